package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// NeedActor refuses a caller who is neither a service nor an active user.
func (r rights) NeedActor() error {
	if r.service || r.operator {
		return nil
	}
	return r.NeedActive()
}

// As returns the session of a service that acts for a user, and so may do no more
// than they may. Given "", it returns the session itself.
func (s Session) As(ctx context.Context, ref string) (Session, error) {
	if ref == "" {
		return s, nil
	} else if !s.service {
		return s, forbid("only a service may act for a user")
	}
	dir, err := s.Store.Directory(ctx, portal.Ref(ref))
	if err != nil {
		return s, err
	}
	if s.user, err = dir.Find(ref); err == nil {
		s.service, s.actingAs, s.origin.Actor = false, ref, s.origin.Actor+" for user:"+s.user.ID
	}
	return s, err
}

// modelOf returns a model of the caller, the resources and their containers.
func (d *draft) modelOf(ctx context.Context, list ...access.Resource) (*access.Model, map[access.Ref]*access.Resource, error) {
	if err := d.NeedActor(); err != nil {
		return nil, nil, err
	}
	stored, err := d.withContainers(ctx, d.schema, list)
	m := access.NewModel(d.schema, d.Known)
	if d.user != nil {
		m.SetSubjects([]access.Subject{d.user.Subject()}, nil)
	}
	m.Place(slices.Collect(maps.Values(stored))...)
	return m, stored, err
}

// allowed lets a service and the operator through, and puts a question about a user.
func (d *draft) allowed(m *access.Model, q access.Question) error {
	if d.user == nil {
		return nil
	}
	q.User = d.user.ID
	if decision := m.DecideForSelf(q, d.At); !decision.Allowed {
		return forbid("you may not do %s on %s: %s", q.Action, q.Resource, decision.Reason())
	}
	return nil
}

// editResource is edit for one resource that exists.
func (s Session) editResource(ctx context.Context, ref access.Ref, fn func(*draft, *access.Model, access.Resource) error) (reconcile.Plan, error) {
	return s.edit(ctx, portal.Selection{}, func(d *draft) error {
		m, stored, err := d.modelOf(ctx, access.Resource{Ref: ref})
		if err != nil {
			return err
		} else if stored[ref] == nil {
			return missing("resource", ref.String(), "access resources")
		}
		return fn(d, m, stored[ref].Clone())
	})
}

// Unregister deletes a resource that holds no other. A job's locks end with it.
func (s Session) Unregister(ctx context.Context, ref access.Ref) (reconcile.Plan, error) {
	var hidden []portal.Change
	plan, err := s.editResource(ctx, ref, func(d *draft, m *access.Model, r access.Resource) error {
		if err := cmp.Or(d.allowed(m, access.Question{Action: access.Delete, Resource: ref}), d.staysRegistered(r)); err != nil {
			return err
		}
		contents, err := d.tx.Resources(ctx, store.ResourceFilter{Containers: []string{ref.ID}})
		for _, inside := range contents {
			if container, _ := m.ContainerOf(&inside); container == ref {
				return conflict("%s still holds %s: delete or move what it holds first", ref, inside.Ref)
			}
		}
		d.Dropped = []access.Ref{ref}
		d.Record(d.origin, portal.Change{Action: portal.ResourceRemove, What: ref.String()})
		if err == nil {
			hidden, err = d.endJob(ctx, m, ref)
		}
		return err
	})
	plan.Changes = added(hidden, plan.Changes, func(c portal.Change) string { return c.What })
	return plan, err
}

// Resource shows a resource and its rules, to a caller who may change or administer those.
func (s Session) Resource(ctx context.Context, ref access.Ref) (r access.Resource, err error) {
	err = s.look(ctx, func(d *draft) error {
		m, stored, err := d.modelOf(ctx, access.Resource{Ref: ref})
		if err != nil {
			return err
		} else if stored[ref] == nil {
			return missing("resource", ref.String(), "access resources")
		}
		if r = withLiveLock(*stored[ref], d.At); d.May(cmp.Or(r.Org, mappers.Instance), access.ViewRules) {
			return nil
		}
		return d.allowed(m, access.Question{Action: access.Permissions, Resource: ref})
	})
	return r, err
}

func withLiveLock(r access.Resource, now time.Time) access.Resource {
	if !r.Lock.Holds(now) {
		r.Lock = nil
	}
	return r
}

// NeedRegistry refuses a caller who may list no resources.
func (r rights) NeedRegistry() error {
	if r.service {
		return nil
	}
	return r.NeedAnywhere(access.ViewRules)
}

// Resources lists those of the organizations that the caller administers. A service sees all.
func (s Session) Resources(ctx context.Context, filter store.ResourceFilter) (list []access.Resource, err error) {
	if !s.service {
		if filter.Orgs, err = s.scope(access.ViewRules); err != nil {
			return nil, err
		}
	}
	err = s.Store.Read(ctx, func(tx store.Tx) error {
		list, err = tx.Resources(ctx, filter)
		return err
	})
	for i := range list {
		list[i] = withLiveLock(list[i], s.Engine.Now())
	}
	return list, err
}

package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// MaxRegistrations is the most resources in one call.
const MaxRegistrations = 10_000

// Fields are a resource's parts. One that is left out stays as it is.
type Fields struct {
	Title       *string               `json:"title,omitempty" maxLength:"500"`
	URL         *string               `json:"url,omitempty" maxLength:"2000" doc:"Where people open it"`
	Org         *string               `json:"org,omitempty" doc:"Comes from the container, if there is one"`
	Container   *string               `json:"container,omitempty"`
	Owner       *string               `json:"owner,omitempty" doc:"The default is the user who creates it"`
	Collections []string              `json:"collections,omitempty"`
	Tags        []string              `json:"tags,omitempty"`
	Published   *bool                 `json:"published,omitempty"`
	Public      *bool                 `json:"public,omitempty"`
	Rules       []access.Rule         `json:"rules,omitempty"`
	Actions     []access.WidgetAction `json:"actions,omitempty"`

	// amend changes the rules as they stand in the transaction.
	amend func([]access.Rule) []access.Rule
}

// Registration creates a resource, or changes one.
type Registration struct {
	access.Ref
	Fields
}

func set[T any](field *T, value *T) {
	if value != nil {
		*field = *value
	}
}

func setList[T any](field *[]T, value []T) {
	if value != nil {
		*field = slices.Clone(value)
	}
}

func (f Fields) over(r access.Resource) access.Resource {
	r = r.Clone()
	if set(&r.Container, f.Container); r.Container != "" {
		r.Org = ""
	}
	set(&r.Title, f.Title)
	set(&r.URL, f.URL)
	set(&r.Org, f.Org)
	set(&r.Owner, f.Owner)
	set(&r.Public, f.Public)
	r.Published = cmp.Or(f.Published, r.Published)
	setList(&r.Collections, f.Collections)
	setList(&r.Tags, f.Tags)
	setList(&r.Rules, f.Rules)
	if setList(&r.Actions, f.Actions); f.amend != nil {
		r.Rules = f.amend(r.Rules)
	}
	return r
}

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

// Register creates or changes resources, all or none. A container must come before
// what a user creates in it.
func (s Session) Register(ctx context.Context, registrations []Registration) (reconcile.Plan, error) {
	if len(registrations) > MaxRegistrations {
		return reconcile.Plan{}, portal.Refuse(portal.ErrTooLarge, "there are more than the limit of %d resources: send several requests", MaxRegistrations)
	}
	return s.edit(ctx, portal.Selection{}, func(d *draft) error { return d.register(ctx, registrations) })
}

func (d *draft) register(ctx context.Context, registrations []Registration) error {
	list := make([]access.Resource, len(registrations))
	for i, r := range registrations {
		list[i] = r.over(access.Resource{Ref: access.Ref{Type: strings.ToLower(r.Type), ID: r.ID}})
	}
	m, _, err := d.modelOf(ctx, list...)
	if err != nil {
		return err
	}
	for i, r := range registrations {
		if list[i], err = d.begin(m, list[i], r.Fields); err != nil {
			return err
		}
	}
	checker, err := d.checker(ctx, &access.Definitions{}, list)
	if err != nil {
		return err
	}
	checker.Use(d.schema)
	all, stored, err := d.checkResources(ctx, checker, d.schema, list)
	if err != nil {
		return err
	} else if len(checker.Faults) > 0 {
		return refuseFaults(checker.Faults)
	}
	for _, r := range list {
		old := cmp.Or(stored[r.Ref], &access.Resource{})
		if err := cmp.Or(d.confine(r.Org, old.Rules, r.Rules), d.mayBecome(m, r, stored[r.Ref] == nil)); err != nil {
			return err
		}
	}
	d.setResources(all, stored)
	return nil
}

// begin returns what a resource is to be, if the caller may touch it at all. A new
// one goes into the model bare, as its creator gets it.
func (d *draft) begin(m *access.Model, r access.Resource, f Fields) (access.Resource, error) {
	if old := m.Resource(r.Ref); old != nil {
		err := d.allowed(m, access.Question{Action: access.Modify, Resource: r.Ref})
		if err != nil && d.allowed(m, access.Question{Action: access.Permissions, Resource: r.Ref}) != nil {
			return r, err
		}
		next := f.over(*old)
		if next.Container != old.Container && m.Resource(containerOf(m, &next)) != nil {
			// Whatever else is wrong with the move could tell of the new place.
			return next, d.mayPlace(m, next)
		}
		return next, nil
	}
	if d.user == nil {
		return r, nil
	}
	if err := cmp.Or(d.mayPlace(m, r), d.notDiscovered(r.Ref)); err != nil {
		return r, err
	}
	org := r.Org
	if container, ok := m.ContainerOf(&r); ok {
		org, _ = m.OrgOf(container)
	}
	bare := d.bare(r, org)
	m.Place(bare)
	return f.over(*bare), nil
}

func containerOf(m *access.Model, r *access.Resource) access.Ref {
	ref, _ := m.ContainerOf(r)
	return ref
}

// bare returns a new resource as the user who creates it gets it, before they give it any rule.
func (d *draft) bare(r access.Resource, org string) *access.Resource {
	bare := &access.Resource{Ref: r.Ref, Org: org, Container: r.Container, Published: r.Published, Actions: r.Actions}
	if t, _ := d.schema.Type(r.Type); !t.Ownerless {
		bare.Owner = d.user.ID
	}
	return bare
}

func (d *draft) mayPlace(m *access.Model, r access.Resource) error {
	return d.allowed(m, access.Question{Action: access.Create, Resource: r.Ref, Container: r.Container, Org: cmp.Or(r.Org, mappers.Instance)})
}

// mayBecome asks for permissions where a change bears on who may do what, and
// otherwise for modify.
func (d *draft) mayBecome(m *access.Model, r access.Resource, fresh bool) (err error) {
	old := m.Resource(r.Ref)
	if old == nil {
		return nil
	}
	ruled := old.Owner != r.Owner || !slices.Equal(old.Rules, r.Rules) || !slices.Equal(old.Collections, r.Collections)
	moved := !fresh && (old.Container != r.Container || old.Org != r.Org)
	if d.service && ruled {
		return forbid("changing the owner, the rules or the collections of %s needs permissions: act for a user who has that, with ?as=USER", r.Ref)
	}
	if ruled || moved || old.Public != r.Public || !slices.Equal(old.Tags, r.Tags) {
		err = d.allowed(m, access.Question{Action: access.Permissions, Resource: r.Ref})
	}
	if moved {
		err = cmp.Or(err, d.mayPlace(m, r))
	}
	if !fresh && (moved || old.Title != r.Title || old.URL != r.URL || old.IsPublished() != r.IsPublished() || accessfile.Flow(old.Actions) != accessfile.Flow(r.Actions) && len(old.Actions)+len(r.Actions) > 0) {
		err = cmp.Or(err, d.allowed(m, access.Question{Action: access.Modify, Resource: r.Ref}))
	}
	return err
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
	return s.editResource(ctx, ref, func(d *draft, m *access.Model, _ access.Resource) error {
		if err := d.allowed(m, access.Question{Action: access.Delete, Resource: ref}); err != nil {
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
		return cmp.Or(err, d.endJob(ctx, ref))
	})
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
		if r = withLiveLock(*stored[ref]); d.May(cmp.Or(r.Org, mappers.Instance), access.ViewRules) {
			return nil
		}
		return d.allowed(m, access.Question{Action: access.Permissions, Resource: ref})
	})
	return r, err
}

func withLiveLock(r access.Resource) access.Resource {
	if !r.Lock.Holds(time.Now()) {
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
		list[i] = withLiveLock(list[i])
	}
	return list, err
}

package admin

import (
	"cmp"
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// NeedRuleAdmin refuses a caller who is no instance admin or permissions admin.
func (r rights) NeedRuleAdmin() error { return r.need(mappers.Instance, access.EditRules) }

// Rules returns the application's rules.
func (s Session) Rules() ([]access.Rule, error) {
	return append([]access.Rule{}, s.schema.Rules()...), s.NeedAnywhere(access.ViewRules)
}

// SetRules replaces the application's rules.
func (s Session) SetRules(ctx context.Context, rules []access.Rule) (reconcile.Plan, error) {
	return s.redefine(ctx, func(d *draft, next *access.Definitions) error {
		next.Rules = append([]access.Rule{}, rules...)
		return d.NeedRuleAdmin()
	})
}

// Place is where rules stand: on a resource, on a collection or, with neither, on the application.
type Place struct {
	Resource   access.Ref
	Collection string
}

// ChangeRules stores what fn makes of a copy of the rules in one place, so that no change made meanwhile is lost.
func (s Session) ChangeRules(ctx context.Context, place Place, fn func([]access.Rule) []access.Rule) (reconcile.Plan, error) {
	if place.Resource != (access.Ref{}) {
		if _, err := s.Resource(ctx, place.Resource); err != nil {
			return reconcile.Plan{}, err
		}
		return s.Register(ctx, []Registration{{place.Resource, Fields{amend: fn}}})
	}
	return s.redefine(ctx, func(d *draft, next *access.Definitions) error {
		if place.Collection == "" {
			next.Rules = fn(append([]access.Rule{}, d.schema.Rules()...))
			return d.NeedRuleAdmin()
		}
		i := access.Index(next.Collections, place.Collection)
		if i < 0 {
			return cmp.Or(d.NeedAnywhere(access.EditRules), missing("collection", place.Collection, "access export"))
		}
		next.Collections[i].Rules = fn(next.Collections[i].Rules)
		return d.mayEdit(next.Collections[i])
	})
}

// Collections lists those of the organizations that the caller administers.
func (s Session) Collections() ([]access.Collection, error) {
	scope, err := s.scope(access.ViewRules)
	return slices.DeleteFunc(append([]access.Collection{}, s.schema.Definitions.Collections...), func(c access.Collection) bool { return !within(scope, c.Org) }), err
}

// SetCollection creates a collection, or replaces its organization and its rules.
func (s Session) SetCollection(ctx context.Context, c access.Collection) (reconcile.Plan, error) {
	return s.redefine(ctx, func(d *draft, next *access.Definitions) error {
		old := c
		if i := access.Index(next.Collections, c.Name); i >= 0 {
			old, c.Name = next.Collections[i], next.Collections[i].Name
			next.Collections = slices.Delete(next.Collections, i, i+1)
		}
		next.Collections = append(next.Collections, c)
		return cmp.Or(d.mayEdit(old), d.mayEdit(c))
	})
}

// DeleteCollection deletes a collection that holds nothing.
func (s Session) DeleteCollection(ctx context.Context, name string) (reconcile.Plan, error) {
	return s.redefine(ctx, func(d *draft, next *access.Definitions) error {
		i := access.Index(next.Collections, name)
		if i < 0 {
			return cmp.Or(d.NeedAnywhere(access.EditRules), missing("collection", name, "access export"))
		}
		err := d.mayEdit(next.Collections[i])
		next.Collections = slices.Delete(next.Collections, i, i+1)
		return err
	})
}

// mayEdit does not say whose a collection is.
func (r rights) mayEdit(c access.Collection) error {
	if !r.May(cmp.Or(c.Org, mappers.Instance), access.EditRules) {
		return forbid("collection %.80q needs the permission %s in its organization: ask an admin there, or choose another name",
			c.Name, access.EditRules)
	}
	return nil
}

// handOver puts one user in another's place as an owner and in rules. A leaver's
// denials stay theirs and their locks end; in a merge both move.
func (d *draft) handOver(ctx context.Context, from, to string, merge bool) error {
	move := func(r *access.Rule) {
		if id, _ := r.User(); id == from && (merge || r.Effect == access.Allow) {
			*r = r.ForUser(to)
		}
	}
	next := d.schema.Definitions.Clone()
	if next.EachRule(move); d.recordDefinitions(d.schema.Definitions, next) {
		d.Definitions = next
	}
	resources, err := d.tx.Resources(ctx, store.ResourceFilter{User: from})
	for _, before := range resources {
		r := before.Clone()
		if r.Owner == from {
			r.Owner = to
		}
		for i := range r.Rules {
			move(&r.Rules[i])
		}
		if r.Lock != nil && r.Lock.User == from {
			if r.Lock.User = to; !merge && r.Lock.Job == "" {
				r.Lock = nil
				d.Record(d.origin, lockChange(portal.LockBreak, &before, "its holder has left"))
			}
		}
		d.Resources = append(d.Resources, r)
		d.Record(d.origin, portal.Change{Action: portal.ResourceSet, What: r.Ref.String(), Reason: "what was user " + from + "'s goes to user " + to})
	}
	return err
}

package admin

import (
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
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

// Outcome is what an import or a reset changed. A dry run also says for whom.
type Outcome struct {
	reconcile.Plan
	Impact *access.Impact `json:"impact,omitempty"`
}

// ImportAccess applies a document, whole or not at all.
func (s Session) ImportAccess(ctx context.Context, name string, r io.Reader, dryRun bool) (Outcome, error) {
	if err := cmp.Or(s.NeedRuleAdmin(), s.NeedRoleAdmin()); err != nil {
		return Outcome{}, err
	}
	file, err := accessfile.Read(name, r)
	if err != nil {
		return Outcome{}, err
	}
	return s.replace(ctx, dryRun, func(d *draft) (*access.Schema, error) {
		return d.define(ctx, file.Over(d.schema.Definitions), file.Resources, file.Locate)
	})
}

// ResetAccess leaves the default rules as the only rules there are.
func (s Session) ResetAccess(ctx context.Context, dryRun bool) (Outcome, error) {
	return s.replace(ctx, dryRun, func(d *draft) (*access.Schema, error) {
		next := d.schema.Definitions.Clone()
		next.Rules = nil
		for i := range next.Collections {
			next.Collections[i].Rules = nil
		}
		resources, err := d.tx.Resources(ctx, store.ResourceFilter{})
		if err != nil {
			return nil, err
		}
		resources = slices.DeleteFunc(resources, func(r access.Resource) bool { return len(r.Rules) == 0 })
		for i := range resources {
			resources[i].Rules = nil
		}
		return d.define(ctx, next, resources, refuseFaults)
	})
}

func (s Session) replace(ctx context.Context, dryRun bool, define func(*draft) (*access.Schema, error)) (out Outcome, err error) {
	var before, after *access.Model
	dryRun = dryRun || s.rehearsal
	edit := s.editOf(ctx, portal.Selection{}, func(d *draft) error {
		if err := cmp.Or(d.NeedRuleAdmin(), d.NeedRoleAdmin()); err != nil {
			return err
		}
		schema, err := define(d)
		if err != nil || !dryRun {
			return err
		}
		whole, err := d.tx.Whole(ctx)
		if err != nil {
			return err
		}
		before, after = whole.Apply(nil, d.schema), whole.Apply(nil, schema)
		var subjects []access.Subject
		for _, r := range d.Users {
			subjects = append(subjects, r.After.Subject())
		}
		after.SetSubjects(subjects, nil)
		after.SetResources(d.Resources, nil)
		return nil
	})
	edit.DryRun = dryRun
	if out.Plan, err = s.apply(ctx, edit); err == nil && dryRun {
		out.Impact = new(access.Compare(before, after, time.Now()))
	}
	return out, err
}

// ExportAccess returns a function that writes the document. It names a user by
// their email where that is verified, and otherwise by id.
func (s Session) ExportAccess(ctx context.Context, asJSON bool) (func(io.Writer) error, error) {
	if err := s.need(mappers.Instance, access.ViewRules); err != nil {
		return nil, err
	}
	var definitions *access.Definitions
	var resources []access.Resource
	var emails map[string]string
	if err := s.Store.Read(ctx, func(tx store.Tx) error {
		catalog, _, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		definitions = catalog.Access.Clone()
		definitions.Rules = slices.Clone(s.Schema(catalog.Access).Rules())
		if emails, err = tx.VerifiedEmails(ctx); err == nil {
			resources, err = tx.Resources(ctx, store.ResourceFilter{})
		}
		return err
	}); err != nil {
		return nil, err
	}
	rename := func(r *access.Rule) {
		if id, ok := r.User(); ok {
			*r = r.ForUser(cmp.Or(emails[id], id))
		}
	}
	definitions.EachRule(rename)
	for i := range resources {
		r := &resources[i]
		r.Owner, r.Lock = cmp.Or(emails[r.Owner], r.Owner), nil
		for j := range r.Rules {
			rename(&r.Rules[j])
		}
	}
	return func(w io.Writer) error { return accessfile.Write(w, definitions, resources, asJSON) }, nil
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

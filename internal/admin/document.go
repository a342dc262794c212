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
// their email where they have proved it, and otherwise by id.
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
		if resources, err = tx.Resources(ctx, store.ResourceFilter{}); err == nil {
			emails, err = s.provedEmails(ctx, tx, definitions, resources)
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

// provedEmails returns, by id, those of the users whom some definitions and resources name.
func (s Session) provedEmails(ctx context.Context, tx store.Tx, d *access.Definitions, list []access.Resource) (map[string]string, error) {
	var ids []string
	d.EachRule(func(r *access.Rule) {
		id, _ := r.User()
		ids = append(ids, id)
	})
	for i := range list {
		ids = append(ids, list[i].Users()...)
	}
	slices.Sort(ids)
	emails := map[string]string{}
	for chunk := range slices.Chunk(slices.Compact(ids), exportPage) {
		dir, err := tx.Load(ctx, portal.Selection{Users: chunk})
		if err != nil {
			return nil, err
		}
		for id, user := range dir.Users {
			if s.Engine.Settings().ProvesAddress(user) {
				emails[id] = user.Email
			}
		}
	}
	return emails, nil
}

package console

import (
	"bytes"
	"context"
	"fmt"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *console) ruleActions() {
	for name, a := range map[string]action{
		"add-rule": {Verb: "Add rule", run: changeRules(func(list []access.Rule, r access.Rule) []access.Rule {
			return append(slices.DeleteFunc(list, r.Same), r)
		})},
		"remove-rule": {Verb: "Remove", Warning: "The next rule or role that fits decides instead. Removing a rule that denies can open access.",
			run: changeRules(func(list []access.Rule, r access.Rule) []access.Rule {
				return slices.DeleteFunc(list, r.Same)
			})},
		"edit-resource": {Verb: "Save", run: edit(editResource)},
		"unlock": {Verb: "Break lock", Warning: "Others can then change the resource while its holder may still be working on it.",
			run: edit(func(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
				return s.Unlock(ctx, in.resource())
			})},
		"create-collection": {Verb: "Create collection", run: then(func(in input) string { return at("/console/collection", "name", in.text("name")) }, edit(createCollection))},
		"delete-collection": {Verb: "Delete collection", Warning: "It holds nothing. It is deleted with its rules.",
			run: then(to("/console/collections"), on("name", admin.Session.DeleteCollection))},
		"import-access": {Verb: "Import", long: true, need: admin.Session.NeedRuleAdmin, Warning: "Each section of the document replaces what is there now.",
			run: func(ctx context.Context, s admin.Session, in input) (report, error) {
				in.progress("checking the document, and who gains and loses by it", 0, 0)
				return outcome(s.ImportAccess(ctx, in.Get("filename"), bytes.NewReader(in.upload), false))
			}},
		"reset-access": {Verb: "Reset rules", long: true, need: admin.Session.NeedRuleAdmin,
			Warning: "Every rule but the default ones is removed, those of resources and collections too. Export first to keep a copy.",
			run: func(ctx context.Context, s admin.Session, _ input) (report, error) {
				return outcome(s.ResetAccess(ctx, false))
			}},
	} {
		a.section = rules
		c.actions[name] = a
	}
}

func (in input) resource() access.Ref {
	return access.Ref{Type: in.Get("resource_type"), ID: in.Get("resource_id")}
}

// changeRules gives fn the rules in the form's place, and the form's own. Its who may come in two fields.
func changeRules(fn func([]access.Rule, access.Rule) []access.Rule) runner {
	return edit(func(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
		rule := access.Rule{Who: in.Get("who"), Action: in.text("may"), Type: in.Get("type"), Effect: in.Get("effect")}
		if name := in.text("name"); name != "" || slices.Contains([]string{"user", "role", "group"}, rule.Who) {
			rule.Who += ":" + name
		}
		return s.ChangeRules(ctx, admin.Place{Resource: in.resource(), Collection: in.Get("collection")}, func(list []access.Rule) []access.Rule { return fn(list, rule) })
	})
}

func editResource(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
	if _, err := s.Resource(ctx, in.resource()); err != nil {
		return reconcile.Plan{}, err
	}
	fields := admin.Fields{Tags: in.list("tags"), Collections: append([]string{}, in.Values["collections"]...), Public: new(in.Has("public")), Owner: new(in.text("owner"))}
	if in.Has("org") {
		fields.Org = new(in.text("org"))
	}
	return s.Register(ctx, []admin.Registration{{Ref: in.resource(), Fields: fields}})
}

func createCollection(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
	if list, _ := s.Collections(); access.Index(list, in.text("name")) >= 0 {
		return reconcile.Plan{}, portal.Refuse(portal.ErrConflict, "the collection %s exists: choose another name", in.text("name"))
	}
	return s.SetCollection(ctx, access.Collection{Name: in.text("name"), Org: in.text("org")})
}

func outcome(o admin.Outcome, err error) (report, error) {
	r := reportOf(o.Plan)
	if o.Impact != nil {
		slices.SortStableFunc(o.Impact.Users, func(a, b access.Difference) int { return min(b.Losses.Count, 1) - min(a.Losses.Count, 1) })
		if r.Impact, r.MoreImpact = cut(o.Impact.Users); o.Impact.Unchecked > 0 {
			r.Notes = append(r.Notes, fmt.Sprintf("There was no time to compare %s", count(o.Impact.Unchecked, "user")))
		}
	}
	return r, err
}

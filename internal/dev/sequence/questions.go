package sequence

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// questions are the operations that change nothing.
var questions = []Operation{
	{Name: "Ask", Weight: 25, Draw: func(d *Dice) call {
		q := arg(d, d.question())
		return func(ctx context.Context, s session) (any, error) { return ask(ctx, s, q) }
	}},
	read("Check", with1(session.Check, (*Dice).question)),
	read("Me", with0(session.Me)),
	read("User", with1(session.User, person)),
	read("Users", with1(session.Users, oneOf(store.UserFilter{}, store.UserFilter{Group: "crew"}))),
	read("Usernames", with1(session.Usernames, func(d *Dice) []string { return d.People })),
	read("People", plain(func(ctx context.Context, s session) (any, error) { return s.People(ctx, "", "", 0) })),
	read("Explain", with1(session.Explain, person)),
	read("Export", plain(func(ctx context.Context, s session) (any, error) { return written(s.Export(ctx, "")) })),
	read("Audit", with1(session.Audit, func(d *Dice) store.AuditFilter { return store.AuditFilter{User: pick(d, "", d.person())} })),
	read("Orgs", with0(session.Orgs)),
	read("OrgNames", with1(session.OrgNames, oneOf(access.ViewUsers, access.ViewRules))),
	read("Groups", with1(session.Groups, oneOf(""))),
	read("Resource", with1(session.Resource, (*Dice).ref)),
	read("Resources", with1(session.Resources, oneOf(store.ResourceFilter{}, store.ResourceFilter{Locked: true}))),
	read("Collections", plain(func(_ context.Context, s session) (any, error) { return s.Collections() })),
	read("Rules", plain(func(_ context.Context, s session) (any, error) { return s.Rules() })),
	read("Role", with1(func(s session, _ context.Context, name string) (any, error) { return s.Role(name) }, (*Dice).role)),
	read("Roles", plain(func(_ context.Context, s session) (any, error) {
		schema, err := s.Roles()
		return schema.Roles(), err
	})),
	read("Types", plain(func(_ context.Context, s session) (any, error) { return s.Types(), nil })),
	read("ExportAccess", plain(func(ctx context.Context, s session) (any, error) { return written(s.ExportAccess(ctx, false)) })),
	read("Agreements", with0(session.Agreements)),
	read("Agreement", with2(session.Agreement, terms, oneOf(0))),
	read("Signers", plain(func(ctx context.Context, s session) (any, error) { return s.Signers(ctx, "terms", "", 0) })),
	read("Conflicts", with0(session.Conflicts)),
	read("Holds", with1(session.Holds, (*Dice).coin)),
	read("Hold", with1(session.Hold, oneOf[int64](1))),
	read("Realms", with0(session.Realms)),
	read("Waiting", with0(session.Waiting)),
	read("Activity", with2(session.Activity, oneOf(time.Hour), oneOf(1))),
	read("PlanSweep", plain(func(ctx context.Context, s session) (any, error) { return s.PlanSweep(ctx, nil) })),
	read("TryMapping", plain(func(ctx context.Context, s session) (any, error) {
		return s.TryMapping(ctx, 0, mappers.Mapping{Pattern: "/{ORG_NAME}/{ROLE_NAME}"}, reconcile.SweepOptions{})
	})),
	read("Subsystems", with0(session.Subsystems)),
	read("SubsystemStatus", with1(session.SubsystemStatus, oneOf("wiki"))),
	read("Parked", plain(func(ctx context.Context, s session) (any, error) { return s.Parked(ctx, "wiki", "", 0) })),
	read("Resend", plain(func(ctx context.Context, s session) (any, error) {
		return s.Resend(ctx, "wiki", func(context.Context, []portal.Message) error { return nil })
	})),
}

// ask puts a question in every way: as it is, and with its user, its resource or its action left open.
func ask(ctx context.Context, s session, q access.Question) (map[string]any, error) {
	found := map[string]any{}
	anyUser, anyID := q, q
	anyUser.User, anyID.Resource.ID = "", ""
	return found, s.Ask(ctx, func(a admin.Asker) error {
		if a.MayAsk(q) == nil {
			found["verdict"] = a.Judge(q, a.Now)
		}
		if a.MayAsk(access.Question{User: q.User, Resource: q.Resource}) == nil {
			found["actions"] = a.Actions(q, a.Now)
			found["widgets"] = a.Filter(q.User, q.Resource, []access.WidgetAction{{Name: "look", Permission: "portal:lineage:view"}}, a.Now)
		}
		if a.MayAsk(anyUser) == nil {
			found["users"] = maps.Collect(a.Users(anyUser, "", a.Now))
		}
		if a.MayAsk(anyID) == nil {
			found["resources"] = slices.Collect(a.Resources(anyID, "", a.Now))
		}
		return nil
	})
}

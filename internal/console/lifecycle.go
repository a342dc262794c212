package console

import (
	"bytes"
	"context"
	"time"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *console) lifeCycleActions() {
	other := func(in input) string { return userPath(in.text("other")) }
	for name, a := range map[string]action{
		"create-user": {Verb: "Create user", run: createUser},
		"setup":       {Verb: "Set up", run: on("user", admin.Session.SetUp)},
		"activate":    {Verb: "Activate", run: on("user", admin.Session.Activate)},
		"entitle":     {Verb: "Override", Harmless: true, run: onPair(admin.Session.Entitle), Warning: "The override stands, whatever Keycloak says, until an admin lifts it."},
		"revoke": {Verb: "Revoke", run: on("user", admin.Session.Revoke),
			Warning: "They are signed out here, lose their admin roles and signatures, and their accounts in every tool are deactivated. No sync undoes this."},
		"unblock": {Verb: "Unblock", Harmless: true, run: on("user", admin.Session.Unblock),
			Warning: "An identity of theirs was disabled, and has since been deleted or unlinked. Unblocking gives them back all that they hold."},
		"merge": {Verb: "Merge", run: then(other, onPair(admin.Session.Merge)),
			Warning: "Their identities, grants and resources move to the other user, and their own accounts in the tools are deactivated. Unlinking their identities undoes it."},
		"reassign": {Verb: "Reassign", run: onPair(admin.Session.Reassign),
			Warning: "What they own, and what they were granted by hand or by a rule, goes to the successor. They are then revoked."},
		"erase": {Verb: "Erase", run: on("user", admin.Session.Erase),
			Warning: "Their personal data is removed, here and from their accounts. The audit trail stays, under a pseudonym. This cannot be undone."},
		"link": {Verb: "Link", Harmless: true, run: onIdentity(admin.Session.Link),
			Warning: "Whoever signs in as this identity gets all that the user has. Be sure that they are one person."},
		"unlink": {Verb: "Unlink", run: onIdentity(admin.Session.Unlink),
			Warning: "The user loses what came through this identity or with its merge, and its id and address. Blocks and denials stay with both."},
		"import-users": {Verb: "Import", Harmless: true, long: true, run: edit(importUsers),
			Warning: "All rows are applied, or none. An import takes nothing away."},
	} {
		a.section, a.need = users, admin.Session.NeedAdmin
		c.actions[name] = a
	}
	c.actions["grant"] = action{Verb: "Grant", section: users, run: onGrant(admin.Session.Grant)}
	c.actions["ungrant"] = action{Verb: "Remove", section: users, run: onGrant(admin.Session.Ungrant),
		Warning: "They lose this at once, and with it the roles that it gives them in the tools."}
}

func onPair(fn func(admin.Session, context.Context, string, string) (reconcile.Plan, error)) runner {
	return edit(func(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
		return fn(s, ctx, in.Get("user"), in.text("other"))
	})
}

func onIdentity(fn func(admin.Session, context.Context, string, portal.Key) (reconcile.Plan, error)) runner {
	return edit(func(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
		key, err := portal.ParseKey(in.Get("identity"))
		if err != nil {
			return reconcile.Plan{}, err
		}
		return fn(s, ctx, in.text("user"), key)
	})
}

func onGrant(fn func(admin.Session, context.Context, string, admin.Manual) (reconcile.Plan, error)) runner {
	return edit(func(ctx context.Context, s admin.Session, in input) (_ reconcile.Plan, err error) {
		m := admin.Manual{Org: in.text("org"), Role: in.text("role"), Group: in.text("group")}
		if m.Until, err = in.day("until"); err != nil {
			return reconcile.Plan{}, err
		}
		return fn(s, ctx, in.text("user"), m)
	})
}

// day returns the start, in UTC, of the day in a field. An empty one gives the zero time.
func (in input) day(field string) (day time.Time, err error) {
	if text := in.text(field); text != "" {
		if day, err = time.Parse(time.DateOnly, text); err != nil {
			err = invalid("%.40q is not a day: write it as 2030-01-31", text)
		}
	}
	return day, err
}

func createUser(ctx context.Context, s admin.Session, in input) (report, error) {
	user, err := s.Create(ctx, admin.NewUser{
		Email: in.text("email"), Identity: in.Get("identity"), Username: in.text("username"), FirstName: in.text("first_name"), LastName: in.text("last_name"),
		SetUp: in.Has("setup"), TakeEmail: in.Has("take_email"),
	})
	return report{Said: "The user is created.", Next: userPath(user.ID)}, err
}

func importUsers(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
	in.progress("checking every row, and then storing them all at once", 0, 0)
	if !in.confirmed() {
		in.progress("checking every row", 0, 0)
	}
	return s.Import(ctx, admin.Import{Name: in.Get("filename"), File: bytes.NewReader(in.upload), Encoding: in.text("encoding"), SetUp: in.Has("setup")})
}

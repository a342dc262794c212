package sequence

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

type session = admin.Session

func (d *Dice) key() portal.Key { return portal.Key{Realm: Realm, ID: d.person()} }

var (
	person  = (*Dice).person
	answers = oneOf(map[string]string{"team": "data"}, map[string]string{"team": ""})
	terms   = oneOf("terms")
)

// userOperations change users, their identities and their grants.
var userOperations = []Operation{
	write("Grant", 14, with2(session.Grant, person, (*Dice).manual)),
	write("Ungrant", 6, with2(session.Ungrant, person, (*Dice).manual)),
	write("SetUp", 4, with1(session.SetUp, person)),
	write("Activate", 4, with1(session.Activate, person)),
	write("Revoke", 1, with1(session.Revoke, person)),
	write("Unblock", 1, with1(session.Unblock, person)),
	write("Erase", 1, with1(session.Erase, person)),
	write("Entitle", 3, with2(session.Entitle, person, oneOf("allow", "deny", "rules", "rules"))),
	write("Merge", 2, with2(session.Merge, person, person)),
	write("Reassign", 2, with2(session.Reassign, person, person)),
	write("Link", 3, with2(session.Link, person, (*Dice).key)),
	write("Unlink", 1, func(d *Dice) call {
		key := arg(d, d.key())
		return func(ctx context.Context, s session) (any, error) { return s.Unlink(ctx, key.ID, key) }
	}),
	write("Create", 2, with1(session.Create, func(d *Dice) admin.NewUser {
		return pick(d, admin.NewUser{Email: "new@example.com"}, admin.NewUser{Identity: d.key().String(), Username: "second", SetUp: true})
	})),
	write("Import", 3, func(d *Dice) call {
		m, until := d.manual(), ""
		if !m.Until.IsZero() {
			until = m.Until.Format(time.RFC3339)
		}
		file := arg(d, fmt.Sprintf("email,org,role,group,until\n%s@example.com,%s,%s,%s,%s", d.person(), m.Org, m.Role, m.Group, until))
		return func(ctx context.Context, s session) (any, error) {
			return s.Import(ctx, admin.Import{Name: "users.csv", File: strings.NewReader(file), SetUp: true})
		}
	}),
	write("CreateOrg", 2, with1(session.CreateOrg, func(d *Dice) string { return pick(d, d.NewOrgs...) })),
	write("CreateGroup", 2, with2(session.CreateGroup, (*Dice).org, (*Dice).group)),
	write("Publish", 1, with2(session.Publish, terms, oneOf(admin.Text{Text: "Be kind."}))),
	write("Retire", 1, with1(session.Retire, terms)),
	write("Sign", 2, plain(func(ctx context.Context, s session) (any, error) { return nil, s.Sign(ctx, "terms", 1) })),
	write("AnswerFor", 1, with2(session.AnswerFor, person, answers)),
	write("Answer", 1, with1(func(s session, ctx context.Context, a map[string]string) (any, error) { return nil, s.Answer(ctx, a) }, answers)),
	write("Decide", 3, func(d *Dice) call {
		approve := arg(d, d.coin())
		return func(ctx context.Context, s session) (any, error) { return s.Decide(ctx, 1, "", approve) }
	}),
	write("ApproveFor", 1, func(d *Dice) call {
		user, what := arg(d, d.person()), arg(d, pick(d, "", "role contributor in north"))
		return func(ctx context.Context, s session) (any, error) { return s.ApproveFor(ctx, 1, "", user, what) }
	}),
	write("RequestSweep", 1, plain(func(ctx context.Context, s session) (any, error) { return nil, s.RequestSweep(ctx) })),
	write("ForgetSubsystem", 1, with1(session.ForgetSubsystem, oneOf("wiki", "gone"))),
	write("Retry", 1, with2(session.Retry, oneOf("wiki"), person)),
	write("SyncSubsystem", 1, with2(session.SyncSubsystem, oneOf("wiki"), oneOf(reconcile.SweepOptions{}))),
	write("Report", 1, with1(func(s session, ctx context.Context, user string) (any, error) {
		return nil, s.Report(ctx, "wiki", []admin.Report{{User: user, Version: 1, Status: "none"}})
	}, person)),
}

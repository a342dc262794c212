package app_test

import (
	"testing"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/reconcile"
)

const written = `SELECT string_agg(v, ',' ORDER BY v) FROM (
	SELECT 'c' || xmin || ctid v FROM realmsync.configured UNION ALL SELECT 'i' || xmin || ctid FROM realmsync.identities UNION ALL
	SELECT 'a' || xmin || ctid FROM realmsync.accounts UNION ALL SELECT 'r' || xmin || ctid FROM realmsync.resources UNION ALL
	SELECT 'e' || xmin || ctid FROM realmsync.audit) rows`

// sync does what the command does.
func (w *world) sync(rest string, dryRun bool) []string {
	w.Helper()
	w.connect(rest)
	followed, err := w.Follow(w.Context(), dryRun)
	w.must(err)
	plan := w.planOf(w.Engine.Sweep(w.Context(), reconcile.SweepOptions{DryRun: dryRun}))
	return actions(append(followed, plan.Changes...))
}

func TestADryRunShowsWhatFollowsFromRenames(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.tool("bi.invalid").dashboards = []reconcile.Dashboard{{ID: "7", Title: "Sales"}}
	tools := func(db, bi string) string {
		return with(db+"@one.invalid") +
			"  - {name: " + bi + ", type: superset, url: \"http://bi.invalid\", username: u, password: p, dashboards: {org: acme}}\n"
	}
	w.run(tools("db", "bi"))
	w.main.in("ada", "/orgs/globex/member")
	w.renameMain("corp")

	before := w.query(written)
	shown := w.sync(tools("lake", "boards"), true)
	w.equal("rows", w.query(written), before)
	w.equal("warnings", w.warnings(), []string{"realm corp", "subsystem lake", "subsystem boards"})
	w.equal("changes", w.sync(tools("lake", "boards"), false), shown)
	w.equal("changes", shown, []string{
		"config.rename realm corp", "config.rename subsystem lake", "config.rename subsystem boards",
		"grant.add role member in globex", "grant.remove role viewer in acme", "account.revoke role read",
	})
}

func TestForgettingASubsystem(t *testing.T) {
	w, one := provisioned(t)
	_, err := w.root().ForgetSubsystem(w.Context(), "old")
	w.refused(err, "take it out first")
	w.run(rules)
	_, err = w.root().ForgetSubsystem(w.Context(), "other")
	w.refused(err, "there is no former subsystem")
	w.equal("changes", actions(w.planOf(w.root().ForgetSubsystem(w.Context(), "old")).Changes), []string{"subsystem.forget subsystem old"})
	w.equal("warnings", w.warnings(), []string{})

	w.main.in("ada", editor)
	w.run(with("old@one.invalid"))
	w.equal("the tool", one, "ada[]")
	w.run(rules)
	w.equal("warnings after a second time", w.warnings(), []string{"subsystem old"})
}

func TestARefusedConfigStopsNoRevocationAndGivesNothing(t *testing.T) {
	w := twoRealms(t, rules+"  realms: [partner]\n")
	w.connect(rules)
	w.must(w.PrepareCommand(w.Context(), false))
	w.did(w.root().Revoke(w.Context(), "pat"))
	_, err := w.Engine.Sweep(w.Context(), reconcile.SweepOptions{})
	w.refused(err, "onboarding.realms")
	w.equal("users", w.everyone(), []string{"pat partner"})
}

func TestAPlaceHoldsNoCredential(t *testing.T) {
	t.Parallel()
	place := func(url string) string { return config.Connection{Type: config.TypePostgres, URL: url}.Place() }
	want := place("postgres://a:one@db.invalid/x")
	if place("host=DB.invalid port=5432 dbname=x user=b password=two sslmode=disable") != want || place("postgres://a:one@db.invalid/y") == want {
		t.Error("a place must go by the host, the port and the database alone")
	}
}

package reconcile_test

import (
	"context"
	"crypto/rand"
	"errors"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/subsystem/postgres"
	"github.com/realmsync/realmsync/reconcile"
)

// warehouse is a world with a real PostgreSQL subsystem. Roles belong to the
// whole server, so "§" in any name stands for a prefix of the test's own.
type warehouse struct {
	*world
	prefix string
}

func newWarehouse(t *testing.T, options ...func(*reconcile.Target)) warehouse {
	w := warehouse{slowWorld(t), strings.ToLower(rand.Text()[:8]) + "_"}
	subsystem, err := postgres.Open(w.url)
	w.must(err)
	t.Cleanup(func() { _ = subsystem.Close() })
	w.settings.Subsystems = []reconcile.Target{{Name: "warehouse", Subsystem: subsystem, Roles: []reconcile.RoleRule{
		{Role: "viewer", Grant: []string{w.prefix + "{ORG_NAME}_read"}},
		{Role: "admin", Org: "ACME", Grant: []string{w.prefix + "{ORG_NAME}_read", w.prefix + "dba"}},
	}}}
	w.retarget(options...)
	return w
}

func (w warehouse) retarget(options ...func(*reconcile.Target)) {
	for _, option := range options {
		option(&w.settings.Subsystems[0])
	}
	w.configure()
}

func (w warehouse) own(text string) string { return strings.ReplaceAll(text, "§", w.prefix) }

func (w warehouse) person(name string, paths ...string) { w.kc.in(w.prefix+name, paths...) }

func (w warehouse) sql(statement string) { w.query(w.own(statement) + `; SELECT ''`) }

// role checks a role, written "LOGIN a b" with its memberships, or "missing".
func (w warehouse) role(name, want string) {
	w.Helper()
	got := w.query(w.own(`SELECT coalesce((SELECT concat_ws(' ', CASE WHEN rolcanlogin THEN 'LOGIN' ELSE 'NOLOGIN' END,
		(SELECT string_agg(roleid::regrole::text, ' ' ORDER BY roleid::regrole::text) FROM pg_auth_members WHERE member = r.oid))
		FROM pg_roles r WHERE rolname = '` + name + `'), 'missing')`))
	w.equal("role "+name, strings.ReplaceAll(got, `"`, ""), w.own(want))
}

const ada = "§ada@example.com"

func TestAnAccountFollowsItsUser(t *testing.T) {
	w := newWarehouse(t)
	id := w.own("§ada")
	for _, step := range []struct {
		change     func()
		role, want string
	}{
		{func() { w.person("ada", admin) }, ada, "LOGIN §acme_read §dba"},
		{func() { w.person("ada", viewer, "/orgs/globex/admin") }, ada, "LOGIN §acme_read"},
		{func() { w.kc.edit(id, disable) }, ada, "NOLOGIN"},
		{func() { w.kc.edit(id, func(u *reconcile.Identity) { u.Disabled = false }) }, ada, "LOGIN §acme_read"},
		{func() { w.kc.edit(id, email(w.own("§lovelace@example.com"), true)) }, "§lovelace@example.com", "LOGIN §acme_read"},
		{func() { w.kc.remove(id) }, "§lovelace@example.com", "NOLOGIN"},
	} {
		step.change()
		w.hint(changed(id))
		w.must(w.engine.Provision(t.Context(), "warehouse", []string{id, id, "unknown"}))
		w.role(step.role, step.want)
		w.settled()
	}
	w.role(ada, "missing")
}

func TestASweepRepairsDriftAndLeavesWhatIsNotOurs(t *testing.T) {
	w := newWarehouse(t)
	w.person("ada", viewer)
	w.sweep()
	w.sql(`CREATE ROLE "§finance"; CREATE ROLE "§dba"; GRANT "§finance", "§dba" TO "` + ada + `"; REVOKE "§acme_read" FROM "` + ada + `";
		ALTER ROLE "` + ada + `" NOLOGIN; ALTER ROLE "` + ada + `" RENAME TO "§other"`)
	w.person("ada", admin)
	w.sweep()
	w.role(ada, "LOGIN §acme_read §dba §finance")
	w.person("ada")
	w.sweep()
	w.role(ada, "LOGIN §dba §finance")

	w.sql(`DROP ROLE "` + ada + `"`)
	w.sweep()
	w.role(ada, "LOGIN")
	w.settled()
}

func TestAnExistingRoleIsAdoptedOnlyWhenThatIsSafe(t *testing.T) {
	for name, c := range map[string]struct {
		adopt, verified bool
		attributes      string
		want            string
	}{
		"adopted":            {true, true, "LOGIN", "LOGIN §acme_read"},
		"adopt is off":       {false, true, "LOGIN", "LOGIN"},
		"unverified address": {true, false, "LOGIN", "LOGIN"},
		"privileged":         {true, true, "LOGIN CREATEROLE", "LOGIN"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWarehouse(t, func(t *reconcile.Target) { t.Adopt = c.adopt })
			w.sql(`CREATE ROLE "` + ada + `" ` + c.attributes)
			w.person("ada", viewer)
			w.kc.edit(w.own("§ada"), email(w.own(ada), c.verified))
			w.sweep()
			w.role(ada, c.want)
			w.role(w.everyone().Accounts["warehouse"][w.own("§ada")].Name, "LOGIN §acme_read")
			w.settled()
		})
	}
}

func TestNobodyTakesTheNameOfARoleThatRulesGive(t *testing.T) {
	w := newWarehouse(t)
	w.person("dba", viewer)
	w.kc.edit(w.own("§dba"), email("", false))
	w.sweep()
	w.role("§dba", "missing")
}

// crashing fails after the subsystem has made its changes.
type crashing struct{ reconcile.Subsystem }

func (c crashing) Apply(ctx context.Context, changes []reconcile.AccountChange) ([]reconcile.Outcome, error) {
	_, err := c.Subsystem.Apply(ctx, changes)
	return nil, errors.Join(err, errors.New("crashed"))
}

func TestARoleGivenJustBeforeACrashIsStillOurs(t *testing.T) {
	w := newWarehouse(t)
	working := w.settings.Subsystems[0].Subsystem
	w.retarget(func(t *reconcile.Target) { t.Subsystem = crashing{working} })
	w.person("ada", admin)
	if _, err := w.engine.Sweep(t.Context(), reconcile.SweepOptions{}); err == nil {
		t.Fatal("no error")
	}
	w.role(ada, "LOGIN §acme_read §dba")

	w.retarget(func(t *reconcile.Target) { t.Subsystem = working })
	w.person("ada", viewer)
	w.sweep()
	w.role(ada, "LOGIN §acme_read")
	w.settled()
}

func TestARefusedRoleParksOneAccount(t *testing.T) {
	w := newWarehouse(t)
	w.sql(`CREATE ROLE "§dba" SUPERUSER`)
	w.person("ada", admin)
	w.person("bob", viewer)
	w.equal("parked", len(w.sweep().Parked), 1)
	w.role(ada, "LOGIN §acme_read")
	w.role("§bob@example.com", "LOGIN §acme_read")
	w.settled()

	w.sql(`ALTER ROLE "§dba" NOSUPERUSER`)
	w.equal("parked", len(w.sweep().Parked), 0)
	w.role(ada, "LOGIN §acme_read §dba")
}

func TestAChangedSubsystemRuleIsGuarded(t *testing.T) {
	w := newWarehouse(t, func(t *reconcile.Target) { t.OnlyWithRoles = true })
	w.person("cy", "/orgs/acme/editor")
	for _, name := range strings.Fields("ada b c d e f g h i j k l") {
		w.person(name, viewer)
	}
	w.sweep()
	w.role("§cy@example.com", "missing")

	w.retarget(func(t *reconcile.Target) { t.Roles = nil })
	w.sweep()
	held := w.holds("pending mass_removal 12")
	w.must(w.engine.Provision(t.Context(), "warehouse", []string{w.own("§ada")}))
	w.role(ada, "LOGIN §acme_read")
	w.settled()

	w.kc.edit(w.own("§b"), disable)
	w.sweep()
	w.role("§b@example.com", "NOLOGIN")

	_, err := w.engine.Approve(t.Context(), reconcile.Decision{Hold: held[0].ID})
	w.must(err)
	w.role(ada, "NOLOGIN")
	w.holds()
	w.settled()
}

func TestADryRunCoversSubsystems(t *testing.T) {
	w := newWarehouse(t)
	w.person("ada", viewer)
	dry, err := w.engine.Sweep(t.Context(), reconcile.SweepOptions{DryRun: true})
	w.must(err)
	w.role(ada, "missing")
	w.equal("last change", dry.Changes[len(dry.Changes)-1].Action, portal.AccountCreate)
	w.equal("changes", w.sweep().Changes, dry.Changes)
}

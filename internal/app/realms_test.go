package app_test

import (
	"fmt"
	"testing"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

func (w *world) renameMain(name string) { w.realms[name], w.listed = w.main, []string{name} }

func TestARenamedRealmKeepsItsUsers(t *testing.T) {
	t.Parallel()
	for _, how := range []string{"at the start", "once Keycloak is back", "after an upgrade", "without its id"} {
		t.Run(how, func(t *testing.T) {
			w := newWorld(t)
			w.main.in("ada", viewer)
			w.main.in("mira", editor)
			w.run(rules)
			if how == "after an upgrade" {
				w.query(`UPDATE realmsync.configured SET place = ''`)
			}
			if how == "without its id" {
				w.main.id = ""
			}
			w.renameMain("corp")
			w.main.down = how == "once Keycloak is back"
			w.must(w.start(rules))
			w.main.down = false
			w.equal("changes", actions(w.sweep().Changes), []string{})

			delete(w.main.people, "mira")
			w.main.in("ada", editor)
			w.sweep()
			w.equal("users", w.everyone(), []string{"ada corp acme:editor", "mira corp deleted"})
			w.equal("warnings", w.warnings(), []string{})
		})
	}
}

func TestARenamedRealmKeepsItsHolds(t *testing.T) {
	w := newWorld(t)
	guarded := rules + "guard: {max_users: 1, max_percent: 1}\n"
	w.main.in("ada", viewer)
	w.main.in("bob", viewer)
	w.run(guarded)
	w.main.in("ada")
	delete(w.main.people, "bob")
	hold := w.sweep().Holds[0]
	w.renameMain("corp")
	holds := w.run(guarded).Holds
	w.equal("holds", fmt.Sprint(len(holds), holds[0].ID, len(holds[0].Removals)), fmt.Sprint(1, hold.ID, len(hold.Removals)))
	w.did(w.root().Decide(w.Context(), hold.ID, "", true))
	w.equal("users", w.everyone(), []string{"ada corp", "bob corp deleted"})
}

// twoRealms is a world with ada in main and pat in partner.
func twoRealms(t *testing.T, config string) *world {
	t.Helper()
	w := newWorld(t)
	w.realms["partner"], w.listed = newRealm("id-of-partner"), []string{"main", "partner"}
	w.main.in("ada", viewer)
	w.realms["partner"].in("pat", editor)
	w.run(config)
	return w
}

const bothRealms = rules + "  realms: [main, partner]\n"

func TestRealmsSwapNames(t *testing.T) {
	w := twoRealms(t, bothRealms)
	w.realms["main"], w.realms["partner"] = w.realms["partner"], w.main
	w.run(bothRealms)
	w.equal("users", w.everyone(), []string{"ada partner acme:viewer", "pat main acme:editor"})
}

func TestAnotherRealmUnderAnOldNameInheritsNothing(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", editor)
	w.run(rules)
	other := newRealm("another-id")
	other.in("eve", viewer)
	other.emails["eve"] = "ada@example.com"
	w.realms["main"] = other
	plan := w.run(rules)
	w.equal("users", w.everyone(), []string{"ada main deleted"})
	w.equal("conflicts", len(plan.Conflicts), 1)
	w.equal("the audit trail", w.query(`SELECT what FROM realmsync.audit WHERE action = 'config.replace'`), "realm main")
}

func TestARealmThatIsTakenOut(t *testing.T) {
	w := twoRealms(t, bothRealms)
	w.query(`DELETE FROM realmsync.realms`)
	w.listed = []string{"main"}
	w.run(rules)
	w.equal("users", w.everyone(), []string{"ada main acme:viewer", "pat partner acme:editor"})
	w.equal("warnings", w.warnings(), []string{"realm partner: sweep"})
	w.did(w.root().Revoke(w.Context(), "pat"))
	w.equal("warnings", w.warnings(), []string{})
}

func TestTheNextRealmDoesNotBecomeTheDefaultUnasked(t *testing.T) {
	w := twoRealms(t, rules)
	w.listed = []string{"partner"}
	for range 2 {
		w.run(rules)
		w.must(w.reload(rules))
		w.sweep()
		w.equal("users", w.everyone(), []string{"ada main acme:viewer"})
		w.equal("link_by_email", w.Engine.Settings().Realms[0].LinkByEmail, false)
		w.equal("warnings", w.warnings(), []string{"default realm", "realm main: sweep"})
	}
	w.must(w.reload(rules + "  realms: [partner]\n"))
	w.sweep()
	w.equal("users", w.everyone(), []string{"ada main acme:viewer", "pat partner acme:editor"})
}

func TestEmptyingTheRulesRealmsDoesNotGiveThemToTheFirst(t *testing.T) {
	w := twoRealms(t, rules+"  realms: [partner]\n")
	w.refused(w.reload(rules+"  realms: []\n"), "onboarding.realms")
	w.refused(w.start(rules), "onboarding.realms")
	w.must(w.start(bothRealms))
}

func TestAHoldOfARealmThatHasLeftStopsNoUnlink(t *testing.T) {
	guarded := bothRealms + "guard: {max_users: 0, max_percent: 0}\n"
	w := twoRealms(t, guarded)
	w.realms["partner"].in("pat")
	w.equal("held", w.sweep().Held(), true)
	w.listed = []string{"main"}
	w.run(rules)
	w.did(w.root().Unlink(w.Context(), "pat", portal.Key{Realm: "partner", ID: "pat"}))
}

func TestAnUnlinkUndoesAMergeFromBeforeTheRenames(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", editor)
	w.main.in("eve", viewer)
	w.tool("bi.invalid").dashboards = []reconcile.Dashboard{{ID: "7"}}
	w.run(rules + superset("old", "dashboards: {org: acme}"))
	w.must(w.load(`resources: [{type: dashboard, id: "old:7", org: acme, owner: ada}]`))
	w.did(w.root().Grant(w.Context(), "ada", admin.Manual{Org: "globex", Role: "editor"}))
	w.did(w.root().Merge(w.Context(), "ada", "eve"))
	w.renameMain("corp")
	w.run(rules + superset("new", "dashboards: {org: acme}"))
	w.did(w.root().Unlink(w.Context(), "eve", portal.Key{Realm: "corp", ID: "ada"}))
	w.equal("users", w.everyone(), []string{"ada corp acme:editor globex:editor", "eve corp acme:viewer"})
	w.equal("eve may delete the dashboard", w.may("eve", "delete", "dashboard/new:7"), false)
}

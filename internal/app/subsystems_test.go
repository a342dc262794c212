package app_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// with returns a config with a PostgreSQL subsystem for each NAME@HOST.
func with(entries ...string) string {
	text := rules + "subsystems:\n"
	for _, entry := range entries {
		name, host, _ := strings.Cut(entry, "@")
		text += fmt.Sprintf("  - {name: %s, type: postgres, url: \"postgres://%[1]s:secret@%s\", roles: [{role: viewer, grant: [read]}]}\n", name, host)
	}
	return text
}

func superset(name, more string) string {
	return fmt.Sprintf("subsystems: [{name: %s, type: superset, url: \"http://bi.invalid\", username: u, password: p, %s}]\n", name, more)
}

// provisioned is a world where ada has a role in the tool at one.invalid.
func provisioned(t *testing.T) (*world, *tool) {
	t.Helper()
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.run(with("old@one.invalid"))
	w.equal("the tool", w.tool("one.invalid"), "ada[read]")
	return w, w.tool("one.invalid")
}

func TestARenamedSubsystemTakesAwayWhatItGave(t *testing.T) {
	w, one := provisioned(t)
	w.main.in("ada", editor)
	w.run(with("new@one.invalid"))
	w.equal("the tool", one, "ada[]")
	w.equal("warnings", w.warnings(), []string{})
	w.equal("records", w.query(`SELECT string_agg(subsystem, ' ') FROM realmsync.accounts`), "new")
}

func TestSubsystemsSwapNames(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.tool("two.invalid").accounts["ada"] = reconcile.Account{ID: "ada", Name: "ada", Owner: "ada", Active: true, Roles: []string{"read"}}
	w.run(with("a@one.invalid", "b@two.invalid"))
	w.main.in("ada", editor)
	w.run(with("b@one.invalid", "a@two.invalid"))
	w.equal("the role that we gave", w.tool("one.invalid"), "ada[]")
	w.equal("the role given by hand", w.tool("two.invalid"), "ada[read]")
}

func TestTwoNewNamesAtOnePlaceAreRefused(t *testing.T) {
	w, _ := provisioned(t)
	w.refused(w.start(with("a@one.invalid", "b@one.invalid")), "one at a time")
}

func TestARenameKeepsHoldsAndTakingOutEndsThem(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.main.in("bob", viewer)
	guard := "guard: {max_users: 1, max_percent: 1}\n"
	stricter := func(entry string) string {
		return strings.ReplaceAll(with(entry), "role: viewer", "role: owner") + guard
	}
	w.run(with("old@one.invalid") + guard)
	hold := w.run(stricter("old@one.invalid")).Holds[0]
	w.did(w.root().Decide(w.Context(), hold.ID, "", false))

	holds := w.run(stricter("new@one.invalid")).Holds
	w.equal("holds", fmt.Sprint(len(holds), holds[0].ID, " ", holds[0].Scope, " ", holds[0].State), fmt.Sprint(1, hold.ID, " subsystem new rejected"))
	w.equal("the tool", w.tool("one.invalid"), "ada[read] bob[read]")

	w.equal("holds", len(w.run(rules).Holds), 0)
	w.did(w.root().Erase(w.Context(), "ada"))
}

func TestARenameMovesDashboardsWithTheirRules(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.main.in("bob", viewer)
	w.tool("bi.invalid").dashboards = []reconcile.Dashboard{{ID: "7", Published: true, URL: "http://bi.invalid/7"}}
	w.run(rules + superset("old", "dashboards: {org: acme}"))
	w.must(w.load(`resources: [{type: dashboard, id: "old:7", org: acme, rules: [{who: "user:bob", action: access, effect: deny}]}]`))
	w.run(rules + superset("new", "dashboards: {org: acme}"))
	w.equal("ada and bob", []bool{w.may("ada", "access", "dashboard/new:7"), w.may("bob", "access", "dashboard/new:7")}, []bool{true, false})
	w.equal("resources", w.query(`SELECT string_agg(id, ' ') FROM realmsync.resources`), "new:7")

	w.must(w.load(`resources: [{type: dashboard, id: "third:7", org: globex}]`))
	w.refused(w.start(rules+superset("third", "dashboards: {org: acme}")), "dashboard/third:7")
}

func TestASubsystemAtAnotherPlace(t *testing.T) {
	t.Parallel()
	t.Run("has moved", func(t *testing.T) {
		w, one := provisioned(t)
		w.tools["two.invalid"] = one
		w.main.in("ada", editor)
		w.run(with("old@two.invalid"))
		w.equal("the tool", one, "ada[]")
		w.equal("warnings", w.warnings(), []string{})
	})
	for _, down := range []bool{false, true} {
		t.Run(fmt.Sprint("is another tool, down at the start ", down), func(t *testing.T) {
			w, one := provisioned(t)
			two := w.tool("two.invalid")
			two.accounts["ada"] = reconcile.Account{ID: "ada", Name: "ada", Active: true, Roles: []string{"theirs"}}
			two.down = down
			w.must(w.start(with("old@two.invalid")))
			two.down = false
			w.sweep()
			w.equal("the new tool", two, "ada[theirs] ada~[read]")
			w.equal("warnings", w.warnings(), []string{"subsystem old"})

			w.main.in("ada", editor)
			w.run(with("old@two.invalid", "back@one.invalid"))
			w.equal("the old tool", one, "ada[]")
			w.equal("warnings", w.warnings(), []string{})
		})
	}
}

func TestARenameAtTheFirstStartAfterAnUpgrade(t *testing.T) {
	t.Parallel()
	const forget = `UPDATE realmsync.configured SET type = '', place = '' WHERE kind = 'subsystem'`
	t.Run("goes by the marks", func(t *testing.T) {
		w, one := provisioned(t)
		w.query(forget)
		w.main.in("ada", editor)
		w.run(with("other@two.invalid", "new@one.invalid"))
		w.equal("the tool", one, "ada[]")
		w.equal("warnings", w.warnings(), []string{})
	})
	t.Run("is refused without marks", func(t *testing.T) {
		w := newWorld(t)
		w.main.in("ada", viewer)
		w.tool("one.invalid").unmarked = true
		w.run(with("old@one.invalid"))
		w.query(forget)
		w.refused(w.start(with("new@one.invalid")), "start once under the name old")
	})
}

func TestASubsystemThatIsTakenOut(t *testing.T) {
	w, one := provisioned(t)
	w.main.in("ada", editor)
	w.run(rules)
	w.equal("warnings", w.warnings(), []string{"subsystem old"})
	w.run(with("old@one.invalid"))
	w.equal("the tool", one, "ada[]")
	w.equal("warnings", w.warnings(), []string{})
}

func TestASidecarThatIsTakenOut(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.run(rules + "subsystems: [{name: wiki, type: sidecar}]")
	w.must(w.Desk.Report(w.Context(), "wiki", []admin.Report{{User: "ada", Version: 1, Status: "ready"}}))
	w.run(rules + "subsystems: [{name: chat, type: sidecar}]")
	w.equal("warnings", w.warnings(), []string{"subsystem wiki"})
}

func actions(changes []portal.Change) (list []string) {
	for _, c := range changes {
		list = append(list, string(c.Action)+" "+c.What)
	}
	return list
}

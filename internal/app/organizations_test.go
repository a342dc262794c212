package app_test

import (
	"strings"
	"testing"

	"github.com/realmsync/realmsync/reconcile"
)

func listing(orgs string) string { return strings.Replace(rules, "acme, globex", orgs, 1) }

func TestAnOrganizationThatIsTakenOut(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.main.in("ned", "/orgs/never/viewer")
	w.run(rules)
	w.did(w.root().CreateOrg(w.Context(), "never"))
	w.must(w.reload(listing("ACME")))
	w.sweep()
	w.equal("warnings for a new case, and one that is empty", w.warnings(), []string{})

	w.must(w.reload(listing("renamed")))
	w.sweep()
	w.equal("users", w.everyone(), []string{"ada main acme:viewer", "ned main never:viewer"})
	w.equal("warnings", w.warnings(), []string{"organization acme"})
	w.equal("changes", actions(w.planOf(w.root().CreateOrg(w.Context(), "Acme")).Changes), []string{"org.keep organization acme"})
	w.equal("warnings", w.warnings(), []string{})

	w.run(rules)
	w.run(listing("globex"))
	w.equal("warnings after a second time", w.warnings(), []string{"organization acme"})
	w.main.in("ada")
	w.sweep()
	w.equal("warnings", w.warnings(), []string{})
}

func (w *world) planOf(plan reconcile.Plan, err error) reconcile.Plan {
	w.Helper()
	w.must(err)
	return plan
}

func TestTheLastOrganizationDoesNotInheritTheDashboards(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.tool("bi.invalid").dashboards = []reconcile.Dashboard{{ID: "7", Published: true}}
	w.run(rules + superset("bi", ""))
	w.must(w.reload(listing("acme") + superset("bi", "")))
	w.sweep()
	w.run(listing("acme") + superset("bi", ""))
	org := `SELECT org FROM realmsync.resources`
	w.equal("the dashboard's organization", w.query(org), "")
	w.equal("warnings", w.warnings(), []string{"subsystem bi: dashboards"})
	w.run(listing("acme") + superset("bi", "dashboards: {org: acme}"))
	w.equal("the dashboard's organization", w.query(org), "acme")
}

func TestUnlistingFreesNoRoleForAnotherOrganization(t *testing.T) {
	w := newWorld(t)
	w.main.in("eve", "/orgs/acme_admin/viewer")
	tool := `subsystems:
  - {name: db, type: postgres, url: "postgres://u@one.invalid",
     roles: [{role: viewer, grant: ["{ORG_NAME}"]}, {role: admin, grant: ["{ORG_NAME}_admin"]}]}
`
	w.run(listing("acme, acme_admin") + tool)
	w.equal("the tool", w.tool("one.invalid"), "eve[]")
	w.run(listing("acme_admin") + tool)
	w.equal("the tool", w.tool("one.invalid"), "eve[]")
}

package app_test

import (
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/reconcile"
)

const domain = `
access:
  domains:
    - name: rda
      permissions: ["dataset:view", "dataset:export"]
      groups: [{name: rda-read, permissions: ["dataset:view"]}]
`

const usingDomain = `
custom_permissions: ["report:print"]
permission_groups: [{name: exporting, permissions: ["rda:dataset:export"]}, {name: spare, permissions: ["portal:job:view"]}]
roles: [{name: exporter, permission_groups: [exporting]}, {name: reader, permission_groups: [rda-read]}, {name: spare}]
groups: [{org: acme, name: team, tags: [finance]}]
collections: [{name: spare}]
rules: [{who: everybody, action: access, effect: allow}, {who: "role:reader", action: access, effect: deny}]
resources:
  - type: dashboard
    id: sales
    org: acme
    rules: [{who: everybody, action: modify, effect: allow}, {who: everybody, action: delete, effect: allow}]
    actions: [{name: export, permission: "rda:dataset:export"}]
`

func withDomain(t *testing.T) *world {
	t.Helper()
	w := newWorld(t)
	w.main.in("ada", "/orgs/acme/exporter")
	w.main.in("bob", "/orgs/acme/reader")
	w.must(w.start(rules + domain))
	w.must(w.load(usingDomain))
	w.sweep()
	return w
}

func TestAMissingDomainStopsNoRemoval(t *testing.T) {
	w := withDomain(t)
	w.must(w.reload(rules))
	ctx, sales := w.Context(), access.Ref{Type: "dashboard", ID: "sales"}
	dropFirst := func(rules []access.Rule) []access.Rule { return rules[min(1, len(rules)):] }
	w.did(w.root().ChangeRules(ctx, admin.Place{}, dropFirst))
	w.did(w.root().ChangeRules(ctx, admin.Place{Resource: sales}, dropFirst))
	w.did(w.root().DeleteCollection(ctx, "spare"))
	w.did(w.root().DeleteRole(ctx, "spare"))
	w.did(w.root().DeletePermissionGroup(ctx, "spare"))
	w.did(w.root().RemovePermission(ctx, "report:print"))
	w.did(w.root().Carry(ctx, "acme", "team", func(c *access.Carried) { c.Tags = nil }))
	w.must(w.load("groups: []"))
	w.equal("bob's denial", w.may("bob", "access", "dashboard/sales"), false)
	w.did(w.root().ResetAccess(ctx, false))

	_, err := w.root().SetPermissionGroup(ctx, "more", "", []string{"rda:dataset:export"})
	w.refused(err, `no domain "rda"`)
	_, err = w.root().CreateRole(ctx, "more", "", admin.RoleChange{PermissionGroups: []string{"rda-read"}})
	w.refused(err, "does not exist")
	w.did(w.root().Unregister(ctx, sales))
}

func TestRulesThatNameWhatIsMissingStopNoRemoval(t *testing.T) {
	w := newWorld(t)
	w.run(rules + `access:
  rules:
    - {who: everybody, action: access, effect: allow}
    - {who: "role:ghost", action: access, effect: deny}
    - {who: "group:ghosts", action: access, type: ghost, effect: deny}
`)
	w.did(w.root().ChangeRules(w.Context(), admin.Place{}, func(rules []access.Rule) []access.Rule { return rules[1:] }))
	_, err := w.root().ChangeRules(w.Context(), admin.Place{}, func(rules []access.Rule) []access.Rule {
		return append(rules, access.Rule{Who: "role:ghost", Action: "modify", Effect: "allow"})
	})
	w.refused(err, `no role "ghost"`)
}

func TestWhatLeavesTheConfigCountsForNothingUntilItIsBack(t *testing.T) {
	w := withDomain(t)
	held := func() []bool {
		return []bool{w.may("ada", "rda:dataset:export", "organization/acme"), w.may("bob", "rda:dataset:view", "organization/acme")}
	}
	for _, step := range []struct {
		config   string
		held     []bool
		warnings []string
	}{
		{strings.Replace(domain, `, "dataset:export"`, "", 1), []bool{false, true}, []string{"permission rda:dataset:export"}},
		{strings.Replace(domain, "rda-read", "renamed", 1), []bool{true, false}, []string{"permission group rda-read"}},
		{"", []bool{false, false}, []string{"domain rda", "permission group rda-read"}},
		{domain, []bool{true, true}, nil},
	} {
		w.must(w.reload(rules + step.config))
		w.equal("held", held(), step.held)
		w.equal("warnings", w.warnings(), step.warnings)
	}
}

func TestRemovingTheLastRuleBringsNoDefaultBack(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.run(rules + "access:\n  rules:\n    - {who: owner, action: access, effect: allow}\n")
	w.must(w.load(`resources: [{type: workspace, id: w, org: acme, owner: ada}]`))
	w.must(w.reload(rules + "access:\n  rules:\n"))
	w.equal("the owner may delete", w.may("ada", "delete", "workspace/w"), false)
}

func TestRemovingATypeLetsNoSystemTypeTakeOver(t *testing.T) {
	w := newWorld(t)
	w.run(rules)
	w.must(w.load(`{resource_types: [{name: dashboard, permission: "secret:board"}], resources: [{type: dashboard, id: d, org: acme}]}`))
	w.refused(w.load("resource_types: []"), "system type")
	w.did(w.root().Unregister(w.Context(), access.Ref{Type: "dashboard", ID: "d"}))
	w.must(w.load("resource_types: []"))
}

func TestADashboardThatWouldBeRegisteredAfreshIsNotDeleted(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada", viewer)
	w.tool("bi.invalid").dashboards = []reconcile.Dashboard{{ID: "7", Published: true, URL: "http://bi.invalid/7"}}
	w.run(rules + superset("bi", "dashboards: {org: acme}"))
	w.must(w.load(`resources: [{type: dashboard, id: "bi:7", org: globex}]`))
	ref := access.Ref{Type: "dashboard", ID: "bi:7"}
	_, err := w.root().Unregister(w.Context(), ref)
	w.refused(err, "delete the dashboard there")

	w.tool("bi.invalid").dashboards = nil
	w.sweep()
	w.did(w.root().Unregister(w.Context(), ref))
}

func TestAReloadIsNotRefusedOverAFaultThatRunsAlready(t *testing.T) {
	w := newWorld(t)
	w.main.in("ada")
	slip := "  default_role: viewers\n"
	w.connect(rules + slip + "  instance_admins: [ada@example.com]\n")
	w.sweep()
	w.must(w.reload(rules + slip))
	w.sweep()
	w.equal("users", w.everyone(), []string{"ada main"})
	w.refused(w.reload(rules+"  default_role: editors\n"), "editors")
}

func TestDeletingARoleLeavesAnAmbiguousValueSo(t *testing.T) {
	w := newWorld(t)
	w.main.in("eve", "/acme_data_admin")
	w.must(w.start("organizations: [acme, acme_data]\nonboarding: {mappings: [{pattern: \"{ORG_NAME}_{ROLE_NAME}\"}]}\n"))
	w.did(w.root().CreateRole(w.Context(), "data_admin", "", admin.RoleChange{}))
	w.sweep()
	w.did(w.root().DeleteRole(w.Context(), "data_admin"))
	w.sweep()
	w.equal("users", w.everyone(), []string{})
}

package reconcile_test

import (
	"fmt"
	"strings"
	"testing"

	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

const adminRoles = `
permission_groups:
  - {name: all, permissions: ["portal:*:*"]}
  - {name: look, permissions: ["portal:user:view", "portal:dashboard:edit"]}
roles: [{name: boss, permission_groups: [all]}, {name: clerk, permission_groups: [look]}]
groups: [{org: instance, name: ops, role: admin}, {org: acme, name: leads, role: boss}, {org: acme, name: desk, role: clerk}]`

// adaTheAdmin holds admin roles in every way, and two things that are none.
func adaTheAdmin(t *testing.T, options ...func(*world)) *world {
	w := newWorld(t, options...)
	w.importAccess(adminRoles)
	w.kc.in("ada", "/teams/acme/leads", "/teams/acme/desk")
	w.hint(login("ada"))
	w.grantRole("ada", "globex", "boss")
	w.grantRole("ada", "globex", "clerk")
	w.did(w.root().Grant(t.Context(), "ada", desk.Manual{Org: "instance", Group: "ops"}))
	return w
}

var adaSetUpAgain = []string{"acme:clerk", "acme/desk", "acme/leads", "globex:clerk"}

func TestSetupReturnsNoAdminRole(t *testing.T) {
	w := adaTheAdmin(t, func(w *world) {
		w.settings.Setup = []mappers.Grant{{Org: "globex", Role: "admin"}, {Org: "instance", Group: "ops"}}
	})
	w.did(w.root().Revoke(t.Context(), "ada"))
	w.has("ada", adaSetUpAgain...)
	for _, m := range []desk.Manual{{Org: "acme", Role: "boss"}, {Org: "instance", Group: "ops"}} {
		w.refused("no admin role", func() (reconcile.Plan, error) { return w.root().Grant(t.Context(), "ada", m) })
	}
	w.did(w.root().SetUp(t.Context(), "ada"))
	w.settled()
	w.has("ada", adaSetUpAgain...)

	w.kc.in("ada", "/teams/acme/desk")
	w.sweep()
	w.kc.in("ada", "/teams/acme/leads")
	w.sweep()
	w.has("ada", "acme:boss", "acme/leads", "globex:clerk")
}

func TestARevocationByAnEarlierVersionEndsAsMuch(t *testing.T) {
	w := adaTheAdmin(t)
	w.query(`UPDATE realmsync.users SET state = 'revoked' RETURNING id`)
	w.did(w.root().Activate(t.Context(), "ada"))
	w.has("ada", adaSetUpAgain...)
}

func TestAMarkedMembershipFollowsItsRoleAndItsIdentity(t *testing.T) {
	w := adaTheAdmin(t)
	w.did(w.root().Revoke(t.Context(), "ada"))
	w.did(w.root().SetUp(t.Context(), "ada"))
	w.importAccess(strings.Replace(adminRoles, "portal:*:*", "portal:*:view", 1))
	w.has("ada", append([]string{"acme:boss"}, adaSetUpAgain...)...)
	w.importAccess(adminRoles)
	w.has("ada", adaSetUpAgain...)

	w.unlinkFrom("ada", "ada")
	w.has("ada", "acme:clerk", "acme/desk", "acme/leads")
	w.settled()
}

func TestARoleThatAMappingGivesComesBackAndTheAnswerSaysSo(t *testing.T) {
	w := newWorld(t)
	w.importAccess(adminRoles)
	w.kc.in("ada", "/orgs/acme/boss")
	w.sweep()
	plan, err := w.root().Revoke(t.Context(), "ada")
	w.must(err)
	w.equal("the answer warns", strings.Contains(fmt.Sprint(plan.Changes), "role boss in acme comes back"), true)
	w.settled()
	w.has("ada")
	w.did(w.root().SetUp(t.Context(), "ada"))
	w.has("ada", "acme:boss")
}

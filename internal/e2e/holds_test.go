package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// bosses makes admins of acme by a realm role, and holds the removals of any two people.
func bosses(pattern, instanceAdmins string) string {
	return fmt.Sprintf(`
organizations: [acme]
guard: {max_users: 1, max_percent: 1}
onboarding:
  sync_mode: mirror
  instance_admins: [%s]
  mappings: [{from: realm_roles, pattern: %s, org: acme, role: admin}]
`, instanceAdmins, pattern)
}

// withBosses serves a realm whose people all have the role boss, and returns it and their ids.
func (w *world) withBosses(instanceAdmins string, names ...string) (rig.Role, map[string]string) {
	w.t.Helper()
	w.realmKeys = "audiences: [portal]"
	role, ids := w.realm.Role(w.t, "", "boss"), map[string]string{}
	for _, name := range names {
		ids[name] = w.realm.CreateUser(w.t, rig.Person(name))
		w.realm.Grant(w.t, ids[name], role)
	}
	w.serve(bosses("boss", instanceAdmins))
	return role, ids
}

// reloadTo has the daemon take a config, and waits for the sweep that applies it.
func (w *world) reloadTo(config string) {
	w.t.Helper()
	const reloaded = "the rules were reloaded"
	before := strings.Count(w.daemon.log(), reloaded)
	w.configure(config)
	must(w.t, w.daemon.cmd.Process.Signal(syscall.SIGHUP))
	rig.Eventually(w.t, "the reload", func() error { return check(strings.Count(w.daemon.log(), reloaded) > before, "it is not logged") })
	w.awaitSweeps()
}

func TestARoleThatIsUnassignedUnderARejectedTypoGoes(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		role, ids := w.withBosses("", "ada", "bob", "cyd")
		w.reloadTo(bosses("bos", ""))
		w.run("holds", "reject", "1").expect(t, 0)
		w.realm.Revoke(t, ids["ada"], role)
		w.await(ids["ada"], "active")
		w.expect(ids["bob"], "active acme:admin")
		w.run("doctor").expect(t, 0, "hold 1", "2 people keep", "holds approve 1")

		w.run("holds", "approve", "1", "--user", "").expect(t, 1, "name the user")
		w.run("holds", "approve", "1", "--user", "bob@example.com", "--removal", "role admin in acme").expect(t, 0, "- role admin in acme")
		w.expect(ids["cyd"], "active acme:admin")

		w.reloadTo(bosses("boss", ""))
		w.expect(ids["ada"], "active")
		w.run("holds").expect(t, 0, "Nothing is held")
	})
}

func TestARemovedInstanceAdminDecidesNoHold(t *testing.T) {
	w := newWorld(t)
	_, ids := w.withBosses("ada@example.com, bob@example.com, root@example.com", "ada", "bob")
	ada, bob, root := w.login("ada"), w.login("bob"), w.join("root")

	t.Log("an ungrant names the source that is left")
	w.run("users", "grant", ids["ada"], "--org", "acme", "--role", "admin").expect(t, 0)
	w.run("users", "ungrant", ids["ada"], "--org", "acme", "--role", "admin").expect(t, 0, "still holds role admin in acme", `role "boss"`)
	root.grant("ada", "acme", "admin").is(200)
	root.call("DELETE /v1/users/ada@example.com/grants?org=acme&role=admin", "").is(200, `"remains"`, "still holds")

	w.reloadTo(bosses("bos", "ada@example.com, bob@example.com, root@example.com"))
	w.reloadTo(bosses("bos", "bob@example.com, root@example.com"))
	w.expect(ids["ada"], "active acme:admin")
	var hold struct{ Plan string }
	root.get("/v1/holds/1").is(200).into(&hold)
	whole, one := fmt.Sprintf(`{"plan":%q}`, hold.Plan), fmt.Sprintf(`{"plan":%q,"user":"ada@example.com"}`, hold.Plan)
	ada.call("POST /v1/holds/1/reject", whole).is(403)
	bob.call("POST /v1/holds/1/approve", whole).is(403, "ask another admin")
	bob.call("POST /v1/holds/1/approve", one).is(403, "ask another admin")
	root.call("POST /v1/holds/1/reject", one).is(422, "as a whole")
	root.call("POST /v1/holds/1/approve", one).is(200, "grant.remove")
	w.expect(ids["ada"], "active")
	w.expect(ids["bob"], "active acme:admin instance:admin")
}

package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestASubsystemIsRenamedAndTakenOut(t *testing.T) {
	w := newWorld(t)
	warehouse, old := w.warehouse()
	group := w.realm.CreateGroup(t, "orgs", "acme", "viewer")
	ada := w.realm.CreateUser(t, rig.Person("ada", "/orgs/acme/viewer"))
	w.configure(mirror + old)
	w.run("sync").expect(t, 0)
	w.expectQuery(warehouse, accounts, "ada@example.com>acme_read")

	renamed := strings.Replace(old, "name: warehouse", "name: lake", 1)
	w.realm.Leave(t, ada, group)
	w.configure(mirror + renamed)
	w.unchanged(func() { w.run("sync", "--dry-run").expect(t, 2, "it was warehouse", "acme_read") })
	w.run("sync").expect(t, 0, "it was warehouse", "acme_read")
	w.expectQuery(warehouse, accounts, "ada@example.com")
	w.settled()

	w.start()
	w.configure(mirror + old)
	w.run("sync").expect(t, 1, "stop every daemon")
	w.run("users", "revoke", ada).expect(t, 0)
	w.awaitQuery(warehouse, accounts, "")
	w.run("users", "setup", ada).expect(t, 0)
	w.awaitQuery(w.db, `SELECT subsystem FROM realmsync.accounts WHERE active`, "lake")
	w.daemon.end(syscall.SIGTERM)

	w.configure(mirror)
	w.run("doctor").expect(t, 0, "subsystem lake", "1 accounts are live")
	w.run("subsystems", "forget", "lake").expect(t, 0)
	must(t, check(!strings.Contains(w.run("doctor").stdout, "subsystem lake"), "doctor still warns"))
	w.run("audit", "--action", "subsystem").expect(t, 0, "subsystem lake")
}

func TestARealmIsRenamed(t *testing.T) {
	w := newWorld(t)
	w.realm.CreateGroup(t, "orgs", "acme", "admin")
	mira := w.realm.CreateUser(t, rig.Person("mira", "/orgs/acme/admin"))
	ada := w.realm.CreateUser(t, rig.Person("ada", "/orgs/acme/admin"))
	w.configure(mirror)
	w.run("sync").expect(t, 0)
	w.realm.DeleteUser(t, mira)

	old, name := w.realm.Name, w.realm.Name+"-renamed"
	must(t, w.realm.Server.Admin(t.Context(), http.MethodPut, "/realms/"+old, map[string]any{"realm": name}, nil))
	w.realm.Name = name
	w.configure(mirror)
	w.unchanged(func() { w.run("sync", "--dry-run").expect(t, 2, "it was "+old, "blocked: deleted") })
	w.run("sync").expect(t, 0, "it was "+old, "blocked: deleted")
	w.expect(mira, "deleted")
	w.expect(ada, "active acme:admin")
	w.settled()
}

func TestAFaultInTheConfigStopsNoRemoval(t *testing.T) {
	w := newWorld(t)
	w.realm.CreateGroup(t, "orgs", "acme", "admin")
	w.configure(mirror)
	for name, fault := range map[string]string{
		"slip":     mirror + "  default_role: viewers\n",
		"rule":     mirror + "  static: [{org: instance, role: admn}]\n",
		"secret":   mirror + "subsystems: [{name: db, type: postgres, url_file: missing}]\n",
		"unopened": mirror + "subsystems: [{name: db, type: postgres, url: \"host='\"}]\n",
	} {
		w.configure(mirror)
		id := w.realm.CreateUser(t, rig.Person(name, "/orgs/acme/admin"))
		w.run("sync").expect(t, 0)
		w.run("users", "grant", id, "--org", "acme", "--role", "editor").expect(t, 0)
		w.configure(fault)
		w.run("sync").expect(t, 1)
		w.run("users", "ungrant", id, "--org", "acme", "--role", "editor").expect(t, 0, "role editor in acme")
		w.run("users", "revoke", id).expect(t, 0, "revoked")
	}
}

func TestMapAgreesWithASweep(t *testing.T) {
	w := newWorld(t)
	const rules = "onboarding: {mappings: [{pattern: \"/orgs/{ORG_NAME}/{ROLE_NAME}\"}]}\n"
	mapped := func(args ...string) outcome {
		return run(t, w.dir, `{"groups": ["/orgs/acme/auditor"]}`, append([]string{"map"}, args...)...)
	}
	w.configure(rules + "organizations: [acme]\n")
	mapped().expect(t, 0, "no known role")
	w.expectQuery(w.db, `SELECT count(*) FROM pg_namespace WHERE nspname = 'realmsync'`, "0")

	w.run("roles", "create", "auditor").expect(t, 0)
	w.realm.CreateGroup(t, "orgs", "acme", "auditor")
	w.realm.CreateUser(t, rig.Person("ada", "/orgs/acme/auditor"))
	w.configure(rules + "organizations: [renamed]\n")
	w.run("sync", "--dry-run").expect(t, 2, "role auditor in acme")
	mapped("--json").expect(t, 0, `"org":"acme","role":"auditor"`)
	mapped("--json", "--offline").expect(t, 0, `"grants":[]`)

	must(t, os.WriteFile(filepath.Join(w.dir, "realmsync.yaml"), []byte(rules+"database: {url_file: missing}\n"), 0o600))
	mapped("--json").expect(t, 0, `"grants":[]`, "the database was not read")
}

func TestNeitherMapNorASweepGivesTheRulesToTheNextRealm(t *testing.T) {
	w := newWorld(t)
	second := w.realm.Server.Realm(t)
	w.moreRealms = []*rig.TestRealm{second}
	mapped := func(args ...string) outcome {
		return run(t, w.dir, `{"groups": ["/orgs/acme/admin"]}`, append([]string{"map"}, args...)...)
	}
	w.configure(mirror)
	w.run("sync").expect(t, 0)
	mapped().expect(t, 0, "role admin in acme")

	w.realm, w.moreRealms = second, nil
	w.configure(mirror)
	second.CreateGroup(t, "orgs", "acme", "admin")
	second.CreateUser(t, rig.Person("pat", "/orgs/acme/admin"))
	w.run("sync", "--dry-run").expect(t, 0)
	must(t, check(!strings.Contains(mapped().expect(t, 0).stdout, "role admin"), "map gives the next realm the rules"))
	mapped("--offline").expect(t, 0, "role admin in acme")

	w.configure(mirror + "  realms: [" + second.Name + "]\n")
	w.run("sync", "--dry-run").expect(t, 2, "role admin in acme")
	mapped().expect(t, 0, "role admin in acme")
}

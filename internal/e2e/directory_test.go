package e2e

import (
	"database/sql"
	"net/http"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// These tests leave Keycloak's cache at its default, and never run its sync. Those with the
// build tag "directory" go on from here.

const byGroupName = `
onboarding:
  sync_mode: mirror
  create_organizations: true
  mappings: [{pattern: "portal_{ORG_NAME}_{ROLE_NAME}"}, {pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}]
`

const (
	admins  = "portal_acme_admin"
	viewers = "portal_acme_viewer"
)

// directory is a world whose realm has the federation "corp".
type directory struct {
	*world
	ldap       *rig.TestLDAP
	federation rig.Federation
	keycloak   *sql.DB
}

func newDirectory(t *testing.T, options rig.FederationOptions) *directory {
	return newWorld(t).staffed(rig.LDAP(t), options)
}

// staffed federates a directory in which lena is an admin, ada and bob are viewers, and zoe has nothing.
func (w *world) staffed(ldap *rig.TestLDAP, options rig.FederationOptions) *directory {
	for _, name := range []string{"lena", "ada", "bob", "zoe"} {
		ldap.AddPerson(w.t, rig.Person(name))
	}
	ldap.AddGroup(w.t, admins, "lena")
	ldap.AddGroup(w.t, viewers, "ada", "bob")
	return w.federated(ldap, options)
}

func (w *world) federated(ldap *rig.TestLDAP, options rig.FederationOptions) *directory {
	options.Name = "corp"
	d := &directory{w, ldap, w.realm.Federate(w.t, ldap, options), connect(w.t, w.realm.Server.DatabaseURL)}
	w.configure(byGroupName)
	return d
}

func bothFederations(t *testing.T, test func(*testing.T, *world, rig.FederationOptions)) {
	t.Parallel()
	for name, options := range map[string]rig.FederationOptions{"imported": {}, "not imported": {NoImport: true}} {
		t.Run(name, func(t *testing.T) { test(t, newWorld(t), options) })
	}
}

// imported reads Keycloak's tables, since asking its API could import or delete someone.
func (d *directory) imported() string {
	d.t.Helper()
	return d.query(d.keycloak, `SELECT username FROM user_entity u JOIN realm r ON r.id = u.realm_id
		WHERE r.name = $1 AND federation_link IS NOT NULL ORDER BY 1`, d.realm.Name)
}

func (d *directory) expectImported(want string) {
	d.t.Helper()
	must(d.t, same("the imported users", d.imported(), want))
}

// cache has someone log in, and Keycloak keep their groups.
func (d *directory) cache(name string) rig.Tokens {
	d.t.Helper()
	tokens := d.realm.Login(d.t, name, rig.Password)
	d.realm.Admin(d.t, http.MethodGet, "/users/"+tokens.UserID+"/groups", nil, nil)
	return tokens
}

func (w *world) sync(status int, texts ...string) outcome {
	w.t.Helper()
	return w.run("sync").expect(w.t, status, texts...)
}

// doctorSays expects a check whose name and detail hold these texts.
func (w *world) doctorSays(status, name, detail string) {
	w.t.Helper()
	var checks []struct{ Name, Status, Detail string }
	w.json(&checks, "doctor")
	for _, c := range checks {
		if c.Status == status && strings.Contains(c.Name, name) && strings.Contains(c.Detail, detail) {
			return
		}
	}
	w.t.Fatalf("want a check %q that is %s, with %q, in %+v", name, status, detail, checks)
}

func TestDirectoryLeaversAreOutWhateverKeycloakHasCached(t *testing.T) {
	bothFederations(t, func(t *testing.T, w *world, options rig.FederationOptions) {
		d := w.staffed(rig.LDAP(t), options)
		d.run("sync", "--dry-run").expect(t, 2, "lena@example.com", "role admin in acme")
		d.run("explain", "zoe").expect(t, 0, "no rule gives them anything")
		d.expectImported("")
		d.sync(0)
		d.expect("lena@example.com", "active acme:admin")
		d.expect("zoe@example.com", "none")
		want := map[bool]string{false: "ada bob lena"}[options.NoImport]
		d.expectImported(want)
		d.run("explain", "lena@example.com").expect(t, 0, "From the directory corp", "/"+admins)

		d.cache("lena")
		d.cache("ada")
		d.ldap.SetMembers(t, admins)
		d.ldap.DeletePerson(t, "ada")
		d.sync(0)
		d.expect("lena@example.com", "active")
		d.expect("ada@example.com", "deleted")
		d.expect("bob@example.com", "active acme:viewer")
		d.run("explain", "ada@example.com").expect(t, 0, "entry is not found")
		d.settled()
		d.expectImported(want)
		d.doctorSays("ok", "directory corp: listing", "3 people")
	})
}

func TestDirectoryHardcodedGroupsCount(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.realm.CreateGroup(t, "orgs", "beta", "viewer")
	d.realm.AddMapper(t, d.federation, "hardcoded-ldap-group-mapper", rig.Settings{"group": "/orgs/beta/viewer"})
	d.sync(0)
	d.expect("zoe@example.com", "active beta:viewer")
	d.expect("lena@example.com", "active acme:admin beta:viewer")
	d.settled()
}

func TestDirectoryWrongFilterIsHeldAndDeletesNobody(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.sync(0)
	for _, filter := range []string{"(!(uid=lena))", "(uid=nobody)"} {
		d.realm.Reconfigure(t, d.federation.ID, rig.Settings{"customUserSearchFilter": filter})
		d.sync(3, "after a change of its settings")
		d.sync(3)
		d.run("explain", "lena").expect(t, 0)
		d.expect("lena@example.com", "active acme:admin")
		d.expectImported("ada bob lena")
	}
	d.realm.Reconfigure(t, d.federation.ID, rig.Settings{"customUserSearchFilter": "(uid=*)"})
	d.sync(0)
	d.run("holds").expect(t, 0, "Nothing is held")

	t.Log("under settings that a sweep has seen, an absence is a leaver again")
	d.ldap.DeletePerson(t, "lena")
	d.sync(0)
	d.expect("lena@example.com", "deleted")
}

func TestDirectoryChangesReachTheDatabaseWithNoSweep(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	warehouse, subsystem := d.warehouse()
	d.directoryInterval = "200ms"
	d.serve(byGroupName + subsystem)
	d.watching()
	d.awaitQuery(warehouse, accounts, `ada@example.com>acme_read bob@example.com>acme_read lena@example.com`)
	d.cache("ada")
	d.cache("bob")
	sweeps := strings.Count(d.daemon.log(), "sweep done")

	d.ldap.DeletePerson(t, "bob")
	d.awaitQuery(warehouse, accounts, `ada@example.com>acme_read lena@example.com`)
	d.ldap.SetMembers(t, viewers, "zoe")
	d.awaitQuery(warehouse, accounts, `ada@example.com lena@example.com zoe@example.com>acme_read`)
	must(t, check(strings.Count(d.daemon.log(), "sweep done") == sweeps, "a sweep found them"))
	d.expectImported("ada bob lena zoe")
	d.doctorSays("ok", "directory corp: lag", "up to")
	d.bearing("").get("/metrics").is(200, `realmsync_directory_lag_seconds{directory="corp",realm="`+d.realm.Name)
}

// watching waits until the daemon has a mark of the directory, and has done the sweep that follows it.
func (d *directory) watching() {
	d.t.Helper()
	d.awaitLog("begins to watch the directory")
	d.intervalsPass(2)
	d.awaitSweeps()
	d.intervalsPass(2)
}

// intervalsPass waits until the daemon has asked the directory for changes so many more times.
func (d *directory) intervalsPass(n int) {
	d.t.Helper()
	const current = `SELECT current_at FROM realmsync.federations WHERE name = 'corp'`
	for range n + 1 {
		before := d.query(d.db, current)
		rig.Eventually(d.t, "the daemon to ask for changes", func() error { return check(d.query(d.db, current) != before, "it has not") })
	}
}

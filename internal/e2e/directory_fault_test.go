//go:build directory

package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

const removals = `SELECT count(*) FROM realmsync.audit WHERE action IN ('grant.remove', 'user.block')`

// crowd adds n people to the directory, and makes them the editors of acme.
func (d *directory) crowd(n int) (names []string) {
	for i := range n {
		names = append(names, fmt.Sprint("extra-", i))
		d.ldap.AddPerson(d.t, rig.Person(names[i]))
	}
	d.ldap.AddGroup(d.t, "portal_acme_editor", names...)
	return names
}

func TestDirectoryThatFailsRemovesNobody(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.crowd(6)
	d.realm.CreateGroup(t, "orgs", "acme", "owner")
	local := d.realm.CreateUser(t, rig.Person("cyd", "/orgs/acme/owner"))
	d.sync(0)
	d.cache("lena")
	setting := func(component, key, value string) func() {
		return func() { d.realm.Reconfigure(t, component, rig.Settings{key: value}) }
	}
	limit := func(size int) func() {
		return func() { must(t, d.ldap.Reconfigure(t.Context(), rig.OpenLDAPOptions{SizeLimit: size})) }
	}
	signal := func(s syscall.Signal) func() { return func() { must(t, d.ldap.Signal(s)) } }
	id, groups := d.federation.ID, d.federation.GroupMapperID
	for i, fault := range []struct {
		says       string
		status     int
		begin, end func()
	}{
		{"does not answer", 3, d.ldap.Stop, func() { d.ldap.Start(t) }},
		{"does not answer", 3, signal(syscall.SIGSTOP), signal(syscall.SIGCONT)},
		{"refuses the bind", 3, setting(id, "bindCredential", "wrong"), setting(id, "bindCredential", d.ldap.BindPassword)},
		{"has no entry", 3, setting(id, "usersDn", "ou=typo,"+rig.LDAPBase), setting(id, "usersDn", rig.LDAPPeople)},
		{"has no entry", 3, setting(groups, "groups.dn", "ou=typo,"+rig.LDAPBase), setting(groups, "groups.dn", rig.LDAPGroups)},
		{"is switched off", 3, setting(id, "enabled", "false"), setting(id, "enabled", "true")},
		{"cuts a search short", 1, limit(4), limit(0)},
		{"cuts a search short", 1, limit(2), limit(0)},
	} {
		fault.begin()
		d.realm.UpdateUser(t, local, map[string]any{"lastName": fmt.Sprint("Round ", i)})
		out := d.sync(fault.status, fault.says, fmt.Sprint("Round ", i))
		must(t, check(!strings.Contains(out.String(), d.ldap.BindPassword), "the credential is in %s", out))
		d.doctorSays("warning", "directory corp", fault.says)
		fault.end()
		d.sync(0)
		d.expectQuery(d.db, removals, "0")
	}
	must(t, check(strings.Count(d.imported(), " ") == 8, "Keycloak has only %s", d.imported()))
}

// relay returns a URL that leads to a directory, whose answers go through pass. Its return ends the connection.
func relay(t *testing.T, ldap *rig.TestLDAP, pass func(client io.Writer, server io.Reader)) string {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	serve := func(client net.Conn) {
		defer client.Close()
		server, err := new(net.Dialer).DialContext(t.Context(), "tcp", strings.TrimPrefix(ldap.URL, "ldap://"))
		if err != nil {
			return
		}
		defer server.Close()
		go func() { _, _ = io.Copy(server, client); _ = server.Close() }()
		pass(client, server)
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go serve(client)
		}
	}()
	return "ldap://" + listener.Addr().String()
}

func TestDirectoryThatFailsAtAnyByteRemovesNobody(t *testing.T) {
	w, ldap, limit := newWorld(t), rig.LDAP(t), new(atomic.Int64)
	limit.Store(1 << 30)
	cut := relay(t, ldap, func(client io.Writer, server io.Reader) { _, _ = io.CopyN(client, server, limit.Load()) })
	d := w.staffed(ldap, rig.FederationOptions{Through: cut, Settings: rig.Settings{"batchSizeForSync": "2"}})
	for _, role := range []string{"editor", "member", "owner"} {
		ldap.AddGroup(t, "portal_beta_"+role, "ada", "bob", "lena")
	}
	d.sync(0)
	failures := 0
	for bytes := int64(20); ; bytes += 130 {
		limit.Store(bytes)
		out := d.run("sync")
		d.expectQuery(d.db, removals, "0")
		if out.status == 0 {
			break
		}
		out.expect(t, out.status, "does not answer")
		failures++
	}
	must(t, check(failures > 10, "only %d sweeps met the cut", failures))
	d.doctorSays("ok", "directory corp: listing", "4 people")
	d.expectImported("ada bob lena")
}

func TestDirectoryLeaverDuringAnOutageIsOutOnceItEnds(t *testing.T) {
	bothFederations(t, func(t *testing.T, w *world, options rig.FederationOptions) {
		d := w.staffed(rig.LDAP(t), options)
		d.sync(0)
		d.ldap.SetMembers(t, admins)
		d.ldap.DeletePerson(t, "ada")
		d.ldap.Stop()
		d.sync(3)
		d.expectQuery(d.db, removals, "0")
		d.ldap.Start(t)
		d.sync(0)
		d.expect("lena@example.com", "active")
		d.expect("ada@example.com", "deleted")
		d.expect("bob@example.com", "active acme:viewer")
	})
}

func TestDirectoryThatHasLostEveryoneIsHeld(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.sync(0)
	for _, name := range []string{"lena", "ada", "bob"} {
		d.ldap.DeletePerson(t, name)
	}
	d.sync(3, "none of the known people")
	d.expect("lena@example.com", "active acme:admin")
	d.run("holds", "approve", "1").expect(t, 0)
	d.expect("lena@example.com", "deleted")
	d.settled()
	d.expectImported("ada bob lena")
}

func TestDirectoryAbsencesFaceTheGuardTogether(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	names := d.crowd(20)
	d.sync(0)
	// Keycloak notes the time of its sync among the settings, which changes none of them.
	d.realm.SyncLDAP(t, d.federation)
	for _, name := range names {
		d.ldap.DeletePerson(t, name)
	}
	d.sync(3, "20 of the 23 users")
	d.expectQuery(d.db, removals, "0")
}

func TestDirectoryEntriesThatKeycloakCannotImportAreReported(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.sync(0)
	d.realm.CreateUser(t, rig.Person("cyd"))
	// Keycloak itself would delete bob on finding that the holder of this address has gone.
	d.ldap.DeletePerson(t, "bob")
	entries := []rig.User{
		{Username: "heir", Email: "bob@example.com"}, {Username: "twin", Email: "lena@example.com"}, {Username: "cyd"},
		{Username: "long", LastName: strings.Repeat("n", 300)}, rig.Person("newcomer"),
	}
	members := []string{"ada"}
	for _, entry := range entries {
		d.ldap.AddPerson(t, entry)
		members = append(members, entry.Username)
	}
	must(t, d.ldap.Add(t.Context(), "cn=nameless,"+rig.LDAPPeople, rig.Attributes{"objectClass": {"inetOrgPerson"}, "sn": {"x"}}))
	d.ldap.SetMembers(t, viewers, members...)
	d.run("sync", "--dry-run").expect(t, 2, "uid=twin")
	for range 2 {
		d.sync(0, "import uid=heir", "import uid=twin", "has its email", "import uid=cyd", "has its username", "import uid=long", "cn=nameless")
	}
	d.expect("newcomer@example.com", "active acme:viewer")
	d.expect("lena@example.com", "active acme:admin")
	d.expect("bob@example.com", "deleted")
	d.expectImported("ada bob lena newcomer")
	d.doctorSays("warning", "directory corp: listing", "uid=twin")
	d.run("explain", "twin").expect(t, 0, "Keycloak cannot import their entry")
	d.settled()
}

func TestDirectoryImportYieldsToKeycloaksOwnSync(t *testing.T) {
	w, ldap := newWorld(t), rig.LDAP(t)
	must(t, ldap.SeedStandard(t.Context(), 600))
	d := w.federated(ldap, rig.FederationOptions{})
	d.directoryInterval = "200ms"
	d.configure(byGroupName)
	d.daemon = startDaemon(t, d.dir)
	rig.Eventually(t, "the first import", func() error { return check(d.imported() != "", "there is none") })
	var result struct{ Failed int }
	d.realm.Admin(t, http.MethodPost, "/user-storage/"+d.federation.ID+"/sync?action=triggerFullSync", nil, &result)
	must(t, check(result.Failed == 0, "Keycloak's sync failed on %d users, and so deleted them", result.Failed))
	d.awaitQuery(d.db, grantCount, "1800")
	d.expectQuery(d.db, `SELECT count(*) FROM realmsync.identities WHERE status <> 'enabled' OR conflict <> ''`, "0")
}

func TestDirectoryWithoutTheJarIsNotGreen(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	// The last release's jar has the snapshot, and not the routes for federations.
	proxy := rig.Proxy(t, d.keycloakURL)
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		r.URL.Path = strings.Replace(r.URL.Path, "/realmsync/federated", "/realmsync/absent", 1)
		return false
	})
	d.keycloakURL = proxy.URL
	d.realm.SyncLDAP(t, d.federation)
	d.configure(byGroupName)
	d.sync(0)
	d.expect("lena@example.com", "active acme:admin")
	d.doctorSays("warning", "directory corp", "can keep their access")
	d.doctorSays("warning", "directory corp", "realmsync-spi.jar")
	d.realm.Revoke(t, d.realm.UserID(t, "service-account-realmsync"), d.realm.Role(t, "realm-management", "view-realm"))
	d.doctorSays("warning", "user federation", "realmsync-spi.jar")
	d.noSnapshot = true
	d.configure(byGroupName)
	d.doctorSays("warning", "client", "view-realm")
}

func TestDirectoryIsNeverReadThroughTheAdminAPIWithTheJar(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	account := d.realm.UserID(t, "service-account-realmsync")
	for _, role := range []string{"view-realm", "view-clients", "view-events"} {
		d.realm.Revoke(t, account, d.realm.Role(t, "realm-management", role))
	}
	var broken atomic.Pointer[rig.Fault]
	proxy := rig.Proxy(t, d.keycloakURL)
	proxy.Inject(func(out http.ResponseWriter, r *http.Request, server http.Handler) bool {
		path := strings.TrimPrefix(r.URL.Path, "/admin/realms/"+d.realm.Name)
		if fault := broken.Load(); fault != nil && strings.HasPrefix(path, "/realmsync/") {
			return (*fault)(out, r, server)
		}
		if strings.HasSuffix(path, "/members") || strings.HasPrefix(path, "/users") && !slices.Contains([]string{"/users/count", "/users/profile"}, path) {
			t.Errorf("realmsync asked for %s", r.URL)
		}
		return false
	})
	d.keycloakURL = proxy.URL
	d.serve(byGroupName)
	group := d.realm.CreateGroup(t, "orgs", "beta", "viewer")
	d.realm.Join(t, d.cache("zoe").UserID, group)
	d.await("zoe@example.com", "active beta:viewer")
	d.realm.RenameGroup(t, group, "editor")
	d.await("zoe@example.com", "active beta:editor")
	d.run("explain", "nobody").expect(t, 1, "there is no user")
	d.doctorSays("ok", "client", "has the roles that it needs")
	d.daemon.end(syscall.SIGTERM)
	for _, fault := range []rig.Fault{rig.Answer(502, "Bad Gateway"), rig.Answer(200, "<html>Sign in</html>")} {
		broken.Store(&fault)
		d.sync(1)
	}
}

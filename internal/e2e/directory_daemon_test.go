//go:build directory

package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// watched starts a daemon that hears no hint, so that only the directory can tell it of a change.
func (d *directory) watched(rest string) {
	d.t.Helper()
	d.directoryInterval = "200ms"
	d.configure(rest)
	d.start()
	d.watching()
}

func TestDirectoryIsAskedOnceForAllReplicas(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.crowd(30)
	var calls [2]atomic.Int64
	var replicas []*directory
	nats := fmt.Sprintf("nats: {url: %q}\n", rig.NATS(t).URL)
	for i := range calls {
		proxy := rig.Proxy(t, d.realm.Server.URL)
		proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
			if strings.HasSuffix(r.URL.Path, "/changes") {
				calls[i].Add(1)
			}
			return false
		})
		w := *d.world
		w.dir, w.address, w.keycloakURL, w.directoryInterval = t.TempDir(), rig.Address(t), proxy.URL, "200ms"
		replicas = append(replicas, &directory{&w, d.ldap, d.federation, d.keycloak})
		w.configure(byGroupName + nats)
		w.start()
		replicas[0].watching()
	}

	searches := func() int {
		n, err := d.ldap.Searches(t.Context())
		must(t, err)
		return n
	}
	called, searched := calls[0].Load(), searches()
	d.unchanged(func() { d.intervalsPass(5) })
	searched, called = searches()-searched, calls[0].Load()-called
	must(t, check(calls[1].Load() == 0, "the second replica asked too"))
	// One call may have been under way, and reading the count is a search.
	must(t, check(searched <= 2*int(called+1)+1, "%d calls made %d searches", called, searched))

	replicas[0].daemon.end(syscall.SIGKILL)
	d.ldap.DeletePerson(t, "lena")
	d.await("lena@example.com", "deleted")
	replicas[1].watching()
	d.ldap.SetMembers(t, viewers, "bob")
	d.await("ada@example.com", "active")
}

func TestDirectoryChangeThatIsUndoneBetweenTwoCallsDoesNotStay(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	proxy := rig.Proxy(t, d.keycloakURL)
	d.keycloakURL = proxy.URL
	d.watched(byGroupName)
	waiting, resume := make(chan struct{}, 1), make(chan struct{})
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		if strings.HasSuffix(r.URL.Path, "/changes") {
			waiting <- struct{}{}
			<-resume
		}
		return false
	})
	<-waiting
	proxy.Inject(nil)
	d.ldap.SetMembers(t, admins, "lena", "ada")
	d.sync(0)
	d.expect("ada@example.com", "active acme:admin acme:viewer")
	d.ldap.SetMembers(t, admins, "lena")
	close(resume)
	d.await("ada@example.com", "active acme:viewer")
}

func TestDirectoryLeaverWhomKeycloakDeletedFirstIsFound(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.watched(byGroupName)
	// The daemon's mark has lena from before she was imported, if it was taken before the first sweep did that.
	d.ldap.AddPerson(t, rig.Person("cyd"))
	d.ldap.SetMembers(t, admins, "lena", "cyd")
	d.await("cyd@example.com", "active acme:admin")
	d.intervalsPass(2)
	must(t, d.daemon.cmd.Process.Signal(syscall.SIGSTOP))
	d.ldap.DeletePerson(t, "cyd")
	d.realm.Admin(t, http.MethodGet, "/users?exact=true&username=cyd", nil, nil)
	d.expectImported("ada bob lena")
	must(t, d.daemon.cmd.Process.Signal(syscall.SIGCONT))
	d.await("cyd@example.com", "deleted")
}

func TestDirectoryThatHangsDelaysNoOther(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	labs := rig.LDAP(t)
	labs.AddPerson(t, rig.Person("kim"))
	labs.AddGroup(t, "portal_labs_viewer", "kim")
	// Keycloak's default is to wait for ever.
	d.realm.Federate(t, labs, rig.FederationOptions{Name: "labs", Settings: rig.Settings{"readTimeout": "", "connectionPooling": "true"}})
	d.watched(byGroupName)
	d.expect("kim@example.com", "active labs:viewer")
	must(t, labs.Signal(syscall.SIGSTOP))
	d.ldap.DeletePerson(t, "lena")
	d.await("lena@example.com", "deleted")
	d.awaitLog("cannot ask the directory labs")
	d.expect("kim@example.com", "active labs:viewer")
	must(t, labs.Signal(syscall.SIGCONT))
	labs.SetMembers(t, "portal_labs_viewer")
	d.await("kim@example.com", "active")
}

func TestDirectoryIntervalCanBeOff(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.directoryInterval = "off"
	d.serve(byGroupName)
	d.expect("lena@example.com", "active acme:admin")
	d.doctorSays("warning", "directory corp: lag", "nothing asks it")
	must(t, check(!strings.Contains(d.daemon.log(), "begins to watch"), "the daemon watches"))
	d.directoryInterval = "200ms"
	d.configure(byGroupName)
	must(t, d.daemon.cmd.Process.Signal(syscall.SIGHUP))
	d.watching()
	d.ldap.DeletePerson(t, "lena")
	d.await("lena@example.com", "deleted")
}

func TestDirectoryLeaversGetNothingFromTheGateOrTheClaim(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.directoryInterval = "200ms"
	d.serve(byGroupName)
	d.protect("--gate", "portal", "--claim", "portal")
	browser := d.realm.Browser()
	lena, err := browser.Login(t.Context(), "lena", rig.Password)
	must(t, err)
	ada := d.cache("ada")
	claims := func(tokens rig.Tokens, want string) {
		t.Helper()
		tokens, err := d.realm.Refresh(t.Context(), tokens)
		must(t, err)
		got := decodePart(t, tokens.Access, 1)
		must(t, check(strings.Contains(got, want), "want %s in %s", want, got))
	}
	d.awaitQuery(d.db, `SELECT count(*) FROM realmsync.identities WHERE logged_in`, "2")
	d.watching()
	claims(lena, `"roles":["admin"]`)
	claims(ada, `"roles":["viewer"]`)

	d.ldap.DeletePerson(t, "lena")
	d.ldap.SetMembers(t, viewers, "bob")
	d.await("lena@example.com", "deleted")
	d.await("ada@example.com", "active")
	var groups []any
	d.realm.Admin(t, http.MethodGet, "/users/"+url.PathEscape(ada.UserID)+"/groups", nil, &groups)
	must(t, check(len(groups) == 0, "Keycloak still gives her tokens %v", groups))
	claims(ada, `"active":true,"organizations":{}`)
	refused := func() {
		t.Helper()
		_, err := d.realm.Refresh(t.Context(), lena)
		must(t, check(err != nil && strings.Contains(err.Error(), "Ask your administrator"), "lena's refresh ended with %v", err))
	}
	refused()
	d.ldap.Stop()
	refused()
	d.stops("Ask your administrator")(browser.Login(t.Context(), "lena", "the cookie needs none"))
	d.expectImported("ada bob lena")
}

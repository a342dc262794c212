package e2e

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// These tests are of what an outage hides without taking anything away, which
// leaves no hold whose end would start a sweep.

// around runs before and after on either side of the first request whose path ends so.
func around(suffix string, before, after func()) rig.Fault {
	var once sync.Once
	return func(w http.ResponseWriter, r *http.Request, server http.Handler) (answered bool) {
		if strings.HasSuffix(r.URL.Path, suffix) {
			once.Do(func() {
				before()
				answer := httptest.NewRecorder()
				server.ServeHTTP(answer, r)
				after()
				w.WriteHeader(answer.Code)
				_, _ = answer.Body.WriteTo(w)
				answered = true
			})
		}
		return answered
	}
}

// restarter is TestLDAP.Start for a goroutine that is not the test's.
func restarter(t *testing.T, ldap *rig.TestLDAP) func() {
	return func() {
		if err := ldap.LDAPServer.Start(t.Context()); err != nil {
			t.Error(err)
		}
	}
}

func TestAGrantThatAnOutageHidesFromASweepIsNotLost(t *testing.T) {
	bothFederations(t, func(t *testing.T, w *world, options rig.FederationOptions) {
		ldap, _ := w.federate(options, "ada")
		ldap.Stop()
		w.configure(mirror)
		w.daemon = startDaemon(t, w.dir)
		w.awaitLog("does not answer")
		ldap.Start(t)
		w.await("ada@example.com", "active ldap:viewer")
	})
}

func TestASweepFailsIfItBeganInAnOutage(t *testing.T) {
	bothFederations(t, func(t *testing.T, w *world, options rig.FederationOptions) {
		ldap, _ := w.federate(options, "ada")
		ldap.Stop()
		w.proxied().Inject(around("/users", func() {}, restarter(t, ldap)))
		w.configure(mirror)
		w.run("sync").expect(t, 1, "does not answer")
		w.run("sync").expect(t, 0)
		w.expect("ada@example.com", "active ldap:viewer")
	})
}

func TestASweepFailsIfItEndedInAnOutage(t *testing.T) {
	bothFederations(t, func(t *testing.T, w *world, options rig.FederationOptions) {
		ldap, _ := w.federate(options, "ada")
		w.proxied().Inject(around("/users", ldap.Stop, func() {}))
		w.configure(mirror)
		w.run("sync").expect(t, 1, "does not answer")
		ldap.Start(t)
		w.run("sync").expect(t, 0)
		w.expect("ada@example.com", "active ldap:viewer")
	})
}

func TestANewcomerWhoWasListedInABriefOutageIsNotBlocked(t *testing.T) {
	w := newWorld(t)
	ldap, _ := w.federate(rig.FederationOptions{}, "ada")
	w.proxied().Inject(around("/users", ldap.Stop, restarter(t, ldap)))
	w.configure(mirror)
	w.run("sync").expect(t, 0)
	w.expect("ada@example.com", "active ldap:viewer")
	w.expectQuery(w.db, `SELECT count(*) FROM realmsync.audit WHERE action = 'user.block'`, "0")
}

func TestAChangeThatIsReadInAnOutageIsNotLost(t *testing.T) {
	w := newWorld(t)
	ldap := rig.LDAP(t)
	ldap.AddPerson(t, rig.Person("ada"))
	w.realm.SyncLDAP(t, w.realm.Federate(t, ldap, rig.FederationOptions{}))
	ada, admins := w.realm.UserID(t, "ada"), w.realm.CreateGroup(t, "orgs", "acme", "admin")
	proxy := w.proxied()
	w.serve(mirror)
	w.expect(ada, "none")
	// Every call waits for the directory to stop, so that none has Keycloak cache her.
	stop := sync.OnceFunc(ldap.Stop)
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		if strings.Contains(r.URL.Path, ada) {
			stop()
		}
		return false
	})
	w.realm.Join(t, ada, admins)
	w.awaitLog("does not answer")
	w.expect(ada, "none")
	ldap.Start(t)
	w.await(ada, "active acme:admin")
}

func TestARoleThatAGroupGetsInAnOutageIsNotLost(t *testing.T) {
	w := newWorld(t)
	ldap, _ := w.federate(rig.FederationOptions{}, "ada")
	group, role := w.realm.CreateGroup(t, "orgs", "ldap", "viewer"), w.realm.Role(t, "", "acme-editor")
	w.serve(strings.Replace(mirror, `"/orgs/{ORG_NAME}/{ROLE_NAME}"`, `"acme-{ROLE_NAME}", org: acme, from: realm_roles`, 1))
	w.expect("ada@example.com", "none")
	ldap.Stop()
	w.realm.GrantGroup(t, group, role)
	w.awaitLog("does not answer")
	ldap.Start(t)
	w.await("ada@example.com", "active acme:editor")
}

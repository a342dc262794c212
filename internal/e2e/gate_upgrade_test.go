package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func (w *world) gateScope() string {
	w.t.Helper()
	var scopes []struct{ ID, Name string }
	w.realm.Admin(w.t, "GET", "/client-scopes", nil, &scopes)
	for _, scope := range scopes {
		if scope.Name == "realmsync-gate" {
			return scope.ID
		}
	}
	w.t.Fatal("the realm lacks the gate's scope")
	return ""
}

func (w *world) clientPath(name string) string {
	w.t.Helper()
	var found []struct{ ID string }
	w.realm.Admin(w.t, "GET", "/clients?clientId="+name, nil, &found)
	return "/clients/" + found[0].ID
}

func (w *world) initAgain(flags ...string) outcome {
	w.t.Helper()
	return run(w.t, w.dir, w.realm.Server.AdminPassword, append([]string{"init"}, flags...)...)
}

// gateLoginsOnly leaves the scope as the first release made it, with no mapper.
func (w *world) gateLoginsOnly() {
	w.t.Helper()
	path := "/client-scopes/" + w.gateScope() + "/protocol-mappers/models"
	var mappers []struct{ ID string }
	w.realm.Admin(w.t, "GET", path, nil, &mappers)
	for _, mapper := range mappers {
		w.realm.Admin(w.t, "DELETE", path+"/"+mapper.ID, nil, nil)
	}
}

func (w *world) switchGate(on bool) {
	w.t.Helper()
	const path = "/authentication/required-actions/realmsync-gate"
	var action map[string]any
	w.realm.Admin(w.t, "GET", path, nil, &action)
	action["enabled"] = on
	w.realm.Admin(w.t, "PUT", path, action, nil)
}

// hideClients leaves realmsync's client with the roles that init gives it.
func (w *world) hideClients() {
	w.t.Helper()
	w.realm.Revoke(w.t, w.realm.UserID(w.t, "service-account-realmsync"), w.realm.Role(w.t, "realm-management", "view-clients"))
}

func TestAPlainInitExtendsAnOlderGateToTokens(t *testing.T) {
	w := portalWorld(t, gated)
	w.hideClients()
	w.addClient("by-hand", nil)
	w.protect("--gate", "portal")
	w.gateLoginsOnly()
	w.realm.Admin(t, "PUT", w.clientPath("by-hand")+"/default-client-scopes/"+w.gateScope(), nil, nil)
	rex := w.join("rex", "/orgs/acme/viewer").id
	refresh := w.refreshing("by-hand", w.password("by-hand", "rex", "offline_access"))
	w.await(rex, "active acme:viewer")
	w.run("users", "revoke", rex).expect(t, 0)
	w.run("doctor").expect(t, 1, "only the logins of by-hand, portal", "realmsync init --realm "+w.realm.Name)

	w.initAgain().expect(t, 0, "check every token")
	w.initAgain().expect(t, 0, "Nothing to do")
	w.run("doctor").expect(t, 0, "logins and tokens of by-hand, portal")
	w.stops(refusedGrant)(rig.Tokens{}, refresh())

	w.switchGate(false)
	w.initAgain().expect(t, 0, "Nothing to do")
	w.run("doctor").expect(t, 0, "switched off")
	must(t, refresh())
}

// withOlderJar answers as Keycloak does when its jar is missing, or checks only logins.
func withOlderJar(w http.ResponseWriter, r *http.Request, server http.Handler) bool {
	switch {
	case strings.HasSuffix(r.URL.Path, "/realmsync/gate"):
		return rig.Answer(http.StatusNotFound, `{"error":"HTTP 404 Not Found"}`)(w, r, server)
	case r.Method == http.MethodPost && strings.HasSuffix(r.URL.Path, "/protocol-mappers/models"):
		return rig.Answer(http.StatusNotFound, `{"error":"ProtocolMapper provider not found"}`)(w, r, server)
	}
	return false
}

func TestDoctorFailsForAGateWithoutItsJar(t *testing.T) {
	for _, roles := range []string{"with view-clients", "without"} {
		t.Run(roles, func(t *testing.T) {
			w := newWorld(t)
			if roles == "without" {
				w.hideClients()
			}
			proxy := rig.Proxy(t, w.keycloakURL)
			proxy.Inject(withOlderJar)
			w.keycloakURL = proxy.URL
			w.configure(portal)
			w.run("doctor").expect(t, 0)
			w.initAgain("--claim", "portal").expect(t, 0)
			w.run("doctor").expect(t, 0)
			w.initAgain("--gate", "portal").expect(t, 0, "the default scope realmsync-gate", "checks no refresh")
			w.run("doctor").expect(t, 1, "the jar is missing or too old")
		})
	}
}

func TestDoctorNamesWhatTheGateCannotCover(t *testing.T) {
	w := newWorld(t)
	w.hideClients()
	w.configure(portal)
	for _, name := range []string{"mapped", "with-roles", "undecided"} {
		w.addClient(name, nil)
	}
	w.protect("--gate", "portal", "--gate", "mapped", "--gate", "with-roles")
	plain := w.run("doctor").expect(t, 0).stdout
	must(t, check(strings.Count(plain, "login gate") == 1, "it warns of a gate that holds: %s", plain))

	w.realm.Create(t, "/clients", map[string]any{"clientId": "wiki", "protocol": "saml"})
	w.realm.Create(t, "/clients", map[string]any{"clientId": "caller", "protocolMappers": []any{audienceMapper("mapped")}})
	w.realm.Role(t, "with-roles", "reader")
	w.realm.Admin(t, "PUT", w.clientPath("undecided")+"/optional-client-scopes/"+w.gateScope(), nil, nil)
	w.run("doctor").expect(t, 0, "admit everyone: wiki", "can name mapped, with-roles as an audience", "optional scope of undecided")
}

package e2e

import (
	"net/http"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestAnOfflineTokenOutlastsTheDaemonsAbsence(t *testing.T) {
	w := portalWorld(t, gated)
	w.realm.Admin(t, "PUT", "", map[string]any{"revokeRefreshToken": true, "refreshTokenMaxReuse": 0}, nil)
	w.addClient("app", nil)
	w.addClient("other", nil)
	w.protect("--gate", "app")
	w.join("ada", "/orgs/acme/viewer")
	refresh := w.refreshing("app", w.password("app", "ada", "offline_access"))
	ungated := w.refreshing("other", w.password("other", "ada", "offline_access"))

	w.daemon.end(syscall.SIGTERM)
	for range 2 {
		w.stops(`status 503: {"error":"temporarily_unavailable"`)(rig.Tokens{}, refresh())
	}
	must(t, ungated())
	w.through("app", "")
	w.daemon = startDaemon(t, w.dir)
	w.awaitLog("ready")
	must(t, refresh())
}

// A rule that reads an attribute has the daemon ask Keycloak who may edit it. A refresh must not
// depend on that, since a burst can take all of Keycloak's threads.
func TestABurstOfRefreshesNeedsNothingOfKeycloak(t *testing.T) {
	w := newWorld(t)
	proxy := rig.Proxy(t, w.keycloakURL)
	w.keycloakURL = proxy.URL
	w.serve("onboarding:\n  create_organizations: true\n  mappings: [{from: \"attribute:org\", pattern: \"{ORG_NAME}\", role: viewer}]\n")
	w.addClient("app", nil)
	w.protect("--gate", "app")
	ada := w.realm.CreateUser(t, rig.Person("ada"))
	w.realm.UpdateUser(t, ada, map[string]any{"attributes": map[string][]string{"org": {"acme"}}})
	refresh := w.refreshing("app", w.password("app", "ada", "openid"))
	w.await(ada, "active acme:viewer")
	w.awaitQuery(w.db, `SELECT count(*) FROM realmsync.identities WHERE logged_in`, "1")

	proxy.Inject(func(out http.ResponseWriter, r *http.Request, server http.Handler) bool {
		return strings.HasSuffix(r.URL.Path, "/users/profile") && rig.Answer(http.StatusServiceUnavailable, "")(out, r, server)
	})
	var burst errgroup.Group
	for range 16 {
		burst.Go(refresh)
	}
	must(t, burst.Wait())
}

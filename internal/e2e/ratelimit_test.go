package e2e

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// limitTo reloads the daemon of portalWorld with keys of api.
func (w *world) limitTo(keys string) {
	w.t.Helper()
	const reloaded = "the rules were reloaded"
	before := strings.Count(w.daemon.log(), reloaded)
	w.configure(portal + "api: {services: [{client_id: backend}], " + keys + "}\n")
	must(w.t, w.daemon.cmd.Process.Signal(syscall.SIGHUP))
	rig.Eventually(w.t, "the reload", func() error { return check(strings.Count(w.daemon.log(), reloaded) > before, "it is not logged") })
}

func (a response) isOverTheLimit() {
	a.t.Helper()
	a.is(429, "try again")
	wait, err := strconv.Atoi(a.header.Get("Retry-After"))
	must(a.t, check(err == nil && wait > 0 && wait <= 1000, "%s: Retry-After is %q", a.request, a.header.Get("Retry-After")))
}

// whileLocked runs fn while nothing can read a table.
func (w *world) whileLocked(table string, fn func()) {
	w.t.Helper()
	stall, err := w.db.BeginTx(w.t.Context(), nil)
	must(w.t, err)
	defer func() { _ = stall.Rollback() }()
	_, err = stall.ExecContext(w.t.Context(), "LOCK realmsync."+table)
	must(w.t, err)
	fn()
}

func TestEachUserHasOneRateLimit(t *testing.T) {
	w, service, people := accessWorld(t, "", map[string]string{"root": "", "ada": "/orgs/acme/viewer", "twin": "", "bob": "/orgs/acme/viewer"})
	root, ada, bob := people["root"], people["ada"], people["bob"]
	w.allowSignIn()
	w.run("users", "merge", "twin@example.com", "ada@example.com").expect(t, 0)
	people["twin"].get("/v1/me").is(200, `"username":"ada@example.com"`)
	w.run("users", "grant", "bob@example.com", "--org", "beta", "--role", "viewer").expect(t, 0)
	adaAtConsole, rootAtConsole := w.visitor("ada"), w.visitor("root")
	w.limitTo("rate_limit: {per_second: 0.001, burst: 3}")

	t.Log("the API, AuthZEN and the console share it, for all of a user's tokens and identities")
	ada.get("/v1/me").is(200)
	people["twin"].evaluate("ada access dashboard/1").is(200)
	adaAtConsole.get("/welcome").is(200)
	for _, c := range []client{ada, people["twin"], w.login("ada"), w.through("backend", "ada")} {
		c.get("/v1/me").isOverTheLimit()
		c.evaluate("ada access dashboard/1").isOverTheLimit()
	}
	w.whileLocked("users, realmsync.sessions", func() {
		ada.call("PATCH /v1/me/profile", "{").isOverTheLimit()
		adaAtConsole.get("/welcome").isOverTheLimit()
	})
	bob.get("/v1/me").is(200)

	t.Log("services, the proxy's question and removals have none")
	for range 3 {
		root.get("/v1/me").is(200)
	}
	rootAtConsole.post("grant", "user="+bob.id+"&org=acme&role=editor").isOverTheLimit()
	for range 4 {
		service.get("/v1/users/bob@example.com").is(200)
		service.evaluate("ada access dashboard/1").is(200)
		ada.get("/v1/auth").is(200)
	}
	root.call("DELETE /v1/users/bob@example.com/grants?org=beta&role=viewer", "").is(200)
	root.call("PUT /v1/users/bob@example.com/entitlement", `{"override":"deny"}`).is(200)
	root.call("POST /v1/users/bob@example.com/revoke", "").is(200)
	root.call("POST /v1/holds/1/approve", `{"plan":"p"}`).is(404)
	rootAtConsole.post("erase", "user="+bob.id).is(303)
	adaAtConsole.call("POST /console/sign-out", "csrf="+adaAtConsole.csrf, "Content-Type", "application/x-www-form-urlencoded").is(200)
	w.bearing("").get("/metrics").is(200, `realmsync_rate_limited_total{limit="per_second"} 11`)

	t.Log("a reload switches it off, and gives services one")
	w.limitTo("rate_limit: {per_second: 0}, service_rate_limit: {per_second: 0.001, burst: 1}")
	ada.get("/v1/me").is(200)
	service.evaluate("ada access dashboard/1").is(200)
	service.get("/v1/resources").isOverTheLimit()
}

func TestOneUsersRequestsLeaveConnectionsForTheOthers(t *testing.T) {
	w, _, people := accessWorld(t, "", map[string]string{"mal": "/orgs/acme/admin", "ada": "/orgs/acme/viewer"})
	const waiting = `SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'`
	var requests sync.WaitGroup
	defer requests.Wait()
	ctx, giveUp := context.WithCancel(t.Context())
	defer giveUp()
	w.whileLocked("agreements", func() {
		// Each of these would hold a connection, and they are more than the pool has.
		for range 40 {
			requests.Go(func() {
				req, _ := http.NewRequestWithContext(ctx, http.MethodGet, people["mal"].base+"/v1/agreements/terms", nil)
				req.Header.Set("Authorization", "Bearer "+people["mal"].token)
				if resp, err := http.DefaultClient.Do(req); err == nil {
					_ = resp.Body.Close()
				}
			})
		}
		w.awaitQuery(w.db, waiting, "4")
		people["ada"].get("/v1/auth").is(200)
		people["mal"].get("/v1/auth").is(200)
		w.expectQuery(w.db, waiting, "4")
	})
}

func TestARefusedFormNeedsNoSecondPlace(t *testing.T) {
	w := portalWorld(t, "api: {rate_limit: {concurrent: 1}}\n")
	w.allowSignIn()
	w.join("root")
	w.visitor("root").post("create-org", "name=&back=/console/organizations").is(422, "<title>Organizations")
}

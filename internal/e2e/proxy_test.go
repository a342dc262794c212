package e2e

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/realmsync/realmsync/internal/rig"
)

// ourHeaders are those that /v1/auth answers with.
var ourHeaders = []string{"X-Realmsync-User", "X-Realmsync-Username", "X-Realmsync-Email", "X-Realmsync-Roles", "X-Realmsync-Groups"}

// proxyExample returns a file of deploy/examples, pointed at the daemon and at an app that answers with the headers that it got.
func (w *world) proxyExample(name string) string {
	app := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, r *http.Request) {
		_ = json.NewEncoder(out).Encode(r.Header)
	}))
	w.t.Cleanup(app.Close)
	example, err := os.ReadFile("../../deploy/examples/" + name)
	must(w.t, err)
	return strings.NewReplacer("http://127.0.0.1:3000", app.URL, "127.0.0.1:8470", w.address, "acme-corp", "acme").Replace(string(example))
}

// unverifiedEditor is admitted, and our answer about her has no email and no group.
func (w *world) unverifiedEditor() (client, http.Header) {
	w.realm.CreateGroup(w.t, "orgs", "acme", "editor")
	person := rig.Person("ada", "/orgs/acme/editor")
	person.EmailVerified = false
	w.realm.CreateUser(w.t, person)
	ada := w.login("ada")
	return ada, http.Header{"X-Realmsync-User": {ada.id}, "X-Realmsync-Username": {"ada@example.com"}, "X-Realmsync-Roles": {"acme:editor"}}
}

func (c client) through(proxy string) client {
	c.base = proxy
	return c
}

// forging returns each of our headers, in each spelling that an app may take for it, with a value of the client's.
func forging(spellings ...func(string) string) (header []string) {
	for _, name := range ourHeaders {
		for _, spell := range spellings {
			header = append(header, spell(name), "forged")
		}
	}
	return header
}

func asItIs(name string) string        { return name }
func underscores(name string) string   { return strings.ReplaceAll(name, "-", "_") }
func oneUnderscore(name string) string { return strings.Replace(name, "-", "_", 1) }
func dots(name string) string          { return strings.ReplaceAll(name, "-", ".") }

// tellsApp fails unless the app got just these headers of ours, empty ones aside, and the client's ordinary one.
func (c client) tellsApp(want http.Header, header ...string) {
	c.t.Helper()
	var got http.Header
	c.call("POST /", "a body", append(header, "X-Request-Note", "kept")...).is(200).into(&got)
	must(c.t, same("an ordinary header", got.Get("X-Request-Note"), "kept"))
	for name, values := range got {
		if !strings.Contains(strings.ToLower(name), "realmsync") || strings.Join(values, "") == "" {
			delete(got, name)
		}
	}
	must(c.t, same("the difference in our headers", cmp.Diff(want, got), ""))
}

// guardsTheApp is what each documented proxy must do. It returns an admitted user, and what the app is told of her.
func (w *world) guardsTheApp(proxy string) (client, http.Header) {
	ada, told := w.unverifiedEditor()
	ada = ada.through(proxy)
	ada.tellsApp(told)
	ada.tellsApp(told, forging(asItIs, underscores, oneUnderscore, dots)...)
	ada.tellsApp(told, append(forging(asItIs), "Connection", strings.Join(ourHeaders, ", "))...)

	bob := w.join("bob", "/orgs/acme/admin", "/teams/acme/analysts").through(proxy)
	bob.tellsApp(http.Header{
		"X-Realmsync-User": {bob.id}, "X-Realmsync-Username": {"bob@example.com"}, "X-Realmsync-Email": {"bob@example.com"},
		"X-Realmsync-Roles": {"acme:admin"}, "X-Realmsync-Groups": {"acme:analysts"},
	}, forging(asItIs)...)
	w.bearing("").through(proxy).call("GET /", "", forging(asItIs)...).is(401)
	w.join("cyd", "/orgs/acme/viewer").through(proxy).call("GET /", "", forging(asItIs)...).is(403)
	return ada, told
}

func TestNoHeaderOfOursComesFromTheClientBehindNginx(t *testing.T) {
	w := portalWorld(t, "")
	example := w.proxyExample("nginx.conf")
	ada, _ := w.guardsTheApp(rig.Nginx(t, example))

	t.Log("nginx cannot drop headers by a pattern, so a request with one that it does not replace is refused")
	ada.call("GET /", "", "X-Realmsync-Admin", "yes").is(403)
	lax := strings.NewReplacer("underscores_in_headers off;", "underscores_in_headers on;", "ignore_invalid_headers on;", "ignore_invalid_headers off;")
	ada = ada.through(rig.Nginx(t, lax.Replace(example)))
	ada.get("/").is(200)
	for _, spell := range []func(string) string{underscores, oneUnderscore, dots} {
		ada.call("GET /", "", spell("X-Realmsync-Roles"), "acme:owner").is(403)
	}
}

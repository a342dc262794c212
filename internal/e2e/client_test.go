package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// client calls the daemon with one token.
type client struct {
	t           *testing.T
	base, token string
	id          string
	// browser, if set, has cookies.
	browser *http.Client
}

func (w *world) bearing(token string) client {
	return client{t: w.t, base: "http://" + w.address, token: token}
}

// join creates someone in Keycloak, in groups such as "/orgs/acme/admin", and logs them in.
func (w *world) join(name string, groups ...string) client {
	w.t.Helper()
	for _, path := range groups {
		w.realm.CreateGroup(w.t, strings.Split(path[1:], "/")...)
	}
	w.realm.CreateUser(w.t, rig.Person(name, groups...))
	return w.login(name)
}

func (w *world) login(name string) client {
	w.t.Helper()
	tokens := w.realm.Login(w.t, name, rig.Password)
	c := w.bearing(tokens.Access)
	c.id = tokens.UserID
	return c
}

// addClient creates a client with a service account and the password grant.
func (w *world) addClient(name string, attributes map[string]string) {
	w.realm.Create(w.t, "/clients", map[string]any{
		"clientId": name, "secret": "hush", "serviceAccountsEnabled": true, "directAccessGrantsEnabled": true, "attributes": attributes,
	})
}

// through gets a token through such a client: a user's or, for "", the client's own.
func (w *world) through(name, user string) client {
	w.t.Helper()
	grant := url.Values{"grant_type": {"client_credentials"}, "client_id": {name}, "client_secret": {"hush"}}
	if user != "" {
		grant["grant_type"], grant["username"], grant["password"] = []string{"password"}, []string{user}, []string{rig.Password}
	}
	tokens, err := w.realm.Token(w.t.Context(), grant)
	must(w.t, err)
	return w.bearing(tokens.Access)
}

type response struct {
	t       *testing.T
	request string
	status  int
	header  http.Header
	body    string
}

func (c client) try(request, body string, header ...string) (response, error) {
	method, path, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(c.t.Context(), method, c.base+path, strings.NewReader(body))
	if err != nil {
		return response{}, err
	}
	req.Header.Set("Content-Type", "application/json")
	if c.token != "" {
		req.Header.Set("Authorization", "Bearer "+c.token)
	}
	for i := 0; i < len(header); i += 2 {
		req.Header.Set(header[i], header[i+1])
	}
	resp, err := cmp.Or(c.browser, http.DefaultClient).Do(req)
	if err != nil {
		return response{}, err
	}
	defer resp.Body.Close()
	text, err := io.ReadAll(resp.Body)
	a := response{c.t, request, resp.StatusCode, resp.Header, string(text)}
	if err != nil {
		return a, err
	}
	// This fails even a test that goes on after an error, or asks again.
	if err := c.conforms(a); err != nil {
		c.t.Error(err)
	}
	return a, nil
}

// call makes a request such as "GET /v1/me".
func (c client) call(request, body string, header ...string) response {
	c.t.Helper()
	a, err := c.try(request, body, header...)
	must(c.t, err)
	return a
}

func (c client) get(path string) response {
	c.t.Helper()
	return c.call("GET "+path, "")
}

func (a response) is(status int, texts ...string) response {
	a.t.Helper()
	must(a.t, check(a.status == status, "%s: got %d %.600s, want %d", a.request, a.status, a.body, status))
	for _, text := range texts {
		must(a.t, check(strings.Contains(a.body, text), "%s: want %q in %.2000s", a.request, text, a.body))
	}
	return a
}

func (a response) lacks(texts ...string) response {
	a.t.Helper()
	for _, text := range texts {
		must(a.t, check(!strings.Contains(a.body, text), "%s: want no %q in %.2000s", a.request, text, a.body))
	}
	return a
}

func (a response) into(out any) {
	a.t.Helper()
	must(a.t, json.Unmarshal([]byte(a.body), out))
}

func (c client) me(want string) client {
	c.t.Helper()
	var u user
	c.get("/v1/me").is(200).into(&u)
	must(c.t, same("/v1/me", u.String(), want))
	return c
}

// list follows a list's cursors, two items at a time, and returns one field of each.
func (c client) list(path, field string) string {
	c.t.Helper()
	if !strings.Contains(path, "?") {
		path += "?"
	}
	var values []string
	for cursor := ""; ; {
		var page struct {
			Items []map[string]any
			Next  string `json:"next_cursor"`
		}
		c.get(path + "&limit=2&cursor=" + cursor).is(200).into(&page)
		for _, item := range page.Items {
			values = append(values, strings.TrimSuffix(fmt.Sprint(item[field]), "@example.com"))
		}
		if cursor = page.Next; cursor == "" {
			return strings.Join(values, " ")
		}
	}
}

func (c client) lists(path, field, want string) {
	c.t.Helper()
	must(c.t, same(path, c.list(path, field), want))
}

// portal is the rules of the API's tests. Keys of onboarding may follow it.
const portal = `
organizations: [acme, beta]
onboarding:
  sync_mode: mirror
  instance_admins: [root@example.com]
  mappings: [{pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}, {pattern: "/teams/{ORG_NAME}/{GROUP_NAME}"}]
`

func portalWorld(t *testing.T, more string) *world {
	w := newWorld(t)
	w.realmKeys = "audiences: [portal]"
	w.serve(portal + more)
	return w
}

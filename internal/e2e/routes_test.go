package e2e

import (
	"crypto/rand"
	"encoding/base64"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// The callers who get past each route's guard. Any other valid token gets 403.
const (
	users     = "new blocked member other-admin org-admin admin"
	admitted  = "new member other-admin org-admin admin"
	active    = "member other-admin org-admin admin"
	anyAdmin  = "other-admin org-admin admin"
	acmeAdmin = "org-admin admin"
	root      = "admin"
)

type rule struct{ callers, query, body string }

var aboutAnother = "{" + tupleOf("someone portal:dashboard:view organization/acme") + "}"

var rules = map[string]rule{
	"GET /v1/me":             {callers: users},
	"POST /v1/me/signatures": {callers: admitted},
	"PATCH /v1/me/profile":   {callers: admitted},
	"GET /v1/people":         {callers: active},
	"GET /v1/auth":           {callers: active},

	"GET /v1/users":                                   {callers: anyAdmin},
	"POST /v1/users":                                  {callers: root},
	"GET /v1/users/{user}":                            {callers: acmeAdmin + " service"},
	"GET /v1/users/{user}/explanation":                {callers: root},
	"PATCH /v1/users/{user}/profile":                  {callers: root},
	"POST /v1/users/{user}/grants":                    {callers: acmeAdmin, body: `{"org":"acme","role":"editor"}`},
	"DELETE /v1/users/{user}/grants":                  {callers: acmeAdmin, query: "?org=acme&role=contributor"},
	"POST /v1/users/{user}/setup":                     {callers: root},
	"POST /v1/users/{user}/unblock":                   {callers: root},
	"POST /v1/users/{user}/activate":                  {callers: root},
	"POST /v1/users/{user}/revoke":                    {callers: root},
	"POST /v1/users/{user}/erase":                     {callers: root},
	"POST /v1/users/{user}/merge":                     {callers: root},
	"POST /v1/users/{user}/reassign":                  {callers: root},
	"PUT /v1/users/{user}/entitlement":                {callers: root},
	"PUT /v1/users/{user}/identities/{realm}/{id}":    {callers: root},
	"DELETE /v1/users/{user}/identities/{realm}/{id}": {callers: root},
	"GET /v1/conflicts":                               {callers: root},
	"POST /v1/import":                                 {callers: root},
	"GET /v1/export":                                  {callers: anyAdmin},

	"GET /v1/orgs":    {callers: anyAdmin},
	"POST /v1/orgs":   {callers: root},
	"GET /v1/groups":  {callers: anyAdmin},
	"POST /v1/groups": {callers: acmeAdmin, body: `{"org":"acme","name":"team"}`},

	"GET /v1/agreements":                   {callers: root},
	"GET /v1/agreements/{name}":            {callers: admitted},
	"PUT /v1/agreements/{name}":            {callers: root},
	"DELETE /v1/agreements/{name}":         {callers: root},
	"GET /v1/agreements/{name}/signatures": {callers: root},

	"PUT /v1/groups/{org}/{name}": {callers: acmeAdmin, body: "{}"},

	"GET /v1/roles":                       {callers: anyAdmin},
	"POST /v1/roles":                      {callers: root},
	"GET /v1/roles/{name}":                {callers: anyAdmin},
	"PATCH /v1/roles/{name}":              {callers: root},
	"DELETE /v1/roles/{name}":             {callers: root},
	"GET /v1/permission-groups":           {callers: anyAdmin},
	"PUT /v1/permission-groups/{name}":    {callers: root},
	"DELETE /v1/permission-groups/{name}": {callers: root},
	"GET /v1/permissions":                 {callers: anyAdmin},
	"POST /v1/permissions":                {callers: root},
	"DELETE /v1/permissions/{name}":       {callers: root},
	"GET /v1/resource-types":              {callers: anyAdmin},

	"GET /v1/rules":                 {callers: anyAdmin},
	"PUT /v1/rules":                 {callers: root},
	"GET /v1/collections":           {callers: anyAdmin},
	"PUT /v1/collections/{name}":    {callers: acmeAdmin, body: `{"org":"acme","rules":[]}`},
	"DELETE /v1/collections/{name}": {callers: acmeAdmin},
	"GET /v1/access":                {callers: root},
	"POST /v1/access":               {callers: root},
	"POST /v1/access/reset":         {callers: root},

	"GET /v1/resources":                              {callers: anyAdmin + " service"},
	"POST /v1/resources":                             {callers: acmeAdmin + " service", body: `{"resources":[{"type":"task","id":"t","org":"acme"}]}`},
	"GET /v1/resources/{type}/{id}":                  {callers: acmeAdmin + " service"},
	"PUT /v1/resources/{type}/{id}":                  {callers: acmeAdmin + " service", body: "{}"},
	"DELETE /v1/resources/{type}/{id}":               {callers: acmeAdmin + " service"},
	"PUT /v1/resources/{type}/{id}/lock":             {callers: acmeAdmin + " service", body: "{}"},
	"DELETE /v1/resources/{type}/{id}/lock":          {callers: active + " service"},
	"POST /v1/resources/{type}/{id}/allowed-actions": {callers: acmeAdmin + " service", body: `{"user":"newcomer@example.com"}`},

	"GET /v1/subsystems":               {callers: root},
	"GET /v1/subsystems/{name}":        {callers: root},
	"GET /v1/subsystems/{name}/parked": {callers: root},
	"POST /v1/subsystems/{name}/retry": {callers: root},
	"POST /v1/subsystems/{name}/sync":  {callers: root},

	"GET /v1/audit":               {callers: anyAdmin},
	"GET /v1/holds":               {callers: root},
	"GET /v1/holds/{id}":          {callers: root},
	"POST /v1/holds/{id}/approve": {callers: root},
	"POST /v1/holds/{id}/reject":  {callers: root},
	"POST /v1/sweeps":             {callers: root},
	"GET /v1/sweeps/plan":         {callers: root},
	"GET /v1/realms":              {callers: root},

	"POST /access/v1/evaluation":      {callers: acmeAdmin + " service", body: aboutAnother},
	"POST /access/v1/evaluations":     {callers: acmeAdmin + " service", body: aboutAnother},
	"POST /access/v1/search/subject":  {callers: acmeAdmin + " service", body: aboutAnother},
	"POST /access/v1/search/action":   {callers: acmeAdmin + " service", body: aboutAnother},
	"POST /access/v1/search/resource": {callers: root + " service", body: aboutAnother},
}

func TestEveryRouteAgainstEveryCaller(t *testing.T) {
	w := portalWorld(t, "api: {services: [{client_id: backend}, {client_id: brief}]}\n")
	w.addClient("backend", nil)
	w.addClient("stranger", nil)
	w.addClient("brief", map[string]string{"access.token.lifespan": "1"})
	callers := map[string]client{
		"admin": w.join("root"), "new": w.join("newcomer"), "blocked": w.join("blocked", "/orgs/acme/admin"),
		"org-admin": w.join("ada", "/orgs/acme/admin"), "other-admin": w.join("bob", "/orgs/beta/owner"), "service": w.through("backend", ""),
	}
	w.join("member", "/orgs/acme/member")
	// A user's token from a listed client is not the service's.
	callers["member"] = w.through("backend", "member")
	w.realm.UpdateUser(t, callers["blocked"].id, map[string]any{"enabled": false})
	w.await("blocked@example.com", "disabled acme:admin")
	refused := w.refusedTokens(callers["admin"], callers["new"])

	var document struct{ Paths map[string]map[string]any }
	w.bearing("").get("/openapi.json").is(200).into(&document)
	unused := maps.Clone(rules)
	for path, methods := range document.Paths {
		if strings.HasPrefix(path, "/.well-known/") {
			continue // it needs no token
		}
		for method := range methods {
			route := strings.ToUpper(method) + " " + path
			r, ok := rules[route]
			if delete(unused, route); !ok {
				t.Errorf("%s has no rule in this test", route)
				continue
			}
			w.tryRoute(route, r, callers, refused)
		}
	}
	must(t, check(len(unused) == 0, "these rules have no route: %v", unused))
}

func (w *world) refusedTokens(admin, other client) map[string]string {
	parts, elsewhere := strings.Split(admin.token, "."), w.realm.Server.Realm(w.t)
	elsewhere.CreateUser(w.t, rig.Person("root"))
	expired := w.through("brief", "root")
	rig.Eventually(w.t, "a token to expire", func() error { return check(strings.Contains(expired.get("/v1/me").body, "expired"), "it has not") })
	return map[string]string{
		"none":           "",
		"garbage":        "a.b.c",
		"forged":         parts[0] + "." + parts[1] + "." + strings.Split(other.token, ".")[2],
		"unsigned":       base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none",`+decodePart(w.t, admin.token, 0)[len(`{"alg":"RS256",`):])) + "." + parts[1] + ".",
		"expired":        expired.token,
		"an ID token":    w.realm.Login(w.t, "root", rig.Password).ID,
		"another client": w.through("stranger", "root").token,
		"another realm":  elsewhere.Login(w.t, "root", rig.Password).Access,
	}
}

func decodePart(t *testing.T, token string, part int) string {
	text, err := base64.RawURLEncoding.DecodeString(strings.Split(token, ".")[part])
	must(t, err)
	return string(text)
}

var placeholder = regexp.MustCompile(`\{\w+}`)

func (w *world) tryRoute(route string, r rule, callers map[string]client, refused map[string]string) {
	t, request := w.t, route
	if strings.Contains(route, "{user}") {
		var target user
		callers["admin"].call("POST /v1/users", `{"email":"`+rand.Text()+`@example.com"}`).is(201).into(&target)
		callers["admin"].call("POST /v1/users/"+target.ID+"/grants", `{"org":"acme","role":"viewer"}`).is(200)
		request = strings.Replace(route, "{user}", target.ID, 1)
	}
	request = placeholder.ReplaceAllString(strings.NewReplacer("{type}", "dashboard", "{org}", "acme").Replace(request), "1") + r.query
	for name, token := range refused {
		a := w.bearing(token).call(request, r.body)
		if a.status != http.StatusUnauthorized || a.header.Get("WWW-Authenticate") == "" {
			t.Errorf("%s with %s: got %d %v, want 401", route, name, a.status, a.header)
		}
	}
	allowed := strings.Fields(r.callers)
	for name, c := range callers {
		// Routes and callers come in any order, and an earlier one may have deleted or locked these.
		request := request
		if strings.Contains(route, "{type}") {
			own := "dashboard/" + rand.Text()
			request = strings.Replace(request, "dashboard/1", own, 1)
			callers["service"].call("PUT /v1/resources/"+own, `{"org":"acme"}`).is(200)
		} else if strings.Contains(route, "/collections/") {
			callers["admin"].call("PUT /v1/collections/1", `{"org":"acme","rules":[]}`).is(200)
		} else if route == "POST /v1/resources" {
			// A member may create a task, and may not change one that exists.
			callers["service"].call(request, r.body).is(200)
		}
		a := c.call(request, r.body)
		if (a.status == http.StatusForbidden) == slices.Contains(allowed, name) || a.status == http.StatusUnauthorized || a.status >= 500 {
			t.Errorf("%s as %s: got %d %s; it is for %s", route, name, a.status, a.body, r.callers)
		}
	}
}

func TestKeysRotate(t *testing.T) {
	w := portalWorld(t, "")
	before := w.join("ada").me("new")
	var keys []struct{ ID, ParentID string }
	w.realm.Admin(t, "GET", "/components?name=rsa-generated", nil, &keys)
	w.realm.Create(t, "/components", map[string]any{
		"name": "next", "providerId": "ecdsa-generated", "providerType": "org.keycloak.keys.KeyProvider", "parentId": keys[0].ParentID,
	})
	w.realm.Admin(t, "PUT", "", map[string]string{"defaultSignatureAlgorithm": "ES256"}, nil)
	after := w.login("ada").me("new")
	before.me("new")
	w.realm.Admin(t, "DELETE", "/components/"+keys[0].ID, nil, nil)
	rig.Eventually(t, "the old key to go", func() error { return check(before.get("/v1/me").status == 401, "it works") })
	after.me("new")
}

func TestBadRequestsAreRefusedClearly(t *testing.T) {
	root := portalWorld(t, "").join("root").me("active instance:admin")
	for _, c := range []struct {
		request, body string
		status        int
		want          string
	}{
		{"GET /v1/users?limit=1001", "", 422, "1000"},
		{"GET /v1/users?cursor=nonsense", "", 422, "next_cursor"},
		{"GET /v1/users?stat=new", "", 422, "query.stat"},
		{"GET /v1/users?state=gone", "", 422, "revoked"},
		{"GET /v1/users/a%00b", "", 422, "NUL"},
		{"GET /v1/users/nobody", "", 404, "there is no user"},
		{"GET /v1/nothing", "", 404, "openapi.json"},
		{"DELETE /v1/me", "", 405, "Allow"},
		{"POST /v1/users", `{"email":`, 400, "JSON"},
		{"POST /v1/users", `{"emial":"a@example.com"}`, 422, "emial"},
		{"POST /v1/users", `{"email":"Ada <a@example.com>"}`, 422, "not an email address"},
		{"POST /v1/users", `{"email":"ROOT@example.com"}`, 409, "already"},
		{"POST /v1/users", `{"email":"` + strings.Repeat("a", 1<<20) + `"}`, 413, "too large"},
		{"POST /v1/orgs", `{"name":"a\nb"}`, 422, "printable"},
		{"POST /v1/import", "email\nok@example.com\nnonsense\n", 422, "line 3"},
	} {
		a := root.call(c.request, c.body).is(c.status, c.want)
		must(t, same(c.request+"'s type", a.header.Get("Content-Type"), "application/problem+json"))
	}
	root.lists("/v1/users", "username", "root")
}

package e2e

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// signInWorld has pages that Keycloak never tells of a logout.
func signInWorld(t *testing.T, w *world) {
	w.realmKeys = "audiences: [portal]"
	w.serve(portal)
	w.allowSignIn()
	var clients []struct{ ID string }
	w.realm.Admin(t, "GET", "/clients?clientId=realmsync", nil, &clients)
	w.realm.Admin(t, "PUT", "/clients/"+clients[0].ID, map[string]any{
		"clientId": "realmsync", "serviceAccountsEnabled": true, "attributes": map[string]string{"backchannel.logout.url": ""},
	}, nil)
}

func (v visitor) awaitStatus(status int) {
	v.t.Helper()
	rig.Eventually(v.t, "the page to answer "+http.StatusText(status), func() error {
		got := v.get("/welcome").status
		return check(got == status, "it answers %d", got)
	})
}

// keycloakSessions returns the ids and last uses of someone's sessions with the pages.
func (w *world) keycloakSessions(user string) (sessions []struct {
	ID         string
	LastAccess int64
}) {
	w.realm.Admin(w.t, "GET", "/users/"+user+"/sessions", nil, &sessions)
	return sessions
}

func TestASessionEndsWithKeycloaksThoughNobodySaysSo(t *testing.T) {
	w := newWorld(t)
	signInWorld(t, w)
	id := w.realm.CreateUser(t, rig.Person("nora"))
	setRealm := func(key string, seconds int) { w.realm.Admin(t, "PUT", "", map[string]any{key: seconds}, nil) }

	t.Log("one session ends, and her other stays")
	first := w.visitor("nora")
	ended := w.keycloakSessions(id)[0].ID
	second := w.visitor("nora")
	w.realm.Admin(t, "DELETE", "/sessions/"+ended, nil, nil)
	first.awaitStatus(http.StatusSeeOther)
	second.get("/welcome").is(200)

	t.Log("all of the realm's sessions end, while a page follows its stream")
	request, err := http.NewRequestWithContext(t.Context(), "GET", second.base+"/welcome/events", nil)
	must(t, err)
	stream, err := second.browser.Do(request)
	must(t, err)
	defer stream.Body.Close()
	must(t, same("the stream's type", stream.Header.Get("Content-Type"), "text/event-stream"))
	w.realm.Admin(t, "POST", "/logout-all", nil, nil)
	_, err = io.Copy(io.Discard, stream.Body)
	must(t, err)
	w.expectQuery(w.db, `SELECT count(*) FROM realmsync.sessions`, "0")
	second.call("GET /welcome/state", "", "Sec-Fetch-Dest", "empty").is(401)

	for _, limit := range []string{"ssoSessionIdleTimeout", "ssoSessionMaxLifespan"} {
		t.Log("it passes a lowered", limit, "though it is checked all the while")
		nora := w.visitor("nora")
		setRealm(limit, 3)
		nora.awaitStatus(http.StatusSeeOther)
		setRealm(limit, 1800)
	}
}

func TestOpeningPagesKeepsKeycloaksSessionFromIdling(t *testing.T) {
	w := newWorld(t)
	signInWorld(t, w)
	id := w.realm.CreateUser(t, rig.Person("nora"))
	nora := w.visitor("nora")
	began := w.keycloakSessions(id)[0].LastAccess
	base, err := url.Parse(nora.base)
	must(t, err)
	aMinutePasses := func() {
		nora.browser.Jar.SetCookies(base, []*http.Cookie{{Name: "realmsync-renewed", Path: "/", MaxAge: -1}})
	}

	aMinutePasses()
	polled := nora.call("GET /welcome/state", "", "Accept", "*/*").is(200)
	must(t, same("the cookies that a poll sets", polled.header.Get("Set-Cookie"), ""))
	rig.Eventually(t, "Keycloak to count a page as use", func() error {
		aMinutePasses()
		nora.call("GET /welcome", "", "Accept", "text/html").is(200)
		return check(w.keycloakSessions(id)[0].LastAccess > began, "it has not")
	})
	next := nora.call("GET /welcome", "", "Accept", "text/html").is(200)
	must(t, same("the cookies that the next page sets", next.header.Get("Set-Cookie"), ""))
}

func TestASessionWaitsWhileKeycloakCannotBeAsked(t *testing.T) {
	w := newWorld(t)
	proxy := rig.Proxy(t, w.keycloakURL)
	w.keycloakURL = proxy.URL
	signInWorld(t, w)
	w.realm.CreateUser(t, rig.Person("nora"))
	nora := w.visitor("nora")
	for _, fault := range []rig.Fault{rig.Answer(http.StatusNotFound, "a proxy's page"), rig.Answer(http.StatusBadGateway, "")} {
		proxy.Inject(fault)
		nora.awaitStatus(http.StatusServiceUnavailable)
		proxy.Inject(nil)
		nora.get("/welcome").is(200)
	}

	t.Log("she can still sign out")
	proxy.Inject(rig.Answer(http.StatusBadGateway, ""))
	nora.awaitStatus(http.StatusServiceUnavailable)
	page := nora.call("POST /console/sign-out", "csrf="+nora.csrf, "Content-Type", "application/x-www-form-urlencoded").is(200)
	must(t, check(strings.Contains(page.header.Get("Refresh"), "/logout?"), "%v", page.header))
	w.expectQuery(w.db, `SELECT count(*) FROM realmsync.sessions`, "0")
}

func TestCheckingASessionHasKeycloakDeleteNobody(t *testing.T) {
	w := newWorld(t)
	d := w.staffed(rig.LDAP(t), rig.FederationOptions{})
	signInWorld(t, w)
	lena := w.visitor("lena")
	d.realm.Reconfigure(t, d.federation.ID, rig.Settings{"customUserSearchFilter": "(!(uid=lena))"})
	lena.awaitStatus(http.StatusUnauthorized)
	d.expectImported("lena")
	d.realm.Reconfigure(t, d.federation.ID, rig.Settings{"customUserSearchFilter": "(uid=*)"})
	lena.awaitStatus(http.StatusOK)
}

package bridge

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/Nerzal/gocloak/v13"

	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// federatedCalls has one call for each of the jar's routes for federations.
func federatedCalls(t *testing.T, r *Realm, federation string, needs mappers.Needs) map[string]error {
	_, listing := r.listFederated(t.Context(), needs)
	_, changes := r.Changes(t.Context(), federation, nil, needs)
	_, check := r.askFederated(t.Context(), call{method: http.MethodGet, path: "/check", silence: quickTimeout}, needs)
	_, read := r.askFederated(t.Context(), posting("/people", nil, map[string][]string{"user": {"someone"}}, quickTimeout), needs)
	_, find := r.findFederated(t.Context(), "ada")
	return map[string]error{"listing": listing, "changes": changes, "check": check, "read": read, "find": find}
}

func TestTheRoutesForFederationsNeedViewUsersAndAWholeAnswer(t *testing.T) {
	t.Parallel()
	realm, directory := rig.Keycloak(t).Realm(t), rig.LDAP(t)
	directory.AddPerson(t, rig.Person("ada"))
	federation := realm.Federate(t, directory, rig.FederationOptions{}).ID
	proxy := rig.Proxy(t, realm.Server.URL)
	r := open(realm, proxy.URL)
	expect := func(what string, ok func(error) bool) {
		t.Helper()
		for route, err := range federatedCalls(t, r, federation, groupsOnly) {
			if !ok(err) {
				t.Errorf("%s: the %s gave %v", what, route, err)
			}
		}
	}

	trailer := true
	proxy.Inject(func(w http.ResponseWriter, request *http.Request, server http.Handler) bool {
		if !strings.Contains(request.URL.Path, federatedPath) {
			return false
		}
		answer := httptest.NewRecorder()
		server.ServeHTTP(answer, request)
		body := answer.Body.String()
		if strings.Contains(body, directory.BindPassword) || strings.Contains(body, rig.Password) {
			t.Errorf("a credential is in:\n%s", body)
		}
		if !trailer {
			body = body[:strings.LastIndex(body, "end\t")]
		}
		_, _ = w.Write([]byte(body))
		return true
	})
	expect("with view-users", func(err error) bool { return err == nil })
	trailer = false
	expect("with no trailer", func(err error) bool { return err != nil && strings.Contains(err.Error(), "before its trailer") })

	account := realm.UserID(t, "service-account-realmsync")
	realm.Revoke(t, account, realm.Role(t, "realm-management", "view-users"))
	realm.Grant(t, account, realm.Role(t, "realm-management", "query-users"))
	// The daemon would not send such a token itself.
	client := gocloak.NewClient(realm.Server.URL)
	weak, err := client.LoginClient(t.Context(), realm.ClientID, realm.ClientSecret, realm.Name)
	must(t, err)
	for _, route := range []string{"GET ", "GET /check", "GET /people", "POST /people", "POST /changes", "GET /find"} {
		method, path, _ := strings.Cut(route, " ")
		for token, want := range map[string]int{weak.AccessToken: http.StatusForbidden, "": http.StatusUnauthorized} {
			answer, err := client.RestyClient().R().SetAuthToken(token).Execute(method, realm.Server.URL+"/admin/realms/"+realm.Name+federatedPath+path)
			if err != nil || answer.StatusCode() != want {
				t.Errorf("%s gave %v, %v, want %d", route, answer, err, want)
			}
		}
	}
}

func TestTheRoutesForFederationsShowNoUserOfAnotherRealm(t *testing.T) {
	t.Parallel()
	ours, theirs, directory := rig.Keycloak(t).Realm(t), rig.Keycloak(t).Realm(t), rig.LDAP(t)
	directory.AddPerson(t, rig.Person("ada"))
	ours.Federate(t, directory, rig.FederationOptions{})
	theirs.Federate(t, directory, rig.FederationOptions{})
	imported, local := theirs.UserID(t, "ada"), theirs.CreateUser(t, rig.Person("bob"))
	r := open(ours, ours.Server.URL)

	for _, text := range []string{"ada", "bob@example.com", imported, local} {
		found, err := r.findFederated(t.Context(), text)
		must(t, err)
		if slices.Contains(found, imported) || slices.Contains(found, local) {
			t.Errorf("%s finds the other realm's user", text)
		}
	}
	answer, err := r.askFederated(t.Context(), posting("/people", nil, map[string][]string{"user": {imported, local}}, quickTimeout), groupsOnly)
	must(t, err)
	if len(answer.absent) != 2 {
		t.Errorf("of the other realm's two users, these are absent: %v", answer.absent)
	}
	listing, err := r.listFederated(t.Context(), groupsOnly)
	must(t, err)
	if people := listing.Identities; len(people) != 1 || !people[0].Unimported {
		t.Errorf("got %+v, want ada, not imported", people)
	}
}

// FuzzFederated gives any rows a true trailer. Nobody may be listed as enabled, or read
// without a doubt, unless the rows say that their federation was read whole.
func FuzzFederated(f *testing.F) {
	const ada = "user\tu\tada\t\ttrue\t\t\ttrue\tf\tfalse\n"
	f.Add("group\tg\t \torgs\n" + ada + "member\tu\tg\tsupplied\nalias\tldap:f:1\tu\nabsent\tv\tf\nfederation\tf\tcorp\tldap\t1\tok\t")
	f.Add(ada + "federation\tf\tcorp\tldap\t1\tdown\tdoes not answer")
	f.Add(ada + "federation\tf\tcorp\tldap\t1\ta later state\t")
	f.Add(ada + "warning\tf\tx")
	f.Add("user\tu\tada\t\ttrue\t\t\ttrue\t\nnote\tu\trefused\twhy")
	f.Add("changed\tff\tu\nleft\tno digest\nfound")
	f.Fuzz(func(t *testing.T, rows string) {
		body := []byte("snapshot\t1\tacme\n" + rows + "\n")
		body = fmt.Appendf(body, "end\t%d\t%x\n", bytes.Count(body, []byte("\n")), sha256.Sum256(body))
		answer, err := readFederated(bytes.NewReader(body), "acme", mappers.Needs{Group: always[[]string]})
		if err != nil {
			return
		}
		whole := func(id reconcile.Identity) bool { return id.Federation == "" || strings.Contains(rows, "\tok\t") }
		if id, err := answer.about(withIDs([]string{"u"})[0]); err == nil && !id.Gone && id.Doubt == "" && !whole(id) {
			t.Errorf("read %+v", id)
		}
		for _, id := range answer.listing().Identities {
			if !id.Disabled && !whole(id) {
				t.Errorf("listed %+v", id)
			}
		}
	})
}

package bridge

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// withAndWithoutJar runs a test with each reader.
func withAndWithoutJar(t *testing.T, realm *rig.TestRealm, test func(*testing.T, *Realm)) {
	for name, noSnapshot := range map[string]bool{"jar": false, "admin API": true} {
		t.Run(name, func(t *testing.T) {
			options := open(realm, "").options
			options.NoSnapshot = noSnapshot
			test(t, NewRealm(options))
		})
	}
}

func addService(t *testing.T, realm *rig.TestRealm, name string) (account string) {
	realm.Create(t, "/clients", map[string]any{"clientId": name, "serviceAccountsEnabled": true})
	return realm.UserID(t, serviceAccountPrefix+strings.ToLower(name))
}

func TestAPersonIsNoServiceWhateverTheirName(t *testing.T) {
	t.Parallel()
	realm := rig.Keycloak(t).Realm(t)
	// A search for the name finds these first, and they fill its first page.
	var people []rig.User
	for i := range 100 {
		people = append(people, rig.User{Username: fmt.Sprint("decoy-", i), FirstName: "service-account-zz"})
	}
	names := []string{"service-account-zz", "service-account-a b", `service-account-"*%_\`, "no-profile"}
	for _, name := range names {
		people = append(people, rig.User{Username: name})
	}
	ids := realm.ImportUsers(t, people)[100:]
	spaced := addService(t, realm, "My Service")
	realm.Create(t, "/clients", map[string]any{"clientId": "billing"})
	robot := map[string]any{"username": "robot", "enabled": true, "serviceAccountClientId": "billing"}
	realm.Admin(t, http.MethodPost, "/partialImport", map[string]any{"users": []any{robot}}, nil)

	withAndWithoutJar(t, realm, func(t *testing.T, r *Realm) {
		for i, id := range ids {
			if readOne(t, r, id, groupsOnly).ServiceAccount {
				t.Errorf("%s is taken for a service", names[i])
			}
		}
		for _, id := range []string{spaced, realm.UserID(t, "robot")} {
			if read := readOne(t, r, id, groupsOnly); !read.ServiceAccount {
				t.Errorf("%s is taken for a person", read.Username)
			}
		}
	})
}

func TestARenameDuringTheSearchMakesNoService(t *testing.T) {
	t.Parallel()
	realm := rig.Keycloak(t).Realm(t)
	id := realm.CreateUser(t, rig.Person("service-account-zz"))
	proxy := rig.Proxy(t, realm.Server.URL)
	rename := sync.OnceValue(func() error {
		return realm.Realm.Admin(t.Context(), http.MethodPut, "/users/"+id, map[string]any{"username": "mal", "firstName": "Mal"}, nil)
	})
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		if r.URL.Query().Has("search") {
			_ = rename() // checked below
		}
		return false
	})
	options := open(realm, proxy.URL).options
	options.NoSnapshot = true
	if readOne(t, NewRealm(options), id, groupsOnly).ServiceAccount {
		t.Error("a person is taken for a service")
	}
	must(t, rename())
}

func TestAServiceIsTheAccountOfItsOwnClient(t *testing.T) {
	t.Parallel()
	realm := rig.Keycloak(t).Realm(t)
	billing, other := addService(t, realm, "Billing"), addService(t, realm, "other")
	realm.Create(t, "/clients", map[string]any{"clientId": "web"})
	person := realm.CreateUser(t, rig.Person("service-account-web"))
	test := func(t *testing.T, r *Realm) {
		for _, c := range []struct {
			client, id string
			want       bool
		}{{"Billing", billing, true}, {"Billing", other, false}, {"other", billing, false}, {"web", person, false}, {"missing", billing, false}} {
			got, err := r.IsServiceOf(t.Context(), c.client, c.id)
			if err != nil || got != c.want {
				t.Errorf("%+v: got %t, %v", c, got, err)
			}
		}
	}
	withAndWithoutJar(t, realm, test)

	t.Log("without view-clients")
	realm.Revoke(t, realm.UserID(t, "service-account-realmsync"), realm.Role(t, "realm-management", viewClients))
	withAndWithoutJar(t, realm, test)
}

func TestASweepReadsAMemberWhomTheListMissedWhateverTheirName(t *testing.T) {
	t.Parallel()
	realm := rig.Keycloak(t).Realm(t)
	realm.CreateGroup(t, "team")
	proxy := rig.Proxy(t, realm.Server.URL)
	arrive := sync.OnceValues(func() (string, error) {
		return realm.Realm.CreateUser(t.Context(), rig.Person("service-account-ada", "/team"))
	})
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		if strings.HasSuffix(r.URL.Path, "/members") {
			_, _ = arrive() // checked below
		}
		return false
	})
	options := open(realm, proxy.URL).options
	options.NoSnapshot = true
	listing, err := NewRealm(options).List(t.Context(), groupsOnly)
	must(t, err)
	id, err := arrive()
	must(t, err)
	if len(listing.Identities) != 1 || listing.Identities[0].ID != id {
		t.Errorf("listed %+v", listing)
	}
}

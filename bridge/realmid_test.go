package bridge

import (
	"net/http"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestTheRealmsIDNeedsTheRolesThatInitGives(t *testing.T) {
	t.Parallel()
	realm := rig.Keycloak(t).Realm(t)
	var want struct{ ID string }
	must(t, realm.Realm.Admin(t.Context(), http.MethodGet, "", nil, &want))
	account := realm.UserID(t, "service-account-realmsync")
	for _, name := range []string{viewClients, viewEvents} {
		role, err := realm.Realm.Role(t.Context(), "realm-management", name)
		must(t, err)
		must(t, realm.Realm.Revoke(t.Context(), account, role))
	}
	if id, err := open(realm, "").RealmID(t.Context()); err != nil || id == "" || id != want.ID {
		t.Errorf("got %q, %v; want %q", id, err, want.ID)
	}
}

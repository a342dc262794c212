//go:build directory

package e2e

import (
	"bytes"
	"io"
	"net/http"
	"sync/atomic"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestDirectoryOutageHoldsNoDisableThatKeycloakStores(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{EditMode: "UNSYNCED"})
	d.sync(0)
	d.realm.UpdateUser(t, d.user("lena@example.com").ID, map[string]any{"enabled": false})
	d.ldap.Stop()
	d.sync(3, "does not answer")
	d.expect("lena@example.com", "disabled acme:admin")
	d.expect("bob@example.com", "active acme:viewer")
}

func TestDirectoryRemovalsThatAnOutageHeldAreJudgedAnew(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.crowd(20)
	d.sync(0)

	t.Log("to reject what an outage held does not shield a later leaver")
	d.ldap.Stop()
	d.sync(3)
	d.run("holds", "reject", "1").expect(t, 0)
	d.ldap.Start(t)
	d.ldap.DeletePerson(t, "lena")
	d.ldap.SetMembers(t, viewers, "bob")
	d.sync(0)
	d.expect("lena@example.com", "deleted")
	d.expect("ada@example.com", "active")

	t.Log("nor does an outage let many past the guard")
	d.ldap.SetMembers(t, "portal_acme_editor")
	d.ldap.Stop()
	d.sync(3)
	d.ldap.Start(t)
	d.sync(3, "would lose access")
	d.expect("extra-7@example.com", "active acme:editor")
}

func TestDirectoryOutageHoldsRemovalsForALimitedNumber(t *testing.T) {
	w, ldap := newWorld(t), rig.LDAP(t)
	must(t, ldap.SeedStandard(t.Context(), 1100))
	d := w.federated(ldap, rig.FederationOptions{NoImport: true})
	d.sync(0)
	d.ldap.Stop()
	d.sync(3, "does not answer")
	d.expectQuery(d.db, `SELECT count(DISTINCT user_id) FROM realmsync.held_removals`, "1000")
	d.expectQuery(d.db, removals, "0")
	d.ldap.Start(t)
	d.sync(0)
	d.run("holds").expect(t, 0, "Nothing is held")
}

func TestDirectoryPeopleAreReadAsKeycloakDoesBesideADisabledOrganization(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.sync(0)
	d.realm.Admin(t, http.MethodPut, "", map[string]any{"organizationsEnabled": true}, nil)
	d.realm.Create(t, "/organizations", map[string]any{"name": "gone", "enabled": false, "domains": []any{map[string]string{"name": "example.org"}}})
	d.cache("lena")
	d.ldap.SetMembers(t, admins, "zoe")
	d.ldap.DeletePerson(t, "ada")
	d.sync(0)
	d.expect("lena@example.com", "active")
	d.expect("ada@example.com", "deleted")
	d.expect("zoe@example.com", "active acme:admin")
	d.expectImported("ada bob lena zoe")
	d.doctorSays("warning", "directory corp", "disabled organization")
}

func TestDirectoryAbsenceThatIsHeldStaysSoThroughAnOutage(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.sync(0)
	d.realm.Reconfigure(t, d.federation.ID, rig.Settings{"customUserSearchFilter": "(!(uid=lena))"})
	d.sync(3, "after a change of its settings")
	var asked atomic.Int64
	lena := d.user("lena@example.com").ID
	proxy := rig.Proxy(t, d.keycloakURL)
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		body, _ := io.ReadAll(r.Body)
		if r.Body = io.NopCloser(bytes.NewReader(body)); bytes.Contains(body, []byte(lena)) {
			asked.Add(1)
		}
		return false
	})
	d.keycloakURL = proxy.URL
	d.watched(byGroupName)
	// The daemon tries the users of each hold now and then.
	readTwice := func() {
		before := asked.Load()
		rig.Eventually(t, "two more reads of her", func() error { return check(asked.Load() >= before+2, "there were %d", asked.Load()-before) })
	}
	d.ldap.Stop()
	readTwice()
	d.sync(3, "does not answer")
	d.ldap.Start(t)
	readTwice()
	d.sync(3)
	d.expect("lena@example.com", "active acme:admin")
	d.run("holds").expect(t, 0, "after a change of its settings")
}

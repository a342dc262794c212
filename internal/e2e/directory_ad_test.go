//go:build directory

package e2e

import (
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestDirectoryOfActiveDirectory(t *testing.T) {
	w := newWorld(t)
	// From the top of the domain, each search also meets references to other partitions.
	d := w.staffed(rig.ActiveDirectory(t), rig.FederationOptions{Settings: rig.Settings{"usersDn": rig.LDAPBase, "searchScope": "2", "batchSizeForSync": "3"}})
	disable := func(disabled bool, names ...string) {
		for _, name := range names {
			must(t, d.ldap.SetDisabled(t.Context(), name, disabled))
		}
	}
	crowd := d.crowd(15)
	d.sync(0)
	d.cache("lena")
	disable(true, "lena", "ada")
	d.sync(0)
	d.expect("lena@example.com", "disabled acme:admin")
	d.expect("ada@example.com", "disabled acme:viewer")
	d.run("explain", "lena@example.com").expect(t, 0, "They are disabled there")
	d.settled()

	t.Log("so many at once are held")
	disable(true, crowd...)
	d.sync(3, "would lose access")
	disable(false, crowd...)
	d.sync(0)

	t.Log("a disable that Keycloak stored at import, and that the directory has ended, does not return in an outage")
	kim := rig.Person("kim")
	kim.Disabled = true
	d.ldap.AddPerson(t, kim)
	d.ldap.SetMembers(t, admins, "lena", "kim")
	d.sync(0)
	d.run("explain", "kim").expect(t, 0, "No user while they are disabled")
	must(t, check(!strings.Contains(d.imported(), "kim"), "Keycloak could keep the disable that it imported"))
	d.realm.UserID(t, "kim")
	d.sync(0)
	d.expect("kim@example.com", "disabled acme:admin")
	disable(false, "kim", "lena")
	d.sync(0)
	d.ldap.Stop()
	d.sync(3, "does not answer")
	d.expect("kim@example.com", "active acme:admin")
	d.ldap.Start(t)

	t.Log("where Keycloak goes by its stored copy, a disable counts all the same")
	unsynced := worldOn(t, w.realm.Server, rig.Address(t)).federated(d.ldap, rig.FederationOptions{EditMode: "UNSYNCED"})
	unsynced.watched(byGroupName)
	unsynced.realm.UserID(t, "bob")
	disable(true, "bob")
	unsynced.await("bob@example.com", "disabled acme:viewer")
	d.ldap.DeletePerson(t, "lena")
	unsynced.await("lena@example.com", "deleted")
}

//go:build directory

package e2e

import (
	"net/http"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestDirectoryEntryThatLosesItsObjectClassHasLeft(t *testing.T) {
	w, ldap := newWorld(t), rig.LDAP(t)
	for _, name := range []string{"lena", "ada"} {
		person := rig.Person(name)
		person.Attributes = map[string][]string{"objectClass": {"inetOrgPerson", "extensibleObject"}}
		ldap.AddPerson(t, person)
	}
	ldap.AddGroup(t, admins, "lena", "ada")
	d := w.federated(ldap, rig.FederationOptions{Settings: rig.Settings{"userObjectClasses": "inetOrgPerson, extensibleObject"}})
	d.watched(byGroupName)
	ldap.ModifyPerson(t, "lena", "objectClass", "inetOrgPerson")
	d.await("lena@example.com", "deleted")

	d.realm.Reconfigure(t, d.federation.ID, rig.Settings{"userObjectClasses": "posixAccount"})
	d.sync(3)
	d.expect("ada@example.com", "active acme:admin")
	d.expectImported("ada lena")
}

// The id of someone who is not imported is made of their username.
func TestDirectoryUsernameThatIsGivenAgainTakesOverNoUser(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ keys, email, want string }{
		"another email": {"", "ada.other@example.com", "active acme:viewer"},
		"another entry": {"relink_by: LDAP_ID", "ada@example.com", ""},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.realmKeys = c.keys
			d := w.staffed(rig.LDAP(t), rig.FederationOptions{NoImport: true})
			d.sync(0)
			d.run("users", "grant", "ada@example.com", "--org", "acme", "--role", "owner").expect(t, 0)
			filter := func(text string) {
				d.realm.Reconfigure(t, d.federation.ID, rig.Settings{"customUserSearchFilter": text})
				d.sync(0)
			}
			filter("(!(title=away))")
			d.ldap.ModifyPerson(t, "ada", "title", "away")
			d.sync(0)
			d.expect("ada@example.com", "deleted acme:owner")
			d.ldap.ModifyPerson(t, "ada", "title")
			d.sync(0)
			d.expect("ada@example.com", "active acme:owner acme:viewer")

			d.ldap.DeletePerson(t, "ada")
			d.sync(0)
			d.ldap.AddPerson(t, rig.User{Username: "ada", Email: c.email})
			d.run("sync", "--dry-run").expect(t, 2, "someone else")
			d.sync(0)
			d.expect("ada@example.com", "deleted acme:owner")
			if c.want != "" {
				d.expect(c.email, c.want)
			} else {
				d.run("conflicts").expect(t, 0, "has the same email")
			}
			d.settled()
		})
	}
}

func TestDirectoryEntriesWhoseUsersAreNotItsOwnAreReported(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.sync(0)
	d.realm.Admin(t, http.MethodPost, "/user-storage/"+d.federation.ID+"/unlink-users", nil, nil)
	d.sync(0, "3 entries", "do not follow")
	d.doctorSays("warning", "directory corp: listing", "do not follow")
}

func TestDirectoryThatIsDownStopsNoNewcomerOfALaterOne(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{Settings: rig.Settings{"priority": "0"}})
	labs := rig.LDAP(t)
	labs.AddPerson(t, rig.Person("kim"))
	labs.AddGroup(t, "portal_labs_viewer", "kim")
	d.realm.Federate(t, labs, rig.FederationOptions{Name: "labs", Settings: rig.Settings{"priority": "1"}})
	d.ldap.Stop()
	d.sync(1, "corp does not answer")
	d.expect("kim@example.com", "active labs:viewer")
}

func TestDirectoryGroupThatKeycloakCannotStoreHoldsNothing(t *testing.T) {
	t.Parallel()
	for _, inheritance := range []string{"false", "true"} {
		t.Run("inheritance "+inheritance, func(t *testing.T) {
			d := newDirectory(t, groupSettings("preserve.group.inheritance", inheritance))
			roleMapper("", "READ_ONLY", nil)(d)
			d.configure(mapping(`{from: realm_roles, pattern: "role_{ROLE_NAME}", org: acme}`))
			d.sync(0)
			must(t, d.ldap.Add(t.Context(), "ou=long,"+rig.LDAPGroups, rig.Attributes{
				"objectClass": {"groupOfNames"}, "ou": {"long"}, "cn": {strings.Repeat("x", 260)}, "member": {d.ldap.PersonDN("lena"), d.ldap.PersonDN("zoe")},
			}))
			d.ldap.SetMembers(t, admins)
			d.ldap.AddGroup(t, "portal_beta_viewer", "zoe")
			d.sync(0)
			d.expect("lena@example.com", "active")
			d.expect("zoe@example.com", "active beta:viewer")
		})
	}
}

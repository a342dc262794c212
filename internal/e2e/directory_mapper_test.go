//go:build directory

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func attributeMapper(entry, user string, alwaysRead bool) rig.Settings {
	return rig.Settings{"ldap.attribute": entry, "user.model.attribute": user, "read.only": "true", "always.read.value.from.ldap": fmt.Sprint(alwaysRead)}
}

// mapping adds a rule to byGroupName.
func mapping(rule string) string {
	return strings.Replace(byGroupName, "mappings: [", "mappings: ["+rule+", ", 1)
}

func TestDirectoryDoctorIsGreenOnlyWhereEveryLeaverIsSeen(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.sync(0)
	var checks []struct{ Name, Status, Detail string }
	d.json(&checks, "doctor")
	for _, c := range checks {
		must(t, check(c.Status == "ok" || !strings.Contains(c.Name, "directory"), "%+v", c))
	}

	d.realm.AddMapper(t, d.federation, "user-attribute-ldap-mapper", attributeMapper("departmentNumber", "desk", false))
	d.configure(mapping(`{from: "attribute:desk", pattern: "{GROUP_NAME}", org: acme}`))
	d.doctorSays("warning", "directory corp", "stores a copy of the attribute desk")
	d.realm.Reconfigure(t, d.federation.GroupMapperID, rig.Settings{"mode": "IMPORT"})
	d.doctorSays("warning", "directory corp", "copies memberships once")
}

func TestDirectoryMapperThatTheJarDoesNotKnowIsReadSlowly(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.realm.CreateGroup(t, "orgs", "beta", "editor")
	d.realm.AddMapper(t, d.federation, "title-mapper", nil)
	d.ldap.AddPerson(t, rig.Person("kim"))
	d.ldap.ModifyPerson(t, "zoe", "title", "/orgs/beta/editor")
	d.sync(0)
	d.expect("zoe@example.com", "active beta:editor")
	d.expectImported("ada bob lena zoe")
	d.doctorSays("warning", "directory corp", "cannot account for the mapper title-mapper")

	t.Log("its failing on one person holds their removals, and nobody else's")
	d.cache("zoe")
	d.ldap.ModifyPerson(t, "zoe", "title")
	d.ldap.ModifyPerson(t, "ada", "title", "fail")
	d.sync(3, "the title mapper fails")
	d.expect("zoe@example.com", "active")
	d.expect("ada@example.com", "active acme:viewer")
	d.ldap.ModifyPerson(t, "ada", "title")
	d.sync(0)
}

func TestDirectoryBesideAProviderThatIsNone(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.realm.CreateGroup(t, "orgs", "beta", "editor")
	provider := d.realm.Create(t, "/components", map[string]any{
		"name": "legacy", "providerId": "file-users", "providerType": "org.keycloak.storage.UserStorageProvider",
		"config": map[string][]string{"path": {d.dir + "/" + d.write("users", "")}},
	})
	d.realm.Admin(t, http.MethodPost, "/partialImport", map[string]any{"users": []any{map[string]any{
		"username": "max", "email": "max@example.com", "enabled": true, "federationLink": provider, "groups": []string{"/orgs/beta/editor"},
	}}}, nil)
	d.write("users", "kim /orgs/beta/editor\nlou /orgs/beta/editor\nmax\n")
	d.sync(0)
	for _, name := range []string{"kim", "lou", "max"} {
		d.expect(name+"@example.com", "active beta:editor")
	}
	d.expect("lena@example.com", "active acme:admin")
	d.doctorSays("warning", "user federation legacy", "reads its users one by one")

	d.realm.Admin(t, http.MethodGet, "/users/"+d.user("kim@example.com").ID+"/groups", nil, nil)
	d.write("users", "kim\n")
	d.sync(0)
	d.expect("kim@example.com", "active")
	d.expect("lou@example.com", "deleted")
	d.expect("max@example.com", "deleted")
	d.expectImported("ada bob lena max")

	d.realm.Reconfigure(t, provider, rig.Settings{"path": d.dir + "/missing"})
	d.ldap.DeletePerson(t, "lena")
	d.sync(3, "user federation legacy does not answer")
	d.expect("kim@example.com", "active")
	d.expect("lena@example.com", "deleted")
}

func TestDirectoryImportTakesNoUsernameFromOneThatComesFirst(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{Settings: rig.Settings{"priority": "0"}})
	labs := rig.LDAP(t)
	labs.AddPerson(t, rig.User{Username: "zoe", Email: "other-zoe@example.com"})
	labs.AddPerson(t, rig.Person("kim"))
	labs.AddGroup(t, "portal_labs_viewer", "zoe", "kim")
	d.realm.Federate(t, labs, rig.FederationOptions{Name: "labs", Settings: rig.Settings{"priority": "1"}})
	d.sync(0, "the directory corp comes first")
	d.expectImported("ada bob kim lena")
	d.realm.Login(t, "zoe", rig.Password)
	d.run("explain", "kim@example.com").expect(t, 0, "From the directory labs")
}

func TestDirectoryGroupTreeThatKeycloakCannotFollowIsReported(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{GroupSettings: rig.Settings{"preserve.group.inheritance": "true"}})
	nest := func(group string, members ...string) {
		must(t, d.ldap.SetMembersAt(t.Context(), rig.GroupDN(group), members...))
	}
	d.ldap.AddGroup(t, "interns", "zoe")
	nest(viewers, d.ldap.PersonDN("ada"), rig.GroupDN("interns"))
	d.sync(0)
	d.expect("zoe@example.com", "active acme:viewer")
	nest(viewers, d.ldap.PersonDN("ada"))
	d.sync(0, "the group interns has moved")
	d.doctorSays("warning", "directory corp: listing", "has moved")

	nest(viewers, rig.GroupDN("interns"))
	nest(admins, d.ldap.PersonDN("lena"), rig.GroupDN("interns"))
	d.ldap.AddGroup(t, "portal_beta_viewer", "ada")
	d.sync(0, "the group interns is in several groups")
	d.expect("ada@example.com", "active")
}

func TestDirectoryPeopleWithAwkwardNames(t *testing.T) {
	bothFederations(t, func(t *testing.T, w *world, options rig.FederationOptions) {
		d := w.staffed(rig.LDAP(t), options)
		names := []string{"Doe, Jane", "a*)(uid=*", `back\slash`, "Zoë Ünï", "f:x:y", "a/b?c#d", "tab\tbed"}
		var spelt []string
		for i, name := range names {
			d.ldap.AddPerson(t, rig.User{Username: name, Email: fmt.Sprintf("odd-%d@example.com", i)})
			spelt = append(spelt, strings.Replace(d.ldap.PersonDN(name), ",ou=people", ", OU=People", 1))
		}
		must(t, d.ldap.AddGroupAt(t.Context(), rig.GroupDN("portal_acme_editor"), spelt...))
		d.sync(0)
		for i := range names {
			d.expect(fmt.Sprintf("odd-%d@example.com", i), "active acme:editor")
		}
		d.settled()
		d.ldap.SetMembers(t, "portal_acme_editor", names[0])
		d.ldap.DeletePerson(t, names[1])
		d.sync(0)
		d.expect("odd-0@example.com", "active acme:editor")
		d.expect("odd-1@example.com", "deleted")
		d.expect("odd-2@example.com", "active")
	})
}

func TestDirectoryEntryThatMatchesAUserIsImportedAndLinked(t *testing.T) {
	d := newDirectory(t, rig.FederationOptions{})
	d.run("users", "create", "--email", "zoe@example.com").expect(t, 0)
	d.sync(0)
	d.expectImported("ada bob lena zoe")
	d.expectQuery(d.db, `SELECT username FROM realmsync.identities WHERE id <> user_id`, "zoe")
}

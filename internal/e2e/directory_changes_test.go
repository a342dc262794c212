//go:build directory

package e2e

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/rig"
)

// outside is a group beyond the mappers' reach, through which nested memberships still pass.
const outside = "cn=outside,cn=Users," + rig.LDAPBase

// change makes n changes. Those in Keycloak itself need a sweep or a hint.
func (r *randomly) change(n int, inKeycloak bool) {
	for range n {
		name := pick(r, r.people)
		ldap := r.people[name]
		switch dice := r.random.IntN(100); {
		case dice < 10 || strings.HasPrefix(name, "anchor"):
			r.toggle(ldap, r.anyGroup(ldap), r.addPerson(ldap, r.newName("person")))
		case dice < 20:
			r.deletePerson(name)
		case dice < 26:
			r.toggle(ldap, r.addGroup(ldap), name)
		case dice < 30 && !r.nested:
			r.deleteGroup(ldap, r.anyGroup(ldap))
		case dice < 36:
			r.modify(name, "mail", r.newName("moved")+"@example.com")
		case dice < 46:
			r.modify(name, "departmentNumber", []string{"bonds", "rates", "fx"}[r.random.IntN(3):]...)
		case dice < 52:
			r.modify(name, "title", []string{"/own/g-own", "/nowhere"}[r.random.IntN(2)])
		case dice < 62:
			r.disable(name, dice%3 > 0)
		case dice < 70 && inKeycloak:
			r.giveOwn(name, dice%2 == 0)
		case dice < 76 && r.nested && ldap.ActiveDirectory:
			r.nest(ldap, name)
		default:
			r.toggle(ldap, r.anyGroup(ldap), name)
		}
	}
}

func (r *randomly) anyGroup(ldap *rig.TestLDAP) string { return pick(r, r.members[ldap]) }

func (r *randomly) addPerson(ldap *rig.TestLDAP, name string) string {
	r.t.Log("add", name)
	person := rig.Person(name)
	person.Attributes = map[string][]string{"employeeType": {"true"}}
	ldap.AddPerson(r.t, person)
	r.people[name] = ldap
	return name
}

func (r *randomly) deletePerson(name string) {
	r.t.Log("delete", name)
	ldap := r.people[name]
	if slices.Contains(strings.Fields(r.imported()), name) {
		r.left = append(r.left, name)
	}
	ldap.DeletePerson(r.t, name)
	delete(r.people, name)
	for group, members := range r.members[ldap] {
		r.members[ldap][group] = slices.DeleteFunc(members, func(member string) bool { return member == name })
	}
}

func (r *randomly) modify(name, attribute string, values ...string) {
	r.t.Log("set", attribute, "of", name, "to", values)
	r.people[name].ModifyPerson(r.t, name, attribute, values...)
}

func (r *randomly) disable(name string, disabled bool) {
	r.disabled[name] = disabled
	if ldap := r.people[name]; ldap.ActiveDirectory {
		r.t.Log("disable", name, disabled)
		must(r.t, ldap.SetDisabled(r.t.Context(), name, disabled))
	} else {
		r.modify(name, "employeeType", fmt.Sprint(!disabled))
	}
}

// giveOwn gives or takes a group and a role of Keycloak's own, where the federation lets an admin.
func (r *randomly) giveOwn(name string, give bool) {
	id := r.query(r.keycloak, `SELECT u.id FROM user_entity u JOIN realm r ON r.id = u.realm_id WHERE r.name = $1 AND username = $2`, r.realm.Name, name)
	if id == "" || r.options.EditMode == "WRITABLE" {
		return
	}
	r.t.Log("give Keycloak's own to", name, give)
	method := map[bool]string{true: "PUT", false: "DELETE"}[give]
	r.realm.Admin(r.t, method, "/users/"+url.PathEscape(id)+"/groups/"+r.own, nil, nil)
	if give {
		r.realm.Grant(r.t, id, r.realm.Role(r.t, "portal", "g-own"))
	}
}

// addGroup puts the new group in another, where groups are nested.
func (r *randomly) addGroup(ldap *rig.TestLDAP) string {
	name := r.newName("g")
	r.t.Log("add", name)
	if r.posix {
		must(r.t, ldap.Add(r.t.Context(), rig.GroupDN(name), rig.Attributes{"objectClass": {"posixGroup"}, "gidNumber": {"1"}}))
	} else {
		ldap.AddGroup(r.t, name)
	}
	if r.nested && len(r.members[ldap]) > 1 {
		r.toggle(ldap, r.anyGroup(ldap), name)
	}
	r.members[ldap][name] = nil
	return name
}

func (r *randomly) deleteGroup(ldap *rig.TestLDAP, name string) {
	if !slices.ContainsFunc(r.members[ldap][name], func(member string) bool { return strings.HasPrefix(member, "anchor") }) {
		r.t.Log("delete", name)
		ldap.DeleteGroup(r.t, name)
		delete(r.members[ldap], name)
	}
}

// nest makes someone the one member of a group that the mappers do not see, and that of another group.
func (r *randomly) nest(ldap *rig.TestLDAP, name string) {
	r.t.Log("put", name, "in the outside group")
	if ldap.SetMembersAt(r.t.Context(), outside, ldap.PersonDN(name)) != nil {
		must(r.t, ldap.AddGroupAt(r.t.Context(), outside, ldap.PersonDN(name)))
	}
	r.toggle(ldap, r.anyGroup(ldap), outside)
}

// toggle puts a person or a group in a group, or takes them out.
func (r *randomly) toggle(ldap *rig.TestLDAP, group, member string) {
	members := r.members[ldap][group]
	if i := slices.Index(members, member); i >= 0 {
		members = slices.Delete(members, i, i+1)
	} else {
		members = append(members, member)
	}
	r.t.Log(group, "has", members)
	r.members[ldap][group] = members
	if r.posix {
		// OpenLDAP's memberUid is exact, so the names in capitals are nobody's.
		values := slices.Clone(members)
		for name := range r.people {
			values = append(values, strings.ToUpper(name))
		}
		must(r.t, ldap.Replace(r.t.Context(), rig.GroupDN(group), "memberUid", values...))
		return
	}
	var dns []string
	for _, name := range members {
		switch {
		case name == outside:
			dns = append(dns, outside)
		case strings.HasPrefix(name, "g-"):
			dns = append(dns, rig.GroupDN(name))
		default:
			dns = append(dns, ldap.PersonDN(name))
		}
	}
	must(r.t, ldap.SetMembersAt(r.t.Context(), rig.GroupDN(group), dns...))
}

// empty leaves an Active Directory as it was found, for the next setup.
func (r *randomly) empty(ldap *rig.TestLDAP) {
	if !ldap.ActiveDirectory {
		return
	}
	ctx := context.WithoutCancel(r.t.Context())
	for name := range r.people {
		must(r.t, ldap.LDAPServer.DeletePerson(ctx, name))
	}
	for name := range r.members[ldap] {
		must(r.t, ldap.LDAPServer.DeleteGroup(ctx, name))
	}
}

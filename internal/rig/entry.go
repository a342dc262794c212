package rig

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/go-ldap/ldap/v3"
)

// emptyMember keeps a groupOfNames valid with nobody in it. Keycloak uses and ignores the same value.
const emptyMember = "cn=empty-membership-placeholder"

// Attributes are an entry's. One whose only value is empty is left out.
type Attributes map[string][]string

// PersonDN returns the DN of the person with a username.
func (l *LDAPServer) PersonDN(username string) string {
	if l.ActiveDirectory {
		return "cn=" + ldap.EscapeDN(username) + "," + LDAPPeople
	}
	return "uid=" + ldap.EscapeDN(username) + "," + LDAPPeople
}

// GroupDN returns the DN of the group with a name.
func GroupDN(name string) string { return "cn=" + ldap.EscapeDN(name) + "," + LDAPGroups }

// AddPerson adds a person with the user's username, email, names, password and attributes.
func (l *LDAPServer) AddPerson(ctx context.Context, user User) error {
	attributes := inetOrgPerson(user)
	if l.ActiveDirectory {
		attributes = account(user)
	}
	maps.Copy(attributes, user.Attributes)
	return l.Add(ctx, l.PersonDN(user.Username), attributes)
}

func inetOrgPerson(user User) Attributes {
	return Attributes{
		"objectClass": {"inetOrgPerson"}, "mail": {user.Email}, "userPassword": {user.Password},
		"cn": {cmp.Or(user.FirstName, user.Username)}, "sn": {cmp.Or(user.LastName, user.Username)},
	}
}

// ModifyPerson replaces an attribute, such as mail or sn. No values remove it.
func (l *LDAPServer) ModifyPerson(ctx context.Context, username, attribute string, values ...string) error {
	return l.Replace(ctx, l.PersonDN(username), attribute, values...)
}

// DeletePerson deletes a person. OpenLDAP's groups go on naming them.
func (l *LDAPServer) DeletePerson(ctx context.Context, username string) error {
	return l.Delete(ctx, l.PersonDN(username))
}

// AddGroup adds a group whose members have these usernames.
func (l *LDAPServer) AddGroup(ctx context.Context, name string, members ...string) error {
	return l.AddGroupAt(ctx, GroupDN(name), l.peopleAt(members)...)
}

// AddGroupAt adds a group anywhere, whose members have these DNs.
func (l *LDAPServer) AddGroupAt(ctx context.Context, dn string, members ...string) error {
	return l.Add(ctx, dn, Attributes{"objectClass": {l.groupClass()}, "member": l.memberValues(members)})
}

// SetMembers replaces a group's members.
func (l *LDAPServer) SetMembers(ctx context.Context, name string, members ...string) error {
	return l.SetMembersAt(ctx, GroupDN(name), l.peopleAt(members)...)
}

// SetMembersAt replaces the DNs that a group anywhere holds.
func (l *LDAPServer) SetMembersAt(ctx context.Context, dn string, members ...string) error {
	return l.Replace(ctx, dn, "member", l.memberValues(members)...)
}

// DeleteGroup deletes a group.
func (l *LDAPServer) DeleteGroup(ctx context.Context, name string) error {
	return l.Delete(ctx, GroupDN(name))
}

func (l *LDAPServer) groupClass() string {
	if l.ActiveDirectory {
		return "group"
	}
	return "groupOfNames"
}

func (l *LDAPServer) peopleAt(usernames []string) (dns []string) {
	for _, username := range usernames {
		dns = append(dns, l.PersonDN(username))
	}
	return dns
}

func (l *LDAPServer) memberValues(dns []string) []string {
	if l.ActiveDirectory {
		return dns
	}
	return append([]string{emptyMember}, dns...)
}

// Add adds any entry.
func (l *LDAPServer) Add(ctx context.Context, dn string, attributes Attributes) error {
	return l.do(ctx, dn, func(conn *ldap.Conn) error { return conn.Add(addition(dn, attributes)) })
}

func addition(dn string, attributes Attributes) *ldap.AddRequest {
	entry := ldap.NewAddRequest(dn, nil)
	for name, values := range attributes {
		if len(values) > 0 && !slices.Equal(values, []string{""}) {
			entry.Attribute(name, values)
		}
	}
	return entry
}

// Replace replaces an attribute of any entry. No values remove it.
func (l *LDAPServer) Replace(ctx context.Context, dn, attribute string, values ...string) error {
	change := ldap.NewModifyRequest(dn, nil)
	change.Replace(attribute, values)
	return l.do(ctx, dn, func(conn *ldap.Conn) error { return conn.Modify(change) })
}

// Move gives any entry another first RDN, such as "uid=ada", and another parent unless that is empty.
func (l *LDAPServer) Move(ctx context.Context, dn, rdn, parent string) error {
	return l.do(ctx, dn, func(conn *ldap.Conn) error { return conn.ModifyDN(ldap.NewModifyDNRequest(dn, rdn, true, parent)) })
}

// Delete deletes any entry.
func (l *LDAPServer) Delete(ctx context.Context, dn string) error {
	return l.do(ctx, dn, func(conn *ldap.Conn) error { return conn.Del(ldap.NewDelRequest(dn, nil)) })
}

// Search returns the entries at or under base that match a filter.
func (l *LDAPServer) Search(ctx context.Context, base, filter string, attributes ...string) (entries []*ldap.Entry, err error) {
	err = l.do(ctx, base, func(conn *ldap.Conn) error {
		result, err := conn.Search(ldap.NewSearchRequest(base, ldap.ScopeWholeSubtree, ldap.NeverDerefAliases, 0, 0, false, filter, attributes, nil))
		if err == nil {
			entries = result.Entries
		}
		return err
	})
	return entries, err
}

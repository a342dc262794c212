package portal

import (
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/mappers"
)

// RuleGroupRole is the rule of the roles that groups carry. They are stored as
// grants, so that subsystems, messages and tokens see them as any other role.
const RuleGroupRole = "group_role"

// Carried reports whether the grant is a role that comes with a group.
func (g Grant) Carried() bool { return g.Source == mappers.SourceDefault && g.Rule == RuleGroupRole }

// Carriers tells which role each group carries, and which roles are admin roles.
type Carriers struct {
	// groups holds those that carry a role, by [mappers.Grant.Target].
	groups map[string]access.Group
	admin  adminRoles
}

// CarriersOf returns those of some definitions. [Carriers.Under] adds what the config says.
func CarriersOf(d *access.Definitions) Carriers {
	carriers := Carriers{groups: map[string]access.Group{}, admin: adminRolesOf(d)}
	for _, g := range d.Groups {
		if g.Role != "" {
			carriers.groups[mappers.Grant{Org: g.Org, Group: g.Name}.Target()] = g
		}
	}
	return carriers
}

// Roles returns what comes with a grant, if that is a group which carries a role.
func (c Carriers) Roles(membership mappers.Grant) []mappers.Grant {
	if membership.Group == "" || len(c.groups) == 0 {
		return nil
	}
	g, ok := c.groups[membership.Target()]
	if !ok {
		return nil
	}
	var roles []mappers.Grant
	for _, org := range append([]string{g.Org}, g.Spans...) {
		roles = append(roles, mappers.Grant{
			Org: org, Role: g.Role, Source: mappers.SourceDefault, Rule: RuleGroupRole, Reason: "The group " + g.Name + " in " + g.Org + " carries it.",
		})
	}
	return roles
}

// Carry gives the user exactly the roles that their groups carry, each for as long
// as a membership lasts. It follows every change of groups. While they are revoked, no rule gives them an admin role.
func (u *User) Carry(carriers Carriers, now time.Time) {
	if u.State == StateRevoked {
		u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool { return g.Role != "" && !g.given() && carriers.Administers(g.Grant) })
		u.Settle()
	}
	if len(carriers.groups) == 0 && !slices.ContainsFunc(u.Grants, Grant.Carried) {
		return
	}
	had := u.Slots()
	u.Grants = slices.DeleteFunc(u.Grants, Grant.Carried)
	u.SortGrants()
	for _, membership := range slices.Clone(u.Grants) {
		for _, role := range carriers.Roles(membership.Grant) {
			g := Grant{Grant: role, Since: now, By: "realmsync", Until: membership.Until}
			if old, ok := had[g.Slot()]; ok {
				g.Since = old.Since
			}
			if u.State != StateRevoked && !membership.NoAdminRole || !carriers.Administers(role) {
				u.keep(g)
			}
		}
	}
	u.Settle()
}

// Subject returns the user as decisions need them.
func (u *User) Subject() access.Subject {
	s := access.Subject{ID: u.ID, Username: u.Username, Names: u.Names(), Aliases: u.RedirectKeys()}
	s.GivesWay = u.Erased
	for _, r := range u.Redirects {
		s.IDs = append(s.IDs, r.ID)
	}
	for _, id := range u.Identities {
		if id.ID != u.ID && !slices.Contains(s.Aliases, id.ID) {
			s.Aliases, s.IDs = append(s.Aliases, id.ID), append(s.IDs, id.ID)
		}
		if id.LoggedIn {
			s.Logins = append(s.Logins, id.Key.String())
		}
	}
	if u.Live() {
		s.Standing = access.Active
	} else if u.Admitted() {
		s.Standing = access.Waiting
	}
	for _, g := range u.Held() {
		s.Holdings = append(s.Holdings, access.Holding{Org: g.Org, Role: g.Role, Group: g.Group, Until: g.Until})
	}
	for _, g := range u.waking() {
		s.Holdings = append(s.Holdings, access.Holding{Org: g.Org, Role: g.Role, From: g.Since})
	}
	return s
}

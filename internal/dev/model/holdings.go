package model

import (
	"cmp"
	"slices"
	"strings"
)

func (u *User) isDisabled() bool {
	return u.disabled || slices.ContainsFunc(u.identities, func(id *identity) bool { return id.Disabled })
}

func (u *User) entitled() bool {
	return !u.denied && (slices.ContainsFunc(u.shares, func(s *Share) bool { return s.allowed }) ||
		slices.ContainsFunc(u.identities, func(id *identity) bool { return slices.ContainsFunc(id.grants, grant.entitles) }))
}

// Blocked returns why a user is blocked, or "".
func (m *Model) Blocked(u *User) string {
	switch {
	case u.orphaned || len(u.identities) > 0 && u.followed() == nil:
		return "deleted"
	case u.isDisabled():
		return "disabled"
	case u.denied || u.required && !u.entitled() && !m.listed(u, "", Entitlement):
		return "no_entitlement"
	}
	return ""
}

// Admitted reports whether a user, who may be nil, passes the gate.
func (m *Model) Admitted(u *User) bool { return u != nil && u.State != Revoked && m.Blocked(u) == "" }

// Live reports whether their grants take effect.
func (m *Model) Live(u *User) bool { return m.Admitted(u) && u.State == Active }

// grants returns all of a user's that have not ended, less the roles that groups carry.
func (m *Model) grants(u *User) (grants []grant) {
	for _, s := range u.shares {
		grants = append(grants, s.grants...)
	}
	for _, id := range u.identities {
		grants = append(grants, id.grants...)
	}
	return keep(grants, func(g grant) bool {
		ended := !g.until.IsZero() && !g.until.After(m.Now())
		return !ended && !g.unread && (g.source != viewerOnLogin || !slices.Contains(u.noViewer, g.Org))
	})
}

// carries returns the roles that come with a group.
func (m *Model) carries(group Access) (roles []Access) {
	if c := m.Carried[group]; c.Role != "" {
		for _, org := range append([]string{group.Org}, c.Spans...) {
			roles = append(roles, Access{Org: org, Role: c.Role})
		}
	}
	return roles
}

// fallback is a grant's place in the order of fallback roles, and 0 for any other.
func (g grant) fallback() int {
	if g.Role == "" {
		return 0
	}
	return slices.Index([]string{defaultRole, static, viewerOnLogin}, g.source) + 1
}

// Holds returns a user's roles and groups, sorted, and those among them that only a fallback gives. They count if the user is [Model.Live].
func (m *Model) Holds(u *User) (all, fallbacks []Access) {
	grants := m.grants(u)
	for _, g := range grants {
		for _, role := range m.carries(g.Access) {
			if !m.administers(role) || !g.tame && u.State != Revoked {
				grants = append(grants, grant{Access: role})
			}
		}
	}
	for _, g := range grants {
		if g.fallback() == 0 {
			all = append(all, g.Access)
		} else if !slices.ContainsFunc(grants, func(o grant) bool { return o.Org == g.Org && o.Role != "" && o.fallback() < g.fallback() }) {
			all, fallbacks = append(all, g.Access), append(fallbacks, g.Access)
		}
	}
	slices.SortFunc(all, func(a, b Access) int { return cmp.Compare(a.String(), b.String()) })
	return slices.Compact(all), fallbacks
}

// InEffect is [Model.Holds] for a user who is live, and nothing for any other.
func (m *Model) InEffect(u *User) []Access {
	if !m.Live(u) {
		return nil
	}
	all, _ := m.Holds(u)
	return all
}

// Account says whether a user has a live account in the tool, and with which roles. A hold
// keeps a role only for as long as the user has a grant that one of the former rules gave it for.
func (m *Model) Account(u *User, former []ToolRule) (live bool, roles []string) {
	listed := func(what string) bool {
		return slices.ContainsFunc(m.holds, func(h Held) bool { return h.Tool && h.What == what && m.Find(h.User) == u })
	}
	for _, a := range m.InEffect(u) {
		for _, r := range slices.Concat(m.Config.ToolRules, former) {
			role := strings.ReplaceAll(r.Grant, "{ORG_NAME}", a.Org)
			matches := r.Role == a.Role && r.Group == a.Group && cmp.Or(r.Org, a.Org) == a.Org
			if matches && (slices.Contains(m.Config.ToolRules, r) || listed("role "+role)) {
				roles = append(roles, role)
			}
		}
	}
	slices.Sort(roles)
	return m.Live(u) && (len(roles) > 0 || !m.Config.OnlyWithRoles || listed("account")), slices.Compact(roles)
}

package portal

import (
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// RolePermissionsAdmin is the role in instance that edits roles and rules.
const RolePermissionsAdmin = "permissions-admin"

// Beyond returns the user's grants that another user, who may be nil, does not have for as long from
// the same source: one by hand outlives the mapping that gives the same. A dormant grant counts as had.
func (u *User) Beyond(other *User) []Grant {
	if other == nil {
		return slices.Clone(u.Grants)
	}
	longest := make(map[string]Grant, len(other.Grants))
	for _, g := range other.Grants {
		key := g.Key()
		if best, ok := longest[key]; !ok || g.Lasts(best.Until) {
			longest[key] = g
		}
	}
	return slices.DeleteFunc(slices.Clone(u.Grants), func(g Grant) bool {
		had, ok := longest[g.Key()]
		return ok && had.Lasts(g.Until)
	})
}

var (
	stateRanks       = map[State]int{StateRevoked: 0, StateNew: 1, StateSetup: 2, StateActive: 3}
	entitlementRanks = map[Entitlement]int{EntitlementDeny: 0, "": 1, EntitlementAllow: 2}
)

// Above reports whether anything that keeps another user's grants from taking effect is lifted for this one.
func (u *User) Above(other *User) bool {
	return u.State != StateRevoked && (stateRanks[u.State] > stateRanks[other.State] ||
		entitlementRanks[u.Entitlement] > entitlementRanks[other.Entitlement] || u.Blocked == "" && other.Blocked != "" ||
		other.BlockOutlived() && !u.BlockOutlived())
}

// Proves reports whether a name that leads to the user may be taken to mean them. Anyone can type an
// address, so that counts only if an admin chose it, or if it is their email and provesEmail says so.
func (u *User) Proves(name string, provesEmail func(*User) bool) bool {
	redirected := func(r Redirect) bool { return r.ID == name || r.EmailVerified && mappers.SameAddress(name, r.Email) }
	switch {
	case name == u.ID || !strings.Contains(name, "@"):
		return true
	case u.OwnUsername && mappers.SameAddress(name, u.Username), slices.ContainsFunc(u.Redirects, redirected):
		return true
	}
	return mappers.SameAddress(name, u.Email) && provesEmail(u)
}

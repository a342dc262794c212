package portal

import (
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// Revoke takes the user out of all-users, and ends their signatures, what setup gave, and their admin
// roles. A membership that Keycloak or the config gives stays, and carries no admin role until it ends.
func (u *User) Revoke(carriers Carriers) {
	u.State, u.Signatures = StateRevoked, nil
	u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool { return g.given() && g.Source != mappers.SourceManual })
	u.Marks.Demoted = false
	u.demote(carriers)
	u.Marks.Demoted = true
}

// Readmit readies a revoked user for another state. They come back with no admin role, whatever a role or
// a group has come to give meanwhile, and whatever the version that revoked them had left them.
func (u *User) Readmit(carriers Carriers) {
	if u.State == StateRevoked {
		u.demote(carriers)
		u.Marks.Demoted = false
	}
}

// demote spares a membership that began after the revocation had marked the others.
func (u *User) demote(carriers Carriers) {
	u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool { return (g.Role != "" || g.given()) && carriers.Administers(g.Grant) })
	for i, g := range u.Grants {
		if !u.Marks.Demoted && carriers.Administers(g.Grant) {
			u.Grants[i].NoAdminRole = true
		}
	}
	u.Settle()
}

// stateReason says why the state changed, and what a revocation leaves to Keycloak and the config.
func (r Revision) stateReason() string {
	var note string
	switch {
	case r.Before == nil || r.From != nil:
	case r.After.State == StateRevoked:
		note = r.returningRoles()
	case r.Before.State == StateRevoked && r.After.InKeycloak():
		note = "an admin role that a mapping, static or instance_admins gives directly comes back; no other does"
	}
	if note == "" || r.Why == "" {
		return r.Why + note
	}
	return r.Why + "; " + note
}

func (r Revision) returningRoles() string {
	var roles []string
	kept := r.After.Slots()
	for _, g := range r.Before.Grants {
		if _, stays := kept[g.Slot()]; !stays && g.Identity != (Key{}) && g.Role != "" && !g.Stale {
			roles = append(roles, g.Grant.String()+" comes back at setup")
		}
	}
	if len(roles) == 0 {
		return ""
	}
	return strings.Join(slices.Compact(roles), ", ") + ", unless you take it away in Keycloak or the config, which gives it directly"
}

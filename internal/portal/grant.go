package portal

import (
	"cmp"
	"slices"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Grant is a grant that a user holds.
type Grant struct {
	mappers.Grant
	// Identity is the one that the grant came through; a manual grant has none.
	Identity Key       `json:"identity,omitzero"`
	Since    time.Time `json:"since"`
	By       string    `json:"by"`
	Until    time.Time `json:"until,omitzero"`
	// NoAdminRole marks a membership that has outlasted a revocation.
	NoAdminRole bool `json:"no_admin_role,omitempty" doc:"The user was revoked while in this group, so it carries no admin role for them"`
}

// given reports whether the grant is the user's own, and rests on no identity or group.
func (g Grant) given() bool { return g.Identity == Key{} && !g.Carried() }

// Administers reports whether a grant is one of the built-in admin roles. [Carriers.Administers] knows the others too.
func Administers(g mappers.Grant) bool {
	return g.Role == RoleOwner || g.Role == RoleAdmin || g.Role != "" && g.Org == mappers.Instance
}

// The roles that the life cycle treats specially.
const (
	RoleOwner = "owner"
	RoleAdmin = "admin"
)

// Slot tells one of a user's grants from the others.
type Slot struct {
	Identity Key    `json:"identity"`
	Key      string `json:"key"`
}

// Slot returns the grant's place among its user's grants.
func (g Grant) Slot() Slot { return Slot{g.Identity, g.Key()} }

// Equal reports whether two grants are the same in every respect.
func (g Grant) Equal(o Grant) bool {
	return g.Grant == o.Grant && g.Identity == o.Identity && g.By == o.By && g.NoAdminRole == o.NoAdminRole &&
		g.Since.Equal(o.Since) && g.Until.Equal(o.Until)
}

// Slots indexes the user's grants, dormant ones included. A nil user has none.
func (u *User) Slots() map[Slot]Grant {
	if u == nil {
		return nil
	}
	slots := make(map[Slot]Grant, len(u.Grants))
	for _, g := range u.Grants {
		slots[g.Slot()] = g
	}
	return slots
}

// Held returns the user's grants without the dormant ones. They take effect
// only while the user is [User.Live].
func (u *User) Held() []Grant {
	held := make([]Grant, 0, len(u.Grants))
	for _, g := range u.Grants {
		if !g.Dormant {
			held = append(held, g)
		}
	}
	return held
}

// InEffect returns what the user has now: nothing unless they are [User.Live].
// It leaves out [AllUsers].
func (u *User) InEffect() []Grant {
	if !u.Live() {
		return []Grant{}
	}
	return u.Held()
}

// Targets returns the set of [mappers.Grant.Target] of the held grants.
func (u *User) Targets() map[string]bool {
	targets := make(map[string]bool, len(u.Grants)+1)
	targets[AllUsers.Target()] = u.InAllUsers()
	for _, g := range u.Grants {
		if !g.Dormant {
			targets[g.Target()] = true
		}
	}
	return targets
}

// Through returns the grants that came through one identity.
func (u *User) Through(key Key) []mappers.Grant {
	var grants []mappers.Grant
	for _, g := range u.Grants {
		if g.Identity == key {
			grants = append(grants, g.Grant)
		}
	}
	return grants
}

// SetThrough replaces the grants that came through one identity. Those that
// the user already had keep their date, their giver and their mark.
func (u *User) SetThrough(key Key, grants []mappers.Grant, now time.Time, by string) {
	had := u.Slots()
	u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool { return g.Identity == key })
	noViewer := make(map[string]bool, len(u.NoViewer))
	for _, org := range u.NoViewer {
		noViewer[org] = true
	}
	for _, g := range grants {
		if g.Rule == mappers.RuleViewerOnLogin && noViewer[mappers.Fold(g.Org)] || u.State == StateRevoked && Administers(g) {
			continue
		}
		next := Grant{Grant: g, Identity: key, Since: now, By: by}
		if old, ok := had[next.Slot()]; ok {
			next.Since, next.By, next.NoAdminRole = old.Since, old.By, old.NoAdminRole
		}
		if len(u.Marks.NoAdminRole) > 0 && slices.Contains(u.Marks.NoAdminRole, next.Slot()) {
			next.NoAdminRole = true
		}
		u.Grants = append(u.Grants, next)
	}
}

// Put adds a grant, in place of any in the same slot.
func (u *User) Put(g Grant) {
	slot := g.Slot()
	u.Grants = append(slices.DeleteFunc(u.Grants, func(o Grant) bool { return o.Slot() == slot }), g)
}

// SortGrants puts the grants in the one order in which they are compared and shown.
func (u *User) SortGrants() {
	slices.SortFunc(u.Grants, func(a, b Grant) int {
		return cmp.Or(
			cmp.Compare(a.Org, b.Org), cmp.Compare(a.Group, b.Group), cmp.Compare(a.Role, b.Role),
			cmp.Compare(a.Source, b.Source), cmp.Compare(a.Rule, b.Rule),
			cmp.Compare(a.Identity.Realm, b.Identity.Realm), cmp.Compare(a.Identity.ID, b.Identity.ID))
	})
}

// Settle decides which fallback roles are dormant. It follows every change of grants.
func (u *User) Settle() {
	u.SortGrants()
	grants := make([]*mappers.Grant, len(u.Grants))
	for i := range u.Grants {
		grants[i] = &u.Grants[i].Grant
	}
	mappers.Settle(grants)
}

package portal

import "slices"

// Marks is what admins' earlier steps have left on a user, and no read of Keycloak shows.
type Marks struct {
	// Blocked is set when the user was blocked as disabled, and an unlink has taken the cause away.
	Blocked bool `json:"blocked,omitempty"`
	// Abandoned is set from the unlinking of the user's last identity until they have another.
	Abandoned bool `json:"abandoned,omitempty"`
	// Demoted is set on a revoked user whose memberships have got their [Grant.NoAdminRole].
	Demoted bool `json:"demoted,omitempty"`

	// The rest lasts from an unlink to the identity's next read. NoHandOut holds the targets that
	// setup then leaves out, and NoAdminRole the memberships that get that mark.
	NoHandOut   []string `json:"no_hand_out,omitempty"`
	NoAdminRole []Slot   `json:"no_admin_role,omitempty"`
}

// Equal reports whether two values say the same.
func (m Marks) Equal(o Marks) bool {
	return m.Blocked == o.Blocked && m.Abandoned == o.Abandoned && m.Demoted == o.Demoted &&
		slices.Equal(m.NoHandOut, o.NoHandOut) && slices.Equal(m.NoAdminRole, o.NoAdminRole)
}

// WasRead ends the marks that waited for a read of that identity.
func (u *User) WasRead(key Key) {
	u.Marks.NoHandOut = nil
	u.Marks.NoAdminRole = without(u.Marks.NoAdminRole, func(s Slot) bool { return s.Identity == key })
}

// Reblock works out Blocked afresh from the identities, the marks and the grants.
func (u *User) Reblock(requireEntitlement bool) {
	for i, id := range u.Identities {
		if id.Status != StatusDeleted {
			u.Identities[i].WasDisabled = id.Status == StatusDisabled
		}
	}
	u.Marks.Abandoned = u.Marks.Abandoned && len(u.Identities) == 0
	switch {
	case u.Disabled():
		u.Blocked = BlockDisabled
	case u.Marks.Abandoned || len(u.Identities) > 0 && !u.InKeycloak():
		u.Blocked = BlockDeleted
	case u.BlockOutlived():
		u.Blocked = BlockDisabled
	case u.Entitlement == EntitlementDeny || requireEntitlement && !u.Entitled():
		u.Blocked = BlockNoEntitlement
	default:
		u.Blocked = ""
	}
}

// Disabled reports whether any of the user's identities is disabled.
func (u *User) Disabled() bool { return u.count(StatusDisabled) > 0 }

// BlockOutlived reports whether the user is under a disable whose identity is deleted or unlinked.
func (u *User) BlockOutlived() bool {
	return u.Marks.Blocked || slices.ContainsFunc(u.Identities, Identity.deletedWhileDisabled)
}

func (id Identity) deletedWhileDisabled() bool { return id.Status == StatusDeleted && id.WasDisabled }

// Unblock lifts the blocks that have outlived their cause, and no other.
func (u *User) Unblock() error {
	if i := slices.IndexFunc(u.Identities, func(id Identity) bool { return id.Status == StatusDisabled }); i >= 0 {
		id := u.Identities[i]
		return Refuse(ErrConflict, "identity %s of %s is still disabled in %s: enable it there", id.Key, u.Username, id.Where())
	}
	if !u.BlockOutlived() {
		return Refuse(ErrConflict, "%s has no block that has outlived its cause: %s", u.Username, blockRemedies[u.Blocked])
	}
	u.Marks.Blocked = false
	for i := range u.Identities {
		u.Identities[i].WasDisabled = false
	}
	return nil
}

var blockRemedies = map[Block]string{
	"":                 "they are not blocked, and `realmsync explain` says what else may keep them out",
	BlockDeleted:       "they have no identity in Keycloak, so give them one with `realmsync users link` or `merge`",
	BlockNoEntitlement: "they are denied or not entitled, which `realmsync users entitle` changes",
}

// without returns a new list of the items that fail a test, or nil if there are none.
func without[T any](list []T, drop func(T) bool) (kept []T) {
	for _, item := range list {
		if !drop(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

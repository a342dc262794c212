package portal

import (
	"slices"
	"strings"
)

// Key names an identity.
type Key struct {
	Realm string `json:"realm"`
	ID    string `json:"id"`
}

// String returns the key as "realm/id".
func (k Key) String() string { return k.Realm + "/" + k.ID }

// ParseKey reads "realm/id". An id may hold a slash, and a realm's name may not.
func ParseKey(text string) (Key, error) {
	realm, id, _ := strings.Cut(text, "/")
	if realm == "" || id == "" {
		return Key{}, Refuse(ErrInvalid, "%q is not an identity: write REALM/ID, with the user's id in Keycloak", text)
	}
	return Key{realm, id}, nil
}

// Status is an identity's standing in Keycloak.
type Status string

// The statuses of an identity.
const (
	StatusEnabled  Status = "enabled"
	StatusDisabled Status = "disabled"
	StatusDeleted  Status = "deleted"
)

// Identity is what we keep of a Keycloak user.
type Identity struct {
	Key
	// Username is the one in Keycloak, which may differ from the user's.
	Username   string `json:"username"`
	Status     Status `json:"status"`
	Federation string `json:"federation,omitempty"`
	LoggedIn   bool   `json:"logged_in"`
	// Link is a digest of the realm's relink_by value, if the identity has one.
	Link string `json:"-"`
	// Barred is set when an admin has unlinked the identity: no email links it again.
	Barred bool `json:"-"`
	// WasDisabled is set if it was disabled when it was last known to exist.
	WasDisabled bool `json:"-"`
	// Conflict says why the identity has no user, or why its user could not
	// take its email or username.
	Conflict string `json:"conflict,omitempty"`
}

// ConflictRemedy ends the Conflict of an identity that has no user.
const ConflictRemedy = ": `realmsync conflicts` shows the ways to settle it"

// ConflictCause returns a Conflict without that remedy, for where the ways are shown anyway.
func ConflictCause(conflict string) string { return strings.TrimSuffix(conflict, ConflictRemedy) }

// Identity returns the user's identity with that key, or nil.
func (u *User) Identity(key Key) *Identity {
	for i := range u.Identities {
		if u.Identities[i].Key == key {
			return &u.Identities[i]
		}
	}
	return nil
}

// Follows reports whether the user's profile comes from that identity.
func (u *User) Follows(key Key) bool {
	i := slices.IndexFunc(u.Identities, func(id Identity) bool { return id.Status != StatusDeleted })
	return i >= 0 && u.Identities[i].Key == key
}

// Relink puts a new Keycloak id in the place of one that is gone. The identity
// keeps its grants until the next read says otherwise.
func (u *User) Relink(old, next Key) {
	u.Identity(old).Key = next
	u.relinkSides(old, next)
	for i := range u.Grants {
		if u.Grants[i].Identity == old {
			u.Grants[i].Identity = next
		}
	}
}

// Unlink takes an identity, and the grants that came through it, from the user.
func (u *User) Unlink(key Key) {
	u.Identities = slices.DeleteFunc(u.Identities, func(id Identity) bool { return id.Key == key })
	u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool { return g.Identity == key })
	u.Settle()
}

// Keys returns the keys of the user's identities.
func (u *User) Keys() []Key {
	keys := make([]Key, len(u.Identities))
	for i, id := range u.Identities {
		keys[i] = id.Key
	}
	return keys
}

// InKeycloak reports whether any of the user's identities is not deleted.
func (u *User) InKeycloak() bool { return u.count(StatusDeleted) < len(u.Identities) }

func (u *User) count(status Status) int {
	n := 0
	for _, identity := range u.Identities {
		if identity.Status == status {
			n++
		}
	}
	return n
}

// KeycloakUsername returns that of the identity which the user's profile follows or
// last followed, in lower case. It is empty for a user who has none.
func (u *User) KeycloakUsername() string {
	if len(u.Identities) == 0 {
		return ""
	}
	i := slices.IndexFunc(u.Identities, func(id Identity) bool { return id.Status != StatusDeleted })
	return strings.ToLower(u.Identities[max(i, 0)].Username)
}

// Package portal holds the portal's users and their life cycle, as plain
// values and pure functions.
package portal

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// State is how far a user has come in the life cycle.
type State string

// The states of a user.
const (
	StateNew     State = "new"
	StateSetup   State = "setup"
	StateActive  State = "active"
	StateRevoked State = "revoked"
)

// Block is why Keycloak keeps a user out; it is empty when nothing does.
type Block string

// The causes of a block.
const (
	BlockDisabled      Block = "disabled"
	BlockDeleted       Block = "deleted"
	BlockNoEntitlement Block = "no_entitlement"
)

// Profile is the part of a user that follows their first live identity.
type Profile struct {
	Username      string `json:"username"`
	Email         string `json:"email"`
	EmailVerified bool   `json:"email_verified"`
	FirstName     string `json:"first_name"`
	LastName      string `json:"last_name"`
}

// Names returns the username and email, which no other user may hold as either.
func (p Profile) Names() []string {
	if p.Email == "" || p.Email == p.Username {
		return []string{p.Username}
	}
	return []string{p.Username, p.Email}
}

// ProfileOf returns the profile that an identity gives. trustEmail counts its
// address as verified.
func ProfileOf(id mappers.Identity, trustEmail bool) Profile {
	p := Profile{Username: Storable(id.Username), FirstName: Storable(id.FirstName), LastName: Storable(id.LastName)}
	if email := strings.ToLower(strings.TrimSpace(Storable(id.Email))); email != "" {
		p.Username, p.Email, p.EmailVerified = email, email, id.EmailVerified || trustEmail
	}
	return p
}

// Storable drops the one character that a directory can hold and PostgreSQL
// cannot, so that one odd name does not fail everyone's transaction.
func Storable(s string) string { return strings.ReplaceAll(s, "\x00", "") }

// User is a portal account.
type User struct {
	ID string
	Profile
	State   State
	Blocked Block
	// AdminCreated is set when a realmsync admin, not Keycloak, made the user.
	AdminCreated bool
	// OwnUsername is set when an admin chose the username, which then stays.
	OwnUsername bool
	Entitlement Entitlement
	// MergedInto is set on what a merge leaves of a user: an id for the audit
	// trail and for the accounts to deactivate. Erased users have no personal data.
	MergedInto string
	Erased     bool
	// Redirects are the users who were merged into this one, directly or not.
	Redirects  []Redirect
	Signatures []Signature
	// Merges is nil unless the user is the result of one.
	Merges    *Merges
	FormerIDs []FormerID
	// Entered holds the addresses that an admin entered for the user, or for one who was merged into them.
	Entered []string
	Marks   Marks
	// Properties are the answers to the configured profile fields.
	Properties map[string]string
	// NoViewer lists the folded names of the organizations where an admin has
	// changed the user's role, so that viewer_on_login stays away.
	NoViewer []string
	// Version rises with every change that is published.
	Version   int64
	CreatedAt time.Time
	UpdatedAt time.Time
	// Identities are in the order in which they were linked.
	Identities []Identity
	Grants     []Grant
}

// Clone returns a copy that can be changed without changing u.
func (u *User) Clone() *User {
	c := *u
	c.NoViewer = slices.Clone(u.NoViewer)
	c.Redirects = slices.Clone(u.Redirects)
	c.Merges = u.Merges.clone()
	c.FormerIDs = slices.Clone(u.FormerIDs)
	c.Entered = slices.Clone(u.Entered)
	c.Signatures = slices.Clone(u.Signatures)
	c.Properties = maps.Clone(u.Properties)
	c.Identities = slices.Clone(u.Identities)
	c.Grants = slices.Clone(u.Grants)
	return &c
}

// Live reports whether the user's grants take effect.
func (u *User) Live() bool { return u.State == StateActive && u.Blocked == "" }

// Wants returns the profile that the user would take from an identity's.
func (u *User) Wants(p Profile) Profile {
	if u.OwnUsername {
		p.Username = u.Username
	}
	return p
}

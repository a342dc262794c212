package portal

import (
	"maps"
	"time"
)

// Summary is a user as commands show them in JSON.
type Summary struct {
	ID string `json:"id"`
	Profile
	State       State             `json:"state"`
	Blocked     Block             `json:"blocked"`
	Outlived    bool              `json:"block_outlived,omitempty" doc:"A disable still counts, although its identity is deleted or unlinked. Unblocking ends that"`
	Active      bool              `json:"active"`
	AllUsers    bool              `json:"all_users" doc:"Whether the user is in the built-in group all-users"`
	Entitlement Entitlement       `json:"entitlement,omitempty" doc:"An admin's override"`
	Erased      bool              `json:"erased,omitempty"`
	Redirects   []Redirect        `json:"redirects" doc:"The users who were merged into this one"`
	Signatures  []Signature       `json:"signatures"`
	Properties  map[string]string `json:"properties"`
	Identities  []Identity        `json:"identities"`
	Grants      []Grant           `json:"grants"`
	CreatedAt   time.Time         `json:"created_at"`
	UpdatedAt   time.Time         `json:"updated_at"`
}

// Summary returns the user's summary, with no list left nil.
func (u *User) Summary() Summary {
	properties := map[string]string{}
	maps.Copy(properties, u.Properties)
	return Summary{
		ID: u.ID, Profile: u.Profile, State: u.State, Blocked: u.Blocked, Outlived: u.BlockOutlived(), Active: u.Live(),
		AllUsers: u.InAllUsers(), Entitlement: u.Entitlement, Erased: u.Erased, Properties: properties,
		Redirects: append([]Redirect{}, u.Redirects...), Signatures: append([]Signature{}, u.Signatures...),
		Identities: append([]Identity{}, u.Identities...), Grants: u.Held(), CreatedAt: u.CreatedAt, UpdatedAt: u.UpdatedAt,
	}
}

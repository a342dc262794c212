package reconcile

import "time"

// Hint says that a user, a group or, with neither set, a whole realm may have
// changed. It prompts a fresh read and never grants anything itself.
type Hint struct {
	Realm string `json:"realm"`
	User  string `json:"user,omitempty"`
	// Group is the group to re-read or, beside User, the one joined or left.
	Group string `json:"group,omitempty"`
	Cause Cause  `json:"cause"`
	// Actor is the Keycloak id of the admin who acted, for the audit trail.
	Actor string `json:"actor,omitempty"`
	// Detail names the event or the fault behind the hint, for logs.
	Detail string `json:"detail,omitempty"`
	// Arrived is when the hint was queued. It measures the lag, and tells whether an admin acted before a removal was held.
	Arrived time.Time `json:"arrived,omitzero"`
}

// Cause is the kind of event behind a hint. An unknown one counts as
// [CauseChange].
type Cause string

// Causes that say nothing about who may lose access.
const (
	CauseChange   Cause = "change"
	CauseLogin    Cause = "login"    // records that the user has logged in
	CauseRegister Cause = "register" // creates the user
	CauseRoles    Cause = "roles"    // a role, a client or a group's roles; ignored unless a rule reads roles
)

// Causes for an admin's action on one user. The removals that such an action
// explains pass the guard.
const (
	CauseAdminEdit       Cause = "admin_edit"
	CauseAdminMembership Cause = "admin_membership"
	CauseAdminRoles      Cause = "admin_roles"
	CauseAdminDelete     Cause = "admin_delete"
)

package portal

import (
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Action is the kind of a change, written "thing.verb".
type Action string

// The actions that plans and the audit trail hold.
const (
	UserCreate   Action = "user.create"
	UserUpdate   Action = "user.update"
	UserSetup    Action = "user.setup"
	UserActivate Action = "user.activate"
	UserRevoke   Action = "user.revoke"
	UserEntitle  Action = "user.entitlement"
	UserProfile  Action = "user.profile"
	UserMerge    Action = "user.merge"
	UserMove     Action = "user.move"
	UserReassign Action = "user.reassign"
	UserErase    Action = "user.erase"
	UserBlock    Action = "user.block"
	UserUnblock  Action = "user.unblock"

	IdentityLink     Action = "identity.link"
	IdentityUnlink   Action = "identity.unlink"
	IdentityUpdate   Action = "identity.update"
	IdentityConflict Action = "identity.conflict"

	GrantAdd    Action = "grant.add"
	GrantUpdate Action = "grant.update"
	GrantRemove Action = "grant.remove"

	OrgCreate   Action = "org.create"
	GroupCreate Action = "group.create"

	AgreementPublish Action = "agreement.publish"
	AgreementRetire  Action = "agreement.retire"
	AgreementSign    Action = "agreement.sign"

	// What these two name begins with its kind, such as "role intern".
	AccessSet      Action = "access.set"
	AccessRemove   Action = "access.remove"
	ResourceSet    Action = "resource.set"
	ResourceRemove Action = "resource.remove"
	LockTake       Action = "lock.take"
	LockRelease    Action = "lock.release"
	LockBreak      Action = "lock.break"

	RemovalHold    Action = "removal.hold"
	RemovalRelease Action = "removal.release"
	HoldApprove    Action = "hold.approve"
	HoldReject     Action = "hold.reject"

	AccountCreate     Action = "account.create"
	AccountAdopt      Action = "account.adopt"
	AccountRename     Action = "account.rename"
	AccountUpdate     Action = "account.update"
	AccountActivate   Action = "account.activate"
	AccountDeactivate Action = "account.deactivate"
	AccountGrant      Action = "account.grant"
	AccountRevoke     Action = "account.revoke"
	AccountFail       Action = "account.fail"
	DashboardShow     Action = "dashboard.show"
)

// Change is one step of a plan and, once applied, one line of the audit trail.
type Change struct {
	Action    Action `json:"action"`
	User      string `json:"user,omitempty"`
	Username  string `json:"username,omitempty"`
	Subsystem string `json:"subsystem,omitempty"`
	// What names the thing changed, such as "role admin in acme-corp".
	What   string         `json:"what"`
	Reason string         `json:"reason,omitempty"`
	Grant  *mappers.Grant `json:"grant,omitempty"`
	Origin
}

// Origin is who caused a change, and how we learned of it.
type Origin struct {
	// Actor is "keycloak:ID" for an admin there, "cli:NAME", "user:ID" or "realmsync".
	Actor string `json:"actor"`
	// Trigger is "sweep", "command", "api", "expiry", "provision", or a hint's cause.
	Trigger string `json:"trigger"`
}

// Entry is a change in the audit trail.
type Entry struct {
	ID int64     `json:"id"`
	At time.Time `json:"at"`
	Change
}

// Change returns a change about the user.
func (u *User) Change(action Action, what, reason string) Change {
	return Change{Action: action, User: u.ID, Username: u.Username, What: what, Reason: reason}
}

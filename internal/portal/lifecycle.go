package portal

import (
	"slices"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// AllUsers is the built-in group of everyone who is set up. Membership follows
// from the state and is not stored, so that the two cannot disagree.
var AllUsers = mappers.Grant{Org: mappers.Instance, Group: "all-users", Source: mappers.SourceDefault, Rule: RuleSetup}

// RuleSetup is the rule of the grants that setup hands out.
const RuleSetup = "setup"

// Entitlement is an admin's override of what the rules say; it is empty for none.
type Entitlement string

// The overrides. A denial blocks even where no entitlement is required.
const (
	EntitlementAllow Entitlement = "allow"
	EntitlementDeny  Entitlement = "deny"
)

// Policy is how users advance through the life cycle.
type Policy struct {
	// Open sets everyone up; otherwise only the entitled are.
	Open               bool
	RequireEntitlement bool
	// HandOut is what setup gives.
	HandOut    []mappers.Grant
	Agreements []Agreement
	Carriers   Carriers
}

// InAllUsers reports whether the user is a member of [AllUsers].
func (u *User) InAllUsers() bool { return u.State == StateSetup || u.State == StateActive }

// Admitted reports whether the user passes the login gate.
func (u *User) Admitted() bool { return u.State != StateRevoked && u.Blocked == "" }

// Entitled reports whether an admin's override, or else a grant, entitles the user.
func (u *User) Entitled() bool {
	if u.Entitlement != "" {
		return u.Entitlement == EntitlementAllow
	}
	return slices.ContainsFunc(u.Grants, func(g Grant) bool { return g.Entitles() })
}

// Advance takes the user as far as the policy does with no admin. Someone from a
// trusted realm signs nothing first. It never moves a revoked user.
func (u *User) Advance(p Policy, trusted bool, now time.Time) {
	if u.State == StateNew && (p.Open || trusted || u.Entitled()) {
		u.SetUp(p, now, "realmsync")
	}
	if u.State == StateSetup && (trusted || len(u.Unsigned(p.Agreements)) == 0) {
		u.State = StateActive
	}
}

// SetUp sets up a new or revoked user, who is active at once if there is nothing to sign.
// A revoked user is handed no admin role.
func (u *User) SetUp(p Policy, now time.Time, by string) {
	if u.InAllUsers() {
		return
	}
	revoked := u.State == StateRevoked
	u.Readmit(p.Carriers)
	u.State = StateSetup
	for _, g := range p.HandOut {
		if revoked && p.Carriers.Administers(g) || slices.Contains(u.Marks.NoHandOut, g.Target()) {
			continue
		}
		g.Source, g.Rule, g.Reason = mappers.SourceDefault, RuleSetup, "onboarding.setup hands it out."
		u.Put(Grant{Grant: g, Since: now, By: by})
	}
	u.Settle()
	u.Advance(p, false, now)
}

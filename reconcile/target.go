package reconcile

import (
	"cmp"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Target is a subsystem and the rules for its accounts.
type Target struct {
	Name      string
	Subsystem Subsystem
	Traits    Traits
	// KeycloakNames names accounts after the username in Keycloak, not in the portal.
	KeycloakNames bool
	// Dashboards is nil for a subsystem that has none to protect.
	Dashboards *Dashboards
	// Adopt takes over an existing account that has the user's verified email, or their name.
	Adopt bool
	// OnlyWithRoles keeps accounts for just the users whom Roles match.
	OnlyWithRoles bool
	Roles         []RoleRule
}

// RoleRule gives roles in a subsystem to the holders of a portal role or group.
type RoleRule struct {
	// Exactly one of Role and Group is set. An empty Org matches any.
	Org, Role, Group string
	// Grant names the subsystem's roles. {ORG_NAME}, {ROLE_NAME} and
	// {GROUP_NAME} stand for those of the grant that matched.
	Grant []string
}

func (r RoleRule) matches(g portal.Grant) bool {
	return sameName(r.Role, g.Role) && sameName(r.Group, g.Group) && (r.Org == "" || sameName(r.Org, g.Org))
}

func sameName(a, b string) bool { return a == b || mappers.Fold(a) == mappers.Fold(b) }

func (t *Target) username(user *portal.User) string {
	if t.KeycloakNames {
		return cmp.Or(user.KeycloakUsername(), user.Username)
	}
	return user.Username
}

func (t *Target) person(user *portal.User) Person {
	if t.Traits.Fit == nil {
		return Person{}
	}
	return t.Traits.Fit(user.ID, Person{user.Email, user.FirstName, user.LastName})
}

// memberships returns the roles that the rules give a user, sorted by name, less the offers
// that are refused. The error says why one of the roles is missing, if any is.
func (t *Target) memberships(user *portal.User, refused map[offer]error) ([]portal.Membership, error) {
	var wanted []portal.Membership
	var denied []offer
	for o := range t.offers(user) {
		if refused[o] == nil {
			wanted = append(wanted, portal.Membership{Role: o.role, Because: o.because})
		} else {
			denied = append(denied, o)
		}
	}
	sortMemberships(wanted)
	wanted = slices.CompactFunc(wanted, func(a, b portal.Membership) bool { return a.Role == b.Role })
	for _, o := range denied {
		if _, anyway := membership(wanted, o.role); !anyway {
			return wanted, refused[o]
		}
	}
	return wanted, nil
}

func sortMemberships(list []portal.Membership) {
	slices.SortStableFunc(list, func(a, b portal.Membership) int { return cmp.Compare(a.Role, b.Role) })
}

func membership(list []portal.Membership, role string) (portal.Membership, bool) {
	i, ok := slices.BinarySearchFunc(list, role, func(m portal.Membership, role string) int { return cmp.Compare(m.Role, role) })
	if !ok {
		return portal.Membership{}, false
	}
	return list[i], true
}

// Readiness is how far a user's account in one subsystem has come.
type Readiness struct {
	Name string `json:"name"`
	// Status is "none" where the user is to have no account.
	Status  string `json:"status" enum:"ready,pending,failed,none"`
	Account string `json:"account,omitempty"`
	Reason  string `json:"reason,omitempty" doc:"Why the account has failed, or is late, in words for its user"`
}

// AccountRefused is the [Readiness.Reason] of a failed account. The tool's own words are for admins.
const AccountRefused = "The tool refused this account. An administrator can see why."

// Readiness compares our record of a user's account with what is wanted. The
// directory must hold the user's accounts.
func (t *Target) Readiness(user *portal.User, dir *portal.Directory) Readiness {
	d := t.draftAccount(user, dir, nil)
	r := Readiness{Name: t.Name, Status: "ready", Account: d.record.Name}
	lacksRole := strings.HasPrefix(d.record.Failure, withheldPrefix)
	switch {
	case !d.active || lacksRole && !d.record.Active:
		r.Status, r.Account = "none", ""
	case lacksRole:
		// One organization's name must not keep its members from a tool that serves their others.
	case d.record.Failure != "":
		r.Status, r.Reason = "failed", AccountRefused
	case !d.record.Active || slices.ContainsFunc(d.wanted, func(m portal.Membership) bool {
		_, has := membership(d.record.Roles, m.Role)
		return !has
	}):
		r.Status = "pending"
	}
	return r
}

package access

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Decision is an answer, and what it takes to say why.
type Decision struct {
	Allowed bool
	// Rule is the one that decided, if one did.
	Rule *Rule

	ground     ground
	name       string
	on         Ref
	role       *holding
	lock       *Lock
	permission Permission
}

type ground uint8

const (
	unknownUser ground = iota
	unknownType
	unknownResource
	unknownAction
	unknownPlace
	severalContents
	notActive
	publicWhileWaiting
	locked
	alwaysPermissions
	byRule
	byPublic
	byTag
	byRole
	lacksPermission
	byDefault
	// walled stands for any ground that the asker is not to learn.
	walled
)

var lines = [...]int{
	notActive: 1, publicWhileWaiting: 1, locked: 2, alwaysPermissions: 2, byRule: 3, byPublic: 4, byTag: 4, byRole: 5, lacksPermission: 5, byDefault: 6,
	walled: 0,
}

// CollectionPlace is the type under which a collection is named as the place of a rule.
const CollectionPlace = "collection"

// Line is which of the six lines decided, or 0 if the question names something unknown or the ground is kept from the asker.
func (d Decision) Line() int { return lines[d.ground] }

// Where says where the deciding rule stands, such as "workspace w1".
func (d Decision) Where() string {
	if d.on.Type == "" {
		return "the application"
	}
	return d.on.Type + " " + d.on.ID
}

// Reason says why, in words.
func (d Decision) Reason() string {
	switch d.ground {
	case unknownUser:
		return "there is no user " + strconv.Quote(d.name)
	case unknownType:
		return "there is no resource type " + strconv.Quote(d.name)
	case unknownResource:
		return "there is no resource " + strconv.Quote(d.name)
	case unknownAction:
		return "there is no action " + strconv.Quote(d.name) + " for this resource"
	case unknownPlace:
		return "there is no such container or organization to create a " + d.name + " in"
	case severalContents:
		return "this resource holds several types: ask about the one to create, with this as its container"
	case notActive:
		return "the user is not active, or is blocked"
	case publicWhileWaiting, byPublic:
		return "the resource is public"
	case locked:
		return "the resource is locked by " + d.lock.Holder()
	case alwaysPermissions:
		return "role " + d.role.name + " in instance always has permissions"
	case byRule:
		return "a rule of " + d.Where() + " says: " + d.Rule.String()
	case byTag:
		return "one of the user's groups shares the tag " + strconv.Quote(d.name)
	case byRole:
		return "role " + d.role.name + " in " + d.role.spelling + " has " + d.permission.String()
	case walled:
		return d.name
	case lacksPermission:
		return "no role of the user has " + d.permission.String()
	}
	effect := Deny
	if d.Allowed {
		effect = Allow
	}
	return "no rule applies, no role of the user has " + d.permission.String() + ", and access.default is " + effect
}

// Verdict is a decision as it is shown.
type Verdict struct {
	Allowed bool   `json:"allowed"`
	Reason  string `json:"reason"`
	Line    int    `json:"line" doc:"Which of the six lines decided; 0 if the question names something unknown, or another organization's"`
	Rule    *Rule  `json:"rule,omitempty"`
	Where   string `json:"where,omitempty" doc:"Where the rule stands"`
	// The rest comes with an allowed access.
	Organizations []string        `json:"organizations,omitempty" doc:"Whose data the user may be shown"`
	Policies      []AppliedPolicy `json:"data_policies,omitempty"`
}

// AppliedPolicy is a data policy, and the group that it comes from.
type AppliedPolicy struct {
	Org   string `json:"org"`
	Group string `json:"group"`
	Policy
}

// Judge is [Model.Decide], with the reason and with the data that an access may show.
func (m *Model) Judge(q Question, now time.Time) Verdict { return m.Verdict(m.Decide(q, now), q, now) }

// Verdict words a decision on a question.
func (m *Model) Verdict(d Decision, q Question, now time.Time) Verdict {
	v := Verdict{Allowed: d.Allowed, Reason: d.Reason(), Line: d.Line(), Rule: d.Rule}
	if d.Rule != nil {
		v.Where = d.Where()
	}
	if d.Allowed && q.Action == Access {
		v.Organizations, v.Policies = m.scope(m.subject(q.User), m.resources[q.Resource], now.UnixNano())
	}
	return v
}

// scope gives a resource's own organization, and those that the user's groups there
// span. For a resource in none, it gives all of the user's. Policies only narrow, so
// they apply to a user who is not active too.
func (m *Model) scope(user *subject, r *resource, now int64) (orgs []string, policies []AppliedPolicy) {
	active := user.standing == Active
	if r.org != "" {
		orgs = []string{r.Org}
	}
	for i := range user.roles {
		if h := &user.roles[i]; r.org == "" && active && h.holds(now) {
			orgs = append(orgs, h.spelling)
		}
	}
	for i := range user.groups {
		h := &user.groups[i]
		if !h.holds(now) || r.org != "" && h.org != mappers.Instance && !m.reaches(h, r.org) {
			continue
		}
		g := cmp.Or(m.groups[groupKey{h.org, h.name}], &group{Group: &Group{}})
		if active && h.org != mappers.Instance {
			orgs = append(append(orgs, h.spelling), g.Spans...)
		}
		for _, p := range g.Policies {
			if !slices.ContainsFunc(policies, func(a AppliedPolicy) bool { return a.Org == g.Org && a.Group == g.Name && a.Name == p.Name }) {
				policies = append(policies, AppliedPolicy{g.Org, g.Name, p})
			}
		}
	}
	slices.Sort(orgs)
	return slices.Compact(orgs), policies
}

// Filter returns those of the actions whose permission the user has, in the
// organization of a resource that they may access. Nil means the resource's own.
func (m *Model) Filter(user string, ref Ref, actions []WidgetAction, now time.Time) []WidgetAction {
	allowed := []WidgetAction{}
	if !m.Decide(Question{User: user, Action: Access, Resource: ref}, now).Allowed {
		return allowed
	}
	registered := m.resources[ref].Actions
	if actions == nil {
		actions = registered
	}
	for _, a := range actions {
		// What was registered stands, whatever permission the list claims.
		if i := slices.IndexFunc(registered, func(r WidgetAction) bool { return r.Widget == a.Widget && r.Name == a.Name }); i >= 0 {
			a = registered[i]
		}
		if p, err := ParsePermission(a.Permission); err == nil && m.Holds(m.UserID(user), m.resources[ref].Org, p, now) {
			allowed = append(allowed, a)
		}
	}
	return allowed
}

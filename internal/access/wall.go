package access

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// To create, an id may name an organization, a container or a resource. Anyone can choose an id,
// so where those are in different organizations it means the first of them.

func (m *Model) posesAsOrg(r *resource) bool {
	org, named := m.orgs.Org(r.ID)
	return named && r.org != "" && r.org != mappers.Fold(org)
}

// shadowed reports whether, to create, a resource's id means a place in another organization.
func (m *Model) shadowed(k *kind, r *resource) bool {
	container := m.resources[Ref{k.Container, r.ID}]
	return m.posesAsOrg(r) || r.org != "" && container != nil && container.org != r.org && !m.posesAsOrg(container)
}

// OrgAsked returns the organization that a question is decided in, and whether what it names exists.
func (m *Model) OrgAsked(q Question) (string, bool) {
	k, r := m.types[q.Resource.Type], m.resources[q.Resource]
	if k == nil || q.Action != Create || r != nil && q.Container == "" && q.Org == "" && !m.shadowed(k, r) {
		return m.OrgOf(q.Resource)
	}
	var in inquiry
	if _, ok := m.place(&in, k, &q); !ok {
		return "", false
	}
	org, _ := m.orgs.Org(in.org)
	return org, true
}

// Inside reports whether a user holds something in an organization, or a role in instance.
// Everyone is inside instance, and inside "", where resources stand that are in none.
func (m *Model) Inside(user, org string, now time.Time) bool {
	in := inquiry{Schema: m.Schema, user: m.subject(user), org: mappers.Fold(org), now: now.UnixNano()}
	return in.user != nil && (in.org == mappers.Instance || in.member())
}

// DecideForSelf is [Model.Decide] for a user who asks about themselves. Of another organization,
// it tells them the answer and nothing more.
func (m *Model) DecideForSelf(q Question, now time.Time) Decision {
	d := m.Decide(q, now)
	org, exists := m.OrgAsked(q)
	switch {
	case !exists || m.Inside(q.User, org, now):
		return d
	case d.Allowed:
		return Decision{Allowed: true, ground: walled, name: "another organization allows it"}
	}
	return Decision{ground: walled, name: "it belongs to another organization, which does not allow it"}
}

// DecideForAdmin is [Model.Decide] for an organization's admin. It refuses alike for whoever is none
// of that organization's people and for whoever does not exist, and names no role from outside it.
func (m *Model) DecideForAdmin(q Question, now time.Time) Decision {
	if !m.Concerns(q, now) {
		org, _ := m.OrgAsked(q)
		return Decision{ground: walled, name: strconv.Quote(q.User) + " is none of the people of " + org + ", whom alone you may ask about"}
	}
	d := m.Decide(q, now)
	if d.role != nil && d.role.org == mappers.Instance {
		return Decision{Allowed: d.Allowed, ground: walled, name: "a role from outside the organization allows it"}
	}
	return d
}

// Concerns reports whether a question's user is one of its organization's people: they hold
// something there, or own the resource, or the rule that decides names them.
func (m *Model) Concerns(q Question, now time.Time) bool {
	org, _ := m.OrgAsked(q)
	in := inquiry{Schema: m.Schema, user: m.subject(q.User), org: mappers.Fold(org), now: now.UnixNano()}
	if in.user == nil {
		return false
	}
	if slices.ContainsFunc(in.user.rolesIn(in.org), func(h holding) bool { return h.holds(in.now) }) ||
		in.group(func(h *holding) bool { return in.reaches(h, in.org) }) {
		return true
	}
	if r := m.resources[q.Resource]; r != nil && r.org == in.org && r.Owner == in.user.id {
		return true
	}
	d := m.decideFor(in.user, &q, now)
	return d.Rule != nil && d.on.Type != "" && strings.HasPrefix(d.Rule.Who, userPrefix)
}

// Lists reports whether a resource that a user is allowed belongs in their own lists. Another
// organization's does not, if it is merely public.
func (m *Model) Lists(q Question, now time.Time) bool {
	org, _ := m.OrgOf(q.Resource)
	return m.allowByDefault || m.Inside(q.User, org, now) || m.Decide(q, now).ground == byRule
}

// ReachesOutside reports whether a rule allows people without naming them, and wherever they belong.
func (r Rule) ReachesOutside(known *mappers.Catalog) bool {
	kind, name := splitWho(r.Who)
	_, ofInstance := known.Group(mappers.Instance, name)
	wide := kind == everybody || kind == aGroup && (ofInstance || mappers.Fold(name) == allUsers)
	return wide && r.Effect == Allow && !r.MembersOnly
}

package reconcile

import (
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Foresee returns a copy of a user as reading some identities would leave them, had they logged in
// and were no removal held. It passes over the identities that are not theirs.
func (s *Settings) Foresee(user *portal.User, read []Identity, catalog *mappers.Catalog, policy portal.Policy) *portal.User {
	next := user.Clone()
	p := &planner{batch: batch{settings: s}, dir: &portal.Directory{}, catalog: catalog, policy: policy, now: s.Now()}
	p.ignored = map[mappers.Ignored]int{}
	for _, identity := range read {
		r := &reading{Identity: identity, news: news{loggedIn: true}}
		p.realm, _ = s.Realm(r.Realm)
		if next.Identity(r.key()) != nil {
			p.follow(next, r, p.grantsOf(r, next))
		}
	}
	return next
}

// Without returns a copy of a user as a hold's removals would leave them.
func Without(user *portal.User, removals []portal.Removal, policy portal.Policy) *portal.User {
	next := user.Clone()
	held := func(key string) bool {
		return slices.ContainsFunc(removals, func(r portal.Removal) bool { return r.User == user.ID && r.Key == key })
	}
	next.Grants = slices.DeleteFunc(next.Grants, func(g portal.Grant) bool { return held(portal.GrantKey(g)) })
	for i, id := range next.Identities {
		for _, status := range []portal.Status{portal.StatusDisabled, portal.StatusDeleted} {
			if held(portal.StatusKey(id.Key, status)) {
				next.Identities[i].Status = status
			}
		}
	}
	next.Settle()
	next.Carry(policy.Carriers, user.UpdatedAt)
	if held(portal.EntitlementKey) {
		// What entitles them now is kept only by that removal.
		next.Grants = slices.DeleteFunc(next.Grants, func(g portal.Grant) bool { return g.Entitles() })
	}
	next.Reblock(policy.RequireEntitlement && (user.Entitled() || held(portal.EntitlementKey) || user.Blocked != ""))
	return next
}

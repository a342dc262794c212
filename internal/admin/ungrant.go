package admin

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// Ungrant takes away a grant that is manual or stale, came from setup or viewer_on_login, or is kept only
// by a hold. One that a rule would give back is refused. The plan's Remains says what else still gives the same.
func (s Session) Ungrant(ctx context.Context, ref string, m Manual) (reconcile.Plan, error) {
	var remains []reconcile.Remainder
	plan, err := s.manual(ctx, ref, m, func(d *draft, g mappers.Grant) (*portal.User, error) {
		scope, _ := d.scope(access.EditUsers)
		if found := d.dir.Lookup(ref); found != nil && !holdsWithin(found, scope) {
			return nil, portal.Refuse(portal.ErrNotFound, "%.80q does not hold %s, nor anything else there", ref, g)
		}
		user, err := d.open(ref)
		if err != nil {
			return nil, err
		}
		if err := cmp.Or(d.mayHandle(g, d.At), d.take(user, g)); err != nil {
			return nil, err
		}
		remains = d.remainders(user, g)
		return user, nil
	})
	if err == nil {
		plan.Remains = remains
	}
	return plan, err
}

// take blocks a user whose last entitlement it ends. A block reaches past any one organization.
func (d *draft) take(user *portal.User, g mappers.Grant) error {
	entitled, blocked := user.Entitled(), user.Blocked
	if err := user.Take(g, d.dir.Held[user.ID]); err != nil {
		return err
	}
	user.Carry(d.policy.Carriers, d.At)
	if entitled && !user.Entitled() {
		user.Reblock(d.policy.RequireEntitlement)
	}
	if user.Blocked != blocked && d.NeedAdmin() != nil {
		return forbid("%s would be blocked without %s, since require_entitlement is on: ask an instance admin to remove it", user.Username, g)
	}
	return nil
}

// remainders returns the grants by which a user still holds what was taken.
func (d *draft) remainders(user *portal.User, taken mappers.Grant) (remains []reconcile.Remainder) {
	for _, g := range user.Held() {
		if g.Target() == taken.Target() {
			text := fmt.Sprintf("%s still holds %s. %s", user.Username, g.Grant, d.sourceOf(user, g))
			remains = append(remains, reconcile.Remainder{Grant: g.Grant, Text: text})
		}
	}
	return remains
}

// sourceOf says, in sentences, what gives a grant and how to end that.
func (d *draft) sourceOf(user *portal.User, g portal.Grant) string {
	switch {
	case g.Carried():
		return strings.Join(d.carriersOf(user, g), " ") + " Take them out of the group, or change what it carries."
	case g.Fallback() > 0:
		return "It is a fallback role (" + g.Rule + "), which applies where they hold no other. " + g.Reason
	case g.Source == mappers.SourceStatic:
		return g.Reason + " Change " + g.Rule + " in the config."
	}
	return g.Reason + " Change that in Keycloak or in the config."
}

// carriersOf names each of the user's groups that carries a role.
func (d *draft) carriersOf(user *portal.User, role portal.Grant) (reasons []string) {
	named := map[string]bool{}
	for _, group := range user.Grants {
		for _, carried := range d.policy.Carriers.Roles(group.Grant) {
			if carried.Target() == role.Target() && !named[carried.Reason] {
				named[carried.Reason], reasons = true, append(reasons, carried.Reason)
			}
		}
	}
	return reasons
}

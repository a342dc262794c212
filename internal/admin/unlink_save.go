package admin

import (
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

const unlinked = "unlinked by an admin"

// saveRest adds what remains of the user. The identity's held removals are carried out, and the others stay held.
func (d *draft) saveRest(s *portal.Split) {
	rest, moved := s.Rest, s.Rest.ID != s.Was.ID
	required := d.policy.RequireEntitlement
	for _, r := range d.dir.Held[s.Was.ID] {
		// The accounts go with the id, and so with the identity.
		if s.Concerns(r) || moved && r.Subsystem != "" {
			d.Released = append(d.Released, r)
			continue
		}
		required = required && r.Key != portal.EntitlementKey
		if moved {
			d.Moved = append(d.Moved, portal.MovedRemoval{Removal: r, To: rest.ID})
		}
	}
	rest.Reblock(required)
	if moved {
		why := "the id goes with identity " + s.Identity.Key.String() +
			"; the audit trail up to now stays under it, and shows under the new id too"
		d.Record(d.origin, rest.Change(portal.UserMove, "user "+s.Was.ID+" is now user "+rest.ID, why))
		d.Record(d.origin, rest.Change(portal.IdentityUnlink, "identity "+s.Identity.Key.String(), unlinked))
		d.redirectTo(rest)
	}
	d.saveFrom(s.Was, rest, unlinked)
}

// saveOwn adds the identity's user. What Keycloak gives them comes with the read that follows.
func (d *draft) saveOwn(s *portal.Split) {
	own := s.Own
	var held []portal.Removal
	for _, r := range d.dir.Held[s.Was.ID] {
		if s.Concerns(r) {
			r.User = own.ID
			held = append(held, r)
		}
	}
	own.Identities = reconcile.Without(own, held, d.policy).Identities
	own.Reblock(d.policy.RequireEntitlement)
	d.redirectTo(own)
	d.saveFrom(s.Was, own, "unlinked from user "+s.Rest.ID+" by an admin")
}

// redirectTo has the users who were merged into one say so, now that it has another id.
func (d *draft) redirectTo(user *portal.User) {
	ids := user.MergedIDs()
	for _, id := range ids {
		if merged := d.dir.Users[id]; merged != nil && merged.MergedInto != user.ID && !slices.Contains(ids, merged.MergedInto) {
			merged = merged.Clone()
			merged.MergedInto = user.ID
			d.save(merged, unlinked)
		}
	}
}

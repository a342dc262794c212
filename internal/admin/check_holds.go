package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// hold judges a decision. Rejecting leaves users, for good, what they were to lose.
func (c *check) hold(ctx context.Context) error {
	h := c.Decided
	if h == nil {
		return nil
	}
	if h.State == portal.HoldRejected {
		kept := forGood(byHold, "what the hold would remove", mappers.Instance, access.EditUsers)
		kept.toCaller = slices.Contains(h.Users(), c.caller.user.ID)
		return c.judge(kept)
	}
	// Of an approval's losses, only an instance admin's can be refused.
	admins, err := c.instanceAdmins(ctx)
	for _, id := range slices.Sorted(maps.Keys(admins)) {
		after := reconcile.Without(admins[id], h.Removals, c.policy)
		c.revisions = append(slices.Clip(c.revisions), portal.Revision{Before: admins[id], After: after})
	}
	return cmp.Or(err, c.caller.NeedAdmin())
}

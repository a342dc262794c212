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
	removals := h.Removals
	switch {
	case slices.Contains(h.Users(), c.caller.user.ID):
		return forbid("hold %d has a removal for you, and nobody decides their own hold: ask another admin, or use the command line", h.ID)
	case len(c.Amended) > 0:
		removals = c.Amended
	case h.State == portal.HoldRejected:
		return c.judge(forGood(byHold, "what the hold would remove", mappers.Instance, access.EditUsers))
	}
	// Of an approval's losses, only an instance admin's can be refused.
	admins, err := c.instanceAdmins(ctx)
	for _, id := range slices.Sorted(maps.Keys(admins)) {
		after := reconcile.Without(admins[id], removals, c.policy)
		c.revisions = append(slices.Clip(c.revisions), portal.Revision{Before: admins[id], After: after})
	}
	return cmp.Or(err, c.caller.NeedAdmin())
}

package admin

import (
	"cmp"
	"context"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// SetUp sets up a new or revoked user.
func (s Session) SetUp(ctx context.Context, ref string) (reconcile.Plan, error) {
	return s.editUser(ctx, ref, func(d *draft, user *portal.User) error {
		d.restore(user)
		user.SetUp(d.policy, d.At, d.origin.Actor)
		return nil
	})
}

// Activate makes a user active, without agreements or what setup hands out.
func (s Session) Activate(ctx context.Context, ref string) (reconcile.Plan, error) {
	return s.editUser(ctx, ref, func(d *draft, user *portal.User) error {
		d.restore(user)
		user.Readmit(d.policy.Carriers)
		user.State = portal.StateActive
		return nil
	})
}

// restore makes the user's state an admin's choice, and has a revoked user read again, for the admin roles that rules give them.
func (d *draft) restore(user *portal.User) {
	user.Confirm()
	user.Marks.NoHandOut = nil
	if user.State == portal.StateRevoked {
		d.Reread = user.Keys()
	}
}

// Revoke shuts a user out until an admin sets them up or activates them again.
func (s Session) Revoke(ctx context.Context, ref string) (reconcile.Plan, error) {
	return s.editUser(ctx, ref, func(d *draft, user *portal.User) error {
		d.revoke(user)
		return nil
	})
}

func (d *draft) revoke(user *portal.User) {
	user.Revoke(d.policy.Carriers)
	user.Reblock(d.policy.RequireEntitlement)
}

// Unblock lifts a block whose cause was a disabled identity that is now deleted or unlinked. It lifts no other.
func (s Session) Unblock(ctx context.Context, ref string) (reconcile.Plan, error) {
	return s.editUser(ctx, ref, func(d *draft, user *portal.User) error {
		if err := cmp.Or(d.notSelf(user), user.Unblock()); err != nil {
			return err
		}
		user.Reblock(d.policy.RequireEntitlement)
		if user.Blocked != "" {
			why := "they stay blocked: " + string(user.Blocked)
			d.Record(d.origin, user.Change(portal.UserUnblock, "the disable that had outlived its identity", why))
		}
		d.Reread = user.Keys()
		return nil
	})
}

// Entitle overrides the rules for one user: "allow", "deny", or "rules" for no override.
func (s Session) Entitle(ctx context.Context, ref, override string) (reconcile.Plan, error) {
	return s.editUser(ctx, ref, func(d *draft, user *portal.User) error {
		switch override := portal.Entitlement(override); override {
		case "rules":
			user.Entitle("")
		case portal.EntitlementAllow, portal.EntitlementDeny:
			user.Entitle(override)
		default:
			return invalid("%q is not an override: give allow, deny or rules", override)
		}
		d.conform(user)
		return d.notSelf(user)
	})
}

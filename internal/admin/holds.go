package admin

import (
	"context"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// Decide approves or rejects a hold. A digest that is not empty must be its own.
func (s Session) Decide(ctx context.Context, id int64, digest string, approve bool) (reconcile.Plan, error) {
	state := portal.HoldRejected
	if approve {
		state = portal.HoldApproved
	}
	decision := reconcile.Decision{Hold: id, Digest: digest, Actor: s.origin.Actor}
	return s.decide(ctx, portal.Selection{}, func(d *draft) (portal.Hold, error) {
		return decision.Draft(ctx, d.tx, d.Commit, state)
	})
}

// ApproveFor applies one user's removals of a pending or rejected hold, and leaves the rest as it is.
// what names one of them as the hold words it, or is empty for all of them.
func (s Session) ApproveFor(ctx context.Context, hold int64, digest, user, what string) (reconcile.Plan, error) {
	decision := reconcile.Decision{Hold: hold, Digest: digest, Actor: s.origin.Actor}
	return s.decide(ctx, portal.Ref(user), func(d *draft) (portal.Hold, error) {
		if user == "" {
			return portal.Hold{}, invalid("name the user whose removal is to be applied: `realmsync holds show %d` lists them", hold)
		}
		found, err := d.dir.Find(user)
		if err != nil {
			return portal.Hold{}, err
		}
		return decision.DraftFor(ctx, d.tx, d.Commit, found, what)
	})
}

// decide stores the decision that fn drafts, and then applies what fn returns if that is approved.
func (s Session) decide(ctx context.Context, selection portal.Selection, fn func(*draft) (portal.Hold, error)) (reconcile.Plan, error) {
	if err := s.NeedAdmin(); err != nil {
		return reconcile.Plan{}, err
	}
	var h portal.Hold
	plan, err := s.edit(ctx, selection, func(d *draft) (err error) {
		h, err = fn(d)
		return err
	})
	switch {
	case err != nil:
		return plan, err
	case s.rehearsal:
		shown, err := s.Hold(ctx, h.ID)
		shown.Removals = h.Removals
		return reconcile.Plan{DryRun: true, Holds: []portal.Hold{shown.Hold}}, err
	case h.State == portal.HoldApproved:
		return s.Engine.ApplyHold(ctx, h, plan)
	}
	return plan, nil
}

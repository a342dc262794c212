package admin

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

// Audit returns the latest entries that match, oldest first. The filter's User
// is an id, email or username. An organization's admin sees its grants alone.
func (s Session) Audit(ctx context.Context, filter store.AuditFilter) (_ []portal.Entry, err error) {
	if filter.Orgs, err = s.scope(access.ViewAudit); err != nil {
		return nil, err
	}
	if filter.User != "" {
		user, err := s.User(ctx, filter.User)
		if err != nil {
			return nil, err
		}
		filter.User = user.ID
	}
	entries, err := s.Store.Audit(ctx, filter)
	if err != nil || filter.Orgs == nil {
		return entries, err
	}
	return entries, s.asKnownIn(ctx, filter.Orgs, entries)
}

// Hold is a hold, with the digest that a decision may insist on.
type Hold struct {
	portal.Hold
	Plan string `json:"plan"`
}

// Holds lists the holds that have removals left or, with all, every one.
func (s Session) Holds(ctx context.Context, all bool) ([]Hold, error) {
	if err := s.NeedAdmin(); err != nil {
		return nil, err
	}
	stored, err := s.Store.Holds(ctx, all)
	holds := make([]Hold, len(stored))
	for i, h := range stored {
		holds[i] = Hold{h, h.Digest()}
	}
	return holds, err
}

// Hold shows one hold.
func (s Session) Hold(ctx context.Context, id int64) (Hold, error) {
	holds, err := s.Holds(ctx, true)
	if i := slices.IndexFunc(holds, func(h Hold) bool { return h.ID == id }); i >= 0 {
		return holds[i], nil
	} else if err == nil {
		err = portal.Refuse(portal.ErrNotFound, "there is no hold %d: `realmsync holds` lists them", id)
	}
	return Hold{}, err
}

// RequestSweep has the daemon sweep every realm.
func (s Session) RequestSweep(ctx context.Context) error {
	if err := s.NeedAdmin(); err != nil {
		return err
	}
	return s.Engine.RequestSweep(ctx)
}

// PlanSweep returns what a sweep would change.
func (s Session) PlanSweep(ctx context.Context, progress func(stage string, done, total int)) (reconcile.Plan, error) {
	if err := s.NeedAdmin(); err != nil {
		return reconcile.Plan{}, err
	}
	return s.Engine.Sweep(ctx, reconcile.SweepOptions{DryRun: true, Progress: progress})
}

// Realms says how each realm's last sweep went.
func (s Session) Realms(ctx context.Context) ([]store.Realm, error) {
	if err := s.NeedAdmin(); err != nil {
		return nil, err
	}
	return s.Store.Realms(ctx)
}

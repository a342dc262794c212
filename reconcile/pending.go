package reconcile

import (
	"context"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
)

// Use switches to new settings, and asks for no sweep.
func (e *Engine) Use(settings Settings) { e.settings.Store(&settings) }

// identify keeps a realm from being read, and a subsystem from being changed, by records that may be another's.
func (j *job) identify(ctx context.Context, scope portal.Scope) error {
	if identify := j.Settings().Identify; identify != nil {
		return identify(ctx, scope)
	}
	return nil
}

// followConfig makes the renames that are pending, and ends the holds of the subsystems that have left.
func (r *rehearsal) followConfig(settings *Settings) {
	r.dir = r.renames.Directory(r.dir)
	for i, h := range r.holds {
		r.holds[i] = r.renames.Hold(h)
	}
	r.holds = slices.DeleteFunc(r.holds, func(h portal.Hold) bool {
		_, err := settings.target(h.Subsystem)
		return h.Subsystem != "" && err != nil
	})
}

// storedUnder returns the resources under a prefix, as the renames that are pending would leave them.
func (r *rehearsal) storedUnder(ctx context.Context, prefix access.Ref) (list []access.Resource, err error) {
	former := prefix
	if name, ok := strings.CutSuffix(prefix.ID, ":"); ok && prefix.Type == dashboardType {
		former.ID = r.renames.Former(portal.KindSubsystem, name) + ":"
	}
	err = r.stored.View(ctx, func(tx Tx) (err error) {
		list, err = tx.ResourcesUnder(ctx, former)
		return err
	})
	for i := range list {
		list[i].ID = prefix.ID + strings.TrimPrefix(list[i].ID, former.ID)
	}
	return list, err
}

// formerScope returns where the store counts a scope's removals until the renames are stored.
func (r *rehearsal) formerScope(s portal.Scope) portal.Scope {
	return portal.Scope{Realm: r.renames.Former(portal.KindRealm, s.Realm), Subsystem: r.renames.Former(portal.KindSubsystem, s.Subsystem)}
}

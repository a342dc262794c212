package app

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
)

func (r *review) subsystems(ctx context.Context) error {
	var changed []config.Subsystem
	for _, s := range r.config.Subsystems {
		if !isAt(r.known[portal.KindSubsystem][s.Name], s) {
			changed = append(changed, s)
		}
	}
	before := len(r.Renames)
	for _, s := range changed {
		if err := r.findByPlace(ctx, s, changed); err != nil {
			return err
		}
	}
	for _, s := range changed {
		if err := r.findByAccounts(ctx, s); err != nil {
			return err
		}
	}
	for _, rename := range r.Renames[before:] {
		if err := r.checkRename(ctx, rename); err != nil {
			return err
		}
	}
	r.recordSubsystems()
	return r.endHolds(ctx)
}

func isAt(c portal.Configured, s config.Subsystem) bool {
	return c.Type == s.Type && c.Place == s.Place()
}

// findByPlace follows a new name for the same type and place. A sidecar has no place, and so is never taken for another.
func (r *review) findByPlace(ctx context.Context, s config.Subsystem, changed []config.Subsystem) error {
	var former []portal.Configured
	for _, c := range r.Basis {
		stays := func(other config.Subsystem) bool { return other.Name == c.Name && isAt(c, other) }
		if c.Kind == portal.KindSubsystem && c.Place != "" && isAt(c, s) && !slices.ContainsFunc(r.config.Subsystems, stays) {
			former = append(former, c)
		}
	}
	if len(former) > 1 {
		former = slices.DeleteFunc(former, func(c portal.Configured) bool { return c.Dismissed })
	}
	if len(former) == 0 {
		return nil
	}
	rival := func(other config.Subsystem) bool { return other.Name != s.Name && isAt(former[0], other) }
	if len(former) > 1 || slices.ContainsFunc(changed, rival) {
		r.refuse(portal.Scope{Subsystem: s.Name}, "it is where %s was, and so is or was another: rename them one at a time, "+
			"or run `realmsync subsystems forget NAME` for each old one that it is not", former[0].Name)
		return nil
	}
	if s.MayShareItsPlace() {
		found, err := r.probe(ctx, s, former[0].Name)
		if err != nil || found == unanswered || found == strangers {
			return err
		}
	}
	r.rename(former[0], s.Name, "its type and place are the same")
	return nil
}

// findByAccounts settles a subsystem that no place has explained.
func (r *review) findByAccounts(ctx context.Context, s config.Subsystem) error {
	own, known := r.known[portal.KindSubsystem][s.Name]
	named := func(rename portal.Rename) bool { return rename.Kind == portal.KindSubsystem && rename.To == s.Name }
	switch {
	case r.open[portal.Scope{Subsystem: s.Name}] != nil:
	case slices.ContainsFunc(r.Renames, named), known && own.Type != "" && own.Type != s.Type:
		r.setAside(portal.KindSubsystem, s.Name)
	case !known && s.Type != config.TypeSidecar:
		return r.findUnplaced(ctx, s)
	case known && own.Type != "" && !r.renamed(own):
		return r.checkMove(ctx, s)
	}
	return nil
}

// checkMove tells a tool that has moved from another one under the same name.
func (r *review) checkMove(ctx context.Context, s config.Subsystem) error {
	switch found, err := r.probe(ctx, s, s.Name); {
	case err != nil:
		return err
	case found == strangers:
		r.setAside(portal.KindSubsystem, s.Name)
	case found == marked || found == alike:
		r.audit(portal.ConfigMove, portal.KindSubsystem, s.Name,
			"it has our accounts at another place; if a copy still runs at the old one, the accounts there are no longer kept")
	}
	return nil
}

// findUnplaced looks for a new name's accounts among those of the subsystems whose places were never recorded.
func (r *review) findUnplaced(ctx context.Context, s config.Subsystem) error {
	for _, c := range r.absent(portal.KindSubsystem, r.config.SubsystemNames()) {
		if c.Type != "" || c.Dismissed || r.renamed(c) {
			continue
		}
		switch found, err := r.probe(ctx, s, c.Name); {
		case err != nil || found == unanswered:
			return err
		case found == marked:
			c.Type = s.Type
			r.rename(c, s.Name, "its accounts have our marks")
			return nil
		case found == alike:
			r.refuse(portal.Scope{Subsystem: s.Name}, "it has accounts like those of %s, whose place is not on record: if it is the same tool, "+
				"start once under the name %[1]s and rename it then; if not, run `realmsync subsystems forget %[1]s`", c.Name)
			return nil
		}
	}
	return nil
}

func (r *review) checkRename(ctx context.Context, rename portal.Rename) error {
	listed, scope := slices.Contains(r.config.SubsystemNames(), rename.To), portal.Scope{Subsystem: rename.To}
	if !listed {
		scope.Subsystem = rename.From
	}
	if rename.Dashboards && r.Renames.Next(rename.Kind, rename.To) == rename.To {
		id, err := r.store.DashboardClash(ctx, rename)
		if err != nil {
			return err
		} else if id != "" {
			r.refuse(scope, "a dashboard of %s would become dashboard/%s, which exists: delete that resource, or choose another name", rename.From, id)
		}
	}
	if r.running || r.dryRun || r.starting && !listed {
		return nil
	}
	served, err := r.store.Served(ctx)
	if served && listed {
		r.refuse(scope, "it was %s, and a running daemon would go on keeping it under that name: stop every daemon, and then start with this config", rename.From)
	} else if served {
		r.refuse(scope, "it is not the tool that a running daemon keeps under that name: restart the daemon with this config")
	}
	return err
}

func (r *review) recordSubsystems() {
	for _, s := range r.config.Subsystems {
		c, _ := r.stored(portal.KindSubsystem, s.Name)
		d := s.Dashboards
		if d.OrgByDefault && c.NoDefault {
			r.orgless = append(r.orgless, s.Name)
		}
		if r.open[portal.Scope{Subsystem: s.Name}] != nil {
			continue
		}
		undivided := d.Manage && d.Org == "" && (d.BySlug || len(r.config.Organizations) > 1)
		c.Type, c.Place, c.Dismissed, c.NoDefault = s.Type, s.Place(), false, undivided || c.NoDefault && (d.Org == "" || d.OrgByDefault)
		r.record(c)
	}
}

// endHolds ends those of the subsystems that have left: nothing could apply them. The guard judges them anew if one comes back.
func (r *review) endHolds(ctx context.Context) error {
	for scope, reason := range r.open {
		if scope.Subsystem != "" && reason != nil {
			// One that seems to have left may prove to be renamed.
			return nil
		}
	}
	held, err := r.store.HeldSubsystems(ctx)
	for _, name := range held {
		if name = r.Renames.Next(portal.KindSubsystem, name); !slices.Contains(r.config.SubsystemNames(), name) {
			r.Unheld = append(r.Unheld, name)
			r.audit(portal.ConfigRemove, portal.KindSubsystem, name, "it has left the config, so its holds end unapplied")
		}
	}
	return err
}

package app

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

// Prepare is what a start does with the config before any work: it refuses one that does not fit what
// is stored, follows what it renames, and stores what it names. Keycloak and the tools may be down.
func (a *App) Prepare(ctx context.Context) error {
	if _, err := a.accept(ctx, scrutiny{everyRealm: true, starting: true}); err != nil {
		return err
	}
	return a.Engine.Prepare(ctx)
}

// Follow is [App.Prepare] for a sweep, which creates the organizations itself. It returns what it changed.
// After a dry run nothing is stored, and the engine's own dry runs see things as if it were.
func (a *App) Follow(ctx context.Context, dryRun bool) ([]portal.Change, error) {
	return a.accept(ctx, scrutiny{everyRealm: true, dryRun: dryRun})
}

func (a *App) accept(ctx context.Context, how scrutiny) ([]portal.Change, error) {
	if err := a.CheckRoles(ctx, a.Config, nil); err != nil {
		return nil, err
	}
	r, err := a.follow(ctx, a.Config, how)
	if err != nil {
		return nil, err
	}
	a.current.Store(a.inForce(a.Config))
	a.Engine.Use(a.Settings(a.Config))
	return r.Changes, r.refusal
}

// PrepareCommand is [App.Prepare] for a command, which may be a removal and so must work under a config that a start
// would refuse. The realms and subsystems that the refusal concerns are then left alone.
func (a *App) PrepareCommand(ctx context.Context, dryRun bool) error {
	r, err := a.follow(ctx, a.Config, scrutiny{dryRun: dryRun})
	if err != nil {
		return err
	}
	if r.refusal != nil {
		a.Log.WarnContext(ctx, "a sync would refuse this config", "error", r.refusal)
	}
	a.current.Store(a.inForce(a.Config))
	a.Engine.Use(a.Settings(a.Config))
	return a.Engine.Prepare(ctx)
}

// Pending is what a start under the config would do with what is stored.
type Pending struct {
	Renames portal.Renames
	Changes []portal.Change
	Refusal error
	// Orgless names the subsystems whose dashboards do not go to the only organization.
	Orgless []string
	// FormerFirst names a first realm that was taken out, whose defaults go to no other.
	FormerFirst string
}

// Pending stores nothing.
func (a *App) Pending(ctx context.Context) (Pending, error) {
	r, err := a.review(ctx, a.Current(), scrutiny{dryRun: true})
	if err != nil {
		return Pending{}, err
	}
	return Pending{r.Renames, r.Changes, r.refusal, r.orgless, r.formerFirst}, nil
}

// following is what an app has learnt by comparing its config with what is stored.
type following struct {
	sync.Mutex
	// open holds what is not settled, each with the reason to leave it alone if there is one. Unless final, it is tried again.
	open  map[portal.Scope]error
	final bool
	// renames are those of a dry run.
	renames         portal.Renames
	formerOrgs      []string
	orgless         []string
	noDefaultRealm  bool
	realms, tooling sync.Mutex
}

// maxReviews bounds how often a review starts again because another process stored its own.
const maxReviews = 5

// follow stores what a review finds, unless that is a dry run or a refusal.
func (a *App) follow(ctx context.Context, cfg *config.Config, how scrutiny) (r *review, err error) {
	for range maxReviews {
		if r, err = a.review(ctx, cfg, how); err != nil {
			return nil, err
		}
		if err = a.store(ctx, r); !errors.Is(err, store.ErrReconfigured) {
			break
		}
	}
	if err == nil {
		a.learn(r)
	}
	return r, err
}

func (a *App) store(ctx context.Context, r *review) error {
	if r.dryRun || r.withheld() || r.Empty() {
		return nil
	}
	if err := a.Store.Reconfigure(ctx, r.Reconfiguration, a.Engine.Now()); err != nil {
		return err
	}
	for _, c := range r.Changes {
		a.Log.WarnContext(ctx, "the config has changed", "what", c.What, "how", c.Reason)
	}
	return nil
}

func (a *App) learn(r *review) {
	f := &a.following
	f.Lock()
	defer f.Unlock()
	if r.withheld() && !r.dryRun {
		r.closeRenamed()
	}
	if r.only != "" {
		maps.DeleteFunc(f.open, func(scope portal.Scope, _ error) bool { return kindOf(scope) == r.only })
		maps.Copy(f.open, r.open)
		return
	}
	f.open, f.final, f.renames = r.open, r.dryRun || r.withheld() && !r.running, nil
	f.formerOrgs, f.orgless, f.noDefaultRealm = r.formerOrgs, r.orgless, r.formerFirst != ""
	if r.dryRun {
		f.renames = r.Renames
	}
}

func kindOf(scope portal.Scope) string {
	if scope.Subsystem != "" {
		return portal.KindSubsystem
	}
	return portal.KindRealm
}

// unsettled reports whether a scope is to be reviewed again, and why it is to be left alone until then.
func (f *following) unsettled(scope portal.Scope) (bool, error) {
	f.Lock()
	defer f.Unlock()
	reason, open := f.open[scope]
	return open && !f.final, reason
}

// identify finishes, before a realm or a tool is first used, what could not be settled while it was down.
func (a *App) identify(ctx context.Context, scope portal.Scope) error {
	f := &a.following
	if again, reason := f.unsettled(scope); !again {
		return reason
	}
	turn := map[string]*sync.Mutex{portal.KindRealm: &f.realms, portal.KindSubsystem: &f.tooling}[kindOf(scope)]
	turn.Lock()
	defer turn.Unlock()
	if again, reason := f.unsettled(scope); !again {
		return reason
	}
	if _, err := a.follow(ctx, a.Current(), scrutiny{only: kindOf(scope), everyRealm: true, running: true}); err != nil {
		return err
	}
	_, reason := f.unsettled(scope)
	return reason
}

// remembered returns what the engine's settings take from the last review.
func (f *following) remembered() (renames portal.Renames, formerOrgs, orgless []string) {
	f.Lock()
	defer f.Unlock()
	return f.renames, slices.Clip(f.formerOrgs), f.orgless
}

// inForce returns a config as it applies after the last review.
func (a *App) inForce(cfg *config.Config) *config.Config {
	a.following.Lock()
	defer a.following.Unlock()
	if a.following.noDefaultRealm {
		return cfg.WithoutDefaultRealm()
	}
	return cfg
}

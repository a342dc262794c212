package reconcile

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// Engine runs cycles. Any number of goroutines, and of engines in other
// processes, may work on one store at once.
type Engine struct {
	store Store
	// federations is the same store, or nil if that is wrapped.
	federations federationStore
	log         *slog.Logger
	settings    atomic.Pointer[Settings]
	compiled    atomic.Pointer[compiled]
	owed        sync.Map
}

// New returns an engine. It does no I/O.
func New(store Store, settings Settings, log *slog.Logger) *Engine {
	e := &Engine{store: store, log: log}
	e.federations, _ = store.(federationStore)
	e.settings.Store(&settings)
	return e
}

// Under returns an engine on the same store with other settings, for trying them in a dry run.
func (e *Engine) Under(settings Settings) *Engine { return New(e.store, settings, e.log) }

// Settings returns those in force, which must not be changed.
func (e *Engine) Settings() *Settings { return e.settings.Load() }

// Now returns the time by the clock of the settings in force.
func (e *Engine) Now() time.Time { return e.Settings().Now() }

// Reload switches to new settings and asks for the sweep that applies them to everyone.
func (e *Engine) Reload(ctx context.Context, settings Settings) error {
	e.settings.Store(&settings)
	return e.RequestSweep(ctx)
}

// RequestSweep asks whichever process calls [Engine.Run] to sweep every realm.
func (e *Engine) RequestSweep(ctx context.Context) error {
	return e.store.RequestSweep(ctx, e.Settings().RealmNames()...)
}

// job is one call's work on an engine.
type job struct {
	*Engine
	// store is the engine's, or a rehearsal of it in a dry run.
	store  Store
	dryRun bool
	// plan gathers what was done. Without one, each change is logged instead.
	plan *Plan
	// outage names a directory that was down, and may have hidden a change from a cycle.
	outage string
	// refused holds, by federation, why Keycloak cannot import some who were to get a user.
	refused map[string][]string
}

func (e *Engine) job(plan *Plan) *job { return &job{Engine: e, store: e.store, plan: plan} }

// update stores the commit that fn makes, and then reports it.
func (j *job) update(ctx context.Context, fn func(Tx) (*portal.Commit, error)) error {
	var commit *portal.Commit
	err := j.store.Update(ctx, func(tx Tx) (c *portal.Commit, err error) {
		commit, err = fn(tx)
		return commit, err
	})
	if err == nil {
		j.report(ctx, commit)
	}
	return err
}

func (j *job) report(ctx context.Context, commit *portal.Commit) {
	if j.plan != nil {
		j.plan.add(commit)
	}
	if !j.dryRun {
		j.logCommit(ctx, commit)
	}
}

func (j *job) logCommit(ctx context.Context, commit *portal.Commit) {
	for _, hold := range commit.Holds {
		j.log.ErrorContext(ctx, "removals are held for review", "scope", hold.Scope.String(), "users", len(hold.Users()),
			"reason", hold.Reason, "remedy", "run `realmsync holds`")
	}
	for _, c := range commit.Changes {
		level := slog.LevelInfo
		switch {
		case c.Action == portal.IdentityConflict || c.Action == portal.AccountFail:
			level = slog.LevelWarn
		case j.plan != nil || c.Action == portal.RemovalHold:
			level = slog.LevelDebug
		}
		j.log.Log(ctx, level, string(c.Action), "user", c.Username, "what", c.What, "reason", c.Reason, "trigger", c.Trigger)
	}
}

// self is the origin of what realmsync does of its own accord.
func self(trigger string) portal.Origin { return portal.Origin{Actor: "realmsync", Trigger: trigger} }

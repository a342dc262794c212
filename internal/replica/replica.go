// Package replica keeps the access model in memory, and says whether it is current.
package replica

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

const (
	// poll is how soon another process's change is seen if its notice is lost.
	poll = 250 * time.Millisecond
	// maxAge is how long ago the model may last have been known to be current.
	maxAge = 5 * time.Second
	// loadTimeout ends a read of a database that has gone silent.
	loadTimeout = 2 * time.Minute
)

// ErrStale means that the model cannot be shown to be current.
var ErrStale = errors.New("the database has not confirmed for 5 seconds that this daemon is current: try again, or ask another")

// Replica follows a store. It is safe for concurrent use.
type Replica struct {
	store  *store.Store
	schema func(*access.Definitions) *access.Schema
	log    *slog.Logger
	wake   chan struct{}
	state  atomic.Pointer[state]
	// reloads counts the changes of the config, which the store does not hear of.
	reloads atomic.Int64

	mu    sync.RWMutex
	model *access.Model

	// Only Run uses these.
	entry int64
	orgs  *mappers.Catalog
}

// state is what the last round achieved.
type state struct {
	// confirmed and stirs were taken before the last round that succeeded began.
	confirmed time.Time
	stirs     int64
	// replaced is closed at the end of the next round.
	replaced chan struct{}
}

// New returns a replica, which is stale until [Replica.Run] has loaded it. schema
// must return the same value for as long as its argument and the config stay the same.
func New(s *store.Store, schema func(*access.Definitions) *access.Schema, log *slog.Logger) *Replica {
	r := &Replica{store: s, schema: schema, log: log, wake: make(chan struct{}, 1)}
	r.state.Store(&state{stirs: -1, replaced: make(chan struct{})})
	return r
}

// Read runs fn on a model that holds every change that this process has made or
// heard of. It waits for that for at most 5 seconds.
func (r *Replica) Read(ctx context.Context, fn func(*access.Model) error) error {
	wanted := r.changes()
	var deadline <-chan time.Time
	for s := r.state.Load(); s.stirs < wanted || time.Since(s.confirmed) > maxAge; s = r.state.Load() {
		if deadline == nil {
			// One that is stale already gets a moment, in case it is just loading.
			deadline = time.After(max(maxAge-time.Since(s.confirmed), poll))
		}
		select {
		case r.wake <- struct{}{}:
		default:
		}
		select {
		case <-s.replaced:
		case <-deadline:
			return ErrStale
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	r.mu.RLock()
	defer r.mu.RUnlock()
	return fn(r.model)
}

// Reloaded says that the config has changed, so that no later read decides by the old one.
func (r *Replica) Reloaded() { r.reloads.Add(1) }

func (r *Replica) changes() int64 { return r.store.Stirs() + r.reloads.Load() }

// Run follows the store until ctx ends.
func (r *Replica) Run(ctx context.Context) {
	for failing := false; ctx.Err() == nil; {
		last, next := r.state.Load(), &state{time.Now(), r.changes(), make(chan struct{})}
		err := r.round(ctx)
		wake := r.wake
		if err == nil {
			r.state.Store(next)
			close(last.replaced)
		} else if wake = nil; !failing && ctx.Err() == nil {
			r.log.ErrorContext(ctx, "cannot follow the database, so decisions will soon be refused", "error", err)
		}
		failing = err != nil
		select {
		case <-ctx.Done():
		case <-wake:
		case <-time.After(poll):
		}
	}
}

func (r *Replica) round(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	delta, err := r.store.Since(ctx, r.entry)
	if err != nil {
		return err
	}
	if delta == nil {
		// The config may have been reloaded.
		if delta = (&store.Delta{Entry: r.entry, Definitions: r.model.Definitions, Orgs: r.orgs}); r.schema(delta.Definitions) == r.model.Schema {
			return nil
		}
	}
	schema := r.schema(delta.Definitions)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.model, r.entry, r.orgs = delta.Apply(r.model, schema), delta.Entry, delta.Orgs
	return nil
}

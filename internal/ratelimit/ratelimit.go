// Package ratelimit keeps one caller from taking the daemon for themselves. It
// counts in this process alone.
package ratelimit

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/realmsync/realmsync/internal/config"
)

const (
	// patience is how long an ordinary request waits for one of its caller's others to end.
	patience = 10 * time.Second
	// identifyTimeout bounds finding out whose a credential is.
	identifyTimeout = time.Minute
)

// Caller is whoever has one allowance.
type Caller struct {
	// ID is a user's, or else that of an identity which has no user.
	ID      string
	Service bool
}

// Lane is a kind of request. Each has its own places for requests in flight, so
// that a caller's requests of one kind never wait for those of another.
type Lane int

const (
	// Ordinary requests count towards the rate, and wait a while for a place.
	Ordinary Lane = iota
	// Stream requests count too. They last, so they do not wait.
	Stream
	// Removal requests take access away. They do not count, and are never refused.
	Removal
	// Proxy requests stand before each request to an application, and are treated as removals are.
	Proxy
	lanes
)

// Limited reports whether a request in the lane can be refused.
func (l Lane) Limited() bool { return l == Ordinary || l == Stream }

// Limiter is safe for concurrent use.
type Limiter struct {
	// OverRate and OverConcurrent count the refusals.
	OverRate, OverConcurrent atomic.Int64

	config      func() *config.Config
	identifying singleflight.Group

	mu sync.Mutex
	// callers has the owner of each credential that was seen lately.
	callers       map[string]Caller
	allowances    map[Caller]*allowance
	pruneAt, most int
}

// New returns a limiter that follows the config in force.
func New(current func() *config.Config) *Limiter {
	return &Limiter{
		config: current, callers: map[string]Caller{}, allowances: map[Caller]*allowance{}, pruneAt: fewEntries, most: maxEntries,
	}
}

// Identify finds out whose a credential is. It may return a caller beside an
// error, who is then charged for later requests with that credential.
type Identify func(context.Context) (Caller, error)

// Admit lets a request in, or returns a [Refusal]. A request that was let in must
// call done. A credential names an identity or a session. Only for one that is new
// to the limiter is identify called, once for all who ask at the time.
func (l *Limiter) Admit(ctx context.Context, credential string, lane Lane, identify Identify) (done func(), err error) {
	caller, err := l.callerOf(ctx, credential, identify)
	if err != nil {
		return nil, err
	}
	a := l.enter(caller)
	if a == nil {
		return func() {}, nil
	}
	if err := l.wait(ctx, a, lane); err != nil {
		a.requests.Add(-1)
		return nil, err
	}
	return func() { a.leave(lane) }, nil
}

// Note records whose a credential has turned out to be, so that the limiter follows links and merges.
func (l *Limiter) Note(credential string, caller Caller) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.prune()
	l.callers[credential] = caller
}

func (l *Limiter) callerOf(ctx context.Context, credential string, identify Identify) (Caller, error) {
	l.mu.Lock()
	caller, known := l.callers[credential]
	l.mu.Unlock()
	if known {
		return caller, nil
	}
	found, err, _ := l.identifying.Do(credential, func() (any, error) {
		// Other requests wait for the result, so it must outlast this one's client.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), identifyTimeout)
		defer cancel()
		caller, err := identify(ctx)
		if caller.ID != "" {
			l.Note(credential, caller)
		}
		return caller, err
	})
	return found.(Caller), err
}

// enter returns the caller's allowance with the request counted in, or nil if they have no limit.
func (l *Limiter) enter(caller Caller) *allowance {
	limit := l.limitOf(caller)
	if limit.PerSecond == 0 && limit.Concurrent == 0 {
		return nil
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	a := l.allowances[caller]
	if a == nil || a.limit != limit {
		a = newAllowance(limit)
		l.allowances[caller] = a
	}
	a.requests.Add(1)
	return a
}

func (l *Limiter) limitOf(caller Caller) config.RateLimit {
	if caller.Service {
		return l.config().API.ServiceRateLimit
	}
	return l.config().API.RateLimit
}

func (l *Limiter) wait(ctx context.Context, a *allowance, lane Lane) error {
	if lane.Limited() {
		if err := a.spend(time.Now()); err != nil {
			l.OverRate.Add(1)
			return err
		}
	}
	if a.tryPlace(lane) {
		return nil
	}
	var tooLong <-chan time.Time
	switch lane {
	case Ordinary:
		tooLong = time.After(patience)
	case Stream:
		tooLong = time.After(0)
	}
	select {
	case a.places[lane] <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	case <-tooLong:
		l.OverConcurrent.Add(1)
		return a.crowded()
	}
}

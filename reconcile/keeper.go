package reconcile

import (
	"context"
	"errors"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// sharePoll is how soon a change of access rules reaches a subsystem's dashboards.
const sharePoll = 250 * time.Millisecond

// due returns the channel that holds a value while a subsystem is owed a sweep.
func (e *Engine) due(subsystem string) chan struct{} {
	due, _ := e.owed.LoadOrStore(subsystem, make(chan struct{}, 1))
	return due.(chan struct{})
}

func (e *Engine) owe(subsystem string) {
	select {
	case e.due(subsystem) <- struct{}{}:
	default:
	}
}

// lock waits for one of a subsystem's locks. If that is lost, a write that was already on its
// way may have overtaken the next holder's, so the subsystem is swept.
func (j *job) lock(ctx context.Context, t *Target, kind string) (context.Context, func(), error) {
	if err := j.identify(ctx, portal.Scope{Subsystem: t.Name}); err != nil {
		return nil, nil, err
	}
	held, unlock, err := j.store.Lock(ctx, kind+" "+t.Name)
	return held, func() {
		if unlock(); ctx.Err() == nil && held.Err() != nil && !errors.Is(context.Cause(held), context.Canceled) {
			j.log.WarnContext(ctx, "the subsystem is swept again", "subsystem", t.Name, "why", context.Cause(held))
			j.owe(t.Name)
		}
	}, err
}

// keep sweeps one subsystem whenever that is due, and again with backoff until it
// succeeds. Each has a goroutine of its own, so a slow one holds up nothing else.
func (e *Engine) keep(ctx context.Context, name string) {
	var retry time.Duration
	var retried <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-e.due(name):
		case <-retried:
		}
		start, s := time.Now(), e.background()
		switch err := s.named(ctx, name); {
		case ctx.Err() != nil:
		case err != nil:
			retry = min(max(2*retry, firstRetry), lastRetry)
			retried = time.After(retry)
			e.log.ErrorContext(ctx, "sweep failed", "subsystem", name, "error", err, "retry_in", retry)
		default:
			retry, retried = 0, nil
			e.log.InfoContext(ctx, "subsystem swept", "subsystem", name, "changes", s.plan.count, "parked", len(s.plan.Parked), "took", time.Since(start))
		}
	}
}

// dashboardWatch returns the step that follows a subsystem's dashboards, and the
// rules that bear on them.
func (e *Engine) dashboardWatch(name string) func(context.Context) error {
	var (
		filled, seen *audiences
		stirs        int64
		next         time.Time
		failure      error
	)
	return func(ctx context.Context) error {
		t, err := e.Settings().target(name)
		if err != nil || t.Dashboards == nil {
			return err
		}
		j := e.job(nil)
		if time.Now().Before(next) {
			latest := e.store.Stirs()
			if failure != nil || latest == stirs {
				return failure
			}
			shown, _, err := j.readAudiences(ctx, t)
			if err != nil {
				return err
			}
			changed := !shown.same(seen) || !sameRoles(shown, seen)
			if stirs, seen = latest, shown; !changed {
				return nil
			}
		}
		filled, failure = j.share(ctx, t, filled)
		next = time.Now().Add(t.Dashboards.Interval)
		if failure != nil {
			return j.conclude(ctx, t, false, failure)
		}
		return nil
	}
}

// sameRoles reports whether each dashboard has the same role in both.
func sameRoles(a, b *audiences) bool {
	for id, r := range a.dashboards {
		if other, ok := b.dashboards[id]; !ok || audienceOf(other) != audienceOf(r) {
			return false
		}
	}
	return true
}

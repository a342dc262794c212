package reconcile

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"
)

const (
	// requestPoll is how soon a sweep request is seen if its wake-up is lost.
	requestPoll = 5 * time.Second
	expiryPoll  = time.Second
	holdPoll    = 10 * time.Second
	firstRetry  = time.Second
	lastRetry   = time.Minute
)

// Run does the engine's own work until ctx ends: a sweep at the start, on the
// schedule and on request; following directories and dashboards; ending grants on time;
// and watching for a held Keycloak to recover. A value on wake says that a sweep may have
// been requested.
//
// Sweeps never overlap. Scheduled times that pass during one are skipped, and
// one that fails is tried again with backoff.
func (e *Engine) Run(ctx context.Context, wake <-chan struct{}) {
	var wg sync.WaitGroup
	wg.Go(func() { e.every(ctx, expiryPoll, "cannot end expired grants", e.job(nil).expire) })
	wg.Go(func() { e.every(ctx, holdPoll, "cannot check whether a hold has cleared", e.watchHolds) })
	for _, t := range e.Settings().Subsystems {
		wg.Go(func() { e.keep(ctx, t.Name) })
		wg.Go(func() { e.every(ctx, sharePoll, "cannot follow the dashboards of "+t.Name, e.dashboardWatch(t.Name)) })
	}
	for _, realm := range e.Settings().RealmNames() {
		wg.Go(func() { e.watchDirectories(ctx, realm) })
	}
	e.runSweeps(ctx, wake)
	wg.Wait()
}

func (e *Engine) runSweeps(ctx context.Context, wake <-chan struct{}) {
	everything := true
	var retry time.Duration
	for {
		err := e.sweepRequested(ctx, everything, retry > 0)
		if ctx.Err() != nil {
			return
		}
		// While Keycloak is down, the subsystems are swept once, not with every try.
		for _, t := range e.Settings().Subsystems {
			if err == nil || retry == 0 {
				e.owe(t.Name)
			}
		}
		if err == nil {
			everything, retry = false, 0
		} else {
			retry = min(max(2*retry, firstRetry), lastRetry)
			e.log.ErrorContext(ctx, "sweep failed", "error", err, "retry_in", retry)
			everything = everything && e.RequestSweep(ctx) != nil
		}
		everything = e.await(ctx, wake, retry) || everything
	}
}

// await returns when there is a sweep to run, and reports whether it is the
// scheduled one.
func (e *Engine) await(ctx context.Context, wake <-chan struct{}, retry time.Duration) bool {
	var scheduled, retried <-chan time.Time
	if schedule := e.Settings().Schedule; schedule != nil {
		if next := schedule.Next(time.Now()); !next.IsZero() {
			scheduled = time.After(time.Until(next))
		}
	}
	poll := time.Tick(requestPoll)
	if retry > 0 {
		retried, poll = time.After(retry), nil
	}
	for {
		select {
		case <-ctx.Done():
			return false
		case <-scheduled:
			return true
		case <-retried:
			return false
		case <-wake:
		case <-poll:
		}
		if realms, _ := e.requested(ctx); len(realms) > 0 {
			return false
		}
	}
}

func (e *Engine) sweepRequested(ctx context.Context, everything, owed bool) error {
	if everything {
		if err := e.RequestSweep(ctx); err != nil {
			return err
		}
	} else if realms, err := e.requested(ctx); err != nil || len(realms) == 0 && !owed {
		return err
	}
	start := time.Now()
	s := e.background()
	err := errors.Join(s.keycloak(ctx, e.requested), s.listHolds(ctx))
	if plan := s.plan.sorted(); err == nil {
		e.log.InfoContext(ctx, "sweep done", "identities", plan.Identities, "changes", plan.count, "holds", len(plan.Holds),
			"conflicts", len(plan.Conflicts), "ignored_claims", len(plan.Ignored), "took", time.Since(start))
	}
	return err
}

// requested returns the configured realms that a sweep is requested for.
func (e *Engine) requested(ctx context.Context) ([]string, error) {
	requested, err := e.store.RequestedSweeps(ctx)
	return slices.DeleteFunc(e.Settings().RealmNames(), func(name string) bool { return !slices.Contains(requested, name) }), err
}

// every runs fn at an interval, and logs only the first of a run of failures.
func (e *Engine) every(ctx context.Context, interval time.Duration, failure string, fn func(context.Context) error) {
	failing := false
	for tick := time.Tick(interval); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		err := fn(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			e.log.WarnContext(ctx, failure, "error", err)
		}
		failing = err != nil
	}
}

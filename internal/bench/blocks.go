package main

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/lib/pq"
	"golang.org/x/sync/errgroup"

	"github.com/realmsync/realmsync/internal/rig"
)

// disable is one that Keycloak has answered.
type disable struct {
	user string
	at   time.Time
}

// during returns how long each block took, of the disables that were made while some work went on.
func (r *leaving) during(ctx context.Context, work func(context.Context) error) (took samples, err error) {
	group, ctx := errgroup.WithContext(ctx)
	done, disables := make(chan struct{}), make(chan disable, leaverCount)
	group.Go(func() error { defer close(done); return work(ctx) })
	group.Go(func() error { defer close(disables); return r.disableUntil(ctx, done, disables) })
	group.Go(func() (err error) { took, err = r.awaitBlocks(ctx, disables); return err })
	err = group.Wait()
	return took, err
}

func (r *leaving) disableUntil(ctx context.Context, done <-chan struct{}, disables chan<- disable) error {
	for tick := time.Tick(leaverGap); r.gone < len(r.people); {
		user := r.people[r.gone]
		if err := r.realm.UpdateUser(ctx, user, map[string]any{"enabled": false}); err != nil {
			return err
		}
		r.gone++
		disables <- disable{user, time.Now()}
		select {
		case <-done:
			return nil
		case <-tick:
		}
	}
	return errors.New("everyone has left before the work was done: run this on a quieter machine, or with a lower -large")
}

// readmit enables those who have left, so that they can leave again.
func (r *leaving) readmit(ctx context.Context) error {
	for _, user := range r.people[:r.gone] {
		if err := r.realm.UpdateUser(ctx, user, map[string]any{"enabled": true}); err != nil {
			return err
		}
	}
	r.gone = 0
	return rig.Wait(ctx, "the leavers to be back", func() error {
		blocked, err := column(ctx, r.portal, `SELECT id FROM realmsync.users WHERE blocked <> '' LIMIT 1`)
		if len(blocked) > 0 {
			return errors.New("some are blocked")
		}
		return err
	})
}

// awaitBlocks looks for the blocks after each commit, until there is one for each disable.
func (r *leaving) awaitBlocks(ctx context.Context, disables <-chan disable) (took samples, err error) {
	waiting := map[string]time.Time{}
	for disables != nil || len(waiting) > 0 {
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-r.commits.Notify:
		case d, more := <-disables:
			if more {
				waiting[d.user] = d.at
			} else {
				disables = nil
			}
		}
		if len(waiting) == 0 {
			continue
		}
		blocked, err := column(ctx, r.portal, `SELECT id FROM realmsync.users WHERE id = ANY($1) AND blocked = 'disabled'`,
			pq.Array(slices.Collect(maps.Keys(waiting))))
		if err != nil {
			return nil, err
		}
		for _, user := range blocked {
			took = append(took, time.Since(waiting[user]))
			delete(waiting, user)
		}
	}
	return took, nil
}

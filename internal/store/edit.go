package store

import (
	"context"
	"errors"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	// planBudget is how long an edit may plan while it has the writers' lock. Each attempt that was overtaken adds as much.
	planBudget = 50 * time.Millisecond
	// These are how many slow and how many large edits a process works on.
	slowAtOnce  = 8
	largeAtOnce = 4
	// maxAttempts bounds how often an edit starts afresh because others changed what it rests on.
	maxAttempts = 6
)

// These say why an attempt at an edit stored nothing, and another should follow.
var (
	errSlow      = errors.New("the edit is too slow to plan under the writers' lock")
	errLarge     = errors.New("the edit is too large to store under the writers' lock")
	errOvertaken = errors.New("another writer has changed what the edit rests on")
)

// Edit stores the commit that a draft plans, whole or not at all, and returns it. However large or slow
// the draft is, other writers wait only briefly: it then plans and writes beside them, and takes their
// lock just to make sure that nothing it has read has changed.
func (s *Store) Edit(ctx context.Context, draft reconcile.Draft) (*portal.Commit, error) {
	e := &edit{store: s, Draft: draft}
	err := e.quickly(ctx)
	if errors.Is(err, errSlow) {
		err = s.slow.do(ctx, draft.Actor, func() error { return e.repeat(ctx, e.eitherWay) })
	}
	large := s.large
	if draft.Adds {
		large = s.imports
	}
	if errors.Is(err, errLarge) {
		err = large.do(ctx, draft.Actor, func() error { return e.repeat(ctx, e.inBulk) })
	}
	if err != nil {
		return nil, err
	}
	return e.result(), nil
}

// edit is a draft on its way into the database.
type edit struct {
	reconcile.Draft
	store  *Store
	commit *portal.Commit
	// reads is what the commit rests on.
	reads *reads
	// parts are the plans that have taken the place of some of the commit's users, in order.
	parts []redone
	// failures counts the attempts that were overtaken.
	failures int
}

// quickly plans and saves as any other writer does, but gives the lock up once that takes too much.
func (e *edit) quickly(ctx context.Context) error {
	return e.store.writers.do(ctx, e.Actor, func() error { return e.underLock(ctx) })
}

func (e *edit) underLock(ctx context.Context) error {
	// Ending this context rolls the transaction back, whatever the plan is doing.
	held, release := context.WithCancel(ctx)
	defer release()
	return e.store.transactOn(held, e.store.reserved, readCommitted, func(t *tx) (err error) {
		if err := t.lock(held); err != nil {
			return err
		}
		t.brief = true
		budget := time.AfterFunc(planBudget*time.Duration(1+e.failures), release)
		e.commit, err = e.Plan(t)
		inTime := budget.Stop()
		switch {
		case t.outgrown || err == nil && isLarge(e.commit):
			return errLarge
		case !inTime:
			return errSlow
		case err != nil:
			return err
		}
		return t.save(ctx, e.commit)
	})
}

func (e *edit) repeat(ctx context.Context, attempt func(context.Context) error) error {
	for e.failures = 0; e.failures < maxAttempts; e.failures++ {
		if err := attempt(ctx); !errors.Is(err, errOvertaken) {
			return err
		}
	}
	return portal.Refuse(portal.ErrConflict, "nothing was changed: each of the %d times that this was tried, "+
		"others changed what it rests on; try again, or split it", maxAttempts)
}

// eitherWay tries the lock again once it has been overtaken, so that a small edit on a busy machine does not starve.
func (e *edit) eitherWay(ctx context.Context) error {
	if e.failures > 0 {
		if err := e.quickly(ctx); !errors.Is(err, errSlow) {
			return err
		}
	}
	return e.slowly(ctx)
}

// slowly plans without the lock, and saves under it. It never waits for a large edit.
func (e *edit) slowly(ctx context.Context) error {
	err := e.store.view(ctx, func(t *tx) error {
		t.brief = true
		err := e.plan(ctx, t)
		if t.outgrown || err == nil && isLarge(e.commit) {
			return errLarge
		}
		return err
	})
	if err != nil {
		return err
	}
	return e.store.writers.do(ctx, e.Actor, func() error {
		return e.store.transactOn(ctx, e.store.reserved, readCommitted, func(t *tx) error { return e.saveChecked(ctx, t) })
	})
}

// saveChecked takes the lock, and saves the whole commit if what it rests on still stands.
func (e *edit) saveChecked(ctx context.Context, t *tx) error {
	if _, err := e.catchUp(ctx, nil, false); err != nil {
		return err
	}
	if err := t.lock(ctx); err != nil {
		return err
	}
	if _, err := e.catchUp(ctx, nil, true); err != nil {
		return err
	}
	return t.save(ctx, e.commit)
}

// inBulk plans, and writes nearly everything, without the lock.
func (e *edit) inBulk(ctx context.Context) error {
	err := e.store.transactOn(ctx, e.store.reserved, snapshot, func(t *tx) error { return e.plan(ctx, t) })
	if err != nil {
		return err
	}
	err = e.store.transactOn(ctx, e.store.reserved, readCommitted, func(t *tx) error {
		// Erasing clears a user's earlier entries and messages, and could not tell those of the bulk from them.
		if erases(e.commit) {
			return e.saveChecked(ctx, t)
		}
		err := (&bulk{edit: e, tx: t}).run(ctx)
		// A transaction that cannot be rolled back was ended by a writer who needed one of its rows.
		if err != nil && t.Rollback() != nil && ctx.Err() == nil {
			return errOvertaken
		}
		return err
	})
	if pq.As(err, uniqueViolation, deadlock) != nil {
		return errOvertaken
	}
	return err
}

const (
	uniqueViolation = "23505"
	deadlock        = "40P01"
)

// plan runs the draft on a snapshot, and notes what it reads.
func (e *edit) plan(ctx context.Context, t *tx) (err error) {
	e.reads, e.parts = newReads(), nil
	if err := e.reads.standAt(ctx, t); err != nil {
		return err
	}
	e.commit, err = e.Plan(watchedTx{t, e.reads, e.reads.names, e.reads.index})
	if err == nil {
		e.reads.noteWrites(e.commit)
	}
	return err
}

// isLarge reports whether saving a commit costs as much as manyRows ordinary rows do.
func isLarge(c *portal.Commit) bool {
	const rowSize = 500
	rows := len(c.Users) + len(c.Resources) + len(c.Dropped) + len(c.Messages) + len(c.Changes)
	for _, r := range c.Users {
		rows += len(r.After.Grants)
	}
	for _, r := range c.Resources {
		rows += (len(r.Rules) + len(r.Actions)) / 10
	}
	for _, change := range c.Changes {
		rows += len(change.Reason) / rowSize
	}
	return rows > manyRows
}

package store

import (
	"context"
	"database/sql"
	"fmt"
	"strconv"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"
)

const (
	// writersAtOnce is how many of a process's writers have a connection: one writes, and the next is ready.
	writersAtOnce = 2
	// bulkName is the application_name of a transaction that writes without the writers' lock.
	bulkName = "realmsync bulk"
	// patience is how long the holder of the lock waits for such a transaction.
	patience = 50 * time.Millisecond
)

// queue admits callers in the order of their arrival, but only one of each actor's at a time.
// Nobody waits behind more than one request of someone who sends many.
type queue struct {
	places *semaphore.Weighted
	mu     sync.Mutex
	actors map[string]*line
}

type line struct {
	front  *semaphore.Weighted
	length int
}

func newQueue(places int64) *queue {
	return &queue{places: semaphore.NewWeighted(places), actors: map[string]*line{}}
}

// do runs fn in its turn. Those without an actor do not wait for each other.
func (q *queue) do(ctx context.Context, actor string, fn func() error) error {
	if actor != "" {
		l := q.join(actor)
		defer q.leave(actor, l)
		if err := l.front.Acquire(ctx, 1); err != nil {
			return fmt.Errorf("wait for other writers: %w", err)
		}
		defer l.front.Release(1)
	}
	if err := q.places.Acquire(ctx, 1); err != nil {
		return fmt.Errorf("wait for other writers: %w", err)
	}
	defer q.places.Release(1)
	return fn()
}

func (q *queue) join(actor string) *line {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.actors[actor] == nil {
		q.actors[actor] = &line{front: semaphore.NewWeighted(1)}
	}
	q.actors[actor].length++
	return q.actors[actor]
}

func (q *queue) leave(actor string, l *line) {
	q.mu.Lock()
	defer q.mu.Unlock()
	l.length--
	if l.length == 0 {
		delete(q.actors, actor)
	}
}

// becomeWriter takes an advisory lock before the catalog's row, since only that has a fair queue.
var becomeWriter = `
	WITH turn AS MATERIALIZED (SELECT pg_advisory_xact_lock(` + strconv.FormatInt(lockKey("writers"), 10) + `))
	SELECT version FROM turn, catalog, set_config('realmsync.writer', 'on', true) writer,
		set_config('idle_in_transaction_session_timeout', '` + lease + `', true) lease FOR UPDATE OF catalog`

var readCommitted = &sql.TxOptions{Isolation: sql.LevelReadCommitted}

// write runs fn as the only writer. One writer at a time makes the guard's count exact,
// keeps names unique without retries, and puts the journal in commit order.
func (s *Store) write(ctx context.Context, fn func(*tx) error) error {
	return s.writers.do(ctx, "", func() error {
		return s.transactOn(ctx, s.reserved, readCommitted, func(t *tx) error {
			if err := t.lock(ctx); err != nil {
				return err
			}
			return fn(t)
		})
	})
}

// lock makes the transaction the only writer until it ends.
func (t *tx) lock(ctx context.Context) error {
	if err := t.GetContext(ctx, &t.catalogVersion, becomeWriter); err != nil {
		return fmt.Errorf("wait for other writers: %w", err)
	}
	t.leased, t.ended = true, make(chan struct{})
	go t.store.clearWay(ctx, t.ended)
	return nil
}

const evict = `
	SELECT pg_terminate_backend(pid) FROM pg_stat_activity
	WHERE datname = current_database() AND application_name = $1 AND pid IN (
		SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity
		WHERE datname = current_database() AND application_name <> $1 AND wait_event IN ('transactionid', 'tuple'))`

// clearWay ends any bulk transaction that has a row or a name which the holder of the lock waits
// for. The holder does this, so that it also passes a process that is paused.
func (s *Store) clearWay(ctx context.Context, ended <-chan struct{}) {
	for tick := time.Tick(patience); ; {
		select {
		case <-ended:
			return
		case <-tick:
			// After a failure the next tick tries again.
			_, _ = s.reserved.ExecContext(ctx, evict, bulkName)
		}
	}
}

package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"hash/fnv"
	"sync/atomic"
	"time"
)

const (
	// lockCheck is how often a lock's holder makes sure that it still is.
	lockCheck = time.Second
	// PostgreSQL frees what a process holds once that has been silent for the lease. The
	// process stops trusting a lock sooner, which leaves time for a call that is on its way.
	lease     = "10s"
	lockTrust = 7 * time.Second
)

// lock is a context that ends once its advisory lock may be someone else's.
type lock struct {
	context.Context
	cancel context.CancelCauseFunc
	name   string
	conn   *sql.Conn
	// confirmed is when the last statement that succeeded was sent.
	confirmed atomic.Pointer[time.Time]
}

// Lock implements [reconcile.Store] with an advisory lock, which PostgreSQL
// frees when its holder dies or is paused.
func (s *Store) Lock(ctx context.Context, name string) (context.Context, func(), error) {
	conn, err := s.reserved.Conn(ctx)
	if err != nil {
		return nil, nil, fmt.Errorf("connect to the database: %w", err)
	}
	l, asked := &lock{name: name, conn: conn}, time.Now()
	l.confirmed.Store(&asked)
	if _, err = conn.ExecContext(ctx, `SELECT set_config('idle_session_timeout', $2, false), pg_advisory_lock($1)`, lockKey(name), lease); err == nil && time.Since(asked) > lockCheck {
		err = l.confirm(`SELECT 1`)
	}
	if err != nil {
		l.discard()
		return nil, nil, fmt.Errorf("wait for the %s lock: %w", name, err)
	}
	l.Context, l.cancel = context.WithCancelCause(ctx)
	release, released := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(released)
		if err := l.hold(release); err != nil {
			l.lose(err)
			l.discard()
		}
	}()
	return l, func() {
		close(release)
		<-released
		l.cancel(nil)
	}, nil
}

func (l *lock) hold(release <-chan struct{}) error {
	for tick := time.Tick(lockCheck); ; {
		select {
		case <-release:
			if err := l.confirm(`SELECT pg_advisory_unlock($1), set_config('idle_session_timeout', '0', false)`, lockKey(l.name)); err != nil {
				return err
			}
			return l.conn.Close()
		case <-tick:
			if err := l.confirm(`SELECT 1`); err != nil {
				return err
			}
		}
	}
}

func (l *lock) confirm(query string, args ...any) error {
	sent := time.Now()
	ctx, cancel := context.WithTimeout(context.Background(), lockTrust)
	defer cancel()
	_, err := l.conn.ExecContext(ctx, query, args...)
	if err == nil {
		l.confirmed.Store(&sent)
	}
	return err
}

// discard keeps a connection that may still hold the lock from returning to the pool.
func (l *lock) discard() { _ = l.conn.Raw(func(any) error { return driver.ErrBadConn }) }

// lose words the cause as text, so that it cannot pass for a cancellation.
func (l *lock) lose(err error) { l.cancel(fmt.Errorf("lost the %s lock: %s", l.name, err.Error())) }

// Done looks at the clock first. Every call to a tool asks it just before sending, so a process
// that wakes from a pause sends nothing, even before any of its timers has fired.
func (l *lock) Done() <-chan struct{} {
	if time.Since(*l.confirmed.Load()) > lockTrust {
		l.lose(errors.New("the database has not confirmed it in time"))
	}
	return l.Context.Done()
}

// Err implements [context.Context].
func (l *lock) Err() error {
	l.Done()
	return l.Context.Err()
}

func lockKey(name string) int64 {
	h := fnv.New64a()
	h.Write([]byte("realmsync " + name))
	return int64(h.Sum64())
}

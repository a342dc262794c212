// Package store keeps the portal in PostgreSQL, in the schema "realmsync".
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/jmoiron/sqlx"
	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	maxConnections    = 24
	ticketConnections = 4
	// Work on more than manyRows is large. An edit does it without the writers' lock,
	// and any other writer may then be silent for longer than the lease.
	manyRows    = 2000
	longSilence = "2min"
)

// Store is a migrated database. It is safe for concurrent use.
type Store struct {
	// Clock tells the time at which grants and locks end. Nil is the machine's. It is set before any use.
	Clock func() time.Time

	connector connector
	db        *sqlx.DB
	// reserved serves locks and writers, and tickets the reads of Keycloak, so that
	// no number of readers keeps a removal waiting for a connection.
	reserved, tickets *sqlx.DB
	// These bound how many connections writers take.
	writers, slow, large, imports *queue

	catalog atomic.Pointer[catalog]
	// stirs counts the entries of the journal that this process has made or heard of.
	stirs atomic.Int64
}

var _ reconcile.Store = (*Store)(nil)

// Open connects to the database at url and brings its schema up to date.
func Open(ctx context.Context, url string) (*Store, error) {
	first, err := newTarget(url)
	if err != nil {
		return nil, err
	}
	s := &Store{writers: newQueue(writersAtOnce), slow: newQueue(slowAtOnce), large: newQueue(largeAtOnce), imports: newQueue(largeAtOnce)}
	s.connector.current.Store(first)
	s.db, s.reserved, s.tickets = s.newPool(maxConnections), s.newPool(0), s.newPool(ticketConnections)
	if err := s.db.PingContext(ctx); err != nil {
		return nil, errors.Join(first.unreachable(err), s.Close())
	}
	if err := s.migrate(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// newPool returns one of a size or, given 0, of any.
func (s *Store) newPool(size int) *sqlx.DB {
	pool := sqlx.NewDb(sql.OpenDB(&s.connector), "postgres")
	pool.Mapper = columnNames
	pool.SetMaxOpenConns(size)
	pool.SetMaxIdleConns(maxConnections)
	pool.SetConnMaxIdleTime(5 * time.Minute)
	return pool
}

// Close closes the connections.
func (s *Store) Close() error {
	return errors.Join(s.db.Close(), s.reserved.Close(), s.tickets.Close())
}

// Check reports whether the database answers.
func (s *Store) Check(ctx context.Context) error { return s.db.PingContext(ctx) }

// Tx is what every [reconcile.Tx] of a store also is.
type Tx interface {
	reconcile.Tx
	// Agreement returns a version or, given 0, the latest. It is blank if there is none.
	Agreement(ctx context.Context, name string, version int) (portal.Agreement, error)
	// Resources returns those that match, in the order of their types and ids.
	Resources(ctx context.Context, filter ResourceFilter) ([]access.Resource, error)
	// Whole returns the whole access model.
	Whole(ctx context.Context) (*Delta, error)
}

// Read runs fn on one consistent, read-only snapshot.
func (s *Store) Read(ctx context.Context, fn func(Tx) error) error {
	return s.view(ctx, func(t *tx) error { return fn(t) })
}

// tx is one transaction.
type tx struct {
	*sqlx.Tx
	store *Store
	// catalogVersion is 0 until it has been read.
	catalogVersion int64
	journalled     bool
	// leased is set while the transaction ends after a short silence.
	leased bool
	// ended is nil until it has the writers' lock, and is closed at its end.
	ended chan struct{}
	// A brief transaction refuses large work, and is then outgrown.
	brief, outgrown bool
}

// View implements [reconcile.Store].
func (s *Store) View(ctx context.Context, fn func(reconcile.Tx) error) error {
	return s.view(ctx, func(t *tx) error { return fn(t) })
}

// Update implements [reconcile.Store].
func (s *Store) Update(ctx context.Context, fn func(reconcile.Tx) (*portal.Commit, error)) error {
	return s.write(ctx, func(t *tx) error {
		commit, err := fn(t)
		if err != nil {
			return err
		}
		return t.save(ctx, commit)
	})
}

var snapshot = &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true}

func (s *Store) view(ctx context.Context, fn func(*tx) error) error {
	return s.transact(ctx, snapshot, fn)
}

// takeTime lifts the lease, if a writer's work is large.
func (t *tx) takeTime(ctx context.Context, large bool) (err error) {
	if large && t.brief {
		t.outgrown = true
		return errLarge
	}
	if large && t.leased {
		t.leased = false
		_, err = t.ExecContext(ctx, `SET LOCAL idle_in_transaction_session_timeout = '`+longSilence+`'`)
	}
	return wrap("extend the transaction", err)
}

func (s *Store) transact(ctx context.Context, options *sql.TxOptions, fn func(*tx) error) error {
	return s.transactOn(ctx, s.db, options, fn)
}

func (s *Store) transactOn(ctx context.Context, pool *sqlx.DB, options *sql.TxOptions, fn func(*tx) error) error {
	begun, err := pool.BeginTxx(ctx, options)
	if err != nil {
		return fmt.Errorf("begin a transaction in the database: %w", err)
	}
	t := &tx{Tx: begun, store: s}
	defer t.end()
	if err := fn(t); err != nil {
		return err
	}
	return wrap("commit to the database", t.Commit())
}

func (t *tx) end() {
	_ = t.Rollback()
	if t.ended != nil {
		close(t.ended)
	}
	// A commit that seems to have failed may have been made.
	if t.journalled {
		t.store.stirs.Add(1)
	}
}

func wrap(doing string, err error) error {
	// These are the two ways in which PostgreSQL refuses a NUL or broken UTF-8.
	if refused, ok := errors.AsType[*pq.Error](err); ok && (refused.Code == "22021" || refused.Code == "22P05") {
		return portal.Refuse(portal.ErrInvalid, "some text holds a NUL character or is not UTF-8: remove that")
	}
	if err != nil {
		return fmt.Errorf("%s: %w", doing, err)
	}
	return nil
}

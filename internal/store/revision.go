package store

import (
	"context"
	"database/sql"
	"errors"
	"sync/atomic"
)

const selectRevision = `
	SELECT concat_ws(' ', (SELECT version FROM catalog), u.id, date_part('epoch', coalesce(v.updated_at, u.updated_at)))
	FROM identities i JOIN users u ON u.id = i.user_id LEFT JOIN user_versions v ON ` + inForce + `
	WHERE i.realm = $1 AND i.id = $2`

// Revisions says in one round trip whether a user has changed. It is safe for concurrent use.
type Revisions struct {
	store *Store
	// query is prepared, because planning it takes longer than running it.
	query atomic.Pointer[sql.Stmt]
}

// Revisions returns a reader that lasts as long as the store.
func (s *Store) Revisions() *Revisions { return &Revisions{store: s} }

// Revision returns a text that changes with the identity's user and with the catalog. It is empty if there is no such user.
func (r *Revisions) Revision(ctx context.Context, realm, id string) (revision string, err error) {
	query, err := r.prepared(ctx)
	if err == nil {
		err = query.QueryRowContext(ctx, realm, id).Scan(&revision)
	}
	if errors.Is(err, sql.ErrNoRows) {
		return "", nil
	}
	return revision, wrap("read a user's revision", err)
}

func (r *Revisions) prepared(ctx context.Context) (*sql.Stmt, error) {
	if query := r.query.Load(); query != nil {
		return query, nil
	}
	query, err := r.store.db.PrepareContext(ctx, selectRevision)
	if err != nil {
		return nil, err
	}
	first := r.query.CompareAndSwap(nil, query)
	if !first {
		_ = query.Close()
	}
	return r.query.Load(), nil
}

package store

import (
	"context"
	"database/sql"
	"fmt"
	"time"

	"github.com/lib/pq"
)

// Ticket implements [reconcile.Store].
func (s *Store) Ticket(ctx context.Context) (ticket int64, err error) {
	err = s.tickets.GetContext(ctx, &ticket, `SELECT nextval('tickets')`)
	return ticket, wrap("take a ticket from the database", err)
}

// Fence implements [reconcile.Store]. It also drops the stamps that it covers.
func (s *Store) Fence(ctx context.Context, realm string, ticket int64) (int64, error) {
	var fences []int64
	err := s.write(ctx, func(t *tx) error {
		return t.SelectContext(ctx, &fences, `
			INSERT INTO realms (name, fence) VALUES ($1, nextval('tickets'))
			ON CONFLICT (name) DO UPDATE SET fence = excluded.fence WHERE realms.fence < $2
			RETURNING fence`, realm, ticket)
	})
	if err != nil {
		return 0, fmt.Errorf("fence realm %s: %w", realm, err)
	}
	if len(fences) == 0 {
		return 0, fmt.Errorf("another sweep of realm %s overtook this one: run it again", realm)
	}
	return fences[0], s.dropStamps(ctx, realm, ticket)
}

// dropStamps works a few at a time and without the writers' lock, so that no writer waits for long.
func (s *Store) dropStamps(ctx context.Context, realm string, ticket int64) error {
	for after := ""; ; {
		var last sql.NullString
		if err := s.db.GetContext(ctx, &last, `
			WITH dropped AS (DELETE FROM stamps WHERE realm = $1 AND id = ANY(ARRAY(
				SELECT id FROM stamps WHERE realm = $1 AND ticket < $2 AND id >= $3 ORDER BY id LIMIT $4 FOR UPDATE SKIP LOCKED)) RETURNING id)
			SELECT max(id) FROM dropped`, realm, ticket, after, manyRows); err != nil || !last.Valid {
			return wrap("drop the stamps of realm "+realm, err)
		}
		after = last.String
	}
}

// Superseded implements [reconcile.Tx].
func (t *tx) Superseded(ctx context.Context, realm string, ids []string, ticket, fence int64) (map[string]bool, error) {
	var stamped []string
	if err := t.SelectContext(ctx, &stamped, `
		SELECT id FROM stamps WHERE realm = $1 AND id = ANY($2) AND ticket > $3
		UNION ALL
		SELECT unnest($2::text[]) FROM realms WHERE name = $1 AND fence > $3 AND fence <> $4`,
		realm, pq.Array(ids), ticket, fence); err != nil {
		return nil, fmt.Errorf("check for newer reads: %w", err)
	}
	superseded := make(map[string]bool, len(stamped))
	for _, id := range stamped {
		superseded[id] = true
	}
	return superseded, nil
}

const requestSweeps = `
	WITH requested AS (
		INSERT INTO realms (name, requested) SELECT DISTINCT ON (name) name, nextval('tickets') FROM unnest($1::text[]) name ORDER BY name
		ON CONFLICT (name) DO UPDATE SET requested = greatest(realms.requested, excluded.requested))
	SELECT pg_notify('` + sweepChannel + `', '')`

// RequestSweep implements [reconcile.Store].
func (s *Store) RequestSweep(ctx context.Context, realms ...string) error {
	_, err := s.db.ExecContext(ctx, requestSweeps, pq.Array(realms))
	return wrap("request a sweep", err)
}

// RequestedSweeps implements [reconcile.Store].
func (s *Store) RequestedSweeps(ctx context.Context) (realms []string, err error) {
	err = s.db.SelectContext(ctx, &realms, `SELECT name FROM realms WHERE requested > swept ORDER BY name`)
	return realms, wrap("look for sweep requests", err)
}

// EndSweep implements [reconcile.Store].
func (s *Store) EndSweep(ctx context.Context, realm string, ticket int64, failure error) error {
	var err error
	if failure == nil {
		_, err = s.db.ExecContext(ctx, `UPDATE realms SET swept = greatest(swept, $2), swept_at = now(), failure = '' WHERE name = $1`, realm, ticket)
	} else if ctx.Err() == nil {
		_, err = s.db.ExecContext(ctx, `
			INSERT INTO realms (name, failure) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET failure = excluded.failure`, realm, failure.Error())
	}
	return wrap("record the sweep", err)
}

// Realm is what the store knows of a realm.
type Realm struct {
	Name string `json:"name"`
	// SweptAt is when a sweep last succeeded, and Failure why the latest did not.
	SweptAt *time.Time `json:"swept_at"`
	Failure string     `json:"failure"`
	// Identities counts those that are not deleted; Conflicts, those in conflict.
	Identities int `json:"identities"`
	Conflicts  int `json:"conflicts"`
}

// Realms returns every realm that was ever swept or has identities.
func (s *Store) Realms(ctx context.Context) (realms []Realm, err error) {
	err = s.db.SelectContext(ctx, &realms, `
		SELECT name, swept_at, coalesce(failure, '') AS failure, coalesce(identities, 0) AS identities, coalesce(conflicts, 0) AS conflicts
		FROM realms FULL JOIN (
			SELECT realm COLLATE "default" AS name, count(*) AS identities, count(*) FILTER (WHERE conflict <> '') AS conflicts
			FROM identities WHERE status <> 'deleted' GROUP BY realm) counted USING (name)
		ORDER BY name`)
	return realms, wrap("list realms", err)
}

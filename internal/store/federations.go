package store

import (
	"context"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

// Federations returns what is known of a realm's, by name.
func (s *Store) Federations(ctx context.Context, realm string) (federations []portal.Federation, err error) {
	rows, err := s.db.QueryContext(ctx, `
		SELECT id, name, directory, settings, failure, off, (date_part('epoch', now() - current_at) * 1e9)::bigint, listed_at, ticket, people, warnings
		FROM federations WHERE realm = $1 ORDER BY name, id`, realm)
	if err != nil {
		return nil, wrap("list user federations", err)
	}
	defer rows.Close()
	for rows.Next() {
		f := portal.Federation{Realm: realm}
		if err := rows.Scan(&f.ID, &f.Name, &f.Directory, &f.Settings, &f.Failure, &f.Off, &f.Lag, &f.ListedAt, &f.Ticket, &f.People, pq.Array(&f.Warnings)); err != nil {
			return nil, wrap("list user federations", err)
		}
		federations = append(federations, f)
	}
	return federations, wrap("list user federations", rows.Err())
}

// NoteFederation records how a read of a federation went. Unless it failed, the portal has
// the changes from before its Lag. Its Settings count only if none are stored yet.
func (s *Store) NoteFederation(ctx context.Context, f portal.Federation) error {
	_, err := s.db.ExecContext(ctx, `
		INSERT INTO federations AS f (realm, id, name, directory, settings, failure, off, current_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, now() - make_interval(secs => $8))
		ON CONFLICT (realm, id) DO UPDATE SET name = excluded.name, failure = excluded.failure, off = excluded.off,
			current_at = CASE WHEN excluded.failure = '' THEN greatest(f.current_at, excluded.current_at) ELSE f.current_at END`,
		f.Realm, f.ID, f.Name, f.Directory, f.Settings, f.Failure, f.Off, f.Lag.Seconds())
	return wrap("record a user federation", err)
}

// NoteListing records how a sweep's listing of all of a realm's federations went, and forgets
// any other. Those that were listed whole have their absences judged by these Settings from now on.
func (s *Store) NoteListing(ctx context.Context, realm string, federations []portal.Federation) error {
	ids := []string{}
	for _, f := range federations {
		ids = append(ids, f.ID)
		if err := s.NoteFederation(ctx, f); err != nil {
			return err
		}
		if f.Failure != "" {
			continue
		}
		if _, err := s.db.ExecContext(ctx, `
			UPDATE federations SET settings = $3, listed_at = now() - make_interval(secs => $4), ticket = $5, people = $6, warnings = coalesce($7::text[], '{}')
			WHERE realm = $1 AND id = $2`, realm, f.ID, f.Settings, f.Lag.Seconds(), f.Ticket, f.People, pq.Array(f.Warnings)); err != nil {
			return wrap("record a user federation", err)
		}
	}
	_, err := s.db.ExecContext(ctx, `DELETE FROM federations WHERE realm = $1 AND id <> ALL($2)`, realm, pq.Array(ids))
	return wrap("forget user federations", err)
}

// SampleIdentities returns the ids of up to limit of a federation's identities, at random.
// It leaves out some, and those that are deleted.
func (s *Store) SampleIdentities(ctx context.Context, realm, federation string, except []string, limit int) (ids []string, err error) {
	err = s.db.SelectContext(ctx, &ids, `
		SELECT id FROM (
			SELECT id FROM identities WHERE realm = $1 AND federation = $2 AND status <> 'deleted'
			EXCEPT SELECT unnest($3::text[])) others
		ORDER BY random() LIMIT $4`, realm, federation, pq.Array(except), limit)
	return ids, wrap("sample a federation's identities", err)
}

// RevisedIdentities returns the ids of up to limit of a federation's identities whose users have
// changed since a place in the audit trail, and the trail's end. From a negative place it returns none.
// It may pass over a large edit, whose entries are numbered before its commit. It misses no read of
// Keycloak, since those are numbered under the writers' lock.
func (s *Store) RevisedIdentities(ctx context.Context, realm, federation string, since int64, limit int) (ids []string, end int64, err error) {
	err = s.db.QueryRowContext(ctx, `
		SELECT coalesce((SELECT max(id) FROM audit), 0), ARRAY(
			SELECT DISTINCT i.id FROM audit a JOIN identities i USING (user_id)
			WHERE $3::bigint >= 0 AND a.id > $3 AND a.subsystem = '' AND i.realm = $1 AND i.federation = $2 LIMIT $4)`,
		realm, federation, since, limit).Scan(&end, pq.Array(&ids))
	return ids, end, wrap("look for changed users", err)
}

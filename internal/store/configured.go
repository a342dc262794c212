package store

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

// ErrReconfigured says that another process has stored a reconfiguration since this one was planned.
var ErrReconfigured = errors.New("another process is applying another config: give all of them the same")

const selectConfigured = `SELECT * FROM configured ORDER BY kind, name`

// Configured returns all that the config has ever named.
func (s *Store) Configured(ctx context.Context) (list []portal.Configured, err error) {
	err = s.db.SelectContext(ctx, &list, selectConfigured)
	return list, wrap("read what the config has named", err)
}

// HeldSubsystems returns the subsystems that have held removals.
func (s *Store) HeldSubsystems(ctx context.Context) (names []string, err error) {
	err = s.db.SelectContext(ctx, &names, `
		SELECT DISTINCT subsystem FROM holds h WHERE subsystem <> '' AND EXISTS (SELECT FROM held_removals WHERE hold_id = h.id) ORDER BY 1`)
	return names, wrap("load holds", err)
}

// Reconfigure stores a reconfiguration, whole or not at all.
func (s *Store) Reconfigure(ctx context.Context, r portal.Reconfiguration, now time.Time) error {
	return s.write(ctx, func(t *tx) error {
		var stored []portal.Configured
		if err := t.SelectContext(ctx, &stored, selectConfigured); err != nil {
			return wrap("read what the config has named", err)
		}
		if !slices.Equal(stored, r.Basis) {
			return ErrReconfigured
		}
		if err := t.rename(ctx, r.Renames); err != nil {
			return err
		}
		commit := &portal.Commit{At: now, Changes: r.Changes, Configured: r.Records}
		err := each(ctx, t, selectRemovals+` WHERE h.subsystem = ANY($1)`, []any{pq.Array(r.Unheld)}, func(row *removalRow) {
			commit.Released = append(commit.Released, row.removal())
		})
		if err != nil {
			return wrap("load held removals", err)
		}
		return t.save(ctx, commit)
	})
}

func saveConfigured(s *statement, records []portal.Configured) {
	upsert(s, "configured", "kind, name", "type, place, position, no_default, dismissed", records)
}

// SampleAccounts returns a few of a subsystem's accounts that are known to exist, the active ones first.
func (s *Store) SampleAccounts(ctx context.Context, subsystem string, count int) ([]portal.Account, error) {
	var rows []accountRow
	err := s.db.SelectContext(ctx, &rows, `
		SELECT * FROM accounts WHERE subsystem = $1 AND remote_id <> '' AND version = 0 ORDER BY active DESC, user_id LIMIT $2`, subsystem, count)
	return convert(rows, accountRow.account), wrap("sample accounts", err)
}

// SampleRealm returns the ids of a few of a realm's identities that are not deleted, Keycloak's own users first.
func (s *Store) SampleRealm(ctx context.Context, realm string, count int) (ids []string, err error) {
	err = s.db.SelectContext(ctx, &ids, `
		SELECT id FROM identities WHERE realm = $1 AND status <> 'deleted' ORDER BY federation, id LIMIT $2`, realm, count)
	return ids, wrap("sample identities", err)
}

// Leftover is something that has left the config, and how many users or accounts are still live through it.
type Leftover struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
	Live int    `json:"live"`
}

// Leftovers returns those that are not among the names given, and not dismissed. The organizations' names are folded.
func (s *Store) Leftovers(ctx context.Context, realms, subsystems, orgs []string, now time.Time) (list []Leftover, err error) {
	err = s.db.SelectContext(ctx, &list, `
		WITH live AS NOT MATERIALIZED (SELECT id FROM users WHERE state IN ('setup', 'active') AND blocked = '')
		SELECT 'realm' AS kind, realm AS name, count(DISTINCT user_id) AS live FROM identities
		WHERE realm <> ALL(coalesce($1::text[], '{}')) AND status <> 'deleted' AND user_id IN (SELECT id FROM live) GROUP BY realm
		UNION ALL
		SELECT 'subsystem', subsystem, count(*) FROM accounts
		WHERE subsystem <> ALL(coalesce($2::text[], '{}')) AND active
			AND subsystem NOT IN (SELECT name FROM configured WHERE kind = 'subsystem' AND dismissed)
		GROUP BY subsystem
		UNION ALL
		SELECT 'organization', o.name COLLATE "C", count(DISTINCT g.user_id)
		FROM configured c JOIN organizations o ON o.key = c.name COLLATE "default" JOIN grants g ON g.org = o.name
		WHERE c.kind = 'organization' AND NOT c.dismissed AND c.name <> ALL(coalesce($3::text[], '{}'))
			AND NOT g.dormant AND coalesce(g.expires_at > $4, true) AND g.user_id IN (SELECT id FROM live)
		GROUP BY o.name
		ORDER BY 1, 2`, pq.Array(realms), pq.Array(subsystems), pq.Array(orgs), now)
	return list, wrap("look for what has left the config", err)
}

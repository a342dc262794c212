package store

import (
	"context"

	"github.com/realmsync/realmsync/internal/portal"
)

// Roll implements [reconcile.Tx].
func (t *tx) Roll(ctx context.Context, realm string) (roll portal.Roll, err error) {
	if err := t.QueryRowContext(ctx, `SELECT version, (SELECT digests FROM seals WHERE realm = $1) FROM catalog`, realm).Scan(&roll.Catalog, &roll.Seals); err != nil {
		return roll, wrap("load seals", err)
	}
	rows, err := t.QueryContext(ctx, `
		SELECT i.id, coalesce(u.id, ''), coalesce((date_part('epoch', coalesce(v.updated_at, u.updated_at)) * 1e6)::bigint, 0),
			i.federation, i.status = 'enabled'
		FROM identities i LEFT JOIN users u ON u.id = i.user_id LEFT JOIN user_versions v ON `+inForce+` WHERE i.realm = $1`, realm)
	if err != nil {
		return roll, wrap("list identities", err)
	}
	defer rows.Close()
	for rows.Next() {
		var m portal.Mark
		if err := rows.Scan(&m.Identity, &m.User, &m.Updated, &m.Federation, &m.Enabled); err != nil {
			return roll, wrap("list identities", err)
		}
		roll.Marks = append(roll.Marks, m)
	}
	if err = rows.Err(); err == nil {
		err = t.SelectContext(ctx, &roll.Held, `SELECT DISTINCT user_id FROM held_removals`)
	}
	return roll, wrap("list identities", err)
}

// Seal implements [reconcile.Store].
func (s *Store) Seal(ctx context.Context, realm string, seals []byte) error {
	_, err := s.db.ExecContext(ctx, `INSERT INTO seals VALUES ($1, coalesce($2::bytea, '')) ON CONFLICT (realm) DO UPDATE SET digests = excluded.digests`, realm, seals)
	return wrap("save seals", err)
}

package store

import (
	"context"
	"encoding/json"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

// RoleClaims returns a subsystem's claims that have the key or the role of any of some, the oldest first.
func (s *Store) RoleClaims(ctx context.Context, subsystem string, like []portal.RoleClaim) (claims []portal.RoleClaim, err error) {
	keys := convert(like, func(c portal.RoleClaim) string { return c.Key })
	roles := convert(like, func(c portal.RoleClaim) string { return c.Role })
	err = s.db.SelectContext(ctx, &claims, `
		SELECT key, role, org FROM role_claims
		WHERE subsystem = $1 AND (key = ANY($2) OR role = ANY($3)) ORDER BY since, org`, subsystem, pq.Array(keys), pq.Array(roles))
	return claims, wrap("read whose roles are", err)
}

// ClaimRoles stores claims. It waits for no other writer.
func (s *Store) ClaimRoles(ctx context.Context, subsystem string, claims []portal.RoleClaim) error {
	rows, _ := json.Marshal(claims) // plain values cannot fail
	_, err := s.db.ExecContext(ctx, `
		INSERT INTO role_claims SELECT $1, key, role, org, now() FROM json_to_recordset($2) AS r(key text, role text, org text)`,
		subsystem, string(rows))
	return wrap("record whose roles are", err)
}

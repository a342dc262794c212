package store

import (
	"context"

	"github.com/realmsync/realmsync/internal/portal"
)

// StrayID is a user whose id is the Keycloak id of an identity that is not theirs.
type StrayID struct {
	portal.Key
	Username string `json:"username"`
	// Owner is the id of the identity's user, or "" if it has none.
	Owner string `json:"owner"`
}

// StrayIDs returns those of users whose grants are in effect. Only an earlier version's unlink leaves any.
func (s *Store) StrayIDs(ctx context.Context) (list []StrayID, err error) {
	err = s.db.SelectContext(ctx, &list, `
		SELECT i.realm, i.id, u.username, coalesce(i.user_id, '') AS owner FROM identities i JOIN users u ON u.id = i.id
		WHERE i.user_id IS DISTINCT FROM u.id AND i.status <> 'deleted' AND u.state IN ('setup', 'active') AND u.blocked = ''
			AND NOT EXISTS (SELECT FROM identities own WHERE (own.id, own.user_id) = (u.id, u.id))
		ORDER BY u.username`)
	return list, wrap("look for users who have another's id", err)
}

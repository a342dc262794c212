package store

import (
	"context"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

// ClaimsOf returns the claims behind the grants, stale ones aside, that some identities' users have from a realm.
func (s *Store) ClaimsOf(ctx context.Context, realm string, identities []string) ([]portal.Claim, error) {
	return s.claims(ctx, `SELECT user_id FROM identities WHERE realm = $1 AND id = ANY($2)`, realm, pq.Array(identities))
}

// HeldClaims is [Store.ClaimsOf] for the users who have a held removal.
func (s *Store) HeldClaims(ctx context.Context, realm string) ([]portal.Claim, error) {
	return s.claims(ctx, `SELECT user_id FROM held_removals`, realm)
}

// claims is a step of a read of Keycloak, and so takes its connection where tickets do.
func (s *Store) claims(ctx context.Context, users string, args ...any) (claims []portal.Claim, err error) {
	err = s.tickets.SelectContext(ctx, &claims, `
		SELECT DISTINCT claim_from AS "from", claim AS value FROM grants
		WHERE realm = $1 AND claim <> '' AND NOT stale AND user_id IN (`+users+`)`, args...)
	return claims, wrap("load the claims behind grants", err)
}

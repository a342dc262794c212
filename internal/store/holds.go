package store

import (
	"context"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

const selectRemovals = `
	SELECT r.*, u.username, h.kind, h.state, h.realm, h.subsystem
	FROM held_removals r JOIN holds h ON h.id = r.hold_id JOIN users u ON u.id = r.user_id`

type removalRow struct {
	UserID     string    `json:"user_id"`
	Key        string    `json:"key"`
	HoldID     int64     `json:"hold_id"`
	IdentityID string    `json:"identity_id"`
	What       string    `json:"what"`
	Reason     string    `json:"reason"`
	HeldAt     time.Time `json:"held_at"`
	Cause      string    `json:"cause"`

	ClaimStands bool `json:"claim_stands"`
	Approved    bool `json:"approved"`

	Username string           `json:"username"`
	Kind     portal.HoldKind  `json:"kind"`
	State    portal.HoldState `json:"state"`
	portal.Scope
}

func (r removalRow) removal() portal.Removal {
	if r.Approved {
		r.State = portal.HoldApproved
	}
	return portal.Removal{
		User: r.UserID, Username: r.Username, Key: r.Key, Scope: r.Scope, Identity: r.IdentityID, ClaimStands: r.ClaimStands,
		What: r.What, Reason: r.Reason, Hold: r.HoldID, Kind: r.Kind, State: r.State, Since: r.HeldAt.UTC(),
	}
}

func removalRows(h portal.Hold) []removalRow {
	// Only a hold for federations gathers removals whose causes differ in kind.
	var cause string
	if h.Kind == portal.HoldFederation {
		cause = h.Reason
	}
	return convert(h.Removals, func(r portal.Removal) removalRow {
		return removalRow{
			UserID: r.User, Key: r.Key, HoldID: h.ID, IdentityID: r.Identity, What: r.What, Reason: r.Reason, HeldAt: h.CreatedAt,
			Cause: cause, ClaimStands: r.ClaimStands, Approved: r.State == portal.HoldApproved,
		}
	})
}

type holdRow struct {
	ID   int64           `json:"id"`
	Kind portal.HoldKind `json:"kind"`
	portal.Scope
	State     portal.HoldState `json:"state"`
	Reason    string           `json:"reason"`
	CreatedAt time.Time        `json:"created_at"`
	DecidedAt *time.Time       `json:"decided_at"`
	DecidedBy string           `json:"decided_by"`
}

// Holds implements [reconcile.Tx].
func (t *tx) Holds(ctx context.Context) ([]portal.Hold, error) { return t.holds(ctx, false) }

// Holds returns the holds that have removals left or, with all, every one there has been.
func (s *Store) Holds(ctx context.Context, all bool) (holds []portal.Hold, err error) {
	err = s.view(ctx, func(t *tx) error {
		holds, err = t.holds(ctx, all)
		return err
	})
	return holds, err
}

func (t *tx) holds(ctx context.Context, all bool) ([]portal.Hold, error) {
	removals := map[int64][]portal.Removal{}
	if err := each(ctx, t, selectRemovals+` ORDER BY u.username_key, r.what`, nil, func(r *removalRow) {
		removals[r.HoldID] = append(removals[r.HoldID], r.removal())
	}); err != nil {
		return nil, wrap("load held removals", err)
	}
	holds := []portal.Hold{}
	err := each(ctx, t, `SELECT * FROM holds WHERE $1 OR id IN (SELECT hold_id FROM held_removals) ORDER BY id`, []any{all}, func(r *holdRow) {
		holds = append(holds, portal.Hold{
			ID: r.ID, Kind: r.Kind, Scope: r.Scope, State: r.State, Reason: r.Reason, CreatedAt: r.CreatedAt.UTC(),
			DecidedAt: orZero(r.DecidedAt), DecidedBy: r.DecidedBy, Removals: append([]portal.Removal{}, removals[r.ID]...),
		})
	})
	return holds, wrap("load holds", err)
}

// Exposure implements [reconcile.Tx]. Users deleted within the window still
// count as part of their realm, so that a purge does not shrink its own base.
func (t *tx) Exposure(ctx context.Context, scope portal.Scope, users []string, since time.Time) (affected, total int, err error) {
	err = t.QueryRowContext(ctx, `
		WITH affected AS (
			SELECT unnest($3::text[]) COLLATE "C" AS user_id
			UNION SELECT user_id FROM recent_removals WHERE realm = $1 AND subsystem = $2 AND removed_at > $4
			UNION SELECT user_id FROM held_removals r JOIN holds h ON h.id = r.hold_id
				WHERE h.realm = $1 AND h.subsystem = $2 AND h.kind = $5 AND h.state = 'pending' AND r.held_at > $4)
		SELECT (SELECT count(*) FROM affected), count(*) FROM (
			SELECT user_id FROM affected
			UNION SELECT user_id FROM identities WHERE $1 <> '' AND realm = $1 AND status <> 'deleted' AND user_id IS NOT NULL
			UNION SELECT user_id FROM accounts WHERE $2 <> '' AND subsystem = $2 AND active) everyone`,
		scope.Realm, scope.Subsystem, pq.Array(users), since, portal.HoldMass).Scan(&affected, &total)
	return affected, total, wrap("count recent removals", err)
}

func (t *tx) saveHolds(ctx context.Context, c *portal.Commit) error {
	var s statement
	write(&s, "held_removals", `DELETE FROM held_removals h USING ROWS r WHERE (h.user_id, h.key) = (r.user_id, r.key)`, removalRows(portal.Hold{Removals: c.Released}))
	write(&s, "held_removals", `
		UPDATE held_removals h SET claim_stands = r.claim_stands, approved = r.approved
		FROM ROWS r WHERE (h.user_id, h.key) = (r.user_id, r.key)`, removalRows(portal.Hold{Removals: c.Amended}))
	write(&s, "recent_removals", `
		INSERT INTO recent_removals SELECT DISTINCT realm, subsystem, user_id, removed_at FROM ROWS
		ON CONFLICT (realm, subsystem, user_id) DO UPDATE SET removed_at = excluded.removed_at`,
		convert(c.Counted, func(r portal.Removal) map[string]any {
			return map[string]any{"realm": r.Realm, "subsystem": r.Subsystem, "user_id": r.User, "removed_at": c.At}
		}))
	if err := s.exec(ctx, t, `SELECT 1`); err != nil {
		return err
	}
	if len(c.Released) > 0 {
		if _, err := t.ExecContext(ctx, `
			UPDATE holds h SET state = 'cleared' WHERE state IN ('pending', 'rejected')
			AND NOT EXISTS (SELECT FROM held_removals WHERE hold_id = h.id);
			UPDATE holds h SET reason = r.cause
			FROM (SELECT DISTINCT ON (hold_id) hold_id, cause FROM held_removals WHERE cause <> '' ORDER BY hold_id, held_at DESC) r
			WHERE r.hold_id = h.id AND h.state = 'pending' AND h.reason <> r.cause`); err != nil {
			return err
		}
	}
	for _, h := range c.Holds {
		if err := t.hold(ctx, h); err != nil {
			return err
		}
	}
	if h := c.Decided; h != nil && len(c.Amended) == 0 {
		// An approval accounts for the removals that led up to the hold, too.
		_, err := t.ExecContext(ctx, `
			WITH forgiven AS (DELETE FROM recent_removals WHERE $2 = 'approved' AND realm = $5 AND subsystem = $6)
			UPDATE holds SET state = $2, decided_at = $3, decided_by = $4 WHERE id = $1`,
			h.ID, h.State, h.DecidedAt, h.DecidedBy, h.Realm, h.Subsystem)
		return err
	}
	return nil
}

// hold opens a hold, or adds to the pending one of its kind and scope.
func (t *tx) hold(ctx context.Context, h portal.Hold) error {
	if err := t.GetContext(ctx, &h.ID, `
		WITH joined AS (
			UPDATE holds SET reason = $4 WHERE kind = $1 AND realm = $2 AND subsystem = $3 AND state = 'pending' RETURNING id
		), opened AS (
			INSERT INTO holds (kind, realm, subsystem, state, reason, created_at)
			SELECT $1, $2, $3, 'pending', $4, $5 WHERE NOT EXISTS (SELECT FROM joined) RETURNING id)
		SELECT id FROM joined UNION ALL SELECT id FROM opened`, h.Kind, h.Realm, h.Subsystem, h.Reason, h.CreatedAt); err != nil {
		return err
	}
	var s statement
	write(&s, "held_removals", `INSERT INTO held_removals SELECT * FROM ROWS ON CONFLICT DO NOTHING`, removalRows(h))
	return s.exec(ctx, t, `SELECT 1`)
}

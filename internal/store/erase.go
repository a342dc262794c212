package store

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

func isErasure(r portal.Revision) bool { return r.After.Erased && !r.Before.Erased }

func erases(c *portal.Commit) bool { return slices.ContainsFunc(c.Users, isErasure) }

// erase takes the personal data of a commit's newly erased users out of what was
// written before. Every audit entry stays, with its time, action, actor and grant.
func (t *tx) erase(ctx context.Context, c *portal.Commit) error {
	var users, mentions, earlier []string
	former := []portal.FormerID{}
	for _, r := range c.Users {
		if isErasure(r) {
			users, mentions = append(users, r.After.ID), append(mentions, r.After.ID)
			for _, f := range r.Before.FormerIDs {
				former, earlier = append(former, f), append(earlier, f.ID)
			}
			for _, id := range r.Before.Identities {
				// An entry may name the identity under a former name of its realm.
				mentions = append(mentions, id.Key.String(), "/"+id.ID+" (")
			}
		}
	}
	if len(users) == 0 {
		return nil
	}
	bounds, _ := json.Marshal(former) // plain values cannot fail
	// Only conflicts name a user in someone else's entry, and always beside an id.
	_, err := t.ExecContext(ctx, `
		WITH own AS (
			UPDATE audit SET
				what = CASE WHEN action IN ('user.create', 'user.update', 'account.create', 'account.adopt', 'account.rename',
					'account.activate', 'account.deactivate', 'account.fail', 'identity.conflict') THEN '(erased)' ELSE what END,
				reason = CASE WHEN reason = '' OR action LIKE 'agreement.%' OR detail->>'from' = 'groups' THEN reason ELSE '(erased)' END,
				detail = CASE WHEN detail->>'from' = 'groups' THEN detail ELSE ((detail::jsonb - 'claim') || '{"reason": "(erased)"}')::json END
			WHERE user_id = ANY($1::text[] || $3::text[]) AND (user_id = ANY($1) OR EXISTS (
				SELECT FROM jsonb_to_recordset($4) f(id text, until timestamptz) WHERE f.id = user_id AND at <= coalesce(f.until, at)))
		), others AS (
			UPDATE audit SET what = '(erased)', reason = '(erased)' WHERE action = 'identity.conflict' AND user_id <> ALL($1)
			AND EXISTS (SELECT FROM unnest($2::text[]) m WHERE strpos(what || reason, m) > 0)
		), reported AS (
			UPDATE accounts SET remote_id = '', name = '', failure = '' WHERE user_id = ANY($1) AND version > 0
		), versions AS (
			DELETE FROM user_versions WHERE user_id = ANY($1)
		), conflicts AS (
			UPDATE identities SET conflict = 'it clashed with a user who is erased: the next sweep settles that'
			WHERE conflict <> '' AND EXISTS (SELECT FROM unnest($2::text[]) m WHERE strpos(conflict, m) > 0)
		)
		DELETE FROM outbox WHERE message->'user'->>'id' = ANY($1)`, pq.Array(users), pq.Array(mentions), pq.Array(earlier), string(bounds))
	return err
}

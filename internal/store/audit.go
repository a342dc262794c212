package store

import (
	"context"
	"slices"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

type auditRow struct {
	ID        int64                    `json:"id,omitempty"`
	At        time.Time                `json:"at"`
	Action    portal.Action            `json:"action"`
	UserID    string                   `json:"user_id"`
	Username  string                   `json:"username,omitempty"`
	Subsystem string                   `json:"subsystem"`
	What      string                   `json:"what"`
	Reason    string                   `json:"reason"`
	Detail    document[*mappers.Grant] `json:"detail"`
	portal.Origin
}

func saveAudit(s *statement, c *portal.Commit) {
	insert(s, "audit", "at, action, user_id, subsystem, what, reason, detail, actor, trigger",
		convert(c.Changes, func(change portal.Change) auditRow {
			return auditRow{
				At: c.At, Action: change.Action, UserID: change.User, Subsystem: change.Subsystem, What: change.What,
				Reason: change.Reason, Detail: document[*mappers.Grant]{change.Grant}, Origin: change.Origin,
			}
		}))
}

// AuditFilter narrows the audit trail. Its zero fields match everything.
type AuditFilter struct {
	// User is an id. It also matches the users who were merged into that one, and what it did under an id that it had before.
	User string
	// Action is a whole action, or the part before its dot.
	Action string
	Since  time.Time
	// Orgs, unless it is nil, keeps only changes to grants in these organizations.
	Orgs []string
	// Before is an entry's id, for paging backwards.
	Before int64
	Limit  int
}

// Audit returns the latest entries that match, oldest first.
func (s *Store) Audit(ctx context.Context, f AuditFilter) ([]portal.Entry, error) {
	var rows []auditRow
	var where conditions
	where.add(f.User != "", `user_id = ANY(?::text || ARRAY(
		SELECT r->>'id' FROM users, jsonb_array_elements(coalesce(redirects, '[]') || coalesce(former_ids, '[]')) r WHERE id = ?))`, f.User, f.User)
	where.add(f.User != "", `at <= coalesce(((SELECT jsonb_object_agg(r->>'id', r->'until')
		FROM users, jsonb_array_elements(former_ids) r WHERE id = ?)->>user_id)::timestamptz, at)`, f.User)
	where.add(f.Action != "", `? IN (action, split_part(action, '.', 1))`, f.Action)
	where.add(!f.Since.IsZero(), `at >= ?`, f.Since)
	where.add(f.Before > 0, `a.id < ?`, f.Before)
	where.add(f.Orgs != nil, `detail->>'org' = ANY(?)`, pq.Array(f.Orgs))
	if err := s.db.SelectContext(ctx, &rows, `
		SELECT a.*, coalesce(u.username, '') AS username FROM audit a LEFT JOIN users u ON u.id = a.user_id
		WHERE `+where.all()+` ORDER BY a.id DESC`+limit(f.Limit), where.args...); err != nil {
		return nil, wrap("read the audit trail", err)
	}
	slices.Reverse(rows)
	return convert(rows, func(r auditRow) portal.Entry {
		return portal.Entry{ID: r.ID, At: r.At.UTC(), Change: portal.Change{
			Action: r.Action, User: r.UserID, Username: r.Username, Subsystem: r.Subsystem,
			What: r.What, Reason: r.Reason, Grant: r.Detail.value, Origin: r.Origin,
		}}
	}), nil
}

// FormerUsernames returns, by id, the usernames that some users had when they last held anything in some
// organizations. It leaves out those who still do, those who have kept their name, and the erased.
func (s *Store) FormerUsernames(ctx context.Context, users, orgs []string) (map[string]string, error) {
	var rows []auditRow
	err := s.db.SelectContext(ctx, &rows, `
		SELECT DISTINCT ON (user_id) user_id, what FROM audit a
		WHERE user_id = ANY($1) AND action = 'user.update' AND starts_with(what, 'username "')
			AND NOT EXISTS (SELECT FROM grants g WHERE g.user_id = a.user_id AND g.org = ANY($2) AND `+s.unended("g")+`)
			AND NOT EXISTS (SELECT FROM audit b WHERE b.user_id = a.user_id AND b.id > a.id AND b.detail->>'org' = ANY($2))
		ORDER BY user_id, id`, pq.Array(users), pq.Array(orgs))
	names := make(map[string]string, len(rows))
	for _, r := range rows {
		names[r.UserID] = portal.FormerUsername(r.What)
	}
	return names, wrap("read the audit trail", err)
}

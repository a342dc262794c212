package store

import "time"

func (s *Store) now() time.Time {
	if s.Clock != nil {
		return s.Clock()
	}
	return time.Now()
}

// unended is the condition that a row of grants, under an alias, has not ended. One that
// has may stay in the table until a daemon or a sweep clears it away, and counts for nothing.
func (s *Store) unended(alias string) string {
	return `(` + alias + `.expires_at IS NULL OR ` + alias + `.expires_at > '` + s.now().UTC().Format(time.RFC3339Nano) + `')`
}

// holders starts a query for the users who hold a grant now. A dormant fallback role is held once all that outranks it has ended.
func (s *Store) holders() string {
	const order = `'{default_role,static,viewer_on_login}'::text[]`
	return `SELECT user_id FROM grants g WHERE ` + s.unended("g") + ` AND (NOT dormant OR NOT EXISTS (
		SELECT FROM grants o WHERE (o.user_id, o.org) = (g.user_id, g.org) AND o.role <> '' AND ` + s.unended("o") + `
			AND (NOT o.dormant OR array_position(` + order + `, o.rule) < array_position(` + order + `, g.rule)))) AND `
}

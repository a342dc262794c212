package store

import (
	"context"

	"github.com/realmsync/realmsync/internal/portal"
)

// renamePast follows a rename in the users' records of their merges and unlinks.
func (t *tx) renamePast(ctx context.Context, s *statement, r portal.Rename) error {
	var rows []userRow
	err := each(ctx, t, `SELECT * FROM users WHERE merges IS NOT NULL OR marks IS NOT NULL`, nil, func(row *userRow) {
		user := row.user()
		portal.Renames{r}.Past(user)
		rows = append(rows, newUserRow(user))
	})
	write(s, "users", `UPDATE users u SET (merges, marks) = (r.merges, r.marks) FROM ROWS r WHERE u.id = r.id`, rows)
	return err
}

package store

import (
	"context"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
)

// Peek returns the organizations, groups and definitions in the database at url, whatever its version.
// It creates, migrates and writes nothing. A database that realmsync has never opened has none.
func Peek(ctx context.Context, url string) (names portal.Catalog, err error) {
	target, err := newTarget(url)
	if err != nil {
		return names, err
	}
	s := &Store{}
	s.connector.current.Store(target)
	s.db = s.newPool(1)
	defer s.db.Close()
	err = s.view(ctx, func(t *tx) error {
		var named, defined bool
		row := t.QueryRowContext(ctx, `SELECT to_regclass('realmsync.groups') IS NOT NULL, to_regclass('realmsync.definitions') IS NOT NULL`)
		if err := row.Scan(&named, &defined); err != nil || !named {
			return err
		}
		if defined {
			var definitions document[*access.Definitions]
			if err := t.GetContext(ctx, &definitions, `SELECT document FROM definitions`); err != nil {
				return err
			}
			names.Access = definitions.value
		}
		return t.loadNames(ctx, &names)
	})
	return names, err
}

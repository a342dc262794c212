package store

import (
	"context"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
)

// Glimpse is the organizations, groups and definitions in a database, and what its configs have named.
type Glimpse struct {
	Names      portal.Catalog
	Configured []portal.Configured
}

// Peek reads the database at url, whatever its version. It creates, migrates and
// writes nothing. A database that realmsync has never opened has nothing to show.
func Peek(ctx context.Context, url string) (seen Glimpse, err error) {
	target, err := newTarget(url)
	if err != nil {
		return seen, err
	}
	s := &Store{}
	s.connector.current.Store(target)
	s.db = s.newPool(1)
	defer s.db.Close()
	err = s.view(ctx, func(t *tx) error {
		var named, defined, recorded bool
		row := t.QueryRowContext(ctx, `
			SELECT to_regclass('realmsync.groups') IS NOT NULL, to_regclass('realmsync.definitions') IS NOT NULL,
				to_regclass('realmsync.configured') IS NOT NULL`)
		if err := row.Scan(&named, &defined, &recorded); err != nil || !named {
			return err
		}
		if recorded {
			if err := t.SelectContext(ctx, &seen.Configured, selectConfigured); err != nil {
				return err
			}
		}
		if defined {
			var definitions document[*access.Definitions]
			if err := t.GetContext(ctx, &definitions, `SELECT document FROM definitions`); err != nil {
				return err
			}
			seen.Names.Access = definitions.value
		}
		return t.loadNames(ctx, &seen.Names)
	})
	return seen, err
}

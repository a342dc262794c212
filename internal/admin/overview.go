package admin

import (
	"context"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

// Waiting counts what only an instance admin can settle.
func (s Session) Waiting(ctx context.Context) (store.Waiting, error) {
	if err := s.NeedAdmin(); err != nil {
		return store.Waiting{}, err
	}
	return s.Store.Waiting(ctx, s.Config().SubsystemNames())
}

// Activity returns the changes and the lag of the last count periods.
func (s Session) Activity(ctx context.Context, length time.Duration, count int) ([]store.Period, error) {
	if err := s.NeedAdmin(); err != nil {
		return nil, err
	}
	return s.Store.Activity(ctx, length, count)
}

// OrgNames lists, without counting anything, the organizations where the caller has a permission.
func (s Session) OrgNames(ctx context.Context, p access.Permission) (names []string, err error) {
	if names, err = s.scope(p); names != nil {
		return names, err
	}
	err = s.Store.Read(ctx, func(tx store.Tx) error {
		_, catalog, err := tx.Catalog(ctx)
		names = catalog.Orgs()
		return err
	})
	return names, err
}

// Usernames returns, by id, those of the users whom the caller may see.
func (s Session) Usernames(ctx context.Context, ids []string) (map[string]string, error) {
	names := map[string]string{}
	if len(ids) == 0 {
		return names, nil
	}
	scope, _ := s.scope(access.ViewUsers)
	dir, err := s.Store.Directory(ctx, portal.Selection{Users: ids})
	if err != nil {
		return nil, err
	}
	for id, user := range dir.Users {
		if s.May(mappers.Instance, access.ViewRules) || holdsWithin(user, scope) {
			names[id] = user.Username
		}
	}
	return names, nil
}

// Types returns the types of resource, which are no secret.
func (s Session) Types() []access.Type { return s.schema.Types() }

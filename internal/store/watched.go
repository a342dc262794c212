package store

import (
	"context"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// watchedTx is a [Tx] that notes what is read through it. It embeds none, so that
// a new method has to say here what it reads.
type watchedTx struct {
	tx    *tx
	reads *reads
	names portal.Catalog
	index *mappers.Catalog
}

var _ Tx = watchedTx{}

func (w watchedTx) Catalog(context.Context) (portal.Catalog, *mappers.Catalog, error) {
	return w.names, w.index, nil
}

// Agreement reads what changes only together with the catalog.
func (w watchedTx) Agreement(ctx context.Context, name string, version int) (portal.Agreement, error) {
	return w.tx.Agreement(ctx, name, version)
}

func (w watchedTx) Load(ctx context.Context, s portal.Selection) (*portal.Directory, error) {
	dir, err := w.tx.Load(ctx, s)
	if err == nil {
		w.reads.noteUsers(s, dir)
	}
	return dir, err
}

func (w watchedTx) Resources(ctx context.Context, f ResourceFilter) ([]access.Resource, error) {
	list, err := w.tx.Resources(ctx, f)
	w.reads.noteResources(f, list)
	return list, err
}

func (w watchedTx) ResourcesUnder(ctx context.Context, prefix access.Ref) ([]access.Resource, error) {
	return w.Resources(ctx, ResourceFilter{Type: prefix.Type, Prefix: prefix.ID})
}

// anything is for a read that any commit may change.
func (w watchedTx) anything() *tx {
	w.reads.everything = true
	return w.tx
}

func (w watchedTx) Whole(ctx context.Context) (*Delta, error) { return w.anything().Whole(ctx) }

func (w watchedTx) Holds(ctx context.Context) ([]portal.Hold, error) {
	w.reads.holds = true
	return w.tx.Holds(ctx)
}

func (w watchedTx) Roll(ctx context.Context, realm string) (portal.Roll, error) {
	return w.anything().Roll(ctx, realm)
}

func (w watchedTx) Pages(ctx context.Context, size int) ([]portal.Selection, error) {
	return w.anything().Pages(ctx, size)
}

func (w watchedTx) Superseded(ctx context.Context, realm string, ids []string, ticket, fence int64) (map[string]bool, error) {
	return w.anything().Superseded(ctx, realm, ids, ticket, fence)
}

func (w watchedTx) Exposure(ctx context.Context, scope portal.Scope, users []string, since time.Time) (affected, total int, err error) {
	return w.anything().Exposure(ctx, scope, users, since)
}

func (w watchedTx) Beneficiaries(ctx context.Context, realm, group string, limit int) ([]string, error) {
	return w.anything().Beneficiaries(ctx, realm, group, limit)
}

func (w watchedTx) AccountOwners(ctx context.Context, subsystem string, ids []string) (map[string]string, error) {
	return w.anything().AccountOwners(ctx, subsystem, ids)
}

func (w watchedTx) Expired(ctx context.Context, now time.Time) ([]string, error) {
	return w.anything().Expired(ctx, now)
}

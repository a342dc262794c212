package reconcile

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// rehearsal is a Store that keeps its commits in memory, so that a dry run takes
// the same steps as a real one. It serves one goroutine.
type rehearsal struct {
	stored  Store
	dir     *portal.Directory
	names   portal.Catalog
	catalog *mappers.Catalog
	holds   []portal.Hold
	renames portal.Renames
	// resources holds what was set, and nil for what was dropped.
	resources map[access.Ref]*access.Resource
}

// rehearse turns the job into a dry run.
func (j *job) rehearse(ctx context.Context) error {
	r := &rehearsal{stored: j.store, renames: j.Settings().Renames, resources: map[access.Ref]*access.Resource{}}
	j.store, j.dryRun = r, true
	return r.stored.View(ctx, func(tx Tx) (err error) {
		if r.names, r.catalog, err = tx.Catalog(ctx); err != nil {
			return err
		}
		if r.holds, err = tx.Holds(ctx); err != nil {
			return err
		}
		r.dir, err = tx.Load(ctx, portal.Selection{All: true, Accounts: true, Ended: true})
		if err == nil {
			r.followConfig(j.Settings())
		}
		return err
	})
}

func (r *rehearsal) View(_ context.Context, fn func(Tx) error) error { return fn(r) }

func (r *rehearsal) Update(_ context.Context, fn func(Tx) (*portal.Commit, error)) error {
	c, err := fn(r)
	if err != nil {
		return err
	}
	if len(c.Catalog.Orgs)+len(c.Catalog.Groups) > 0 {
		r.names = r.names.With(c.Catalog)
		r.catalog = r.names.Index()
	}
	r.dir.Apply(c)
	for _, resource := range c.Resources {
		r.resources[resource.Ref] = &resource
	}
	for _, ref := range c.Dropped {
		r.resources[ref] = nil
	}
	r.holds = append(r.holds, c.Holds...)
	return nil
}

func (r *rehearsal) Lock(ctx context.Context, _ string) (context.Context, func(), error) {
	return ctx, func() {}, nil
}

func (r *rehearsal) Ticket(context.Context) (int64, error)                { return 0, nil }
func (r *rehearsal) Fence(context.Context, string, int64) (int64, error)  { return 0, nil }
func (r *rehearsal) RequestSweep(context.Context, ...string) error        { return nil }
func (r *rehearsal) RequestedSweeps(context.Context) ([]string, error)    { return nil, nil }
func (r *rehearsal) EndSweep(context.Context, string, int64, error) error { return nil }

func (r *rehearsal) NoteSubsystem(context.Context, string, string, bool) error { return nil }
func (r *rehearsal) Seal(context.Context, string, []byte) error                { return nil }
func (r *rehearsal) Stirs() int64                                              { return 0 }

// AccountOwners has nothing to add, since Load returns everyone.
func (r *rehearsal) AccountOwners(context.Context, string, []string) (map[string]string, error) {
	return map[string]string{}, nil
}

func (r *rehearsal) ResourcesUnder(ctx context.Context, prefix access.Ref) ([]access.Resource, error) {
	list, err := r.storedUnder(ctx, prefix)
	list = slices.DeleteFunc(list, func(stored access.Resource) bool { _, changed := r.resources[stored.Ref]; return changed })
	for ref, resource := range r.resources {
		if resource != nil && ref.Type == prefix.Type && strings.HasPrefix(ref.ID, prefix.ID) {
			list = append(list, *resource)
		}
	}
	return list, err
}

func (r *rehearsal) Catalog(context.Context) (portal.Catalog, *mappers.Catalog, error) {
	return r.names, r.catalog, nil
}

// Load returns everyone, which is a superset of any selection.
func (r *rehearsal) Load(context.Context, portal.Selection) (*portal.Directory, error) {
	return r.dir, nil
}

// Roll has no seals, so a dry run compares everyone.
func (r *rehearsal) Roll(_ context.Context, realm string) (roll portal.Roll, _ error) {
	for _, id := range slices.Sorted(maps.Keys(r.dir.Users)) {
		for _, own := range r.dir.Users[id].Identities {
			if own.Realm == realm {
				roll.Marks = append(roll.Marks, portal.Mark{Identity: own.ID, User: id, Federation: own.Federation, Enabled: own.Status == portal.StatusEnabled})
			}
		}
	}
	for key := range r.dir.Unlinked {
		if key.Realm == realm {
			roll.Marks = append(roll.Marks, portal.Mark{Identity: key.ID})
		}
	}
	return roll, nil
}

func (r *rehearsal) Pages(context.Context, int) ([]portal.Selection, error) {
	return []portal.Selection{{All: true}}, nil
}

func (r *rehearsal) Holds(context.Context) ([]portal.Hold, error) {
	var holds []portal.Hold
	for _, h := range r.holds {
		h.Removals = slices.DeleteFunc(slices.Clone(h.Removals), func(held portal.Removal) bool {
			now, still := r.dir.Held[held.User][held.Key]
			return !still || now.Hold != held.Hold
		})
		if len(h.Removals) > 0 {
			holds = append(holds, h)
		}
	}
	return holds, nil
}

func (r *rehearsal) Superseded(context.Context, string, []string, int64, int64) (map[string]bool, error) {
	return nil, nil
}

func (r *rehearsal) Exposure(ctx context.Context, scope portal.Scope, users []string, since time.Time) (affected, total int, err error) {
	err = r.stored.View(ctx, func(tx Tx) (err error) {
		affected, total, err = tx.Exposure(ctx, r.formerScope(scope), users, since)
		return err
	})
	return affected, total, err
}

func (r *rehearsal) Beneficiaries(context.Context, string, string, int) ([]string, error) {
	return nil, nil
}

func (r *rehearsal) Expired(ctx context.Context, now time.Time) (users []string, err error) {
	err = r.stored.View(ctx, func(tx Tx) (err error) {
		users, err = tx.Expired(ctx, now)
		return err
	})
	return users, err
}

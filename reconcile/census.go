package reconcile

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// censusAge is how long a listing vouches that a name is free.
const censusAge = 5 * time.Minute

// census is a sweep's listing of a subsystem. It tells who differs, and spares a
// lookup for each account that is yet to be created. A nil one knows nothing.
type census struct {
	at     time.Time
	listed []Account
	// places holds where the accounts with an id, a mark, or a folded name or address are.
	places map[string][]int32
}

func (s sweeper) takeCensus(ctx context.Context, t *Target) (_ *census, pages []portal.Selection, err error) {
	c := &census{at: time.Now()}
	if c.listed, err = t.Subsystem.Accounts(ctx, AccountFilter{All: true}); err != nil {
		return nil, nil, err
	}
	c.places = make(map[string][]int32, 2*len(c.listed))
	for i, a := range c.listed {
		for _, key := range [...]string{a.ID, a.Owner, mappers.Fold(a.Name), mappers.Fold(a.Email)} {
			if places := c.places[key]; key != "" && (len(places) == 0 || places[len(places)-1] != int32(i)) {
				c.places[key] = append(places, int32(i))
			}
		}
	}
	err = s.store.View(ctx, func(tx Tx) (err error) {
		pages, err = tx.Pages(ctx, surveyPage)
		return err
	})
	return c, pages, err
}

// draftPage drafts a page of users against the listing. It does not know whose the accounts of
// other pages are, which bears only on users who differ anyway, and those are drafted again.
func (s sweeper) draftPage(ctx context.Context, t *Target, page portal.Selection, c *census) (*portal.Directory, []*accountDraft, error) {
	read, err := s.readPortal(ctx, t, page)
	if err == nil {
		err = s.checkRoles(ctx, read.roles, read.dir, false)
	}
	if err != nil {
		return nil, nil, err
	}
	dir := read.dir
	users := slices.Sorted(maps.Keys(dir.Users))
	listed := c.matching(t.filter(dir, users, nil))
	if t.Traits.Unmarked {
		t.attribute(listed, dir, map[string]string{})
	}
	return dir, s.draftAccounts(t, read, users, listed), nil
}

// matching returns a copy of at least the accounts that match a filter.
func (c *census) matching(f AccountFilter) (accounts []Account) {
	var places []int32
	for _, key := range slices.Concat(f.IDs, f.Owners) {
		places = append(places, c.places[key]...)
	}
	for _, name := range slices.Concat(f.Names, f.Emails) {
		places = append(places, c.places[mappers.Fold(name)]...)
	}
	slices.Sort(places)
	for _, i := range slices.Compact(places) {
		accounts = append(accounts, c.listed[i])
	}
	return accounts
}

// lacks reports whether no account has to do with the user, and counts the names as used from then on.
func (c *census) lacks(user *portal.User, names []string) bool {
	if c == nil || time.Since(c.at) > censusAge {
		return false
	}
	free := c.places[user.ID] == nil && c.places[mappers.Fold(user.Email)] == nil
	for _, name := range names {
		if name = mappers.Fold(name); c.places[name] == nil {
			c.places[name] = []int32{}
		} else {
			free = false
		}
	}
	return free
}

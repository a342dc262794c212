package store

import (
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

const (
	// maxChecked and maxRedone bound the users whom an edit looks at, and plans again, while it has the lock.
	maxChecked = 5000
	maxRedone  = 500
)

// catchUp goes through what others have committed since the edit last looked, and returns how many users
// and resources that was. It has the bulk, if there is one, plan again for the users who have changed.
// Any other change to what the edit has read is errOvertaken.
func (e *edit) catchUp(ctx context.Context, b *bulk, locked bool) (touched int, err error) {
	err = e.store.transactOn(ctx, e.store.reserved, snapshot, func(t *tx) error {
		divisible := b != nil && e.Part != nil
		news, err := e.advance(ctx, t, divisible)
		if err != nil {
			return err
		}
		touched = len(news.users) + len(news.resources)
		if locked && len(news.users) > maxChecked {
			return errOvertaken
		}
		if err := e.reads.checkResources(ctx, t, news.resources); err != nil {
			return err
		}
		changed, err := e.reads.changedUsers(ctx, t, news)
		switch {
		case err != nil || len(changed) == 0:
			return err
		case !divisible || locked && len(changed) > maxRedone:
			return errOvertaken
		}
		return b.redo(ctx, t, changed)
	})
	return touched, err
}

// advance moves the edit on to a snapshot, and returns what the journal names since the last.
func (e *edit) advance(ctx context.Context, t *tx, divisible bool) (news, error) {
	entry, before := e.reads.entry, e.reads.catalog
	if err := e.reads.standAt(ctx, t); err != nil {
		return news{}, err
	}
	if e.reads.version != before.version {
		if !onlyGrew(before, e.reads.catalog) || !e.leaveExisting(divisible) {
			return news{}, errOvertaken
		}
	}
	if e.reads.entry == entry {
		return news{}, nil
	}
	n, err := t.newsAfter(ctx, entry)
	if err == nil && (e.reads.everything || n.entries != e.reads.entry-entry) {
		err = errOvertaken
	}
	return n, wrap("read the journal", err)
}

// onlyGrew reports whether new organizations and groups are what tells two catalogs apart. A
// version that rose without any means that someone has changed users by hand.
func onlyGrew(before, after catalog) bool {
	return before.defined == after.defined && slices.EqualFunc(before.names.Agreements, after.names.Agreements, sameVersion) &&
		countNames(after.names) > countNames(before.names)
}

func sameVersion(a, b portal.Agreement) bool { return a.Name == b.Name && a.Version == b.Version }

func countNames(c portal.Catalog) int {
	n := len(c.Orgs)
	for _, groups := range c.Groups {
		n += len(groups)
	}
	return n
}

// leaveExisting reports whether the commit still stands, now that others may have created organizations and
// groups that it was to create. One that is divisible just leaves those out, if they are spelt the same.
func (e *edit) leaveExisting(divisible bool) bool {
	stands := true
	// made holds the entries of the audit trail that no longer apply.
	made := map[string]bool{}
	exists := func(name, spelling, entry string) bool {
		if spelling != "" {
			made[entry], stands = true, stands && divisible && spelling == name
		}
		return spelling != ""
	}
	c, known := e.commit, e.reads.index
	c.Catalog.Orgs = slices.DeleteFunc(c.Catalog.Orgs, func(org string) bool {
		spelling, _ := known.Org(org)
		return exists(org, spelling, "organization "+org)
	})
	for org, groups := range c.Catalog.Groups {
		c.Catalog.Groups[org] = slices.DeleteFunc(groups, func(group string) bool {
			spelling, _ := known.Group(org, group)
			return exists(group, spelling, "group "+group+" in "+org)
		})
	}
	if len(made) > 0 {
		c.Changes = slices.DeleteFunc(c.Changes, func(change portal.Change) bool { return createsName(change) && made[change.What] })
	}
	return stands
}

func createsName(c portal.Change) bool {
	return c.Action == portal.OrgCreate || c.Action == portal.GroupCreate
}

func (r *reads) checkResources(ctx context.Context, t *tx, touched map[access.Ref]bool) error {
	for ref := range touched {
		if r.resources[ref] {
			return errOvertaken
		}
	}
	if len(touched) == 0 {
		return nil
	}
	refs := slices.Collect(maps.Keys(touched))
	for _, filter := range r.filters {
		filter.Refs, filter.Limit = refs, 1
		found, err := t.Resources(ctx, filter)
		if err != nil {
			return err
		}
		if len(found) > 0 {
			return errOvertaken
		}
	}
	return nil
}

// changedUsers returns those in the news whom the reads cover, as they are now.
func (r *reads) changedUsers(ctx context.Context, t *tx, n news) (changed []*portal.User, err error) {
	ids := maps.Clone(n.users)
	for mark := range n.marks {
		switch {
		case mark.Type == identityMark:
			if key, err := portal.ParseKey(mark.ID); err != nil || r.identities[key] {
				return nil, errOvertaken
			}
		case mark.Type == holdMark && r.holds:
			return nil, errOvertaken
		case r.users[mark.ID] && (mark.Type == holdMark || r.accounts):
			ids[mark.ID] = true
		}
	}
	for chunk := range slices.Chunk(slices.Collect(maps.Keys(ids)), subjectChunk) {
		dir, err := t.Load(ctx, portal.Selection{Users: chunk})
		if err != nil {
			return nil, err
		}
		for _, user := range dir.Users {
			if r.covers(user) {
				changed = append(changed, user)
			}
		}
	}
	return changed, nil
}

// withPending returns the catalog as it will be once the commit is stored.
func (e *edit) withPending() (portal.Catalog, *mappers.Catalog) {
	if countNames(e.commit.Catalog) == 0 {
		return e.reads.names, e.reads.index
	}
	names := e.reads.names.With(e.commit.Catalog)
	return names, names.Index()
}

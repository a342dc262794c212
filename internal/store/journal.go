package store

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// subjectChunk is how many users are held whole while they are turned into subjects.
const subjectChunk = 2000

type journalRow struct {
	ID        int64                  `json:"id"`
	Users     pq.StringArray         `json:"users"`
	Resources document[[]access.Ref] `json:"resources"`
}

// The journal lists these marks among its resources, under names that no type can have. They
// stand for what bears on no decision, and may have been read by an edit that is under way.
const (
	accountMark  = "#accounts"
	holdMark     = "#held"
	identityMark = "#identity"
)

func newJournalRow(c *portal.Commit) journalRow {
	refs := append(convert(c.Resources, func(r access.Resource) access.Ref { return r.Ref }), c.Dropped...)
	for _, a := range c.Accounts {
		refs = append(refs, access.Ref{Type: accountMark, ID: a.User})
	}
	removals := slices.Clone(c.Released)
	for _, h := range c.Holds {
		removals = append(removals, h.Removals...)
	}
	if c.Decided != nil {
		removals = append(removals, c.Decided.Removals...)
	}
	for _, r := range removals {
		refs = append(refs, access.Ref{Type: holdMark, ID: r.User})
	}
	for _, key := range append(convert(c.Unlinked, func(id portal.Identity) portal.Key { return id.Key }), c.Forgotten...) {
		refs = append(refs, access.Ref{Type: identityMark, ID: key.String()})
	}
	return journalRow{Users: convert(c.Users, func(r portal.Revision) string { return r.After.ID }), Resources: document[[]access.Ref]{refs}}
}

// saveJournal reports whether the commit could change a decision. The writers' lock
// keeps the entries in commit order.
func saveJournal(s *statement, c *portal.Commit) bool {
	decisive := len(c.Users)+len(c.Resources)+len(c.Dropped)+len(c.Catalog.Orgs) > 0 || c.Definitions != nil
	if row := newJournalRow(c); decisive || len(row.Resources.value) > 0 {
		write(s, "journal", `INSERT INTO journal SELECT (SELECT max(id) + 1 FROM journal), now(), users, resources FROM ROWS`, []journalRow{row})
	}
	return decisive
}

// Stirs rises once a commit of this process has changed the journal, and when
// [Store.Listen] hears that another's has.
func (s *Store) Stirs() int64 { return s.stirs.Load() }

// Delta brings a copy of the access model up to one entry of the journal.
type Delta struct {
	Entry int64
	// Whole is set if it holds everything, and not just what changed.
	Whole       bool
	Definitions *access.Definitions
	Orgs        *mappers.Catalog
	Subjects    []access.Subject
	Merged      []string
	Resources   []access.Resource
	Dropped     []access.Ref
}

// Since returns what has changed after an entry, or nil for nothing. From 0, or from
// one that the journal does not reach, it returns everything.
func (s *Store) Since(ctx context.Context, entry int64) (d *Delta, err error) {
	var latest int64
	if err := s.db.GetContext(ctx, &latest, `SELECT max(id) FROM journal`); err != nil || latest == entry {
		return nil, wrap("read the journal", err)
	}
	err = s.view(ctx, func(t *tx) error {
		d, err = t.since(ctx, entry)
		return err
	})
	return d, err
}

// Whole implements [Tx].
func (t *tx) Whole(ctx context.Context) (*Delta, error) { return t.since(ctx, 0) }

func (t *tx) since(ctx context.Context, entry int64) (*Delta, error) {
	d := &Delta{}
	if err := t.QueryRowContext(ctx, `SELECT max(id), $1 NOT BETWEEN greatest(min(id) - 1, 1) AND max(id) FROM journal`, entry).Scan(&d.Entry, &d.Whole); err != nil {
		return nil, wrap("read the journal", err)
	}
	names, orgs, err := t.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	d.Definitions, d.Orgs = names.Access, orgs
	var users []string
	var filter ResourceFilter
	if d.Whole {
		err = t.SelectContext(ctx, &users, `SELECT id FROM users`)
	} else {
		var n news
		n, err = t.newsAfter(ctx, entry)
		users, filter.Refs = slices.Collect(maps.Keys(n.users)), slices.Collect(maps.Keys(n.resources))
	}
	if err != nil {
		return nil, wrap("read the journal", err)
	}
	for ids := range slices.Chunk(users, subjectChunk) {
		dir, err := t.Load(ctx, portal.Selection{Users: ids})
		if err != nil {
			return nil, err
		}
		for _, user := range dir.Users {
			if user.MergedInto == "" {
				d.Subjects = append(d.Subjects, user.Subject())
			} else {
				d.Merged = append(d.Merged, user.ID)
			}
		}
	}
	// Dropping what is then set again changes nothing.
	if d.Dropped = filter.Refs; d.Whole || len(filter.Refs) > 0 {
		d.Resources, err = t.Resources(ctx, filter)
	}
	return d, err
}

// news is what some entries of the journal name.
type news struct {
	entries          int64
	users            map[string]bool
	resources, marks map[access.Ref]bool
}

func (t *tx) newsAfter(ctx context.Context, entry int64) (news, error) {
	n := news{users: map[string]bool{}, resources: map[access.Ref]bool{}, marks: map[access.Ref]bool{}}
	err := each(ctx, t, `SELECT users, resources FROM journal WHERE id > $1`, []any{entry}, func(row *journalRow) {
		n.entries++
		for _, id := range row.Users {
			n.users[id] = true
		}
		for _, ref := range row.Resources.value {
			if strings.HasPrefix(ref.Type, "#") {
				n.marks[ref] = true
			} else {
				n.resources[ref] = true
			}
		}
	})
	return n, err
}

// Apply brings a model up to the delta.
func (d *Delta) Apply(m *access.Model, schema *access.Schema) *access.Model {
	if d.Whole {
		m = access.NewModel(schema, d.Orgs)
	}
	m.SetSchema(schema, d.Orgs)
	m.SetSubjects(d.Subjects, d.Merged)
	m.SetResources(d.Resources, d.Dropped)
	return m
}

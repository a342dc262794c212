package store

import (
	"cmp"
	"context"
	"slices"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

type definitionsRow struct {
	Version  int64                         `json:"version"`
	Document document[*access.Definitions] `json:"document"`
}

// loadDefinitions reads them only if they have changed, and otherwise shares the last value.
func (t *tx) loadDefinitions(ctx context.Context, c *catalog) error {
	last := t.store.catalog.Load()
	if last == nil {
		last = &catalog{}
	}
	var row definitionsRow
	if err := t.GetContext(ctx, &row, `SELECT version, CASE WHEN version <> $1 THEN document END AS document FROM definitions`, last.defined); err != nil {
		return wrap("load roles and rules", err)
	}
	c.defined, c.names.Access, c.names.Carriers = row.Version, last.names.Access, last.names.Carriers
	if d := row.Document.value; d != nil {
		c.names.Access, c.names.Carriers = d, portal.CarriersOf(d)
	}
	return nil
}

type resourceRow struct {
	access.Ref
	Org       string                    `json:"org"`
	Container string                    `json:"container"`
	Users     []string                  `json:"users"`
	LockJob   *string                   `json:"lock_job"`
	Document  document[access.Resource] `json:"document"`
}

func saveAccess(s *statement, c *portal.Commit, version int64) {
	if c.Definitions != nil {
		write(s, "definitions", `UPDATE definitions SET version = r.version, document = r.document FROM ROWS r`,
			[]definitionsRow{{version, document[*access.Definitions]{c.Definitions}}})
	}
	upsert(s, "resources", "type, id", "org, container, users, lock_job, document", convert(c.Resources, func(r access.Resource) resourceRow {
		row := resourceRow{Ref: r.Ref, Org: r.Org, Container: r.Container, Users: r.Users(), Document: document[access.Resource]{r}}
		if r.Lock != nil {
			row.LockJob = &r.Lock.Job
		}
		return row
	}))
	write(s, "resources", `DELETE FROM resources x USING ROWS r WHERE (x.type, x.id) = (r.type, r.id)`, c.Dropped)
}

// ResourceFilter narrows the list of resources. Its zero fields match everything,
// and a list that is empty but not nil matches nothing.
type ResourceFilter struct {
	Refs []access.Ref
	// Containers are ids, of whatever type.
	Containers []string
	Type, Org  string
	// Prefix is the start of an id, and Named a whole one in any case.
	Prefix, Named string
	// Orgs keeps those in one of these.
	Orgs []string
	// User is an owner, the holder of a lock, or named by a rule.
	User string
	// Collection keeps those in one, by its own spelling. Search is a part of an id or a title.
	Collection, Search string
	// Locked keeps those that have a lock in force; Job, those that it has locked.
	Locked bool
	Job    string

	After access.Ref
	Limit int
}

// Resources implements [Tx].
func (t *tx) Resources(ctx context.Context, f ResourceFilter) ([]access.Resource, error) {
	if err := t.takeTime(ctx, len(f.Refs) > manyRows); err != nil {
		return nil, err
	}
	var where conditions
	refs := slices.Clip(f.Refs)
	where.add(refs != nil, `(type, id) IN (SELECT * FROM unnest(?::text[], ?::text[]))`,
		pq.Array(convert(refs, func(r access.Ref) string { return r.Type })), pq.Array(convert(refs, func(r access.Ref) string { return r.ID })))
	where.add(f.Containers != nil, `container <> '' AND container = ANY(?)`, pq.Array(f.Containers))
	where.add(f.Type != "", `type = ?`, f.Type)
	where.add(f.Prefix != "", `id >= ? AND starts_with(id, ?)`, f.Prefix, f.Prefix)
	where.add(f.Named != "", `lower(id COLLATE "default") = lower(?)`, f.Named)
	where.add(f.Org != "", `org = `+orgNamed, mappers.Fold(f.Org))
	where.add(f.Orgs != nil, `org = ANY(?)`, pq.Array(f.Orgs))
	where.add(f.User != "", `? = ANY(users)`, f.User)
	where.add(f.Collection != "", `jsonb_exists((document->'collections')::jsonb, ?)`, f.Collection)
	where.add(f.Search != "", `strpos(lower(concat(id COLLATE "default", ' ', document->>'title')), lower(?)) > 0`, f.Search)
	where.add(f.Locked, `lock_job IS NOT NULL AND coalesce((document->'lock'->>'until')::timestamptz > ?, true)`, t.store.now())
	where.add(f.Job != "", `lock_job = ?`, f.Job)
	where.add(f.After.Type != "", `(type, id) > (?, ?)`, f.After.Type, f.After.ID)
	list, shared := []access.Resource{}, texts{}
	err := each(ctx, t, `SELECT document FROM resources WHERE `+where.all()+` ORDER BY type, id`+limit(f.Limit), where.args, func(row *resourceRow) {
		r := row.Document.value
		shared.share(&r.Type, &r.Org, &r.Owner)
		for i := range r.Rules {
			shared.share(&r.Rules[i].Who, &r.Rules[i].Action, &r.Rules[i].Type, &r.Rules[i].Effect)
		}
		list = append(list, r)
	})
	return list, cmp.Or(wrap("load resources", err), t.takeTime(ctx, len(list) > manyRows))
}

// ResourcesUnder implements [reconcile.Tx].
func (t *tx) ResourcesUnder(ctx context.Context, prefix access.Ref) ([]access.Resource, error) {
	return t.Resources(ctx, ResourceFilter{Type: prefix.Type, Prefix: prefix.ID})
}

package store

import (
	"context"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// catalog is the organizations, groups, agreements and definitions at one version, kept between transactions.
type catalog struct {
	version int64
	// defined is the version at which the definitions last changed.
	defined int64
	names   portal.Catalog
	index   *mappers.Catalog
}

type nameRow struct {
	OrgKey string `json:"org_key"`
	Key    string `json:"key"`
	Name   string `json:"name"`
}

// Catalog implements [reconcile.Tx].
func (t *tx) Catalog(ctx context.Context) (portal.Catalog, *mappers.Catalog, error) {
	if t.catalogVersion == 0 {
		if err := t.GetContext(ctx, &t.catalogVersion, `SELECT version FROM catalog`); err != nil {
			return portal.Catalog{}, nil, wrap("load organizations", err)
		}
	}
	if c := t.store.catalog.Load(); c != nil && c.version == t.catalogVersion {
		return c.names, c.index, nil
	}
	c := &catalog{version: t.catalogVersion}
	var err error
	if err := t.loadNames(ctx, &c.names); err != nil {
		return portal.Catalog{}, nil, err
	}
	if c.names.Agreements, err = t.agreements(ctx, `SELECT name, version, title, digest, published_at, current FROM agreements WHERE current ORDER BY name`); err != nil {
		return portal.Catalog{}, nil, err
	}
	if err := t.loadDefinitions(ctx, c); err != nil {
		return portal.Catalog{}, nil, err
	}
	c.index = c.names.Index()
	t.store.catalog.Store(c)
	return c.names, c.index, nil
}

func (t *tx) loadNames(ctx context.Context, names *portal.Catalog) error {
	err := each(ctx, t, `
		SELECT name AS org, '' AS group FROM organizations WHERE key <> 'instance'
		UNION ALL
		SELECT o.name, g.name FROM groups g JOIN organizations o ON o.key = g.org_key`, nil, func(r *portal.Access) {
		if r.Group == "" {
			names.Orgs = append(names.Orgs, r.Org)
		} else {
			names.AddGroup(r.Org, r.Group)
		}
	})
	return wrap("load organizations", err)
}

func saveCatalog(s *statement, c portal.Catalog) {
	var groups []nameRow
	for org, names := range c.Groups {
		for _, name := range names {
			groups = append(groups, nameRow{mappers.Fold(org), mappers.Fold(name), name})
		}
	}
	write(s, "organizations", `INSERT INTO organizations (key, name) SELECT key, name FROM ROWS`,
		convert(c.Orgs, func(name string) nameRow { return nameRow{Key: mappers.Fold(name), Name: name} }))
	write(s, "groups", `INSERT INTO groups (org_key, key, name) SELECT org_key, key, name FROM ROWS`, groups)
}

// Org is an organization and its size.
type Org struct {
	Name    string `json:"name"`
	Members int    `json:"members"`
	Groups  int    `json:"groups"`
}

// Orgs lists the organizations, instance among them.
func (s *Store) Orgs(ctx context.Context) ([]Org, error) {
	orgs := []Org{}
	err := s.db.SelectContext(ctx, &orgs, `
		SELECT o.name, coalesce(m.n, 0) AS members, coalesce(g.n, 0) AS groups FROM organizations o
		LEFT JOIN (SELECT org, count(DISTINCT user_id) n FROM grants WHERE `+s.unended("grants")+` GROUP BY org) m ON m.org = o.name
		LEFT JOIN (SELECT org_key, count(*) n FROM groups GROUP BY org_key) g ON g.org_key = o.key
		ORDER BY o.key`)
	return orgs, wrap("list organizations", err)
}

// Group is a group and its size.
type Group struct {
	Org     string `json:"org"`
	Name    string `json:"name"`
	Members int    `json:"members"`
}

// Groups lists the groups of one organization or, given "", of all.
func (s *Store) Groups(ctx context.Context, org string) ([]Group, error) {
	groups := []Group{}
	err := s.db.SelectContext(ctx, &groups, `
		SELECT o.name AS org, g.name, CASE WHEN (o.key, g.key) = ('instance', 'all-users')
			THEN (SELECT count(*) FROM users WHERE state IN ('setup', 'active')) ELSE coalesce(m.n, 0) END AS members
		FROM groups g JOIN organizations o ON o.key = g.org_key
		LEFT JOIN (SELECT org, group_name, count(DISTINCT user_id) n FROM grants WHERE `+s.unended("grants")+` GROUP BY 1, 2) m
			ON (m.org, m.group_name) = (o.name, g.name)
		WHERE $1 IN ('', o.key) ORDER BY o.key, g.key`, mappers.Fold(org))
	return groups, wrap("list groups", err)
}

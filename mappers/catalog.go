package mappers

import (
	"cmp"
	"maps"
	"slices"
)

// Catalog is the organizations, groups and custom roles that exist, looked up as [Fold]
// compares. It never changes. A nil Catalog holds [Instance] alone.
type Catalog struct {
	orgs   map[string]string
	groups map[[2]string]string
	sorted []string // the keys of orgs
	// groupNames holds the folded names of the groups, and roles the custom roles.
	groupNames map[string]bool
	roles      map[string]string
	deleted    map[string]bool
}

// NewCatalog returns a catalog of orgs and of the groups of each, keyed by
// organization. Of two spellings of one name, the first listed is kept.
func NewCatalog(orgs []string, groups map[string][]string) *Catalog {
	c := &Catalog{orgs: make(map[string]string, len(orgs)), groups: map[[2]string]string{}, groupNames: map[string]bool{}}
	for _, org := range slices.Backward(orgs) {
		c.orgs[Fold(org)] = org
	}
	delete(c.orgs, Instance)
	c.sorted = slices.Sorted(maps.Keys(c.orgs))
	for _, org := range slices.Backward(slices.Sorted(maps.Keys(groups))) {
		for _, name := range slices.Backward(groups[org]) {
			c.groups[[2]string{Fold(org), Fold(name)}] = name
			c.groupNames[Fold(name)] = true
		}
	}
	return c
}

// Org returns the catalog's spelling of an organization. [Instance] always exists.
func (c *Catalog) Org(name string) (spelling string, ok bool) {
	name = Fold(name)
	if name == Instance {
		return Instance, true
	}
	if c != nil {
		spelling, ok = c.orgs[name]
	}
	return spelling, ok
}

// Group returns the catalog's spelling of a group in an organization.
func (c *Catalog) Group(org, name string) (spelling string, ok bool) {
	if c != nil {
		spelling, ok = c.groups[[2]string{Fold(org), Fold(name)}]
	}
	return spelling, ok
}

// HasGroup reports whether any organization has a group with that name.
func (c *Catalog) HasGroup(name string) bool { return c != nil && c.groupNames[Fold(name)] }

// WithRoles returns the catalog with these as its custom roles.
func (c *Catalog) WithRoles(names ...string) *Catalog {
	next := *cmp.Or(c, &Catalog{})
	next.roles = make(map[string]string, len(names))
	for _, name := range names {
		next.roles[Fold(name)] = name
	}
	return &next
}

// WithDeletedRoles returns the catalog with these as the custom roles that there once were. They give nothing, and still
// count as a reading of {ROLE_NAME}, so that deleting a role does not turn an ambiguous value into a grant of another.
func (c *Catalog) WithDeletedRoles(names ...string) *Catalog {
	next := *cmp.Or(c, &Catalog{})
	next.deleted = make(map[string]bool, len(names))
	for _, name := range names {
		next.deleted[Fold(name)] = true
	}
	return &next
}

func (c *Catalog) isDeleted(folded string) bool { return c != nil && c.deleted[folded] }

// RoleIn is the function [RoleIn], and also knows the custom roles. None of those
// can be held in [Instance].
func (c *Catalog) RoleIn(org, spelling string) (string, error) {
	name, err := RoleIn(org, spelling)
	if err != nil && c.isCustom(Fold(spelling)) && Fold(org) != Instance {
		return c.roles[Fold(spelling)], nil
	}
	return name, err
}

func (c *Catalog) isCustom(folded string) bool { return c != nil && c.roles[folded] != "" }

// Orgs returns every organization but [Instance], sorted by folded name.
func (c *Catalog) Orgs() []string {
	if c == nil {
		return nil
	}
	orgs := make([]string, len(c.sorted))
	for i, folded := range c.sorted {
		orgs[i] = c.orgs[folded]
	}
	return orgs
}

package portal

import (
	"cmp"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/mappers"
)

// Catalog lists organizations and groups by the spelling that they were
// created with.
type Catalog struct {
	Orgs   []string
	Groups map[string][]string
	// Agreements holds the current version of each, without its text.
	Agreements []Agreement
	// Access is shared, and is the same value until it changes. It may be nil.
	Access *access.Definitions
	// Carriers is that of Access.
	Carriers Carriers
}

// Index returns the catalog in the form that the rules look names up in.
func (c Catalog) Index() *mappers.Catalog {
	var roles []string
	definitions := cmp.Or(c.Access, &access.Definitions{})
	for _, r := range definitions.Roles {
		roles = append(roles, r.Name)
	}
	return mappers.NewCatalog(c.Orgs, c.Groups).WithRoles(roles...).WithDeletedRoles(definitions.DeletedRoles...)
}

// AddGroup lists a group.
func (c *Catalog) AddGroup(org, group string) {
	if c.Groups == nil {
		c.Groups = map[string][]string{}
	}
	c.Groups[org] = append(c.Groups[org], group)
}

// With returns the union of two catalogs that have nothing in common.
func (c Catalog) With(more Catalog) Catalog {
	union := Catalog{Orgs: slices.Concat(c.Orgs, more.Orgs), Groups: map[string][]string{}, Agreements: c.Agreements, Access: c.Access, Carriers: c.Carriers}
	maps.Copy(union.Groups, c.Groups)
	for org, groups := range more.Groups {
		union.Groups[org] = slices.Concat(union.Groups[org], groups)
	}
	return union
}

// Spell gives a user's grants the catalog's spellings, and has the commit create
// the organizations and groups that are missing.
func (c *Commit) Spell(u *User, origin Origin) {
	for i := range u.Grants {
		g := &u.Grants[i]
		g.Org = c.Org(g.Org, origin, g.Reason)
		if g.Group != "" {
			g.Group = c.Group(g.Org, g.Group, origin, g.Reason)
		}
	}
	u.SortGrants()
}

// Org returns an organization's spelling. The commit creates a missing one under
// the first spelling that it meets.
func (c *Commit) Org(name string, origin Origin, reason string) string {
	if spelling, ok := c.Known.Org(name); ok {
		return spelling
	}
	spelling, added := c.add("", name)
	if added {
		c.Catalog.Orgs = append(c.Catalog.Orgs, name)
		c.Record(origin, Change{Action: OrgCreate, What: "organization " + name, Reason: reason})
	}
	return spelling
}

// Group is [Commit.Org] for a group.
func (c *Commit) Group(org, name string, origin Origin, reason string) string {
	if spelling, ok := c.Known.Group(org, name); ok {
		return spelling
	}
	spelling, added := c.add(org, name)
	if added {
		c.Catalog.AddGroup(org, name)
		c.Record(origin, Change{Action: GroupCreate, What: "group " + name + " in " + org, Reason: reason})
	}
	return spelling
}

func (c *Commit) add(org, name string) (spelling string, added bool) {
	key := mappers.Fold(name)
	if spelling, ok := c.added[org][key]; ok {
		return spelling, false
	}
	if c.added == nil {
		c.added = map[string]map[string]string{}
	}
	put(c.added, org, key, name)
	return name, true
}

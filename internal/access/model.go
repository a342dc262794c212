package access

import (
	"slices"

	"github.com/realmsync/realmsync/mappers"
)

// Model is a schema with users and resources. Any number of goroutines may ask it
// at once, but not while it is changed. It may hold just the part of the whole
// that a question needs: a user, a resource and its container.
type Model struct {
	*Schema
	orgs *mappers.Catalog

	subjects map[string]*subject
	names    map[string]*subject
	aliases  map[string][]*subject
	logins   map[string]*subject
	everyone sorted[*subject]

	resources map[Ref]*resource
	// index lists resources under each way in which someone could reach them.
	index map[posting]sorted[*resource]
}

type resource struct {
	*Resource
	// org, collections and tags are folded.
	org               string
	collections, tags []string
	rules             []rule
	container         *resource
	// postings is where it stands in the index.
	postings []posting
}

func (r *resource) key() string { return r.ID }

// NewModel returns one with no users and no resources.
func NewModel(schema *Schema, orgs *mappers.Catalog) *Model {
	return &Model{
		Schema: schema, orgs: orgs, subjects: map[string]*subject{}, names: map[string]*subject{}, aliases: map[string][]*subject{},
		logins: map[string]*subject{}, resources: map[Ref]*resource{}, index: map[posting]sorted[*resource]{},
	}
}

// SetSchema replaces the schema and the organizations.
func (m *Model) SetSchema(schema *Schema, orgs *mappers.Catalog) {
	nesting := func(a, b Type) bool { return a.Name == b.Name && a.Container == b.Container }
	moved := schema != m.Schema && !slices.EqualFunc(schema.Types(), m.Types(), nesting)
	if m.Schema, m.orgs = schema, orgs; moved {
		all := make([]Resource, 0, len(m.resources))
		for _, r := range m.resources {
			all = append(all, *r.Resource)
		}
		m.SetResources(all, nil)
	}
}

// SetSubjects adds or replaces users, and drops those with the ids in gone.
func (m *Model) SetSubjects(subjects []Subject, gone []string) {
	var change edit[*subject]
	for _, in := range subjects {
		gone, change.add = append(gone, in.ID), append(change.add, compileSubject(in))
	}
	// Two users may swap names, so all the old ones go first.
	for _, id := range gone {
		if old := m.subjects[id]; old != nil {
			m.forget(old)
			change.drop = append(change.drop, old)
		}
	}
	for _, s := range change.add {
		m.subjects[s.id] = s
		for _, name := range s.names {
			m.names[name] = s
		}
		for _, login := range s.logins {
			m.logins[login] = s
		}
		for _, alias := range s.aliases {
			m.aliases[alias] = append(m.aliases[alias], s)
		}
	}
	m.everyone = m.everyone.apply(change)
}

func (m *Model) forget(old *subject) {
	delete(m.subjects, old.id)
	for _, name := range old.names {
		if m.names[name] == old {
			delete(m.names, name)
		}
	}
	for _, login := range old.logins {
		delete(m.logins, login)
	}
	for _, alias := range old.aliases {
		if m.aliases[alias] = slices.DeleteFunc(m.aliases[alias], func(s *subject) bool { return s == old }); len(m.aliases[alias]) == 0 {
			delete(m.aliases, alias)
		}
	}
}

func (m *Model) subject(ref string) *subject {
	named := m.subjects[ref]
	if named != nil && !named.givesWay {
		return named
	}
	ref = mappers.Fold(ref)
	if named == nil {
		named = m.names[ref]
	}
	if list := m.aliases[ref]; len(list) == 1 && (named == nil || slices.Contains(list[0].ids, ref)) {
		return list[0]
	}
	return named
}

// UserID returns the id of the user whom an id, a name or an alias means, or "".
func (m *Model) UserID(ref string) string {
	if s := m.subject(ref); s != nil {
		return s.id
	}
	return ""
}

// Login returns the id of the user who has a key among their [Subject.Logins], or "".
func (m *Model) Login(key string) string {
	if s := m.logins[key]; s != nil {
		return s.id
	}
	return ""
}

// Resource returns a resource, which must not be changed, or nil.
func (m *Model) Resource(ref Ref) *Resource {
	if r := m.resources[ref]; r != nil {
		return r.Resource
	}
	return nil
}

// SetResources adds or replaces resources, which it keeps, and drops those in gone.
func (m *Model) SetResources(resources []Resource, gone []Ref) {
	next := make(map[Ref]*Resource, len(resources)+len(gone))
	for _, ref := range gone {
		next[ref] = nil
	}
	for _, r := range resources {
		next[r.Ref] = &r
	}
	touched := make(map[Ref]*resource, len(next))
	for ref, r := range next {
		known := m.resources[ref]
		if known == nil || r == nil {
			// What a container holds points to it.
			for _, inside := range m.index[contentsOf(ref)] {
				touched[inside.Ref] = inside
			}
		}
		switch {
		case r == nil && known == nil:
			continue
		case known == nil:
			known = &resource{}
		}
		if touched[ref] = known; r == nil {
			delete(m.resources, ref)
			continue
		}
		*known = resource{Resource: r, org: intern(mappers.Fold(r.Org)), collections: foldAll(r.Collections), tags: foldAll(r.Tags), rules: compileRules(r.Rules), postings: known.postings}
		m.resources[ref] = known
	}
	m.reindex(touched)
}

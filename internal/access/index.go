package access

import (
	"cmp"
	"slices"
	"strings"
)

// posting names a list of resources of one type.
type posting struct {
	kind postingKind
	who  whoKind
	// resourceType is the container's, for inContainer.
	resourceType, org, name string
}

type postingKind uint8

const (
	ofType postingKind = iota
	inOrg
	inContainer
	inCollection
	isPublic
	hasTag
	// allows lists where a rule of a resource allows someone. A user is also listed for what they own.
	allows
	// allowsAnywhere does the same for a group across organizations, for those of instance.
	allowsAnywhere
)

func allowing(resourceType, org string, w who) posting {
	if w.kind != aRole && w.kind != aGroup {
		org = ""
	}
	return posting{allows, w.kind, resourceType, org, w.name}
}

// inherited reports whether a container's place in the list counts for what it holds.
func (p posting) inherited() bool {
	return p.kind == inCollection || p.kind == allows || p.kind == allowsAnywhere
}

func contentsOf(container Ref) posting {
	return posting{kind: inContainer, resourceType: container.Type, name: container.ID}
}

func comparePostings(a, b posting) int {
	if a.kind != b.kind || a.who != b.who {
		return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.who, b.who))
	}
	return cmp.Or(cmp.Compare(a.name, b.name), cmp.Compare(a.org, b.org), cmp.Compare(a.resourceType, b.resourceType))
}

// postingsOf returns a sorted list. It holds nothing of the container's rules, so that the
// index grows with the sum of rules and contents, and not with their product.
func (m *Model) postingsOf(r *resource) []posting {
	list := []posting{{kind: ofType, resourceType: r.Type}, {kind: inOrg, resourceType: r.Type, org: r.org}}
	if container, ok := m.ContainerOf(r.Resource); ok {
		list = append(list, contentsOf(container))
	}
	if r.Public {
		list = append(list, posting{kind: isPublic, resourceType: r.Type})
	}
	for _, tag := range r.tags {
		list = append(list, posting{kind: hasTag, resourceType: r.Type, org: r.org, name: tag})
	}
	if r.Owner != "" {
		list = append(list, allowing(r.Type, "", who{aUser, r.Owner}))
	}
	for _, name := range r.collections {
		list = append(list, posting{kind: inCollection, resourceType: r.Type, name: name})
	}
	for _, rule := range r.rules {
		if rule.allow && rule.who.kind != theOwner {
			list = append(list, allowing(r.Type, r.org, rule.who))
		}
		if rule.allow && rule.who.kind == aGroup {
			list = append(list, posting{kind: allowsAnywhere, resourceType: r.Type, name: rule.who.name})
		}
	}
	slices.SortFunc(list, comparePostings)
	return slices.Clone(slices.Compact(list))
}

func listed(postings []posting, p posting) bool {
	_, found := slices.BinarySearchFunc(postings, p, comparePostings)
	return found
}

func (m *Model) reindex(touched map[Ref]*resource) {
	edits := map[posting]*edit[*resource]{}
	at := func(p posting) *edit[*resource] {
		if edits[p] == nil {
			edits[p] = &edit[*resource]{}
		}
		return edits[p]
	}
	for ref, r := range touched {
		old := r.postings
		if r.postings = nil; m.resources[ref] != nil {
			container, _ := m.ContainerOf(r.Resource)
			r.container = m.resources[container]
			r.postings = m.postingsOf(r)
		}
		for _, p := range old {
			if !listed(r.postings, p) {
				at(p).drop = append(at(p).drop, r)
			}
		}
		for _, p := range r.postings {
			if !listed(old, p) {
				at(p).add = append(at(p).add, r)
			}
		}
	}
	for p, change := range edits {
		if m.index[p] = m.index[p].apply(*change); len(m.index[p]) == 0 {
			delete(m.index, p)
		}
	}
}

type keyed interface {
	comparable
	key() string
}

// sorted is a list in the order of its keys.
type sorted[T keyed] []T

type edit[T keyed] struct{ add, drop []T }

// smallEdit is the size up to which an edit moves entries, rather than goes through them all.
const smallEdit = 64

func (s sorted[T]) find(key string) (int, bool) {
	return slices.BinarySearchFunc(s, key, func(entry T, key string) int { return strings.Compare(entry.key(), key) })
}

// after returns the entries whose keys are greater.
func (s sorted[T]) after(key string) sorted[T] {
	i, found := s.find(key)
	if found {
		i++
	}
	return s[i:]
}

func (s sorted[T]) apply(e edit[T]) sorted[T] {
	if len(e.add)+len(e.drop) > smallEdit {
		dropped := make(map[T]bool, len(e.drop))
		for _, entry := range e.drop {
			dropped[entry] = true
		}
		return slices.DeleteFunc(s, func(entry T) bool { return dropped[entry] }).with(e.add)
	}
	for _, entry := range e.drop {
		// The contents of one container may share an id across types.
		if i, _ := s.find(entry.key()); slices.Contains(s[i:], entry) {
			i += slices.Index(s[i:], entry)
			s = slices.Delete(s, i, i+1)
		}
	}
	for _, entry := range e.add {
		i, _ := s.find(entry.key())
		s = slices.Insert(s, i, entry)
	}
	return s
}

// with merges entries in, from the end. It reorders its argument.
func (s sorted[T]) with(entries []T) sorted[T] {
	slices.SortFunc(entries, func(a, b T) int { return strings.Compare(a.key(), b.key()) })
	old, added := len(s)-1, len(entries)-1
	s = append(s, entries...)
	for at := len(s) - 1; added >= 0; at-- {
		if old >= 0 && s[old].key() > entries[added].key() {
			s[at] = s[old]
			old--
		} else {
			s[at] = entries[added]
			added--
		}
	}
	return s
}

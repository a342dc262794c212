package access

import (
	"container/heap"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Resources yields, in order, the ids above after for which the question would be
// allowed. It looks only at the resources that the user has some way to.
func (m *Model) Resources(q Question, after string, now time.Time) iter.Seq[string] {
	return func(yield func(string) bool) {
		user, k := m.subject(q.User), m.types[q.Resource.Type]
		if user == nil {
			return
		}
		if k == nil || strings.Contains(q.Action, ":") {
			m.byPermission(user, q, after, now, yield)
			return
		}
		in := inquiry{Schema: m.Schema, user: user, now: now.UnixNano()}
		for r := range merge(m.candidates(user, k, q.Action), k.Name, after) {
			if q.Action == Create && m.shadowed(k, r) {
				continue
			}
			if in.about(k, r, q.Action); q.Turn.ends(r.ID) || in.decide(q.Action, now).Allowed && !yield(r.ID) {
				return
			}
		}
	}
}

func (m *Model) byPermission(user *subject, q Question, after string, now time.Time, yield func(string) bool) {
	var ids []string
	if q.Resource.Type == Organization {
		ids = slices.Sorted(slices.Values(append(m.orgs.Orgs(), mappers.Instance)))
	}
	for _, r := range m.index[posting{kind: ofType, resourceType: q.Resource.Type}].after(after) {
		ids = append(ids, r.ID)
	}
	for _, q.Resource.ID = range ids {
		if q.Resource.ID > after && (q.Turn.ends(q.Resource.ID) || m.decideFor(user, &q, now).Allowed && !yield(q.Resource.ID)) {
			return
		}
	}
}

// candidates returns lists that together hold every resource that could be allowed.
func (m *Model) candidates(user *subject, k *kind, actionName string) []sorted[*resource] {
	target := k
	if actionName == Create {
		target = k.created()
	}
	if target == nil || target.actions[actionName] == nil || user.standing == Barred {
		return nil
	}
	c := finder{Model: m, kind: k, target: target, action: target.actions[actionName], seen: map[posting]bool{}}
	if user.standing == Active && (m.allowByDefault || len(user.instance) > 0) {
		c.add(posting{kind: ofType})
		return c.lists
	}
	if actionName == Access {
		c.add(posting{kind: isPublic})
	}
	if user.standing == Active {
		c.reach(user)
	}
	return c.lists
}

type finder struct {
	*Model
	kind, target *kind
	action       *action
	seen         map[posting]bool
	lists        []sorted[*resource]
}

// add takes in the resources that a posting lists, and those whose containers it lists.
func (c *finder) add(p posting) {
	p.resourceType = c.kind.Name
	if c.seen[p] {
		return
	}
	c.take(p)
	if !p.inherited() || c.kind.Container == "" {
		return
	}
	c.seen[p] = true
	p.resourceType = c.kind.Container
	for _, container := range c.index[p] {
		c.take(contentsOf(container.Ref))
	}
}

func (c *finder) take(p posting) {
	if list := c.index[p]; len(list) > 0 && !c.seen[p] {
		c.seen[p], c.lists = true, append(c.lists, list)
	}
}

// reach adds what an active user's grants lead to.
func (c *finder) reach(user *subject) {
	// A rule for one of these holds in every organization.
	everywhere := []who{{aUser, user.id}, {everybody, ""}, {aGroup, allUsers}}
	for _, h := range user.groups {
		if h.org == mappers.Instance {
			everywhere = append(everywhere, who{aGroup, h.name})
		}
	}
	inEveryOrg := false
	for _, w := range everywhere {
		inEveryOrg = c.named(w, "") || inEveryOrg
		if w.kind == aGroup {
			c.add(posting{kind: allowsAnywhere, name: w.name})
		}
	}
	if inEveryOrg {
		c.add(posting{kind: inOrg})
	}
	for _, h := range user.roles {
		if c.named(who{aRole, h.name}, h.org) || inEveryOrg || c.action.roles[h.name] || c.action.name == Access && c.target.edit.roles[h.name] {
			c.add(posting{kind: inOrg, org: h.org})
		}
	}
	for _, h := range user.groups {
		c.membership(h, inEveryOrg)
	}
}

func (c *finder) membership(h holding, inEveryOrg bool) {
	orgs, tags := []string{h.org}, []string(nil)
	if g := c.groups[groupKey{h.org, h.name}]; g != nil {
		orgs, tags = append(orgs, g.spans...), g.tags
	}
	for _, org := range orgs {
		if c.named(who{aGroup, h.name}, org) || inEveryOrg {
			c.add(posting{kind: inOrg, org: org})
		}
		for _, tag := range tags {
			c.add(posting{kind: hasTag, org: org, name: tag})
		}
	}
}

// named adds where resources and collections allow someone, and reports whether
// the application does.
func (c *finder) named(w who, org string) bool {
	c.add(allowing(c.kind.Name, org, w))
	for _, name := range c.allowing[w] {
		c.add(posting{kind: inCollection, name: name})
	}
	return slices.ContainsFunc(c.rules, func(r rule) bool { return r.allow && r.who == w && r.about(c.target, c.action) })
}

// merge yields the entries of sorted lists that are of a type and come after a key, in order and each once.
func merge(lists []sorted[*resource], resourceType, after string) iter.Seq[*resource] {
	return func(yield func(*resource) bool) {
		h := make(heads, 0, len(lists))
		for _, list := range lists {
			if list = list.after(after); len(list) > 0 {
				h = append(h, list)
			}
		}
		heap.Init(&h)
		for last := (*resource)(nil); len(h) > 0; {
			next := h[0][0]
			if h[0] = h[0][1:]; len(h[0]) == 0 {
				heap.Pop(&h)
			} else {
				heap.Fix(&h, 0)
			}
			if next == last || next.Type != resourceType {
				continue
			}
			if !yield(next) {
				return
			}
			last = next
		}
	}
}

// heads is a heap of lists by their first entries.
type heads []sorted[*resource]

func (h heads) Len() int           { return len(h) }
func (h heads) Less(i, j int) bool { return h[i][0].ID < h[j][0].ID }
func (h heads) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *heads) Push(list any)     { *h = append(*h, list.(sorted[*resource])) }

func (h *heads) Pop() any {
	*h = (*h)[:len(*h)-1]
	return nil
}

// Users yields, in order, the ids above after of those for whom the question would
// be allowed, each with their username.
func (m *Model) Users(q Question, after string, now time.Time) iter.Seq2[string, string] {
	return func(yield func(id, username string) bool) {
		for _, user := range m.everyone.after(after) {
			if q.Turn.ends(user.id) || m.decideFor(user, &q, now).Allowed && !yield(user.id, user.username) {
				return
			}
		}
	}
}

// Actions returns, sorted, those for which the question would be allowed. For an
// organization they are the catalogue's permissions.
func (m *Model) Actions(q Question, now time.Time) []string {
	var names []string
	if k := m.types[q.Resource.Type]; k != nil {
		names = slices.Compact(slices.Sorted(slices.Values(append(slices.Collect(maps.Keys(k.actions)), Create))))
	} else if q.Resource.Type == Organization {
		names = m.Catalogue()
	}
	return slices.DeleteFunc(names, func(name string) bool {
		q.Action = name
		return !m.Decide(q, now).Allowed
	})
}

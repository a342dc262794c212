package access

import (
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Power decides what a user can do with a resource that exists, where a question's wording would get in the
// way: a lock passes, so it does not count, and to create in a container is to create each type that it holds.
// waives, unless it is nil, says of a place that its denials do not count, but for those that name the user.
func (m *Model) Power(user string, ref Ref, action string, now time.Time, waives func(place Ref) bool) Decision {
	k, r := m.types[ref.Type], m.resources[ref]
	in := inquiry{Schema: m.Schema, user: m.subjects[user], now: now.UnixNano(), waives: waives, unlocked: true}
	if k == nil || r == nil || in.user == nil {
		return Decision{ground: unknownResource, name: ref.String()}
	}
	in.about(k, r, action)
	if action != Create || len(k.contents) == 0 {
		return in.decide(action, now)
	}
	d := Decision{Allowed: true}
	for _, inside := range k.contents {
		if in.kind = inside; d.Allowed && inside.actions[Create] != nil {
			d = in.decide(Create, now)
		}
	}
	return d
}

// SameGround reports whether two decisions rest on the same rule, or on the same line if no rule decided.
func (d Decision) SameGround(other Decision) bool {
	return d.ground == other.ground && d.on == other.on && (d.Rule == nil || *d.Rule == *other.Rule)
}

// Place adds or replaces resources, as [Model.SetResources] does, in a model that is never searched.
// It takes no longer for what is there already.
func (m *Model) Place(resources ...*Resource) {
	for _, r := range resources {
		if m.resources[r.Ref] == nil {
			m.resources[r.Ref] = &resource{}
		}
		*m.resources[r.Ref] = resource{
			Resource: r, org: mappers.Fold(r.Org), collections: foldAll(r.Collections), tags: foldAll(r.Tags), rules: compileRules(r.Rules),
		}
	}
	for _, r := range resources {
		container, _ := m.ContainerOf(r)
		m.resources[r.Ref].container = m.resources[container]
	}
}

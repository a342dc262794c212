package access

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Powers returns what can be done with a resource of a type: each action but create, and
// "create TYPE" for a type that it holds, which is to create one inside it, and for its own, beside it.
func (s *Schema) Powers(resourceType string) []string {
	k := s.types[resourceType]
	if k == nil {
		return nil
	}
	powers := slices.DeleteFunc(slices.Sorted(maps.Keys(k.actions)), func(action string) bool { return action == Create })
	for _, made := range append([]*kind{k}, k.contents...) {
		if made.actions[Create] != nil {
			powers = append(powers, creating+made.Name)
		}
	}
	return powers
}

const creating = Create + " "

// Power decides one of [Schema.Powers] on a resource that exists. A lock passes, so it does not count.
// waives, unless it is nil, says of a place that its denials do not count, but for those that name the user.
func (m *Model) Power(user string, ref Ref, power string, now time.Time, waives func(place Ref) bool) Decision {
	r := m.resources[ref]
	in := inquiry{Schema: m.Schema, user: m.subjects[user], kind: m.types[ref.Type], now: now.UnixNano(), waives: waives, unlocked: true}
	if in.kind == nil || r == nil || in.user == nil {
		return Decision{ground: unknownResource, name: ref.String()}
	}
	made, creates := strings.CutPrefix(power, creating)
	if !creates {
		in.about(in.kind, r, power)
		return in.decide(power, now)
	}
	in.kind, in.org, in.container = m.types[made], r.org, r.container
	if in.kind == nil {
		return Decision{ground: unknownType, name: made}
	} else if in.kind.Container == ref.Type {
		in.container = r
	}
	if in.container != nil {
		in.owner = in.container.Owner
	}
	return in.decide(Create, now)
}

// Inherent reports whether a decision follows from the user's own roles, or from their being the owner.
func (d Decision) Inherent() bool {
	return d.role != nil || d.ground == byDefault || d.Rule != nil && d.Rule.Who == "owner"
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

package access

import (
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// State is a schema and some resources, each with its container.
type State struct {
	*Schema
	Resources map[Ref]*Resource
}

func (s State) container(r *Resource) *Resource {
	if ref, ok := s.ContainerOf(r); ok && s.Resources[ref] != nil {
		return s.Resources[ref]
	}
	return &Resource{}
}

func (s State) rulesOf(collection string) []Rule {
	c, _ := s.Collection(collection)
	return c.Rules
}

// Openings finds the actions that a change could allow to someone who was not allowed them. It goes
// by what is written, and not by who is there now, since a rule also holds for whoever comes later.
// What resources share is compared once, so its time grows with the size of the change.
type Openings struct {
	Before, After State

	application *opening
	containers  map[[2]Ref]opening
	collections map[[2]string]opening
	// tags holds each organization and tag that a group reaches afterwards, and whether some group is new to it.
	tags map[groupKey]bool
}

// opening is the difference between two lists of rules.
type opening struct {
	// opened holds what a new allowance, or a denial that is gone, is about. The others
	// hold what is allowed to a new owner, and what was denied to the old one.
	opened, toOwner, fromOwner topics
}

type topic struct{ action, resourceType string }

type topics map[topic]bool

func (t topics) cover(action, resourceType string) bool {
	return t[topic{action, ""}] || t[topic{action, resourceType}]
}

func openingOf(before, after []Rule) (o opening) {
	if len(before)+len(after) > 0 {
		o = opening{topics{}, topics{}, topics{}}
		o.note(after, before, Allow, o.toOwner)
		o.note(before, after, Deny, o.fromOwner)
	}
	return o
}

// note adds the rules with an effect that the others lack.
func (o opening) note(rules, others []Rule, effect string, owned topics) {
	stays := make(map[Rule]bool, len(others))
	for _, r := range others {
		stays[r] = true
		// To confine an allowance opens nothing.
		if r.MembersOnly = true; r.Effect == Allow {
			stays[r] = true
		}
	}
	for _, r := range rules {
		if r.Effect == effect && !stays[r] {
			o.opened[topic{r.Action, r.Type}] = true
		}
		if r.Effect == effect && r.Who == "owner" {
			owned[topic{r.Action, r.Type}] = true
		}
	}
}

// Opens reports whether going from one list of rules to another could allow anyone anything more.
func Opens(before, after []Rule) bool { return len(openingOf(before, after).opened) > 0 }

// Of returns those of [Schema.Powers] that are opened on a resource which both states have. To create one beside it is not its own matter.
func (o *Openings) Of(ref Ref) []string {
	was, is := o.Before.Resources[ref], o.After.Resources[ref]
	everything := was.Org != is.Org || o.Retyped(ref.Type)
	steps := o.steps(was, is)
	return slices.DeleteFunc(o.After.Powers(ref.Type), func(power string) bool {
		action, about := power, ref.Type
		if made, creates := strings.CutPrefix(power, creating); creates && o.After.types[made].Container != ref.Type {
			return true
		} else if creates {
			action, about = Create, made
		}
		opened := slices.ContainsFunc(steps, func(step opening) bool {
			owners := is.Owner != "" && step.toOwner.cover(action, about) || was.Owner != "" && step.fromOwner.cover(action, about)
			return step.opened.cover(action, about) || was.Owner != is.Owner && owners
		})
		return !everything && !opened && (action != Access || !o.shows(was, is))
	})
}

// steps compares each place where rules about a resource stand.
func (o *Openings) steps(was, is *Resource) []opening {
	if o.application == nil {
		o.application = new(openingOf(o.Before.Rules(), o.After.Rules()))
		o.containers, o.collections = map[[2]Ref]opening{}, map[[2]string]opening{}
	}
	from, to := o.Before.container(was), o.After.container(is)
	move := [2]Ref{from.Ref, to.Ref}
	if _, done := o.containers[move]; !done {
		o.containers[move] = openingOf(from.Rules, to.Rules)
	}
	return slices.Concat([]opening{openingOf(was.Rules, is.Rules), o.containers[move], *o.application}, o.pooled(was, is), o.pooled(from, to))
}

// pooled compares each collection that a resource stays in, joins or leaves.
func (o *Openings) pooled(was, is *Resource) (steps []opening) {
	if len(was.Collections)+len(is.Collections) == 0 {
		return nil
	}
	sides := map[string][2]string{}
	for side, names := range [][]string{was.Collections, is.Collections} {
		for _, name := range names {
			key := sides[name]
			key[side] = name
			sides[name] = key
		}
	}
	for _, key := range sides {
		if _, done := o.collections[key]; !done {
			o.collections[key] = openingOf(o.Before.rulesOf(key[0]), o.After.rulesOf(key[1]))
		}
		steps = append(steps, o.collections[key])
	}
	return steps
}

// shows reports whether a resource turns public, or comes to share a tag with a group.
func (o *Openings) shows(was, is *Resource) bool {
	return is.Public && !was.Public || slices.ContainsFunc(is.Tags, func(tag string) bool {
		newly, reached := o.reachedTags()[groupKey{mappers.Fold(is.Org), mappers.Fold(tag)}]
		return newly || reached && !slices.Contains(was.Tags, tag)
	})
}

func (o *Openings) reachedTags() map[groupKey]bool {
	if o.tags != nil {
		return o.tags
	}
	o.tags = map[groupKey]bool{}
	for key, g := range o.After.groups {
		old := o.Before.groups[key]
		for _, org := range append([]string{key.org}, g.spans...) {
			reached := old != nil && (org == key.org || slices.Contains(old.spans, org))
			for _, tag := range g.tags {
				at := groupKey{org, tag}
				o.tags[at] = o.tags[at] || !reached || !slices.Contains(old.tags, tag)
			}
		}
	}
	return o.tags
}

// Retyped reports whether a type is decided otherwise than before.
func (o *Openings) Retyped(name string) bool {
	was, existed := o.Before.Type(name)
	is, _ := o.After.Type(name)
	return existed && (was.Permission != is.Permission || was.Container != is.Container || !slices.Equal(was.Actions, is.Actions))
}

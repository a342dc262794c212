package access

import (
	"maps"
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

func (s State) pooled(collections []string) (rules []Rule) {
	for _, name := range collections {
		c, _ := s.Collection(name)
		rules = append(rules, c.Rules...)
	}
	return rules
}

// Openings finds the actions that a change could allow to someone who was not allowed them. It goes
// by what is written, and not by who is there now, since a rule also holds for whoever comes later.
// What resources share is compared once, so its time grows with the size of the change.
type Openings struct {
	Before, After State

	application *opening
	containers  map[[2]Ref]opening
	pools       map[[2]string]opening
	tags        map[groupKey]bool
}

// opening is the difference between two lists of rules.
type opening struct {
	// opened holds what a new allowance, or a denial that is gone, is about. owned holds what a new owner would change.
	opened, owned map[topic]bool
}

type topic struct{ action, resourceType string }

func openingOf(before, after []Rule) opening {
	var o opening
	note := func(rules, others []Rule, effect string) {
		if len(rules) == 0 {
			return
		}
		if o.opened == nil {
			o = opening{map[topic]bool{}, map[topic]bool{}}
		}
		stays := make(map[Rule]bool, len(others))
		for _, r := range others {
			stays[r] = true
		}
		for _, r := range rules {
			if t := (topic{r.Action, r.Type}); r.Effect == effect {
				o.opened[t] = o.opened[t] || !stays[r]
				o.owned[t] = o.owned[t] || r.Who == "owner"
			}
		}
	}
	note(after, before, Allow)
	note(before, after, Deny)
	maps.DeleteFunc(o.opened, func(_ topic, opened bool) bool { return !opened })
	return o
}

// Opens reports whether going from one list of rules to another could allow anyone anything more.
func Opens(before, after []Rule) bool { return len(openingOf(before, after).opened) > 0 }

// Of returns, sorted, the actions that are opened on a resource which both states have.
func (o *Openings) Of(ref Ref) (actions []string) {
	was, is := o.Before.Resources[ref], o.After.Resources[ref]
	k := o.After.types[ref.Type]
	if k == nil {
		return nil
	}
	everything := was.Org != is.Org || o.Retyped(ref.Type)
	steps := o.steps(was, is)
	newOwner := was.Owner != is.Owner && is.Owner != ""
	opens := func(action, resourceType string) bool {
		return everything || slices.ContainsFunc(steps, func(step opening) bool {
			all, one := topic{action, ""}, topic{action, resourceType}
			return step.opened[all] || step.opened[one] || newOwner && (step.owned[all] || step.owned[one])
		})
	}
	for action := range k.actions {
		if action != Create && opens(action, k.Name) || action == Access && o.shows(was, is) {
			actions = append(actions, action)
		}
	}
	if slices.ContainsFunc(k.contents, func(inside *kind) bool { return opens(Create, inside.Name) }) {
		actions = append(actions, Create)
	}
	slices.Sort(actions)
	return actions
}

// steps compares each place where rules about a resource stand.
func (o *Openings) steps(was, is *Resource) []opening {
	if o.application == nil {
		o.application = new(openingOf(o.Before.Rules(), o.After.Rules()))
		o.containers, o.pools = map[[2]Ref]opening{}, map[[2]string]opening{}
	}
	from, to := o.Before.container(was), o.After.container(is)
	move := [2]Ref{from.Ref, to.Ref}
	if _, done := o.containers[move]; !done {
		o.containers[move] = openingOf(from.Rules, to.Rules)
	}
	return []opening{openingOf(was.Rules, is.Rules), o.containers[move], o.pool(was, is), o.pool(from, to), *o.application}
}

func (o *Openings) pool(was, is *Resource) opening {
	key := [2]string{strings.Join(was.Collections, "\n"), strings.Join(is.Collections, "\n")}
	if _, done := o.pools[key]; !done {
		o.pools[key] = openingOf(o.Before.pooled(was.Collections), o.After.pooled(is.Collections))
	}
	return o.pools[key]
}

// shows reports whether a resource turns public, or comes to share a tag with a group.
func (o *Openings) shows(was, is *Resource) bool {
	return is.Public && !was.Public || slices.ContainsFunc(is.Tags, func(tag string) bool {
		return !slices.Contains(was.Tags, tag) || o.newTags()[groupKey{mappers.Fold(is.Org), mappers.Fold(tag)}]
	})
}

// newTags holds each organization and tag that a group comes to reach.
func (o *Openings) newTags() map[groupKey]bool {
	if o.tags != nil {
		return o.tags
	}
	o.tags = map[groupKey]bool{}
	for key, g := range o.After.groups {
		old := o.Before.groups[key]
		for _, org := range append([]string{key.org}, g.spans...) {
			reached := old != nil && (org == key.org || slices.Contains(old.spans, org))
			for _, tag := range g.tags {
				if !reached || !slices.Contains(old.tags, tag) {
					o.tags[groupKey{org, tag}] = true
				}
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

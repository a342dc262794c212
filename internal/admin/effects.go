package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

// effects holds the resources whose decisions a commit could change, as they were and as they would be.
type effects struct {
	access.Openings
	// probes marks the made-up ones, which stand for resources that are registered later.
	probes map[access.Ref]bool
	// created holds the new ones as Before has them: bare, and the caller's.
	created []*access.Resource
	// callerAfter lacks what the commit takes from the caller. callerLoses is set if that is anything, which a denial may name.
	callerAfter *portal.User
	callerLoses bool
	// moments are now, and the end of each of the caller's grants.
	moments []time.Time
	// gifts are those that concern no one resource.
	gifts []gift
	// orgs holds the organizations where any resource may be affected. With instance, all are.
	orgs map[string]bool
}

func (c *check) findEffects(ctx context.Context) (*effects, error) {
	e := &effects{probes: map[access.Ref]bool{}, orgs: map[string]bool{}, callerAfter: c.caller.user, moments: []time.Time{c.At}}
	e.Before.Schema, e.After.Schema = c.schema, c.after
	c.noteCaller(e)
	probes := c.noteDefinitions(e)
	stored, err := c.affected(ctx, e)
	if err != nil {
		return nil, err
	}
	e.Before.Resources, e.After.Resources = stored, maps.Clone(stored)
	for i := range c.Resources {
		r := &c.Resources[i]
		if e.After.Resources[r.Ref] = r; stored[r.Ref] == nil {
			stored[r.Ref] = c.bare(*r, r.Org)
			e.created = append(e.created, stored[r.Ref])
			e.gifts = append(e.gifts, gift{way: byCreating, what: r.Ref.String(), toCaller: true})
		}
	}
	for i, probe := range probes {
		for _, t := range c.after.Types() {
			// No id of a real resource starts with a line break.
			probe.Ref = access.Ref{Type: t.Name, ID: "\n" + strconv.Itoa(i)}
			e.Before.Resources[probe.Ref], e.After.Resources[probe.Ref], e.probes[probe.Ref] = new(probe), new(probe), true
		}
	}
	return e, nil
}

func (c *check) noteCaller(e *effects) {
	for _, g := range c.caller.user.Grants {
		if !g.Until.IsZero() {
			e.moments = append(e.moments, g.Until)
		}
	}
	i := slices.IndexFunc(c.Users, func(r portal.Revision) bool { return c.isCaller(r.After) })
	if i < 0 || !c.caller.user.Live() {
		return
	}
	// What they gain by grants is judged with the users.
	lost := c.Users[i].Before.Beyond(c.Users[i].After)
	e.callerAfter = c.caller.user.Clone()
	e.callerAfter.State, e.callerAfter.Blocked = c.Users[i].After.State, c.Users[i].After.Blocked
	for _, g := range lost {
		if g.Until.IsZero() || g.Until.After(c.At) {
			e.callerAfter.Grants = slices.DeleteFunc(e.callerAfter.Grants, func(own portal.Grant) bool { return own.Key() == g.Key() })
			e.callerLoses = e.callerAfter.Live()
			e.reach(append([]string{g.Org}, c.schema.Carried(g.Org, g.Group).Spans...)...)
		}
	}
}

func (e *effects) reach(orgs ...string) {
	for _, org := range orgs {
		e.orgs[cmp.Or(org, mappers.Instance)] = true
	}
}

// noteDefinitions notes where shared rules open something, and returns the probes for that, with no type yet.
func (c *check) noteDefinitions(e *effects) (probes []access.Resource) {
	if c.Definitions == nil {
		return nil
	}
	probe := func(org string, shape access.Resource) {
		e.reach(org)
		for _, shape.Org = range c.placesIn(org) {
			probes = append(probes, shape)
		}
	}
	retyped := slices.ContainsFunc(c.after.Types(), func(t access.Type) bool { return e.Retyped(t.Name) })
	if retyped || access.Opens(c.schema.Rules(), c.after.Rules()) {
		probe("", access.Resource{})
		e.gifts = append(e.gifts, forGood(byRule, "a rule of the application", mappers.Instance, access.EditRules))
	}
	for _, next := range c.Definitions.Collections {
		if old, _ := c.schema.Collection(next.Name); access.Opens(old.Rules, next.Rules) {
			probe(next.Org, access.Resource{Collections: []string{next.Name}})
			e.gifts = append(e.gifts, forGood(byRule, "a rule of collection "+next.Name, cmp.Or(next.Org, mappers.Instance), access.EditRules))
		}
	}
	for _, next := range c.Definitions.Groups {
		old := c.schema.Carried(next.Org, next.Name)
		if len(added(old.Tags, next.Tags, mappers.Fold)) > 0 {
			probe(next.Org, access.Resource{Tags: next.Tags})
			e.reach(next.Spans...)
		}
		e.reach(added(old.Spans, next.Spans, mappers.Fold)...)
	}
	return probes
}

// placesIn returns the organizations where a rule of one, or with "" of all, could bear on the caller.
func (c *check) placesIn(org string) []string {
	if org != "" {
		return []string{org}
	}
	orgs := []string{""}
	for _, g := range c.caller.user.Grants {
		orgs = append(orgs, g.Org)
	}
	return slices.Compact(orgs)
}

// affected loads the stored resources whose decisions could change, with their containers.
func (c *check) affected(ctx context.Context, e *effects) (map[access.Ref]*access.Resource, error) {
	stored, err := c.withContainers(ctx, c.after, c.Resources)
	if err != nil {
		return nil, err
	}
	contents := store.ResourceFilter{}
	for _, next := range c.Resources {
		old := stored[next.Ref]
		if old != nil && (access.Opens(old.Rules, next.Rules) || !slices.Equal(old.Collections, next.Collections)) {
			contents.Containers = append(contents.Containers, next.ID)
		}
	}
	var filters []store.ResourceFilter
	if len(contents.Containers) > 0 {
		filters = append(filters, contents)
	}
	if e.orgs[mappers.Instance] {
		filters = []store.ResourceFilter{{}}
	} else if len(e.orgs) > 0 {
		filters = append(filters, store.ResourceFilter{Orgs: slices.Sorted(maps.Keys(e.orgs))})
	}
	for _, filter := range filters {
		list, err := c.tx.Resources(ctx, filter)
		if err != nil {
			return nil, err
		}
		for i := range list {
			stored[list[i].Ref] = &list[i]
		}
	}
	return stored, nil
}

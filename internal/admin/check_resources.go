package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// resources judges what the commit does to decisions. A rule has no end, so whoever opens an
// action on a resource, to anyone, must hold that action there for good.
func (c *check) resources(ctx context.Context) error {
	if c.holdsAll() {
		return nil
	}
	e, err := c.effects(ctx)
	if err != nil || len(e.After.Resources) == 0 {
		return err
	}
	if err := c.keepsWall(e); err != nil {
		return err
	}
	before, after := c.modelIn(e.Before, c.caller.user), c.modelIn(e.After, e.caller)
	for _, ref := range slices.SortedFunc(maps.Keys(e.After.Resources), compareRefs) {
		if err := c.judge(c.giftsOn(ref, e, before, after)...); err != nil {
			return err
		}
	}
	return c.judge(e.gifts...)
}

func compareRefs(a, b access.Ref) int {
	return cmp.Or(cmp.Compare(a.Type, b.Type), cmp.Compare(a.ID, b.ID))
}

func (c *check) modelIn(state access.State, caller *portal.User) *access.Model {
	m := access.NewModel(state.Schema, c.Known)
	m.SetSubjects([]access.Subject{caller.Subject()}, nil)
	m.Place(slices.Collect(maps.Values(state.Resources))...)
	return m
}

// giftsOn returns the actions on one resource that others could gain, and those that the caller would.
func (c *check) giftsOn(ref access.Ref, e *effects, before, after *access.Model) (gifts []gift) {
	opened, name := e.Of(ref), c.nameOf(ref, e, before)
	if !e.probes[ref] {
		for _, action := range opened {
			gifts = append(gifts, gift{way: byRule, what: action + " on " + name, held: func(at time.Time) bool {
				return before.Power(c.caller.user.ID, ref, action, at, c.mayLift).Allowed
			}})
		}
	}
	if e.probes[ref] || e.callerLoses {
		opened = after.ActionsOf(ref.Type)
	}
	for _, action := range opened {
		if c.gainsAction(ref, action, e, before, after) {
			gifts = append(gifts, gift{way: byRule, what: action + " on " + name, toCaller: true})
		}
	}
	return gifts
}

// gainsAction reports whether the caller would be allowed something, now or once a grant has ended, that
// they were not. Taking back a denial that is theirs to write, and does not name them, is no gain.
func (c *check) gainsAction(ref access.Ref, action string, e *effects, before, after *access.Model) bool {
	id := c.caller.user.ID
	return slices.ContainsFunc(e.moments, func(at time.Time) bool {
		next := after.Power(id, ref, action, at, nil)
		if !next.Allowed || before.Power(id, ref, action, at, nil).Allowed {
			return false
		}
		undenied := before.Power(id, ref, action, at, c.mayLift)
		return e.callerLoses || !undenied.Allowed || !undenied.SameGround(next)
	})
}

// mayLift reports whether the rules of a place are the caller's to change. For a
// resource's own that is the action permissions, which the operation has asked for.
func (c *check) mayLift(place access.Ref) bool {
	if collection, ok := c.schema.Collection(place.ID); ok && place.Type == access.CollectionPlace {
		return c.caller.mayEdit(collection) == nil
	}
	return place.Type != "" || c.caller.NeedRuleAdmin() == nil
}

// nameOf words a resource for a refusal, which names nothing of another organization.
func (c *check) nameOf(ref access.Ref, e *effects, before *access.Model) string {
	if e.probes[ref] {
		return "any " + ref.Type + " to come"
	} else if !before.Inside(c.caller.user.ID, e.Before.Resources[ref].Org, c.At) {
		return "a resource of another organization"
	}
	return ref.String()
}

// keepsWall refuses a commit by which an organization's people would allow another's anything, unnamed.
func (c *check) keepsWall(e *effects) error {
	if !c.caller.local() {
		return nil
	}
	wide := func(r access.Rule) bool { return r.ReachesOutside(c.Known) }
	newlyWide := func(before, after []access.Rule) bool {
		return slices.ContainsFunc(added(before, after, func(r access.Rule) access.Rule { return r }), wide)
	}
	open := map[string]bool{}
	for _, next := range c.after.Definitions.Collections {
		open[next.Name] = slices.ContainsFunc(next.Rules, wide)
		if old, _ := c.schema.Collection(next.Name); open[next.Name] && newlyWide(old.Rules, next.Rules) {
			return forbid("a rule of collection %s would allow people outside the organization: give it members_only", next.Name)
		}
	}
	for _, next := range c.Resources {
		old := e.Before.Resources[next.Ref]
		if newlyWide(old.Rules, next.Rules) {
			return forbid("a rule of %s would allow people outside the organization: give it members_only", next.Ref)
		}
		for _, name := range added(old.Collections, next.Collections, mappers.Fold) {
			if open[name] {
				return forbid("collection %s would open %s to people outside its organization: have the collection's rules "+
					"made members_only, or ask an instance admin", name, next.Ref)
			}
		}
	}
	return nil
}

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
	e, err := c.findEffects(ctx)
	if err != nil || len(e.After.Resources) == 0 {
		return err
	}
	if err := c.keepsWall(e); err != nil {
		return err
	}
	v := &review{check: c, effects: e, lifts: map[access.Ref]bool{}}
	v.was, v.is = c.modelIn(e.Before, c.caller.user), c.modelIn(e.After, e.callerAfter)
	v.disown()
	for _, ref := range slices.SortedFunc(maps.Keys(e.After.Resources), compareRefs) {
		if err := c.judge(v.giftsOn(ref)...); err != nil {
			return err
		}
	}
	return c.judge(e.gifts...)
}

// review asks about the caller, before and after a commit.
type review struct {
	*check
	*effects
	was, is *access.Model
	// lifts remembers [review.mayLift].
	lifts map[access.Ref]bool
}

// disown takes from the caller each new resource that they could not have created, as in an import.
func (v *review) disown() {
	for changed := true; changed; {
		changed = false
		for _, r := range v.created {
			q := access.Question{User: r.Owner, Action: access.Create, Resource: r.Ref, Container: r.Container, Org: cmp.Or(r.Org, mappers.Instance)}
			if r.Owner != "" && !v.was.Decide(q, v.At).Allowed {
				r.Owner, changed = "", true
			}
		}
	}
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

// giftsOn returns the powers over one resource that others could gain, and those that the caller would.
func (v *review) giftsOn(ref access.Ref) (gifts []gift) {
	opened, name := v.Of(ref), v.nameOf(ref)
	if !v.probes[ref] {
		for _, power := range opened {
			gifts = append(gifts, gift{way: byRule, what: power + " on " + name, held: func(at time.Time) bool {
				// Whoever could share it only for now must leave nothing behind, whatever else they hold.
				shares := v.before(ref, access.Permissions, v.At, nil).Allowed
				outlasts := shares && !v.before(ref, access.Permissions, at, nil).Allowed
				return !outlasts && v.before(ref, power, at, v.mayLift).Allowed
			}})
		}
	}
	if v.probes[ref] || v.callerLoses {
		opened = v.is.Powers(ref.Type)
	}
	for _, power := range opened {
		if slices.ContainsFunc(v.moments, func(at time.Time) bool { return v.gains(ref, power, at) }) {
			gifts = append(gifts, gift{way: byRule, what: power + " on " + name, toCaller: true})
		}
	}
	return gifts
}

func (v *review) before(ref access.Ref, power string, at time.Time, waives func(access.Ref) bool) access.Decision {
	return v.was.Power(v.caller.user.ID, ref, power, at, waives)
}

// gains reports whether the caller would have a power that they had not, or would once they lifted the denials
// that they may. Lifting one is no gain where it only kept from them what their role or their ownership gives.
func (v *review) gains(ref access.Ref, power string, at time.Time) bool {
	if v.before(ref, power, at, nil).Allowed {
		return false
	}
	undenied, next := v.before(ref, power, at, v.mayLift), v.is.Power(v.caller.user.ID, ref, power, at, nil)
	if !next.Allowed {
		return !undenied.Allowed && v.is.Power(v.caller.user.ID, ref, power, at, v.mayLift).Allowed
	}
	return v.callerLoses || !undenied.Allowed || !undenied.SameGround(next) || !next.Inherent()
}

// mayLift reports whether the rules of a place are the caller's to change.
func (v *review) mayLift(place access.Ref) bool {
	may, known := v.lifts[place]
	if known {
		return may
	}
	if collection, ok := v.schema.Collection(place.ID); ok && place.Type == access.CollectionPlace {
		may = v.caller.mayEdit(collection) == nil
	} else {
		may = v.caller.NeedRuleAdmin() == nil || v.before(place, access.Permissions, v.At, nil).Allowed
	}
	v.lifts[place] = may
	return may
}

// nameOf words a resource for a refusal, which names nothing of another organization.
func (v *review) nameOf(ref access.Ref) string {
	if v.probes[ref] {
		return "any " + ref.Type + " to come"
	} else if !v.was.Inside(v.caller.user.ID, v.Before.Resources[ref].Org, v.At) {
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

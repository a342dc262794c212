package reconcile

import (
	"fmt"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// comparison is one user before and after one reading.
type comparison struct {
	*planner
	r             *reading
	before, after *portal.User
	held          map[string]portal.Removal
}

// lostGrant is a grant that goes or turns stale.
type lostGrant struct {
	portal.Grant
	*loss
}

// compare lists what a user loses by a reading.
func (p *planner) compare(before, after *portal.User, r *reading) []*loss {
	c := comparison{p, r, before, after, p.dir.Held[before.ID]}
	losses, grants := c.status(), c.grants()
	for _, g := range grants {
		losses = append(losses, g.loss)
	}
	losses = append(losses, c.entitlement(grants)...)
	followLeaders(losses)
	return losses
}

func (c comparison) lose(key, what, reason string, undo func(*portal.User)) *loss {
	return &loss{doubt: c.r.Doubt, undo: undo, Removal: portal.Removal{
		User: c.before.ID, Username: c.before.Username, Key: key, What: what, Reason: reason,
		Scope: portal.Scope{Realm: c.r.Realm}, Identity: c.r.ID,
	}}
}

// status returns the disable or the deletion of the identity, if that is news.
func (c comparison) status() []*loss {
	key, is := c.r.key(), c.r.status()
	id := c.before.Identity(key)
	if id == nil || is == id.Status || is == portal.StatusEnabled || id.Status == portal.StatusDeleted {
		return nil
	}
	was, reason := id.Status, fmt.Sprintf("identity %s is %s in %s", key, is, id.Where())
	l := c.lose(portal.StatusKey(key, is), "all access", reason, func(u *portal.User) { u.Identity(key).Status = was })
	c.assess(l, c.held[l.Key])
	l.disable = is == portal.StatusDisabled
	if l.disable && c.r.DisableStored {
		l.verdict = passes
	}
	return []*loss{l}
}

// grants returns those that go or turn stale. A carried role is not among them: it goes or stays with its group.
func (c comparison) grants() (lost []lostGrant) {
	if slices.EqualFunc(c.before.Grants, c.after.Grants, portal.Grant.Equal) {
		return nil
	}
	slots := c.after.Slots()
	for _, g := range c.before.Grants {
		next, kept := slots[g.Slot()]
		if g.Carried() || kept && (g.Stale || !next.Stale) {
			continue
		}
		l := c.lose(portal.GrantKey(g), g.Grant.String(), whyGone(c.after)(g), func(u *portal.User) { u.Put(g) })
		l.stales = kept
		lost = append(lost, lostGrant{g, l})
	}
	if len(lost) > 0 {
		c.assessGrants(lost)
	}
	return lost
}

// assessGrants takes the default roles last, since they depend on the verdicts on their groups.
func (c comparison) assessGrants(lost []lostGrant) {
	spare := c.spare(lost)
	// groups holds, by organization, the losses of mapped groups. It is nil for one where such a group remains.
	groups := map[string][]*loss{}
	for _, g := range lost {
		if g.DefaultRole() {
			continue
		}
		c.assessGrant(g, spare(g.Grant), g.Grant.Grant)
		if g.MappedGroup() && !g.stales && g.verdict != harmless {
			groups[g.Org] = append(groups[g.Org], g.loss)
		}
	}
	for _, g := range c.after.Grants {
		if g.MappedGroup() && !g.Stale && g.Identity == c.r.key() {
			groups[g.Org] = nil
		}
	}
	for _, g := range lost {
		switch leaders, follows := groups[g.Org]; {
		case !g.DefaultRole():
		case follows:
			g.leaders = leaders
			c.assessGrant(g, spare(g.Grant))
		default:
			c.assessGrant(g, spare(g.Grant), g.Grant.Grant)
		}
	}
}

// spare returns the test of whether keeping a lost grant would add nothing to the user's access.
func (c comparison) spare(lost []lostGrant) func(portal.Grant) bool {
	targets := c.after.Targets()
	unentitled := c.policy.RequireEntitlement && !c.after.Entitled()
	withFallbacks := c.after.Clone()
	for _, g := range lost {
		if g.Fallback() > 0 && !g.stales {
			withFallbacks.Grants = append(withFallbacks.Grants, g.Grant)
		}
	}
	withFallbacks.Settle()
	settled := withFallbacks.Slots()
	return func(g portal.Grant) bool {
		return g.Dormant || settled[g.Slot()].Dormant || targets[g.Target()] && (!unentitled || !g.Entitles())
	}
}

// assessGrant lists even a spare grant while it is in doubt, so that an outage changes nothing.
func (c comparison) assessGrant(g lostGrant, spare bool, causes ...mappers.Grant) {
	held := c.held[g.loss.Key]
	if g.stales {
		held = c.held[portal.EntitlementKey]
	}
	c.assess(g.loss, held, causes...)
	inDoubt := g.doubt != "" || held.Kind == portal.HoldFederation && !g.reopened
	switch {
	case g.verdict == passes:
	case g.InstanceAdmin() && !c.hidesAdmin(g.Claim):
		g.verdict = passes
	case g.stales, spare && !inDoubt:
		g.verdict = harmless
	}
}

// hidesAdmin reports whether a directory may be hiding an address that instance_admins still names.
func (c comparison) hidesAdmin(address string) bool {
	if !c.r.mayHide() {
		return false
	}
	id := mappers.Identity{Realm: c.r.Realm, Email: address, EmailVerified: true}
	return c.settings.Rules.Map(id, mappers.Standing{}, c.catalog).Entitled
}

// entitlement returns the block for lack of one, unless that stands or falls with grants that can be listed themselves.
func (c comparison) entitlement(lost []lostGrant) []*loss {
	if c.before.Blocked != "" || c.after.Blocked != portal.BlockNoEntitlement {
		return nil
	}
	l := c.lose(portal.EntitlementKey, "all access", "require_entitlement is on, and nothing entitles the user", nil)
	var causes []mappers.Grant
	for _, g := range lost {
		if !g.Entitles() {
			continue
		}
		l.leaders = append(l.leaders, g.loss)
		if g.stales && g.stays() {
			causes = append(causes, g.Grant.Grant)
		}
	}
	if len(l.leaders) > 0 && !slices.ContainsFunc(l.leaders, func(g *loss) bool { return g.stales }) {
		return nil
	}
	c.assess(l, c.held[l.Key], causes...)
	return []*loss{l}
}

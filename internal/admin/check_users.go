package admin

import (
	"cmp"
	"context"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

// gain is a person, as the user that they had before and the one that they have after. before may be nil.
type gain struct {
	way           way
	before, after *portal.User
}

// whole reports whether all that the user has comes within the person's reach, and not just new grants.
func (g gain) whole() bool { return g.way == byStanding || g.way == byIdentity }

// grants returns those that the person gains.
func (g gain) grants() []portal.Grant {
	if g.way == byStanding || g.before == nil || g.after.Above(g.before) {
		return g.after.Grants
	}
	return g.after.Beyond(g.before)
}

// gainsOf follows each user through some revisions, and each identity that comes to another.
func gainsOf(revisions []portal.Revision) (gains []gain) {
	owners := map[portal.Key]*portal.User{}
	for _, r := range revisions {
		for _, key := range cmp.Or(r.Before, &portal.User{}).Keys() {
			owners[key] = r.Before
		}
	}
	for _, r := range revisions {
		if r.From != nil {
			// Whichever id they have now, the person had all that the user had.
			gains = append(gains, gain{byGrant, r.From, r.After})
			continue
		}
		if r.Before != nil && r.After.Above(r.Before) {
			gains = append(gains, gain{byStanding, r.Before, r.After})
		} else {
			gains = append(gains, gain{byGrant, r.Before, r.After})
		}
		for _, key := range r.After.Keys() {
			if owner := owners[key]; owner == nil || owner.ID != r.After.ID {
				gains = append(gains, gain{byIdentity, owner, r.After})
			}
		}
	}
	return gains
}

// users judges what the commit does to users and their identities.
func (c *check) users(ctx context.Context) error {
	for _, g := range gainsOf(c.Users) {
		gifts, err := c.giftsOf(ctx, g)
		if err := cmp.Or(err, c.judge(gifts...)); err != nil {
			return err
		}
	}
	for _, r := range c.Users {
		if err := cmp.Or(c.judge(c.escapes(r)...), c.mayTake(r)); err != nil {
			return err
		}
	}
	return nil
}

func (c *check) giftsOf(ctx context.Context, g gain) (gifts []gift, err error) {
	toCaller := c.isCaller(g.before) || c.isCaller(g.after)
	if toCaller && g.whole() {
		return []gift{{way: g.way, what: "what " + g.after.Username + " holds", to: g.before, toCaller: true}}, nil
	} else if !toCaller && c.holdsAll() {
		return nil, nil
	}
	if g.whole() {
		if g.after, err = c.foresee(g.after); err != nil {
			return nil, err
		}
		if gifts, err = c.belongings(ctx, g); err != nil {
			return nil, err
		}
	}
	for _, grant := range g.grants() {
		gifts = append(gifts, gift{
			way: g.way, what: grant.Grant.String(), to: g.before, toCaller: toCaller, grant: grant.Grant, until: grant.Until,
		})
	}
	return gifts, nil
}

// belongings is the gift of what a user owns and what rules allow them by name, if there is any.
func (c *check) belongings(ctx context.Context, g gain) ([]gift, error) {
	named, err := c.isNamed(ctx, g.after.ID)
	if !named {
		return nil, err
	}
	theirs := forGood(g.way, "what "+g.after.Username+" owns or is allowed by name", mappers.Instance, access.EditUsers)
	theirs.to = g.before
	return []gift{theirs}, nil
}

// maxLookups is how many users are looked for among the resources one by one, before all are read once.
const maxLookups = 10

func (c *check) isNamed(ctx context.Context, user string) (bool, error) {
	if c.named == nil {
		c.named = map[string]bool{}
		for _, id := range newlyAllowed(&access.Definitions{}, c.schema.Definitions) {
			c.named[id] = true
		}
	}
	c.lookups++
	filter := store.ResourceFilter{User: user}
	if c.lookups > maxLookups {
		return c.named[user], nil
	} else if c.lookups == maxLookups {
		filter.User = ""
	}
	resources, err := c.tx.Resources(ctx, filter)
	for i := range resources {
		for _, id := range favoured(&resources[i]) {
			c.named[id] = true
		}
	}
	return c.named[user], err
}

// escapes are the gifts of leaving what restricts: an identity leaves a user who is kept out,
// or the caller leaves their own user, or a group whose data policies narrow what they see.
func (c *check) escapes(r portal.Revision) (gifts []gift) {
	if r.Before == nil || c.holdsAll() {
		return nil
	}
	own := c.isCaller(r.Before)
	for _, key := range c.leaving {
		if r.Before.Identity(key) != nil && (own || !r.Before.Admitted()) {
			fresh := forGood(byIdentity, "a fresh start for identity "+key.String(), mappers.Instance, access.EditUsers)
			fresh.toCaller = own
			gifts = append(gifts, fresh)
		}
	}
	if !own || !r.After.Live() {
		return gifts
	}
	for _, g := range c.caller.user.Beyond(r.After) {
		if g.Group != "" && len(c.schema.Carried(g.Org, g.Group).Policies) > 0 {
			gifts = append(gifts, gift{way: byGroup, what: "the rows that the data policies of " + g.Grant.String() + " hide", toCaller: true})
		}
	}
	return gifts
}

// mayTake refuses to take from someone else what the caller could not give them now. A
// user's life cycle reaches past any one organization.
func (c *check) mayTake(r portal.Revision) error {
	if c.isCaller(r.Before) || c.caller.NeedAdmin() == nil {
		return nil
	}
	rest := r.After.Clone()
	if r.Before != nil {
		rest.Grants, rest.NoViewer, rest.Merges = r.Before.Grants, r.Before.NoViewer, r.Before.Merges
	}
	if (portal.Revision{Before: r.Before, After: rest}).Changed() {
		return c.caller.NeedAdmin()
	}
	for _, g := range r.Before.Beyond(r.After) {
		if err := c.caller.mayHand(c.schema, g.Grant, c.At); err != nil && g.Fallback() == 0 {
			return err
		}
	}
	return nil
}

package admin

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// unprovenIn returns, by user, the addresses by which alone a selection names them, and which they have not proved.
func (d *draft) unprovenIn(selection portal.Selection) map[string]string {
	unproven := map[string]string{}
	for _, name := range selection.Names {
		if user := d.dir.Lookup(name); user != nil && !user.Proves(name, d.settings.ProvesAddress) {
			unproven[user.ID] = name
		}
	}
	for _, id := range selection.Users {
		delete(unproven, id)
	}
	return unproven
}

// unverified tells the id only to a caller who could look it up.
func (d *draft) unverified(address, id string) error {
	const cause = "has the address %.80q and never verified it, or only in a realm that lacks link_by_email: "
	if d.operator || d.service || d.May(mappers.Instance, access.ViewUsers) {
		return invalid("user %s "+cause+"if they are the one you mean, give that id", id, address)
	}
	return invalid("a user "+cause+"ask the person you mean for their id, and give that", address)
}

// addresses refuses to give anything to a user who was named by an address that they have not proved.
func (c *check) addresses(ctx context.Context) error {
	if len(c.unproven) == 0 {
		return nil
	}
	var gainers []string
	for _, g := range gainsOf(c.Users) {
		if g.whole() || len(g.grants()) > 0 {
			gainers = append(gainers, g.after.ID)
			if g.before != nil {
				gainers = append(gainers, g.before.ID)
			}
		}
	}
	stored, err := c.withContainers(ctx, c.after, c.Resources)
	if err != nil {
		return err
	}
	for _, next := range c.Resources {
		gainers = append(gainers, added(favoured(stored[next.Ref]), favoured(&next), mappers.Fold)...)
	}
	if c.Definitions != nil {
		gainers = append(gainers, newlyAllowed(c.schema.Definitions, c.Definitions)...)
	}
	if i := slices.IndexFunc(gainers, func(id string) bool { return c.unproven[id] != "" }); i >= 0 {
		return c.unverified(c.unproven[gainers[i]], gainers[i])
	}
	return nil
}

// favoured returns the owner of a resource, which may be nil, and the users whom its rules allow.
func favoured(r *access.Resource) []string {
	if r == nil {
		return nil
	}
	users := []string{r.Owner}
	for _, rule := range r.Rules {
		if id, ok := rule.User(); ok && rule.Effect == access.Allow {
			users = append(users, id)
		}
	}
	return users
}

// newlyAllowed returns the users whom more rules allow than before.
func newlyAllowed(before, after *access.Definitions) (users []string) {
	counts := map[access.Rule]int{}
	before.EachRule(func(r *access.Rule) { counts[*r]++ })
	after.EachRule(func(r *access.Rule) {
		counts[*r]--
		if id, ok := r.User(); ok && r.Effect == access.Allow && counts[*r] < 0 {
			users = append(users, id)
		}
	})
	return users
}

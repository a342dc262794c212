package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// groups judges what groups come to carry. It is for good, since it also goes to whoever joins later.
func (c *check) groups(context.Context) error {
	if c.Definitions == nil || c.holdsAll() {
		return nil
	}
	before, after := portal.CarriersOf(c.schema.Definitions), portal.CarriersOf(c.Definitions)
	mine := c.caller.user.Targets()
	restricted, callerRestricted := c.restrictions(mine)
	var gifts []gift
	for _, g := range slices.Concat(c.schema.Definitions.Groups, c.Definitions.Groups) {
		group := mappers.Grant{Org: g.Org, Group: g.Name}
		was, is := c.schema.Carried(g.Org, g.Name), c.after.Carried(g.Org, g.Name)
		for _, role := range added(before.Roles(group), after.Roles(group), mappers.Grant.Target) {
			gifts = append(gifts, gift{way: byGroup, what: role.String(), grant: role})
		}
		if len(added(was.Tags, is.Tags, mappers.Fold)) > 0 {
			gifts = append(gifts, forGood(byRule, "a tag for "+group.String(), g.Org, access.EditGroups))
		}
		// A first policy adds rows for whoever has another group's.
		loosens, first := access.Widens(was.Policies, is.Policies), len(was.Policies) == 0 && len(is.Policies) > 0
		if loosens || first && (restricted[g.Org] || restricted[mappers.Instance] || g.Org == mappers.Instance && len(restricted) > 0) {
			rows := forGood(byRule, "more rows through the data policies of "+group.String(), g.Org, access.EditGroups)
			rows.toCaller = mine[group.Target()] && (loosens || callerRestricted)
			gifts = append(gifts, rows)
		}
	}
	return c.judge(gifts...)
}

// restrictions returns the organizations where data policies apply, and whether the caller has any.
func (c *check) restrictions(mine map[string]bool) (orgs map[string]bool, caller bool) {
	orgs = map[string]bool{}
	for _, g := range c.schema.Definitions.Groups {
		if len(g.Policies) == 0 {
			continue
		}
		caller = caller || mine[mappers.Grant{Org: g.Org, Group: g.Name}.Target()]
		for _, org := range append([]string{g.Org}, g.Spans...) {
			orgs[org] = true
		}
	}
	return orgs, caller
}

// added returns the entries of after whose keys before lacks.
func added[T any, K comparable](before, after []T, key func(T) K) []T {
	had := make(map[K]bool, len(before))
	for _, entry := range before {
		had[key(entry)] = true
	}
	return slices.DeleteFunc(slices.Clone(after), func(entry T) bool { return had[key(entry)] })
}

// widened returns, by name, the custom roles that are new or gain permissions, with what they gain.
func (c *check) widened() map[string][]access.Permission {
	roles := map[string][]access.Permission{}
	for _, role := range cmp.Or(c.Definitions, &access.Definitions{}).Roles {
		had := func(p access.Permission) bool { return c.schema.Gives("", role.Name, p) }
		gained := slices.DeleteFunc(slices.Clone(c.after.Held("", role.Name)), had)
		if _, existed := c.schema.Role(role.Name); !existed || len(gained) > 0 {
			roles[role.Name] = gained
		}
	}
	return roles
}

// widenings returns what a user gains through the roles that they hold already.
func (c *check) widenings(user *portal.User, widened map[string][]access.Permission) (gifts []gift) {
	for _, g := range user.Grants {
		for _, p := range widened[g.Role] {
			gifts = append(gifts, gift{
				way: byRole, what: p.String() + " in " + g.Org, to: user, toCaller: c.isCaller(user),
				org: g.Org, permissions: []access.Permission{p}, until: g.Until,
			})
		}
	}
	return gifts
}

// roles judges the permissions that roles gain, for their holders and for the groups that carry them.
func (c *check) roles(ctx context.Context) error {
	if c.Definitions == nil || c.holdsAll() {
		return nil
	}
	widened := c.widened()
	gifts := c.widenings(c.caller.user, widened)
	if c.permissionsAdmin() {
		// What others gain is excepted, so they need not be loaded.
		return c.judge(gifts...)
	}
	for _, g := range c.Definitions.Groups {
		if gained := widened[g.Role]; len(gained) > 0 {
			gifts = append(gifts, gift{way: byRole, what: "role " + g.Role + " for group " + g.Label(), org: g.Org, permissions: gained})
		}
	}
	for _, name := range slices.Sorted(maps.Keys(widened)) {
		holders, err := c.tx.Load(ctx, portal.Selection{Role: name})
		if err != nil {
			return err
		}
		for _, id := range slices.Sorted(maps.Keys(holders.Users)) {
			gifts = append(gifts, c.widenings(holders.Users[id], widened)...)
		}
	}
	return c.judge(gifts...)
}

// mappings judges what the next read of Keycloak would give, once a new role or organization lets a claim match.
func (c *check) mappings(context.Context) error {
	if c.holdsAll() {
		return nil
	}
	widened := c.widened()
	newOrgs := len(c.Catalog.Orgs) > 0 && !c.founder() && !c.keycloak.settings.Rules.CreatesOrganizations()
	if len(widened) == 0 && !newOrgs {
		return nil
	}
	people, err := c.keycloak.people(c.caller.user, newOrgs || !c.permissionsAdmin())
	if err != nil {
		return err
	}
	catalog, policy := c.next()
	for user, read := range people {
		before := c.keycloak.settings.Foresee(user, read, c.Known, c.policy)
		after := c.keycloak.settings.Foresee(user, read, catalog, policy)
		gifts := c.widenings(before, widened)
		for _, g := range after.Beyond(before) {
			matched := gift{way: byGrant, what: g.Grant.String() + " by a mapping", to: user, toCaller: c.isCaller(user), grant: g.Grant}
			if _, newRole := widened[g.Role]; newRole {
				matched.way = byRole
			}
			gifts = append(gifts, matched)
		}
		if err := c.judge(gifts...); err != nil {
			return err
		}
	}
	return nil
}

// next returns the catalog and the policy that the commit leaves.
func (c *check) next() (*mappers.Catalog, portal.Policy) {
	names := c.names.With(c.Catalog)
	if c.Definitions == nil && len(c.Catalog.Orgs) == 0 {
		return c.Known, c.policy
	} else if c.Definitions != nil {
		names.Access, names.Carriers = c.Definitions, portal.CarriersOf(c.Definitions)
	}
	catalog := names.Index()
	return catalog, c.keycloak.settings.Policy(names, catalog)
}

// foresee returns a user as the read that follows the commit would leave them.
func (c *check) foresee(user *portal.User) (*portal.User, error) {
	if !slices.ContainsFunc(user.Keys(), func(key portal.Key) bool { return slices.Contains(c.Reread, key) }) {
		return user, nil
	}
	read, err := c.keycloak.identities(user.Keys())
	catalog, policy := c.next()
	return c.keycloak.settings.Foresee(user, read, catalog, policy), err
}

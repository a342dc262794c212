package admin

import (
	"context"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// gift is one thing that a commit would bring about for someone.
type gift struct {
	way way
	// what words it, as in "role editor in acme".
	what string
	// to is nil for whoever comes to hold a role, be in a group or match a rule, and is as they were before.
	to       *portal.User
	toCaller bool
	// grant, if it has an Org, is a role or a group. Otherwise the gift takes permissions in org.
	grant       mappers.Grant
	org         string
	permissions []access.Permission
	// until is zero for good.
	until time.Time
	// held, if set, stands in place of all that: it reports whether the caller holds the gift at a time.
	held func(time.Time) bool
}

// mayBeOwn reports whether a gift is no gain for a caller who holds its permissions
// already: it is just a permission, or a role that nobody gave them by hand.
func (g gift) mayBeOwn() bool {
	if g.grant.Org == "" {
		return g.way == byRole
	}
	return g.grant.Role != "" && g.grant.Source != mappers.SourceManual
}

// way is how a gift comes about.
type way int

const (
	byGrant    way = iota // directly, or with a group
	byStanding            // what keeps a user's access from taking effect is lifted
	byIdentity            // an identity comes to another user
	byHold                // a removal is rejected
	byCreating            // a new resource has its creator as the owner
	byRole                // a role gains a permission, or begins to match a claim
	byRule                // rules, owners, tags and whatever else decides about resources
	byGroup               // what a group carries
)

// exceptions is the one list of what a user may bring about without holding it, or for themselves.
var exceptions = map[string]func(*check, gift) bool{
	"founding an organization": func(c *check, g gift) bool {
		founded := slices.Contains(c.Catalog.Orgs, g.grant.Org)
		return founded && (g.grant.Fallback() > 0 || g.toCaller && g.grant.Role == portal.RoleOwner && c.founder())
	},
	"owning what one creates": func(_ *check, g gift) bool { return g.way == byCreating },
	"the steps of onboarding": func(_ *check, g gift) bool {
		signed := g.way == byStanding && g.toCaller && g.to.State == portal.StateSetup && g.to.Admitted()
		handedOut := g.grant.Source == mappers.SourceDefault && g.grant.Rule == portal.RuleSetup
		arriving := g.way == byStanding && g.to.Admitted() && !g.to.Live() || g.way == byIdentity && g.to == nil
		return signed || !g.toCaller && (handedOut || arriving && g.grant.Fallback() > 0)
	},
	"a permissions admin's edits that raise only others": func(c *check, g gift) bool {
		return c.permissionsAdmin() && !g.toCaller && (g.way == byRole || g.way == byRule)
	},
}

// check judges a drafted commit by what it would bring about, whichever operation drafted it.
type check struct {
	*draft
	// caller shadows the draft's rights, which an operation may have changed along with the caller's user.
	caller rights
	// after is the schema that the commit leaves.
	after *access.Schema
	// revisions are the commit's, and what a decided hold would do.
	revisions []portal.Revision
	keycloak  *readings
	// named holds the users who were found to own a resource or to be allowed by name, in so many lookups.
	named   map[string]bool
	lookups int
}

// run refuses a commit by which its caller would gain, or give more or for longer than they hold.
func (c *check) run(ctx context.Context) error {
	c.after, c.revisions = c.schema, c.Users
	if c.Definitions != nil && !c.operator {
		c.after = access.NewSchema(c.config.Access, c.Definitions)
	}
	steps := []func(context.Context) error{c.hold, c.users, c.groups, c.roles, c.mappings, c.resources, c.lastAdmin}
	if c.caller.user == nil {
		steps = []func(context.Context) error{c.remit}
	}
	for _, step := range append(steps, c.addresses) {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

// remit keeps a caller who is no user to what the docs give them: everything for the command
// line, resources for a service, and our records of accounts for a sidecar.
func (c *check) remit(context.Context) error {
	people := len(c.Users)+len(c.Unlinked)+len(c.Catalog.Orgs)+len(c.Catalog.Groups) > 0
	shared := c.Definitions != nil || c.Agreement != nil || c.Decided != nil
	if c.operator || !people && !shared && (c.service || len(c.Resources)+len(c.Dropped) == 0) {
		return nil
	}
	return forbid("only a user may change this: act for one, with ?as=USER")
}

// judge refuses the first gift that the caller may not make.
func (c *check) judge(gifts ...gift) error {
	for _, g := range gifts {
		if err := c.refusal(g); err != nil && !c.excepted(g) {
			return err
		}
	}
	return nil
}

func (c *check) excepted(g gift) bool {
	for _, applies := range exceptions {
		if applies(c, g) {
			return true
		}
	}
	return false
}

func (c *check) refusal(g gift) error {
	var err error
	switch {
	case g.held != nil:
		err = lacking(g.what, g.held(c.At), g.held(endOfTime))
	case g.grant.Org != "":
		err = c.caller.mayHand(c.after, g.grant, g.until)
	default:
		err = c.caller.mayGive(g.what, g.org, g.permissions, g.until)
	}
	if g.toCaller && (err != nil || !g.mayBeOwn()) {
		return forbid("this would give you %s, and nobody may add to their own access: ask another admin", g.what)
	}
	return err
}

// endOfTime is later than any grant's end that decisions can tell from none.
var endOfTime = time.Date(2262, time.January, 1, 0, 0, 0, 0, time.UTC)

// holdsAll reports whether the caller holds everything for good, and so can give anything to others.
func (c *check) holdsAll() bool {
	return c.caller.holds(mappers.Instance, access.EditUsers, time.Time{})
}

// founder reports whether an organization that the commit creates is to be the caller's.
func (c *check) founder() bool { return c.caller.NeedAdmin() != nil }

func (c *check) permissionsAdmin() bool {
	return slices.ContainsFunc(c.caller.grants(), func(g portal.Grant) bool {
		return g.Org == mappers.Instance && g.Role == portal.RolePermissionsAdmin
	})
}

func (c *check) isCaller(user *portal.User) bool { return user != nil && user.ID == c.caller.user.ID }

// forGood is a gift that is no single grant and has no end. It takes the permission that manages such things.
func forGood(way way, what, org string, p access.Permission) gift {
	return gift{way: way, what: what, org: org, permissions: []access.Permission{p}}
}

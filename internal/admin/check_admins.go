package admin

import (
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// tenure is how long someone can administer the instance.
type tenure int

const (
	noAdmin tenure = iota
	adminForNow
	adminForGood
)

// tenureOf counts only a user who can sign in. The user may be nil.
func (c *check) tenureOf(user *portal.User) (t tenure) {
	if user == nil || !user.InKeycloak() {
		return noAdmin
	}
	for _, g := range user.InEffect() {
		switch {
		case g.Org != mappers.Instance || g.Role != portal.RoleAdmin:
		case g.Until.IsZero():
			return adminForGood
		case g.Until.After(c.At):
			t = adminForNow
		}
	}
	return t
}

// instanceAdmins loads whoever has a role in instance, less the removals that are approved already.
func (c *check) instanceAdmins(ctx context.Context) (map[string]*portal.User, error) {
	dir, err := c.tx.Load(ctx, portal.Selection{Groups: []portal.Access{{Org: mappers.Instance}}})
	if err != nil {
		return nil, err
	}
	admins := maps.Clone(dir.Users)
	for id, user := range admins {
		held := slices.Collect(maps.Values(dir.Held[id]))
		approved := slices.DeleteFunc(held, func(r portal.Removal) bool { return r.State != portal.HoldApproved })
		if len(approved) > 0 {
			admins[id] = reconcile.Without(user, approved, c.policy)
		}
	}
	return admins, nil
}

// lastAdmin refuses a commit after which nobody could administer the instance for as long as before.
func (c *check) lastAdmin(ctx context.Context) error {
	var leaver *portal.User
	for _, r := range c.revisions {
		if had := c.tenureOf(r.Before); had > c.tenureOf(r.After) && had > c.tenureOf(leaver) {
			leaver = r.Before
		}
	}
	if leaver == nil {
		return nil
	}
	admins, err := c.instanceAdmins(ctx)
	if err != nil {
		return err
	}
	for _, r := range c.revisions {
		admins[r.After.ID] = r.After
	}
	for _, user := range admins {
		if c.tenureOf(user) >= c.tenureOf(leaver) {
			return nil
		}
	}
	return conflict("%s is the last instance admin: make someone else one first, with no end, or use the command line", leaver.Username)
}

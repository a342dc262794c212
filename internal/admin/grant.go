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
	"github.com/realmsync/realmsync/reconcile"
)

// Manual names a role or a group to give or take by hand.
type Manual struct {
	Org   string    `json:"org"`
	Role  string    `json:"role,omitempty" doc:"Give either a role or a group"`
	Group string    `json:"group,omitempty"`
	Until time.Time `json:"until,omitzero" required:"false" doc:"When the grant ends"`
}

// Grant gives a user a role or a group by hand. Giving it again changes its end.
func (s Session) Grant(ctx context.Context, ref string, m Manual) (reconcile.Plan, error) {
	return s.manual(ctx, ref, m, func(d *draft, g mappers.Grant) (*portal.User, error) {
		user, err := d.open(ref)
		if err != nil {
			return nil, err
		}
		return user, cmp.Or(s.keepsManual(), d.give(user, g, m.Until))
	})
}

func (s Session) keepsManual() error {
	if !s.Engine.Settings().Rules.KeepsManual() {
		return conflict("sync_mode managed would remove a manual grant: grant it in Keycloak, or choose mirror")
	}
	return nil
}

func (d *draft) give(user *portal.User, g mappers.Grant, until time.Time) error {
	switch err := cmp.Or(d.notSelf(user), d.mayHandle(g, until)); {
	case err != nil:
		return err
	case !until.IsZero() && !until.After(d.At):
		return invalid("the grant would end at %s, which has passed: give a later time", until.Format(time.RFC3339))
	case user.State == portal.StateRevoked && d.policy.Carriers.Administers(g):
		return conflict("%s is revoked, and may hold no admin role, nor a group that carries one: set them up again first", user.Username)
	}
	g.Reason = "given by " + d.origin.Actor
	user.Give(portal.Grant{Grant: g, Since: d.At, By: d.origin.Actor, Until: until.UTC().Truncate(time.Microsecond)})
	return nil
}

// manual saves the user whom fn returns.
func (s Session) manual(ctx context.Context, ref string, m Manual, fn func(*draft, mappers.Grant) (*portal.User, error)) (reconcile.Plan, error) {
	return s.edit(ctx, portal.Ref(ref), func(d *draft) error {
		g, err := m.resolve(d.Known, false)
		if err := cmp.Or(d.need(m.Org, access.EditUsers), err); err != nil {
			return err
		}
		user, err := fn(d, g)
		if err != nil {
			return err
		}
		d.save(user, "")
		return d.keepsOwners(ctx)
	})
}

// resolve spells a grant as the catalog does. With create, it may name what is missing.
func (m Manual) resolve(catalog *mappers.Catalog, create bool) (g mappers.Grant, err error) {
	if g.Org, err = existingOrg(catalog, m.Org); err != nil && create {
		g.Org, err = m.Org, checkName("organization", m.Org)
	}
	if err != nil {
		return g, err
	}
	if (m.Role == "") == (m.Group == "") {
		return g, invalid("name either a role or a group")
	}
	if m.Role != "" {
		if g.Role, err = catalog.RoleIn(g.Org, m.Role); err != nil {
			err = invalid("%v", err)
		}
		return g, err
	}
	var ok bool
	switch g.Group, ok = catalog.Group(g.Org, m.Group); {
	case g.Target() == portal.AllUsers.Target():
		err = invalid("setup and activation fill %s, and revoking empties it", g.Group)
	case !ok && create:
		g.Group, err = m.Group, checkName("group", m.Group)
	case !ok:
		err = invalid("there is no group %q in %s: `realmsync groups list` shows them, and `realmsync groups create` makes one", m.Group, g.Org)
	}
	return g, err
}

// keepsOwners refuses a commit that leaves an organization without a lasting owner.
func (d *draft) keepsOwners(ctx context.Context) error {
	leaving, revised := map[string]string{}, map[string]*portal.User{}
	for _, r := range d.Users {
		revised[r.After.ID] = r.After
		for _, g := range r.Before.Grants {
			if owns(r.Before, g.Org) && !owns(r.After, g.Org) {
				leaving[g.Org] = r.Before.Username
			}
		}
	}
	for org, username := range leaving {
		owners, err := d.tx.Load(ctx, portal.Selection{OwnersOf: org})
		if err != nil {
			return err
		}
		maps.Copy(owners.Users, revised)
		if !slices.ContainsFunc(slices.Collect(maps.Values(owners.Users)), func(u *portal.User) bool { return u.Admitted() && owns(u, org) }) {
			return conflict("%s is the last owner of %s: make someone else an owner first", username, org)
		}
	}
	return nil
}

func owns(user *portal.User, org string) bool {
	return slices.ContainsFunc(user.Grants, func(g portal.Grant) bool {
		return g.Org == org && g.Role == portal.RoleOwner && !g.Dormant && g.Until.IsZero()
	})
}

package admin

import (
	"cmp"
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// maxOwned is how many organizations a user may own and still found another.
const maxOwned = 100

// Orgs lists the organizations that the caller administers.
func (s Session) Orgs(ctx context.Context) ([]store.Org, error) {
	scope, err := s.scope(access.ViewUsers)
	if err != nil {
		return nil, err
	}
	orgs, err := s.Store.Orgs(ctx)
	return slices.DeleteFunc(orgs, func(o store.Org) bool { return !within(scope, o.Name) }), err
}

// Group is a group, its size and what it carries.
type Group struct {
	store.Group
	access.Carried
}

// Groups lists the groups of one such organization or, given "", of all.
func (s Session) Groups(ctx context.Context, org string) ([]Group, error) {
	scope, err := s.scope(access.ViewUsers)
	if err != nil {
		return nil, err
	}
	stored, err := s.Store.Groups(ctx, org)
	groups := []Group{}
	for _, g := range stored {
		if within(scope, g.Org) {
			groups = append(groups, Group{g, s.schema.Carried(g.Org, g.Name)})
		}
	}
	return groups, err
}

func within(scope []string, org string) bool { return scope == nil || slices.Contains(scope, org) }

// NeedFounder refuses a caller who may not create an organization.
func (s Session) NeedFounder() error { return s.mayFound(s.Config()) }

func (r rights) mayFound(cfg *config.Config) error {
	if err := r.NeedAdmin(); err == nil || cfg.Onboarding.RestrictsOrgCreation() {
		return err
	}
	return r.NeedActive()
}

// CreateOrg creates an organization, and requests the sweep that gives it its
// members. Anyone but an instance admin becomes its owner. An instance admin thereby keeps one that has left the config.
func (s Session) CreateOrg(ctx context.Context, name string) (reconcile.Plan, error) {
	known, err := s.Store.Configured(ctx)
	if err != nil {
		return reconcile.Plan{}, err
	}
	return s.edit(ctx, portal.Selection{}, func(d *draft) error {
		if err := cmp.Or(d.mayFound(d.config), checkName("organization", name)); err != nil {
			return err
		}
		org := d.Org(name, d.origin, "")
		if len(d.Catalog.Orgs) > 0 {
			d.Sweep = d.realms
		}
		if d.NeedAdmin() == nil {
			d.keepOrg(org, known)
			return nil
		}
		return cmp.Or(d.found(org), d.idIsFree(ctx, org))
	})
}

func (d *draft) found(org string) error {
	owned := slices.DeleteFunc(d.user.Held(), func(g portal.Grant) bool { return g.Role != portal.RoleOwner })
	switch {
	case len(d.Catalog.Orgs) == 0:
		return conflict("the organization %s exists: choose another name", org)
	case len(owned) >= maxOwned:
		return conflict("you own %d organizations, which is the limit: ask an instance admin to create this one", maxOwned)
	}
	d.user.Give(portal.Grant{Grant: mappers.Grant{Org: org, Role: portal.RoleOwner, Reason: "they created the organization"}, Since: d.At, By: d.origin.Actor})
	d.save(d.user, "")
	return nil
}

// CreateGroup creates a group in an organization, unless it exists.
func (s Session) CreateGroup(ctx context.Context, org, name string) (reconcile.Plan, error) {
	return s.edit(ctx, portal.Selection{}, func(d *draft) error {
		spelling, err := existingOrg(d.Known, org)
		if err = cmp.Or(d.need(org, access.EditGroups), err, checkName("group", name)); err == nil {
			d.Group(spelling, name, d.origin, "")
		}
		return err
	})
}

func checkName(kind, name string) error {
	if err := mappers.CheckName(name); err != nil {
		return invalid("%s %.80q: %v", kind, name, err)
	}
	return nil
}

func existingOrg(catalog *mappers.Catalog, name string) (string, error) {
	org, ok := catalog.Org(name)
	if !ok {
		return "", invalid("there is no organization %.80q: `realmsync orgs list` shows them, and `realmsync orgs create` makes one", name)
	}
	return org, nil
}

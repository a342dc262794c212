package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// Carry sets what a group carries for its members. fn gets what it carries now.
func (s Session) Carry(ctx context.Context, org, name string, fn func(*access.Carried)) (reconcile.Plan, error) {
	var before, after portal.Carriers
	var group mappers.Grant
	edit := s.editOf(ctx, portal.Selection{}, func(d *draft) (err error) {
		group, err = Manual{Org: org, Group: name}.resolve(d.Known, false)
		if err := cmp.Or(d.need(org, access.EditGroups), err); err != nil {
			return err
		}
		next := d.schema.Definitions.Clone()
		setCarried(next, access.Group{Org: group.Org, Name: group.Group}, fn)
		before = d.policy.Carriers
		_, err = d.define(ctx, next, nil, refuseFaults)
		after = d.policy.Carriers
		return err
	})
	// A large group's members go on logging in and leaving, which must not keep its role from being taken.
	edit.Part = func(changed []*portal.User) (reconcile.Edit, []string, bool) {
		var ids []string
		for _, user := range changed {
			ids = append(ids, user.ID)
		}
		// Who else is an owner or an instance admin is a question about everyone.
		leads := slices.ContainsFunc(before.Roles(group), func(g mappers.Grant) bool { return g.Role == portal.RoleOwner || g.Org == mappers.Instance })
		callerChanged := s.user != nil && slices.Contains(ids, s.user.ID)
		return s.carryFor(ctx, ids, after), ids, !leads && !callerChanged
	}
	return s.apply(ctx, edit)
}

func setCarried(d *access.Definitions, group access.Group, fn func(*access.Carried)) {
	if i := access.Index(d.Groups, group.Label()); i >= 0 {
		group = d.Groups[i]
		d.Groups = slices.Delete(d.Groups, i, i+1)
	}
	if fn(&group.Carried); accessfile.Flow(group.Carried) != "{}" {
		d.Groups = append(d.Groups, group)
	}
}

// carryFor is the edit that gives some users what their groups are to carry.
func (s Session) carryFor(ctx context.Context, ids []string, carriers portal.Carriers) reconcile.Edit {
	return s.editOf(ctx, portal.Selection{Users: ids}, func(d *draft) error {
		d.policy.Carriers = carriers
		for _, id := range ids {
			d.save(d.dir.Users[id].Clone(), "")
		}
		return nil
	})
}

// keepsRoles refuses to drop a role that is in use, or to spell one anew. A new role
// may match claims, so it calls for a sweep.
func (d *draft) keepsRoles(ctx context.Context, next *access.Schema) error {
	for _, role := range d.schema.Definitions.Roles {
		if now, _ := next.Role(role.Name); now.Name == role.Name {
			continue
		}
		dir, err := d.tx.Load(ctx, portal.Selection{Role: role.Name})
		if err != nil {
			return err
		}
		var holders []string
		for _, user := range dir.Users {
			if slices.ContainsFunc(current(user, d.At).Grants, func(g portal.Grant) bool { return g.Role == role.Name && !g.Carried() }) {
				holders = append(holders, user.Username)
			}
		}
		if slices.Sort(holders); len(holders) > 0 {
			return conflict("role %s is in use by %s: take it from them first", role.Name, spell(holders, ", "))
		}
		if i := slices.IndexFunc(d.config.CustomRoles, func(r config.CustomRole) bool { return mappers.Fold(r.Name) == mappers.Fold(role.Name) }); i >= 0 {
			return conflict("role %s is in use by the config, at %s: change that first", role.Name, d.config.CustomRoles[i].Path)
		}
	}
	if slices.ContainsFunc(next.Definitions.Roles, func(r access.Role) bool { _, had := d.schema.Role(r.Name); return !had }) {
		d.Sweep = d.realms
	}
	return nil
}

// carry gives the members of changed groups the roles that those now carry.
func (d *draft) carry(ctx context.Context, next *access.Schema) error {
	before, after := d.policy.Carriers, portal.CarriersOf(next.Definitions).Under(d.settings.Access)
	var selection portal.Selection
	for _, g := range slices.Concat(d.schema.Definitions.Groups, next.Definitions.Groups) {
		group := mappers.Grant{Org: g.Org, Group: g.Name}
		same := accessfile.Flow(d.schema.Carried(g.Org, g.Name)) == accessfile.Flow(next.Carried(g.Org, g.Name))
		// A role that becomes an admin role, or stops being one, bears on the members who were once revoked.
		if same && before.Administers(group) == after.Administers(group) {
			continue
		}
		group.Group = d.Group(g.Org, g.Name, d.origin, "")
		selection.Groups = append(selection.Groups, portal.Access{Org: group.Org, Group: group.Group})
		if same {
			continue
		}
		if err := cmp.Or(d.need(g.Org, access.EditGroups), d.mayCarry(d.schema, before.Roles(group)), d.mayCarry(next, after.Roles(group))); err != nil {
			return err
		}
	}
	if len(selection.Groups) == 0 {
		return nil
	}
	members, err := d.tx.Load(ctx, selection)
	if err != nil {
		return err
	}
	d.dir, d.policy.Carriers = members, after
	for _, id := range slices.Sorted(maps.Keys(members.Users)) {
		d.save(members.Users[id].Clone(), "")
	}
	return d.keepsOwners(ctx)
}

// mayCarry leaves a group to those who could give its roles now, wherever it spans.
func (d *draft) mayCarry(schema *access.Schema, roles []mappers.Grant) (err error) {
	for _, g := range roles {
		err = cmp.Or(err, d.mayHand(schema, g, d.At))
	}
	return err
}

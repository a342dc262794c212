package sequence

import (
	"context"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
)

func (d *Dice) roleChange() admin.RoleChange {
	return admin.RoleChange{PermissionGroups: d.permissionGroups()}
}

// accessOperations change roles, rules and resources.
var accessOperations = []Operation{
	write("Register", 40, with1(session.Register, func(d *Dice) []admin.Registration { return []admin.Registration{d.registration()} })),
	write("Unregister", 1, with1(session.Unregister, func(d *Dice) access.Ref { return pick(d, d.Resources...) })),
	write("Lock", 2, with2(session.Lock, (*Dice).ref, oneOf(admin.Locking{}))),
	write("Unlock", 4, with1(session.Unlock, (*Dice).ref)),
	write("As", 2, with2(func(s session, ctx context.Context, user string, r admin.Registration) (any, error) {
		s, err := s.As(ctx, user)
		if err != nil {
			return nil, err
		}
		return s.Register(ctx, []admin.Registration{r})
	}, person, (*Dice).registration)),
	write("Carry", 8, func(d *Dice) call {
		org, group, carried := arg(d, d.org()), arg(d, d.group()), arg(d, d.carried())
		return func(ctx context.Context, s session) (any, error) {
			return s.Carry(ctx, org, group, func(c *access.Carried) { *c = carried })
		}
	}),
	write("CreateRole", 3, func(d *Dice) call {
		name, from := arg(d, d.customRole()), arg(d, pick(d, "", "viewer", "owner"))
		return func(ctx context.Context, s session) (any, error) {
			return s.CreateRole(ctx, name, from, admin.RoleChange{})
		}
	}),
	write("EditRole", 5, with2(session.EditRole, (*Dice).customRole, (*Dice).roleChange)),
	write("DeleteRole", 1, with1(session.DeleteRole, (*Dice).customRole)),
	write("SetPermissionGroup", 3, with1(func(s session, ctx context.Context, more string) (any, error) {
		return s.SetPermissionGroup(ctx, "staffing", "", []string{"portal:user:*", "portal:group:*", more})
	}, oneOf("portal:dashboard:share", "portal:*:delete", "portal:permissions:edit"))),
	write("DeletePermissionGroup", 1, with1(session.DeletePermissionGroup, oneOf("staffing"))),
	write("AddPermissions", 1, with1(session.AddPermissions, oneOf("report:export"))),
	write("RemovePermission", 1, with1(session.RemovePermission, oneOf("report:export"))),
	write("SetRules", 2, with1(session.SetRules, func(d *Dice) []access.Rule {
		return append(d.rules(), access.Rule{Who: "owner", Action: "permissions", Effect: "allow"})
	})),
	write("ChangeRules", 6, func(d *Dice) call {
		place, rule := arg(d, pick(d, admin.Place{}, admin.Place{Collection: d.collection()}, admin.Place{Resource: d.ref()})), arg(d, d.rule())
		return func(ctx context.Context, s session) (any, error) {
			return s.ChangeRules(ctx, place, func(rules []access.Rule) []access.Rule { return append(rules, rule) })
		}
	}),
	write("SetCollection", 6, func(d *Dice) call {
		c := arg(d, access.Collection{Name: pick(d, d.Collections...), Org: pick(d, d.org(), d.org(), ""), Rules: d.rules()})
		return func(ctx context.Context, s session) (any, error) {
			// The operation puts the rules that it is given into their stored form.
			return s.SetCollection(ctx, access.Collection{Name: c.Name, Org: c.Org, Rules: append([]access.Rule{}, c.Rules...)})
		}
	}),
	write("DeleteCollection", 1, with1(session.DeleteCollection, func(d *Dice) string { return pick(d, d.Collections...) })),
	write("ResetAccess", 1, with1(session.ResetAccess, (*Dice).coin)),
	write("ImportAccess", 3, with1(func(s session, ctx context.Context, document string) (any, error) {
		return s.ImportAccess(ctx, "access.json", strings.NewReader(document), false)
	}, func(d *Dice) string {
		imported := access.Resource{Ref: access.Ref{Type: "dashboard", ID: "imported"}, Org: d.org(), Owner: d.person(), Rules: d.rules()}
		return JSON(pick(d,
			map[string]any{"resources": []access.Resource{imported}},
			map[string]any{"groups": []access.Group{{Org: d.org(), Name: d.group(), Carried: d.carried()}}},
			map[string]any{"resource_types": []access.Type{{Name: "dashboard", Permission: pick(d, "portal:dashboard", "portal:role")}}},
		))
	})),
}

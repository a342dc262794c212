package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// NeedRoleAdmin refuses a caller who may not change roles, which all organizations share.
func (r rights) NeedRoleAdmin() error { return r.need(mappers.Instance, access.EditRoles) }

// Roles returns the schema, for a caller who may look at roles and permissions.
func (s Session) Roles() (*access.Schema, error) { return s.schema, s.NeedAnywhere(access.ViewRoles) }

// Role shows one role, with its permissions by group.
func (s Session) Role(name string) (access.RoleView, error) {
	role, ok := s.schema.Role(name)
	if err := s.NeedAnywhere(access.ViewRoles); err != nil || ok {
		return role, err
	}
	return role, missing("role", name, "roles")
}

func missing(kind, name, command string) error {
	return portal.Refuse(portal.ErrNotFound, "there is no %s %.80q: `realmsync %s` lists them", kind, name, command)
}

func (s Session) editRoles(ctx context.Context, fn func(*draft, *access.Definitions) error) (reconcile.Plan, error) {
	return s.redefine(ctx, func(d *draft, next *access.Definitions) error {
		if err := d.NeedRoleAdmin(); err != nil {
			return err
		}
		return fn(d, next)
	})
}

// RoleChange is a role's parts. One that is left out stays, or comes from the clone's source.
type RoleChange struct {
	PermissionGroups []string `json:"permission_groups,omitempty" doc:"At most one a domain"`
	Organizations    string   `json:"organizations,omitempty" enum:"single,multiple"`
}

func (c RoleChange) apply(role *access.Role) {
	if role.Organizations = cmp.Or(c.Organizations, role.Organizations); c.PermissionGroups != nil {
		role.PermissionGroups = c.PermissionGroups
	}
}

// CreateRole creates a custom role, as a clone of the one named from unless that is empty.
func (s Session) CreateRole(ctx context.Context, name, from string, change RoleChange) (reconcile.Plan, error) {
	return s.editRoles(ctx, func(d *draft, next *access.Definitions) error {
		if existing, ok := d.schema.Role(name); ok {
			return conflict("the role %s exists: choose another name", existing.Name)
		}
		source, ok := d.schema.Role(from)
		if !ok && from != "" {
			return missing("role", from, "roles")
		}
		role := access.Role{Name: name, Organizations: source.Organizations}
		for _, g := range source.Groups {
			role.PermissionGroups = append(role.PermissionGroups, g.Name)
		}
		change.apply(&role)
		next.Roles = append(next.Roles, role)
		return nil
	})
}

// EditRole changes a custom role.
func (s Session) EditRole(ctx context.Context, name string, change RoleChange) (reconcile.Plan, error) {
	return s.editRoles(ctx, func(d *draft, next *access.Definitions) error {
		i, err := d.customRole(next, name)
		if err == nil {
			change.apply(&next.Roles[i])
		}
		return err
	})
}

// DeleteRole deletes a custom role that nothing uses.
func (s Session) DeleteRole(ctx context.Context, name string) (reconcile.Plan, error) {
	return s.editRoles(ctx, func(d *draft, next *access.Definitions) error {
		i, err := d.customRole(next, name)
		if err != nil {
			return err
		}
		name = next.Roles[i].Name
		next.Roles = slices.Delete(next.Roles, i, i+1)
		holders, err := d.tx.Load(ctx, portal.Selection{Role: name})
		if err != nil {
			return err
		}
		var users []string
		for _, user := range holders.Users {
			if slices.ContainsFunc(user.Grants, func(g portal.Grant) bool { return g.Role == name }) {
				users = append(users, user.Username)
			}
		}
		for _, g := range next.Groups {
			if g.Role == name {
				users = append(users, "group "+g.Label())
			}
		}
		next.EachRule(func(r *access.Rule) {
			if r.Who == "role:"+name {
				users = append(users, "the rule "+r.String())
			}
		})
		return inUse("role "+name, users)
	})
}

func inUse(what string, users []string) error {
	if slices.Sort(users); len(users) > 0 {
		return conflict("%s is in use by %s: end that first", what, spell(users, ", "))
	}
	return nil
}

func (d *draft) customRole(next *access.Definitions, name string) (int, error) {
	if role, _ := d.schema.Role(name); role.System {
		return 0, conflict("%s is a system role, which is read-only: clone it", role.Name)
	}
	if i := access.Index(next.Roles, name); i >= 0 {
		return i, nil
	}
	return 0, missing("role", name, "roles")
}

// SetPermissionGroup creates or replaces a permission group. It starts with the
// permissions of the one named from, unless that is empty.
func (s Session) SetPermissionGroup(ctx context.Context, name, from string, permissions []string) (reconcile.Plan, error) {
	return s.editRoles(ctx, func(d *draft, next *access.Definitions) error {
		source, ok := d.schema.PermissionGroup(from)
		if !ok && from != "" {
			return missing("permission group", from, "access permission-groups")
		}
		permissions := slices.Concat(source.Permissions, permissions)
		if i := access.Index(next.PermissionGroups, name); i < 0 {
			next.PermissionGroups = append(next.PermissionGroups, access.PermissionGroup{Name: name, Permissions: permissions})
		} else if next.PermissionGroups[i].Permissions = permissions; ok {
			return conflict("the permission group %s exists: give the clone another name", name)
		}
		return nil
	})
}

// DeletePermissionGroup deletes a custom permission group that no role has.
func (s Session) DeletePermissionGroup(ctx context.Context, name string) (reconcile.Plan, error) {
	return s.editRoles(ctx, func(d *draft, next *access.Definitions) error {
		g, ok := d.schema.PermissionGroup(name)
		if !ok {
			return missing("permission group", name, "access permission-groups")
		} else if g.System {
			return conflict("%s is a system permission group, which is read-only", g.Name)
		}
		var roles []string
		for _, role := range next.Roles {
			if slices.Contains(role.PermissionGroups, g.Name) {
				roles = append(roles, "role "+role.Name)
			}
		}
		next.PermissionGroups = slices.DeleteFunc(next.PermissionGroups, func(other access.PermissionGroup) bool { return other.Name == g.Name })
		return inUse("permission group "+g.Name, roles)
	})
}

// AddPermissions adds custom permissions, one a line, each as component:privilege.
func (s Session) AddPermissions(ctx context.Context, lines string) (reconcile.Plan, error) {
	return s.editRoles(ctx, func(_ *draft, next *access.Definitions) error {
		for i, line := range strings.Split(lines, "\n") {
			if strings.TrimSpace(line) == "" {
				continue
			}
			p, err := access.ParsePermission(line)
			if err != nil || p.Domain != access.Custom {
				return invalid("line %d: %.80q is not a custom permission: write component:privilege, such as report:export or *:view", i+1, line)
			}
			next.CustomPermissions = append(next.CustomPermissions, p.String())
		}
		return nil
	})
}

// RemovePermission removes a custom permission that no permission group lists.
func (s Session) RemovePermission(ctx context.Context, text string) (reconcile.Plan, error) {
	return s.editRoles(ctx, func(_ *draft, next *access.Definitions) error {
		p, _ := access.ParsePermission(text)
		i := slices.Index(next.CustomPermissions, p.String())
		if i < 0 {
			return missing("custom permission", text, "access permissions")
		}
		var groups []string
		for _, g := range next.PermissionGroups {
			if slices.Contains(g.Permissions, p.String()) {
				groups = append(groups, "permission group "+g.Name)
			}
		}
		next.CustomPermissions = slices.Delete(next.CustomPermissions, i, i+1)
		return inUse(p.String(), groups)
	})
}

package portal

import (
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/mappers"
)

// adminComponents are those of the domain portal by which people and their rights are managed.
var adminComponents = []string{access.Any, "user", "group", "role", "permissions", "owner"}

// manages reports whether any of a permission group's permissions makes a role an admin role.
// domain is that of the permissions which name none.
func manages(domain string, permissions []string) bool {
	return slices.ContainsFunc(permissions, func(text string) bool {
		if strings.Count(text, ":") < 2 {
			text = domain + ":" + strings.TrimSpace(text)
		}
		p, err := access.ParsePermission(text)
		return err == nil && p.Domain == access.Portal && p.Privilege != "view" && slices.Contains(adminComponents, p.Component)
	})
}

// adminRoles tells the custom roles that manage people or rights. Its keys are folded.
type adminRoles struct {
	// groupsOf holds each custom role's permission groups.
	groupsOf map[string][]string
	// managing and configured hold the groups that manage: the built-in and the defined ones, and the config's.
	managing, configured map[string]bool
}

func adminRolesOf(d *access.Definitions) adminRoles {
	a := adminRoles{groupsOf: make(map[string][]string, len(d.Roles)), managing: map[string]bool{}}
	for _, role := range d.Roles {
		a.groupsOf[mappers.Fold(role.Name)] = role.PermissionGroups
	}
	for _, role := range []string{RoleOwner, RoleAdmin, RolePermissionsAdmin} {
		a.managing[access.Portal+"-"+role] = true
	}
	for _, g := range d.PermissionGroups {
		if manages(access.Custom, g.Permissions) {
			a.managing[mappers.Fold(g.Name)] = true
		}
	}
	return a
}

// Under returns the carriers as they are with the permission groups that a config declares.
func (c Carriers) Under(config access.Config) Carriers {
	c.admin.configured = map[string]bool{}
	for _, domain := range config.Domains {
		for _, g := range domain.Groups {
			if manages(domain.Name, g.Permissions) {
				c.admin.configured[mappers.Fold(g.Name)] = true
			}
		}
	}
	return c
}

// Administers reports whether a grant is an admin role, or a group that carries one. Those are owner,
// admin, any role in instance, and a custom role that may change users, groups, roles, rules or owners.
func (c Carriers) Administers(g mappers.Grant) bool {
	if g.Role == "" {
		return slices.ContainsFunc(c.Roles(g), c.Administers)
	}
	return Administers(g) || slices.ContainsFunc(c.admin.groupsOf[mappers.Fold(g.Role)], func(name string) bool {
		name = mappers.Fold(name)
		return c.admin.managing[name] || c.admin.configured[name]
	})
}

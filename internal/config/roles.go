package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/mappers"
)

// CustomRole is a place in the file that names a role which is no system role.
type CustomRole struct {
	Name     string
	Path     string
	Position document.Position
}

var systemRoles = []string{"owner", "admin", "editor", "member", "contributor", "viewer"}

// customRole reports whether a name could be a custom role's, and records it if so.
func (l *loader) customRole(path, name string) bool {
	if _, system := mappers.Role(name); system || mappers.CheckName(name) != nil {
		return false
	}
	l.CustomRoles = append(l.CustomRoles, CustomRole{name, path, l.doc.Position(path)})
	return true
}

// MissingRoles returns a fault for each custom role that the catalog lacks. Slips
// are those one letter from a system role; the others may be yet to come.
func (c *Config) MissingRoles(catalog *mappers.Catalog, remedy string) (slips, others document.Faults) {
	for _, r := range c.CustomRoles {
		_, err := catalog.RoleIn("", r.Name)
		if err == nil {
			continue
		}
		fault := document.Fault{Position: r.Position, Path: r.Path, Message: fmt.Sprintf("%v; %s", err, remedy)}
		if slices.ContainsFunc(systemRoles, func(role string) bool { return document.Distance(strings.ToLower(r.Name), role) == 1 }) {
			slips = append(slips, fault)
		} else {
			others = append(others, fault)
		}
	}
	return slips, others
}

// NamesRoleAt reports whether c names, anywhere, the custom role that another config has at a path.
func (c *Config) NamesRoleAt(other *Config, path string) bool {
	i := slices.IndexFunc(other.CustomRoles, func(r CustomRole) bool { return r.Path == path })
	return i >= 0 && slices.ContainsFunc(c.CustomRoles, func(r CustomRole) bool { return r.Name == other.CustomRoles[i].Name })
}

package access

import (
	"maps"
	"slices"

	"github.com/realmsync/realmsync/mappers"
)

// Role returns a system or custom role, by any of its spellings.
func (s *Schema) Role(spelling string) (RoleView, bool) {
	if name, ok := mappers.Role(spelling); ok {
		spelling = name
	}
	if role := s.roles[mappers.Fold(spelling)]; role != nil {
		return *role, true
	}
	return RoleView{}, false
}

// Roles returns the system roles, and then the custom ones.
func (s *Schema) Roles() []RoleView {
	var roles []RoleView
	for _, name := range systemRoles {
		roles = append(roles, *s.roles[name])
	}
	for _, r := range s.Definitions.Roles {
		roles = append(roles, *s.roles[mappers.Fold(r.Name)])
	}
	return roles
}

// PermissionGroup returns a system or custom permission group.
func (s *Schema) PermissionGroup(name string) (PermissionGroupView, bool) {
	if g := s.permissionGroups[mappers.Fold(name)]; g != nil {
		return *g, true
	}
	return PermissionGroupView{}, false
}

// PermissionGroups returns them all, by name.
func (s *Schema) PermissionGroups() []PermissionGroupView {
	return valuesOf(s.permissionGroups, func(g *PermissionGroupView) PermissionGroupView { return *g })
}

// Types returns the system and the defined types, by name.
func (s *Schema) Types() []Type { return valuesOf(s.types, func(k *kind) Type { return k.Type }) }

// Type returns one of them.
func (s *Schema) Type(name string) (Type, bool) {
	if k := s.types[name]; k != nil {
		return k.Type, true
	}
	return Type{}, false
}

// Collection returns a collection.
func (s *Schema) Collection(name string) (Collection, bool) {
	if c := s.collections[mappers.Fold(name)]; c != nil {
		return *c.Collection, true
	}
	return Collection{}, false
}

// ContainerOf returns the container that a resource names, if it names one.
func (s *Schema) ContainerOf(r *Resource) (Ref, bool) {
	t, _ := s.Type(r.Type)
	return Ref{t.Container, r.Container}, t.Container != "" && r.Container != ""
}

// Carried returns what a group carries.
func (s *Schema) Carried(org, name string) Carried {
	if g := s.groups[groupKey{mappers.Fold(org), mappers.Fold(name)}]; g != nil {
		return g.Carried
	}
	return Carried{}
}

func valuesOf[V, T any](m map[string]V, fn func(V) T) []T {
	list := make([]T, 0, len(m))
	for _, key := range slices.Sorted(maps.Keys(m)) {
		list = append(list, fn(m[key]))
	}
	return list
}

// Catalogue returns every permission that exists, sorted.
func (s *Schema) Catalogue() []string {
	return Texts(slices.Concat(slices.Collect(maps.Values(s.catalogue))...))
}

// Held returns the permissions that a role gives in an organization. An instance
// admin has all of every domain.
func (s *Schema) Held(org, role string) []Permission {
	if org == mappers.Instance && role == instanceAdmin {
		var all []Permission
		for domain := range s.catalogue {
			all = append(all, Permission{domain, Any, Any})
		}
		return all
	}
	if r := s.roles[mappers.Fold(role)]; r != nil {
		return r.permissions
	}
	return nil
}

// Gives reports whether a role, held in an organization, has a permission.
func (s *Schema) Gives(org, role string, p Permission) bool {
	return org == mappers.Instance && role == instanceAdmin || covered(s.Held(org, role), p)
}

// Expand returns the catalogue's permissions that a role has, with no wildcard
// but those that the catalogue itself holds.
func (s *Schema) Expand(org, role string) []Permission {
	held := s.Held(org, role)
	return slices.DeleteFunc(parseAll(s.Catalogue()), func(p Permission) bool { return !covered(held, p) })
}

package access

import (
	"maps"
	"slices"
)

// offered holds each permission that covers one of a catalogue.
type offered map[Permission]bool

func offeredBy(catalogue map[string][]Permission) offered {
	all := offered{}
	for _, listed := range catalogue {
		for _, p := range listed {
			for _, covering := range p.coveredBy() {
				all[covering] = true
			}
		}
	}
	return all
}

// lacks reports whether a permission, which was in the catalogue when it was stored, has left the config.
func (o offered) lacks(p Permission) bool { return p.Domain != Custom && !o[p] }

// Missing is something that the stored definitions name and the config lacks.
type Missing struct {
	// What is, for one, "domain rda".
	What    string
	NamedBy []string
}

// Missing returns the domains, permissions and permission groups that are, in order.
func (s *Schema) Missing() (list []Missing) {
	namedBy, offered := map[string][]string{}, offeredBy(s.catalogue)
	for _, g := range s.Definitions.PermissionGroups {
		for _, p := range parseAll(g.Permissions) {
			what := "permission " + p.String()
			if _, known := s.catalogue[p.Domain]; !known {
				what = "domain " + p.Domain
			}
			if offered.lacks(p) {
				namedBy[what] = append(namedBy[what], "permission group "+g.Name)
			}
		}
	}
	for _, r := range s.Definitions.Roles {
		for _, name := range r.PermissionGroups {
			if _, ok := s.PermissionGroup(name); !ok {
				namedBy["permission group "+name] = append(namedBy["permission group "+name], "role "+r.Name)
			}
		}
	}
	for _, what := range slices.Sorted(maps.Keys(namedBy)) {
		list = append(list, Missing{what, slices.Compact(namedBy[what])})
	}
	return list
}

// IsSystemType reports whether realmsync ships a type of that name.
func IsSystemType(name string) bool {
	return slices.ContainsFunc(systemTypes, func(t Type) bool { return t.Name == name })
}

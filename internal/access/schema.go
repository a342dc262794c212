package access

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// Schema is a config and definitions, compiled. It never changes. Compiling
// skips what refers to nothing, so that stored definitions outlive a changed config.
type Schema struct {
	Definitions *Definitions
	// DefaultRules stand for the application's while it has none.
	DefaultRules []Rule

	allowByDefault bool
	// catalogue holds each domain's permissions.
	catalogue map[string][]Permission
	// The other maps have folded keys.
	permissionGroups map[string]*PermissionGroupView
	roles            map[string]*RoleView
	groups           map[groupKey]*group
	types            map[string]*kind
	collections      map[string]*collection
	// allowing lists the collections that have an allowing rule for someone.
	allowing map[who][]string
	rules    []rule
}

// PermissionGroupView is a permission group as it is shown.
type PermissionGroupView struct {
	PermissionGroup
	Domain string `json:"domain"`
	System bool   `json:"system" doc:"It is read-only, and can be cloned"`
}

// RoleView is a role with its permissions, by group.
type RoleView struct {
	Name          string                `json:"name"`
	System        bool                  `json:"system" doc:"It is read-only, and can be cloned"`
	Organizations string                `json:"organizations" enum:"single,multiple"`
	Groups        []PermissionGroupView `json:"permission_groups"`

	permissions []Permission
}

type groupKey struct{ org, name string }

type group struct {
	*Group
	spans, tags []string
}

type collection struct {
	*Collection
	rules []rule
}

// kind is a compiled [Type].
type kind struct {
	Type
	actions map[string]*action
	// contents are the types that it contains.
	contents []*kind
	// edit is what a role needs to see one that is unpublished.
	edit *action
}

type action struct {
	name       string
	permission Permission
	// roles holds the folded names of those that have the permission.
	roles map[string]bool
}

// NewSchema compiles. Definitions may be nil, and must not be changed afterwards.
func NewSchema(config Config, d *Definitions) *Schema {
	s := &Schema{
		Definitions: cmp.Or(d, &Definitions{}), DefaultRules: config.Rules, allowByDefault: config.Default == Allow,
		catalogue: map[string][]Permission{}, permissionGroups: map[string]*PermissionGroupView{}, roles: map[string]*RoleView{},
		groups: map[groupKey]*group{}, types: map[string]*kind{}, collections: map[string]*collection{}, allowing: map[who][]string{},
	}
	if s.DefaultRules == nil {
		s.DefaultRules = ownersRules()
	}
	s.compileRoles(append([]Domain{portalDomain}, config.Domains...))
	s.compileTypes()
	s.dropMissing()
	s.findHolders()
	for i := range s.Definitions.Groups {
		g := &s.Definitions.Groups[i]
		s.groups[groupKey{mappers.Fold(g.Org), mappers.Fold(g.Name)}] = &group{g, foldAll(g.Spans), foldAll(g.Tags)}
	}
	for i := range s.Definitions.Collections {
		c, name := &s.Definitions.Collections[i], mappers.Fold(s.Definitions.Collections[i].Name)
		s.collections[name] = &collection{c, compileRules(c.Rules)}
		for _, r := range s.collections[name].rules {
			if r.allow {
				s.allowing[r.who] = append(s.allowing[r.who], name)
			}
		}
	}
	s.rules = compileRules(s.Rules())
	return s
}

// Rules returns the application's rules.
func (s *Schema) Rules() []Rule {
	if s.Definitions.Rules == nil {
		return s.DefaultRules
	}
	return s.Definitions.Rules
}

func (s *Schema) compileRoles(domains []Domain) {
	for _, name := range systemRoles {
		s.roles[name] = &RoleView{Name: name, System: true, Organizations: Single, Groups: []PermissionGroupView{}}
	}
	s.catalogue[Custom] = parseAll(s.Definitions.CustomPermissions)
	for _, g := range s.Definitions.PermissionGroups {
		s.addGroup(g, false)
	}
	for _, d := range domains {
		s.catalogue[d.Name] = append(s.catalogue[d.Name], parseAll(d.qualify(d.Permissions))...)
		for _, g := range d.Groups {
			s.addGroup(PermissionGroup{g.Name, d.qualify(g.Permissions)}, true)
			for _, role := range g.Roles {
				s.attach(s.roles[role], g.Name)
			}
		}
	}
	for _, r := range s.Definitions.Roles {
		if name := mappers.Fold(r.Name); s.roles[name] == nil {
			s.roles[name] = &RoleView{Name: r.Name, Organizations: cmp.Or(r.Organizations, Single), Groups: []PermissionGroupView{}}
			for _, g := range r.PermissionGroups {
				s.attach(s.roles[name], g)
			}
		}
	}
}

// qualify puts the domain before the permissions that lack it.
func (d Domain) qualify(texts []string) []string {
	full := slices.Clone(texts)
	for i, text := range texts {
		if strings.Count(text, ":") < 2 {
			full[i] = d.Name + ":" + strings.TrimSpace(text)
		}
	}
	return full
}

func (s *Schema) addGroup(g PermissionGroup, system bool) {
	permissions := parseAll(g.Permissions)
	view := &PermissionGroupView{PermissionGroup: PermissionGroup{g.Name, Texts(permissions)}, System: system}
	for _, p := range permissions {
		if view.Domain = p.Domain; p.Domain == Custom {
			s.catalogue[Custom] = append(s.catalogue[Custom], p)
		}
	}
	s.permissionGroups[mappers.Fold(g.Name)] = view
}

func (s *Schema) attach(role *RoleView, group string) {
	if g := s.permissionGroups[mappers.Fold(group)]; g != nil && role != nil {
		role.Groups, role.permissions = append(role.Groups, *g), append(role.permissions, parseAll(g.Permissions)...)
	}
}

// compileTypes lets a defined type take the place of a system one. A type adds
// its actions' permissions to the catalogue.
func (s *Schema) compileTypes() {
	for _, t := range slices.Concat(systemTypes, s.Definitions.Types) {
		s.types[t.Name] = &kind{Type: t, actions: map[string]*action{}}
	}
	for _, name := range slices.Sorted(maps.Keys(s.types)) {
		k := s.types[name]
		actions := k.Actions
		if len(actions) == 0 {
			actions = defaultActions
		}
		for _, text := range actions {
			name, privilege, _ := strings.Cut(text, ":")
			a := newAction(k, name, cmp.Or(privilege, privilegeOf[name], name))
			k.actions[name], s.catalogue[a.permission.Domain] = a, append(s.catalogue[a.permission.Domain], a.permission)
		}
		k.edit = newAction(k, Access, "edit")
		if container := s.types[k.Container]; container != nil {
			container.contents = append(container.contents, k)
		}
	}
}

// dropMissing takes from the custom roles the permissions that have left the config.
func (s *Schema) dropMissing() {
	if len(s.Definitions.PermissionGroups) == 0 {
		return
	}
	offered := offeredBy(s.catalogue)
	for _, role := range s.roles {
		if !role.System {
			role.permissions = slices.DeleteFunc(role.permissions, offered.lacks)
		}
	}
}

func (s *Schema) findHolders() {
	held := holdersOf(s.roles)
	for _, k := range s.types {
		k.edit.roles = held.of(k.edit.permission)
		for _, a := range k.actions {
			a.roles = held.of(a.permission)
		}
	}
}

func newAction(k *kind, name, privilege string) *action {
	domain, component, _ := strings.Cut(k.Permission, ":")
	return &action{name: name, permission: Permission{domain, component, privilege}}
}

func foldAll(names []string) []string {
	if len(names) == 0 {
		return nil
	}
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = mappers.Fold(name)
	}
	return folded
}

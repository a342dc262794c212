package access

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// Config is what an application declares in the config file.
type Config struct {
	// Default is the effect where nothing else decides. Empty is [Deny].
	Default string   `yaml:"default"`
	Domains []Domain `yaml:"domains"`
	// Rules, unless it is nil, replaces the default rules.
	Rules []Rule `yaml:"rules"`
}

// Domain is a catalogue of system permissions, each written component:privilege.
type Domain struct {
	Name        string        `yaml:"name"`
	Permissions []string      `yaml:"permissions"`
	Groups      []SystemGroup `yaml:"groups"`
}

// SystemGroup is a read-only permission group, and the system roles that have it.
type SystemGroup struct {
	Name        string   `yaml:"name"`
	Permissions []string `yaml:"permissions"`
	Roles       []string `yaml:"roles"`
}

// Definitions is all that admins define, but for the resources. Users are named
// by id. A stored value is shared: change a clone.
type Definitions struct {
	CustomPermissions []string          `json:"custom_permissions" yaml:"custom_permissions"`
	PermissionGroups  []PermissionGroup `json:"permission_groups" yaml:"permission_groups"`
	Roles             []Role            `json:"roles" yaml:"roles"`
	Groups            []Group           `json:"groups" yaml:"groups"`
	Types             []Type            `json:"resource_types" yaml:"resource_types"`
	Collections       []Collection      `json:"collections" yaml:"collections"`
	// Rules are the application's. Nil means the default ones.
	Rules []Rule `json:"rules" yaml:"rules"`
	// DeletedRoles holds the folded names of the custom roles that there once were. It is no part of a document.
	DeletedRoles []string `json:"deleted_roles,omitempty"`
}

// NoteDeletedRoles remembers the roles that earlier definitions had and d lacks.
func (d *Definitions) NoteDeletedRoles(before *Definitions) {
	names, stays := slices.Clone(before.DeletedRoles), make(map[string]bool, len(d.Roles))
	for _, r := range before.Roles {
		names = append(names, mappers.Fold(r.Name))
	}
	for _, r := range d.Roles {
		stays[mappers.Fold(r.Name)] = true
	}
	d.DeletedRoles = slices.DeleteFunc(names, func(name string) bool { return stays[name] })
}

// PermissionGroup is a named set of one domain's permissions.
type PermissionGroup struct {
	Name        string   `json:"name" yaml:"name"`
	Permissions []string `json:"permissions" yaml:"permissions"`
}

// The values of [Role.Organizations].
const (
	Single   = "single"
	Multiple = "multiple"
)

// Role is a custom role.
type Role struct {
	Name             string   `json:"name" yaml:"name"`
	PermissionGroups []string `json:"permission_groups,omitempty" yaml:"permission_groups" doc:"At most one a domain"`
	Organizations    string   `json:"organizations,omitempty" yaml:"organizations" enum:"single,multiple" doc:"Whether a group that carries it may span organizations"`
}

// Group is what a group carries for its members.
type Group struct {
	Org  string `json:"org" yaml:"org"`
	Name string `json:"name" yaml:"name"`
	Carried
}

// Carried is the part of a [Group] that admins set.
type Carried struct {
	Role     string   `json:"role,omitempty" yaml:"role"`
	Spans    []string `json:"spans,omitempty" yaml:"spans" doc:"Further organizations, for a role that is for several"`
	Tags     []string `json:"tags,omitempty" yaml:"tags"`
	Policies []Policy `json:"data_policies,omitempty" yaml:"data_policies"`
}

// Policy selects the rows for which all of its filters hold.
type Policy struct {
	Name    string   `json:"name" yaml:"name"`
	Dataset string   `json:"dataset,omitempty" yaml:"dataset" doc:"Left out: every dataset"`
	Filters []Filter `json:"filters" yaml:"filters"`
}

// Filter compares a field with values. It is data, and never a piece of a query.
type Filter struct {
	Field  string   `json:"field" yaml:"field"`
	Op     string   `json:"op" yaml:"op" enum:"eq,ne,lt,le,gt,ge,in,not_in,starts_with"`
	Values []string `json:"values" yaml:"values"`
}

// Type is a kind of resource.
type Type struct {
	Name string `json:"name" yaml:"name"`
	// Permission is domain:component.
	Permission string `json:"permission" yaml:"permission"`
	Container  string `json:"container,omitempty" yaml:"container"`
	// Actions are each NAME or NAME:PRIVILEGE.
	Actions   []string `json:"actions,omitempty" yaml:"actions"`
	Ownerless bool     `json:"ownerless,omitempty" yaml:"ownerless"`
}

// Collection is a set of resources that share rules.
type Collection struct {
	Name string `json:"name" yaml:"name"`
	// Org, if set, is the only one whose resources it may hold, and whose admins may change it.
	Org   string `json:"org,omitempty" yaml:"org"`
	Rules []Rule `json:"rules,omitempty" yaml:"rules"`
}

// The effects of a rule.
const (
	Allow = "allow"
	Deny  = "deny"
)

// Rule allows or denies an action to someone.
type Rule struct {
	Who    string `json:"who" yaml:"who" doc:"user:USER, owner, role:ROLE, group:GROUP or everybody"`
	Action string `json:"action" yaml:"action"`
	Type   string `json:"type,omitempty" yaml:"type" doc:"Left out: every type"`
	Effect string `json:"effect" yaml:"effect" enum:"allow,deny"`
	// MembersOnly is set on what an organization's own people write, wherever it would otherwise reach past them.
	MembersOnly bool `json:"members_only,omitempty" yaml:"members_only" doc:"It allows only people of the resource's organization"`
}

// Same reports whether two rules say the same, whomever they reach.
func (r Rule) Same(other Rule) bool {
	other.MembersOnly = r.MembersOnly
	return r == other
}

// Group returns the group that the rule names, if it names one.
func (r Rule) Group() (string, bool) {
	kind, name := splitWho(r.Who)
	return name, kind == aGroup
}

// String words the rule, as in "deny role:intern access on scenario".
func (r Rule) String() string {
	text := strings.TrimSuffix(r.Effect+" "+r.Who+" "+r.Action+" on "+r.Type, " on ")
	if r.MembersOnly {
		return text + ", for members only"
	}
	return text
}

const userPrefix = "user:"

// User returns the user whom the rule names, if it names one.
func (r Rule) User() (string, bool) {
	if len(r.Who) > len(userPrefix) && strings.EqualFold(r.Who[:len(userPrefix)], userPrefix) {
		return strings.TrimSpace(r.Who[len(userPrefix):]), true
	}
	return "", false
}

// ForUser returns the rule, naming that user.
func (r Rule) ForUser(user string) Rule {
	r.Who = userPrefix + user
	return r
}

// Clone returns a copy that shares nothing. A nil value is an empty one.
func (d *Definitions) Clone() *Definitions {
	clone := &Definitions{}
	data, _ := json.Marshal(d) // plain values cannot fail
	_ = json.Unmarshal(data, clone)
	return clone
}

// EachRule calls fn for the rules of the application and of every collection.
func (d *Definitions) EachRule(fn func(*Rule)) {
	lists := [][]Rule{d.Rules}
	for _, c := range d.Collections {
		lists = append(lists, c.Rules)
	}
	for _, rules := range lists {
		for i := range rules {
			fn(&rules[i])
		}
	}
}

// Named is an entry of a list of [Definitions].
type Named interface{ Label() string }

// Label implements [Named].
func (g PermissionGroup) Label() string { return g.Name }

// Label implements [Named].
func (r Role) Label() string { return r.Name }

// Label implements [Named].
func (g Group) Label() string { return g.Name + " in " + g.Org }

// Label implements [Named].
func (t Type) Label() string { return t.Name }

// Label implements [Named].
func (c Collection) Label() string { return c.Name }

// Index returns where the entry with that label is, in any case, or -1.
func Index[T Named](list []T, label string) int {
	label = mappers.Fold(label)
	return slices.IndexFunc(list, func(entry T) bool { return mappers.Fold(entry.Label()) == label })
}

// Sort puts the lists in their one order. The order of rules is kept.
func (d *Definitions) Sort() {
	slices.Sort(d.CustomPermissions)
	d.CustomPermissions = slices.Compact(d.CustomPermissions)
	sortNamed(d.PermissionGroups)
	sortNamed(d.Roles)
	sortNamed(d.Groups)
	sortNamed(d.Types)
	sortNamed(d.Collections)
}

func sortNamed[T Named](list []T) {
	slices.SortFunc(list, func(a, b T) int { return strings.Compare(mappers.Fold(a.Label()), mappers.Fold(b.Label())) })
}

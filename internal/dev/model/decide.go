package model

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"time"
)

// Definitions are the roles, rules and resources. Whoever uses the model changes them directly.
type Definitions struct {
	// Roles holds each custom role's permission groups, and PermissionGroups each custom group's permissions.
	Roles, PermissionGroups map[string][]string
	Carried                 map[Access]Carried
	// Resources are by "TYPE/ID".
	Resources   map[string]*Resource
	Collections map[string][]Rule
	// Rules are the application's. While they are nil, an owner may do everything.
	Rules []Rule
}

// Carried is what comes with a group.
type Carried struct {
	Role        string
	Spans, Tags []string
}

// Resource is a thing to protect. Org is empty for one that has a container.
type Resource struct {
	Org, Container      string
	Owner, Locker       *Share
	LockEnd             time.Time
	Collections, Tags   []string
	Public, Unpublished bool
	Rules               []Rule
}

// Rule is about User or else Who, which is owner, role:ROLE, group:GROUP or everybody.
type Rule struct {
	User        *Share
	Who, Action string
	Allow       bool
}

func (r Rule) denial() string {
	if r.Allow {
		return ""
	}
	return cmp.Or(r.Who, "user")
}

var privileges = map[string]string{"access": "view", "modify": "edit", "delete": "delete", "permissions": "share"}

// systemGroups hold, of the docs' permissions, those that the model is asked about.
var systemGroups = map[string][]string{
	"portal-viewer": {"portal:dashboard:view"},
	"portal-editor": {"portal:dashboard:view", "portal:dashboard:edit", "portal:workspace:view", "portal:workspace:edit",
		"portal:scenario:view", "portal:scenario:edit"},
	"portal-admin":             {"portal:*:view", "portal:*:edit", "portal:*:delete", "portal:*:share"},
	"portal-owner":             {"portal:*:*"},
	"portal-permissions-admin": {"portal:role:*", "portal:permissions:*"},
	"rda-read":                 {"rda:dataset:view"},
}

// Groups returns a role's permission groups.
func (m *Model) Groups(role string) []string {
	if groups, custom := m.Roles[role]; custom {
		return groups
	} else if role == "viewer" && m.Config.Domain {
		return []string{"portal-viewer", "rda-read"}
	}
	return []string{"portal-" + role}
}

func (m *Model) gives(a Access, permission string) bool {
	if a == (Access{Org: Instance, Role: "admin"}) {
		return true
	}
	return a.Role != "" && slices.ContainsFunc(m.Groups(a.Role), func(group string) bool {
		return slices.ContainsFunc(slices.Concat(systemGroups[group], m.PermissionGroups[group]), func(held string) bool {
			matches, _ := path.Match(held, permission)
			return matches
		})
	})
}

// administers reports whether a grant is a role that manages people, whatever it is called.
func (m *Model) administers(a Access) bool {
	return a.Role != "" && (a.Org == Instance || slices.ContainsFunc([]string{"user", "group", "role", "permissions"}, func(component string) bool {
		return m.gives(a, "portal:"+component+":edit")
	}))
}

// May reports whether a user has a permission in an organization. One of a domain that the config lacks is nobody's.
func (m *Model) May(u *User, org, permission string) bool {
	known := slices.Contains(m.orgs, org) && (m.Config.Domain || !strings.HasPrefix(permission, "rda:"))
	return known && slices.ContainsFunc(m.InEffect(u), func(a Access) bool {
		return (a.Org == org || a.Org == Instance) && m.gives(a, permission)
	})
}

// Decide goes through the docs' lines. denial is the rule or the lock that denies, as "user", "lock" or a rule's Who.
func (m *Model) Decide(u *User, action, ref string) (allowed bool, denial string) {
	r := m.Resources[ref]
	if r == nil || !m.Live(u) {
		return r != nil && m.Admitted(u) && action == "access" && r.Public, ""
	}
	container := m.Resources[r.Container]
	if container == nil {
		container = &Resource{Org: r.Org}
	}
	held := m.heldIn(u, container.Org)
	locked := r.Locker != nil && !r.Locker.is(u) && (r.LockEnd.IsZero() || r.LockEnd.After(m.Now()))
	if locked && (action == "modify" || action == "delete") {
		return false, "lock"
	}
	if action == "permissions" && slices.ContainsFunc(held, func(a Access) bool { return a.Org == Instance && a.Role != "" }) {
		return true, ""
	}
	member := slices.ContainsFunc(held, func(a Access) bool { return a.Org != Instance || a.Role != "" })
	application := keep(m.AppRules(), func(rule Rule) bool { return !rule.Allow || member })
	for _, rules := range [][]Rule{r.Rules, container.Rules, m.pooled(r), m.pooled(container), application} {
		if rule, ok := best(rules, u, action, r, held); ok {
			return rule.Allow, rule.denial()
		}
	}
	tagged := slices.ContainsFunc(held, func(a Access) bool {
		return slices.ContainsFunc(m.Carried[a].Tags, func(tag string) bool { return slices.Contains(r.Tags, tag) })
	})
	if action == "access" && (r.Public || tagged) {
		return true, ""
	}
	kind, _, _ := strings.Cut(ref, "/")
	may := func(privilege string) bool { return m.May(u, container.Org, "portal:"+kind+":"+privilege) }
	if action == "access" && r.Unpublished {
		return may("edit"), ""
	}
	return may(privileges[action]), ""
}

// heldIn returns what counts in an organization: what is held there or in instance, and the groups that span it.
func (m *Model) heldIn(u *User, org string) []Access {
	return keep(m.InEffect(u), func(a Access) bool {
		return a.Org == org || a.Org == Instance || slices.Contains(m.Carried[a].Spans, org)
	})
}

// AppRules returns the application's rules.
func (m *Model) AppRules() (rules []Rule) {
	if m.Rules != nil {
		return m.Rules
	}
	for _, action := range []string{"access", "modify", "delete", "create", "permissions"} {
		rules = append(rules, Rule{Who: "owner", Action: action, Allow: true})
	}
	return rules
}

func (m *Model) pooled(r *Resource) (rules []Rule) {
	for _, name := range r.Collections {
		rules = append(rules, m.Collections[name]...)
	}
	return rules
}

// best returns the most specific rule that matches. A denial wins a tie.
func best(rules []Rule, u *User, action string, r *Resource, held []Access) (Rule, bool) {
	for _, matches := range []func(Rule) bool{
		func(rule Rule) bool { return rule.User.is(u) },
		func(rule Rule) bool { return rule.Who == "owner" && r.Owner.is(u) },
		func(rule Rule) bool {
			return slices.ContainsFunc(held, func(a Access) bool { return rule.Who == "role:"+a.Role || rule.Who == "group:"+a.Group })
		},
		func(rule Rule) bool { return rule.Who == "everybody" },
	} {
		found := keep(rules, func(rule Rule) bool { return rule.Action == action && matches(rule) })
		if len(found) > 0 {
			return found[max(slices.IndexFunc(found, func(rule Rule) bool { return !rule.Allow }), 0)], true
		}
	}
	return Rule{}, false
}

// eachRules replaces every list of rules by what change makes of it.
func (m *Model) eachRules(change func([]Rule) []Rule) {
	m.Rules = change(m.Rules)
	for name, rules := range m.Collections {
		m.Collections[name] = change(rules)
	}
	for _, r := range m.Resources {
		r.Rules = change(r.Rules)
	}
}

// Reset removes every rule but the defaults.
func (m *Model) Reset() { m.eachRules(func([]Rule) []Rule { return nil }) }

// InUse reports whether a user, a group or a rule has a role.
func (m *Model) InUse(role string) (used bool) {
	for _, u := range m.Users {
		used = used || slices.ContainsFunc(m.grants(u), func(g grant) bool { return g.Role == role })
	}
	for _, c := range m.Carried {
		used = used || c.Role == role
	}
	m.eachRules(func(rules []Rule) []Rule {
		used = used || slices.ContainsFunc(rules, func(r Rule) bool { return r.Who == "role:"+role })
		return rules
	})
	return used
}

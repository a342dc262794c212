package access

import (
	"cmp"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

var operators = []string{"eq", "ne", "lt", "le", "gt", "ge", "starts_with", "in", "not_in"}

// Definitions checks d, which the checker then goes by. The schema is good only if
// there is no fault.
func (c *Checker) Definitions(config Config, d *Definitions) *Schema {
	if !c.sizes(d) {
		c.Use(NewSchema(config, nil))
		return c.schema
	}
	entries(c, "resource_types", d.Types, c.resourceType)
	c.Use(NewSchema(config, d))
	for i, t := range d.Types {
		c.subject = "resource_types " + t.Name
		c.nesting(item("resource_types", i)+".container", t)
	}
	for i := range d.CustomPermissions {
		c.subject = "custom_permissions " + d.CustomPermissions[i]
		at := item("custom_permissions", i)
		if p, err := ParsePermission(d.CustomPermissions[i]); err == nil && p.Domain != Custom {
			c.fault(at, "%s is not in the domain custom; write it as component:privilege", p)
		} else {
			c.permission(at, &d.CustomPermissions[i])
		}
	}
	entries(c, "permission_groups", d.PermissionGroups, c.permissionGroup)
	entries(c, "roles", d.Roles, c.customRole)
	entries(c, "groups", d.Groups, c.group)
	entries(c, "collections", d.Collections, func(path string, collection *Collection) {
		if c.name(path+".name", collection.Name); collection.Org != "" {
			c.org(path+".org", &collection.Org)
		}
		c.rules(path+".rules", collection.Rules)
	})
	c.subject = "rules"
	c.rules("rules", d.Rules)
	if len(c.Faults) == 0 {
		d.Sort()
		c.Use(NewSchema(config, d))
	}
	return c.schema
}

// sizes reports whether the definitions are small enough to compile.
func (c *Checker) sizes(d *Definitions) bool {
	before := len(c.Faults)
	c.within("resource_types", len(d.Types), maxEntries)
	c.within("custom_permissions", len(d.CustomPermissions), maxEntries)
	c.within("permission_groups", len(d.PermissionGroups), maxEntries)
	c.within("roles", len(d.Roles), maxEntries)
	c.within("groups", mostInOne(d.Groups, func(g Group) string { return g.Org }), maxEntries)
	c.within("collections", mostInOne(d.Collections, func(c Collection) string { return c.Org }), maxEntries)
	for i, t := range d.Types {
		c.subject = "resource_types " + t.Name
		c.within(item("resource_types", i)+".actions", len(t.Actions), maxLabels)
	}
	if held := countHeld(d); held > maxHeld && !c.excuses(flaw{"roles", "permissions"}, held) {
		c.refuse("roles", "the roles have %d permissions between them, and the limit is %d; use wildcards, or fewer roles", held, maxHeld)
	}
	return len(c.Faults) == before
}

// mostInOne counts the entries of the organization that has most, so that none can use up another's room.
func mostInOne[T any](list []T, orgOf func(T) string) (most int) {
	counts := map[string]int{}
	for _, entry := range list {
		org := mappers.Fold(orgOf(entry))
		counts[org]++
		most = max(most, counts[org])
	}
	return most
}

func countHeld(d *Definitions) (held int) {
	sizes := make(map[string]int, len(d.PermissionGroups))
	for _, g := range d.PermissionGroups {
		sizes[mappers.Fold(g.Name)] = len(g.Permissions)
	}
	for _, role := range d.Roles {
		for _, name := range role.PermissionGroups {
			held += max(sizes[mappers.Fold(name)], 1)
		}
	}
	return held
}

func (c *Checker) resourceType(path string, t *Type) {
	if c.word(path+".name", &t.Name); t.Name == Organization {
		c.fault(path+".name", "%s is reserved for questions about permissions; choose another name", Organization)
	}
	t.Permission, t.Container = strings.ToLower(t.Permission), strings.ToLower(t.Container)
	if domain, component, _ := strings.Cut(t.Permission, ":"); !word.MatchString(domain) || !word.MatchString(component) {
		c.fault(path+".permission", "%.80q must be domain:component, such as portal:dashboard", t.Permission)
	}
	for i, text := range t.Actions {
		name, privilege, has := strings.Cut(text, ":")
		if c.word(item(path+".actions", i), &name); has {
			c.word(item(path+".actions", i), &privilege)
			name += ":" + privilege
		}
		t.Actions[i] = name
	}
}

// nesting lets a type hold its own kind, as folders do, and refuses any longer circle.
func (c *Checker) nesting(path string, t Type) {
	if t.Container != "" && c.schema.types[t.Container] == nil {
		c.fault(path, "there is no resource type %.80q; use one of %s", t.Container, keysOf(c.schema.types))
	}
	at := c.schema.types[t.Container]
	for steps := 0; at != nil && t.Container != t.Name && steps < maxLabels; at, steps = c.schema.types[at.Container], steps+1 {
		if at.Name == t.Name {
			c.fault(path, "the containers form a cycle, which leads from %s through %s and back; break it", t.Name, t.Container)
			return
		}
	}
}

func (c *Checker) permissionGroup(path string, g *PermissionGroup) {
	c.name(path+".name", g.Name)
	if known, _ := c.schema.PermissionGroup(g.Name); known.System {
		c.fault(path+".name", "%s is a system permission group, which is read-only; clone it under another name", known.Name)
	}
	if len(g.Permissions) == 0 {
		c.fault(path+".permissions", "the permission group %.80q has no permission; list some", g.Name)
	}
	domain := ""
	for i := range g.Permissions {
		at := item(path+".permissions", i)
		if p, ok := c.permission(at, &g.Permissions[i]); ok {
			if domain = cmp.Or(domain, p.Domain); p.Domain != domain {
				c.fault(at, "%s is not in the domain %s, and a permission group has just one; make a second group", p, domain)
			}
		}
	}
}

func (c *Checker) customRole(path string, r *Role) {
	c.name(path+".name", r.Name)
	if _, system := mappers.Role(r.Name); system || strings.EqualFold(r.Name, "none") {
		c.fault(path+".name", "%s is a system role's name, and those are read-only; clone one under another name", r.Name)
	}
	if r.Organizations = cmp.Or(strings.ToLower(r.Organizations), Single); r.Organizations == "several" {
		r.Organizations = Multiple
	} else if r.Organizations != Single && r.Organizations != Multiple {
		c.fault(path+".organizations", "organizations must be single or multiple")
	}
	byDomain := map[string]string{}
	for i, name := range r.PermissionGroups {
		switch g, ok := c.schema.PermissionGroup(name); {
		case !ok:
			c.fault(item(path+".permission_groups", i), "role %.80q names the permission group %.80q, which does not exist", r.Name, name)
		case byDomain[g.Domain] != "":
			c.fault(item(path+".permission_groups", i), "%s and %s are both of the domain %s, and a role has one group a domain; join them", byDomain[g.Domain], g.Name, g.Domain)
		default:
			byDomain[g.Domain], r.PermissionGroups[i] = g.Name, g.Name
		}
	}
}

func (c *Checker) group(path string, g *Group) {
	c.org(path+".org", &g.Org)
	if c.name(path+".name", g.Name); g.Org == mappers.Instance && mappers.Fold(g.Name) == allUsers {
		c.fault(path+".name", "%s can carry nothing; use onboarding.setup", allUsers)
	} else if spelling, ok := c.Catalog.Group(g.Org, g.Name); ok {
		g.Name = spelling
	}
	var role RoleView
	if g.Role != "" {
		role = c.role(path+".role", &g.Role)
		if _, err := mappers.RoleIn(g.Org, g.Role); err != nil && role.Name != "" && (role.System || g.Org == mappers.Instance) {
			c.fault(path+".role", "the role %s cannot be held in %s", g.Role, g.Org)
		}
	}
	if len(g.Spans) > 0 && role.Organizations != Multiple {
		c.fault(path+".spans", "group %.80q can span organizations only with a role whose organizations is multiple", g.Name)
	}
	for i := range g.Spans {
		if c.org(item(path+".spans", i), &g.Spans[i]); g.Spans[i] == mappers.Instance {
			c.fault(item(path+".spans", i), "no group spans instance; list the organizations")
		}
	}
	c.labels(path+".tags", &g.Tags)
	if !c.within(path+".data_policies", len(g.Policies), maxLabels) {
		return
	}
	for i := range g.Policies {
		c.policy(item(path+".data_policies", i), &g.Policies[i])
		if slices.ContainsFunc(g.Policies[:i], func(p Policy) bool { return p.Name == g.Policies[i].Name }) {
			c.fault(item(path+".data_policies", i)+".name", "an earlier policy has this name; give each its own")
		}
	}
}

func (c *Checker) policy(path string, p *Policy) {
	if c.name(path+".name", p.Name); p.Dataset != "" {
		c.name(path+".dataset", p.Dataset)
	}
	if len(p.Filters) == 0 {
		c.fault(path+".filters", "the policy has no filter; give one a field, an op and values")
	}
	for i := range p.Filters {
		f, at := &p.Filters[i], item(path+".filters", i)
		c.name(at+".field", f.Field)
		switch f.Op = strings.ToLower(f.Op); {
		case !slices.Contains(operators, f.Op):
			c.fault(at+".op", "the op must be one of %s", strings.Join(operators, ", "))
		case len(f.Values) == 0 || len(f.Values) > 1 && f.Op != "in" && f.Op != "not_in":
			c.fault(at+".values", "in and not_in take one value or more, and the others exactly one")
		}
	}
}

// Config checks what can be checked of a config alone. Its rules may name custom
// roles, groups and types, which are stored elsewhere.
func (c *Checker) Config(config *Config) {
	if config.Default = cmp.Or(strings.ToLower(config.Default), Deny); config.Default != Allow && config.Default != Deny {
		c.fault("default", "must be deny or allow")
	}
	for i := range config.Domains {
		if c.word(item("domains", i)+".name", &config.Domains[i].Name); config.Domains[i].Name == Custom {
			c.fault(item("domains", i)+".name", "custom is the domain of the permissions that admins add; choose another name")
		}
	}
	c.Use(NewSchema(*config, nil))
	seen := map[string]bool{}
	for _, g := range portalDomain.Groups {
		seen[g.Name] = true
	}
	for i := range config.Domains {
		c.domain(item("domains", i), &config.Domains[i], seen)
	}
	for i := range config.Rules {
		r, at := &config.Rules[i], item("rules", i)
		r.Type, r.Effect = strings.ToLower(r.Type), strings.ToLower(r.Effect)
		c.word(at+".action", &r.Action)
		switch kind, name := splitWho(r.Who); {
		case kind == nobody || kind == aUser:
			c.fault(at+".who", "must be owner, role:ROLE, group:GROUP or everybody; rules for a user are imported")
		case r.Effect != Allow && r.Effect != Deny:
			c.fault(at+".effect", "must be allow or deny")
		case kind == aRole:
			system, _ := mappers.Role(name)
			r.Who = "role:" + cmp.Or(system, name)
		}
	}
}

func (c *Checker) domain(path string, d *Domain, seen map[string]bool) {
	own := func(path string, texts []string) {
		for i, text := range d.qualify(texts) {
			if p, ok := c.permission(item(path, i), &text); ok && p.Domain != d.Name {
				c.fault(item(path, i), "must be in the domain %s; write it as component:privilege", d.Name)
			}
		}
	}
	own(path+".permissions", d.Permissions)
	for i := range d.Groups {
		g, at := &d.Groups[i], item(path+".groups", i)
		if c.name(at+".name", g.Name); seen[mappers.Fold(g.Name)] {
			c.fault(at+".name", "another permission group has this name")
		}
		seen[mappers.Fold(g.Name)] = true
		own(at+".permissions", g.Permissions)
		for j := range g.Roles {
			c.role(item(at+".roles", j), &g.Roles[j])
		}
	}
}

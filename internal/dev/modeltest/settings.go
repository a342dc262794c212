package modeltest

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/dev/model"
)

// settings are the config, as the keys that the steps reload and restart change.
type settings map[string]string

// setting is one such key. Its first value is the one that a world starts with.
type setting struct {
	key    string
	values []string
	// takes is set if the values after the first only take away from what the first gives.
	takes bool
}

var menu = []setting{
	{"partner_realm", []string{"on", "off"}, true},
	{"partner_trusted", []string{"off", "on"}, false},
	{"relink_by", []string{"off", "email"}, false},
	{"south", []string{"on", "off"}, true},
	{"sync_mode", []string{"mirror", "additive", "managed"}, false},
	{"orgs_pattern", []string{"on", "typo", "off"}, true},
	{"teams_pattern", []string{"on", "typo", "off"}, true},
	{"roles_pattern", []string{"on", "typo", "off"}, true},
	{"instance_admins", []string{"a,b", "a", "b", "none"}, true},
	{"default_role", []string{"editor", "none"}, true},
	{"static", []string{"off", "on"}, false},
	{"viewer_on_login", []string{"off", "on"}, false},
	{"require_entitlement", []string{"off", "on"}, false},
	{"activation", []string{"private", "open"}, false},
	{"setup", []string{"off", "on"}, false},
	{"domain", []string{"on", "off"}, true},
	{"subsystem", []string{"warehouse", "lake", "off"}, true},
	{"subsystem_rules", []string{"all", "viewer", "crew", "none"}, true},
	{"only_with_roles", []string{"off", "on"}, false},
}

func firstSettings() settings {
	s := settings{}
	for _, item := range menu {
		s[item.key] = item.values[0]
	}
	return s
}

var toolRules = []model.ToolRule{
	{Access: model.Access{Role: "viewer"}, Grant: "{ORG_NAME}_read"},
	{Access: model.Access{Role: "editor"}, Grant: "{ORG_NAME}_write"},
	{Access: model.Access{Org: "north", Group: "crew"}, Grant: "crew"},
	{Access: model.Access{Org: model.Instance, Role: "admin"}, Grant: "dba"},
}

// when returns the items if a key has a value, and otherwise none.
func when[T any](s settings, key, value string, items ...T) []T {
	if s[key] != value {
		return []T{}
	}
	return items
}

func (s settings) config() model.Config {
	partner := when(s, "partner_realm", "on", "partner")
	c := model.Config{
		Realms:        append([]string{"main"}, partner...),
		Trusted:       when(s, "partner_trusted", "on", partner...),
		Organizations: append([]string{"north"}, when(s, "south", "on", "south")...),
		Mode:          s["sync_mode"], DefaultRole: s["default_role"],
		Static:        when(s, "static", "on", model.Access{Org: "north", Role: "viewer"}, model.Access{Org: "north", Group: "board"}),
		Setup:         when(s, "setup", "on", model.Access{Org: "north", Role: "contributor"}, model.Access{Org: "north", Group: "crew"}),
		ViewerOnLogin: s["viewer_on_login"] == "on", RequireEntitlement: s["require_entitlement"] == "on", Open: s["activation"] == "open",
		Domain: s["domain"] == "on", OnlyWithRoles: s["only_with_roles"] == "on",
		Relink: s["relink_by"] == "email", Patterns: []string{}, InstanceAdmins: []string{},
	}
	for _, p := range [][2]string{
		{"orgs_pattern", "/orgs/{ORG_NAME}/{ROLE_NAME}"},
		{"teams_pattern", "/teams/{ORG_NAME}/{GROUP_NAME}"},
		{"roles_pattern", "is-{ORG_NAME}-{ROLE_NAME}"},
	} {
		typo := strings.Replace(p[1], "s", "z", 1)
		c.Patterns = slices.Concat(c.Patterns, when(s, p[0], "on", p[1]), when(s, p[0], "typo", typo))
	}
	for letter := range strings.SplitSeq(s["instance_admins"], ",") {
		if letter != "none" {
			c.InstanceAdmins = append(c.InstanceAdmins, letter+"@example.com")
		}
	}
	c.ToolRules = map[string][]model.ToolRule{"all": toolRules, "viewer": toolRules[:1], "crew": toolRules[2:]}[s["subsystem_rules"]]
	return c
}

type object = map[string]any

const hintSecret = "what the jar would sign its questions with"

// configFile returns the product's config, as JSON, which is YAML too.
func (w *World) configFile(s settings) []byte {
	c := s.config()
	var realms []object
	var names []string
	for _, realm := range c.Realms {
		name := w.Keycloak.Realm(realm)
		names = append(names, name)
		entry := object{"name": name, "client_secret": "unused", "link_by_email": true, "trusted": slices.Contains(c.Trusted, realm)}
		if realms = append(realms, entry); c.Relink {
			entry["relink_by"] = "email"
		}
	}
	domain := object{
		"name": "rda", "permissions": []string{"dataset:view"},
		"groups": []object{{"name": "rda-read", "permissions": []string{"dataset:view"}, "roles": []string{"viewer"}}},
	}
	text, _ := json.Marshal(object{ // maps of text and flags always encode
		"database":      object{"url": w.Database},
		"nats":          object{"listen": "127.0.0.1:1", "token": "never listened with, since no daemon runs"},
		"keycloak":      object{"url": w.issuer.URL, "hint_secret": hintSecret, "realms": realms},
		"api":           object{"rate_limit": object{"per_second": 0}},
		"guard":         object{"max_users": 1, "max_percent": 1, "window": "1h"},
		"organizations": c.Organizations,
		"onboarding":    onboarding(c, names),
		"access":        object{"domains": when(s, "domain", "on", domain)},
		"subsystems":    w.subsystems(s["subsystem"], c),
	})
	return text
}

func onboarding(c model.Config, realms []string) object {
	mappings := []object{}
	for _, pattern := range c.Patterns {
		from := "realm_roles"
		if pattern[0] == '/' {
			from = "groups"
		}
		mappings = append(mappings, object{"pattern": pattern, "from": from})
	}
	entries := func(list []model.Access) []object {
		if len(list) == 0 {
			return []object{}
		}
		return []object{{"org": list[0].Org, "role": list[0].Role, "groups": []string{list[1].Group}}}
	}
	return object{
		"realms": realms, "sync_mode": c.Mode, "mappings": mappings, "default_role": c.DefaultRole, "instance_admins": c.InstanceAdmins,
		"static": entries(c.Static), "setup": entries(c.Setup), "viewer_on_login": c.ViewerOnLogin,
		"require_entitlement": c.RequireEntitlement, "activation": map[bool]string{true: "open", false: "private"}[c.Open],
		"restrict_org_creation": c.Mode == "managed", "profile": []object{{"name": "team"}},
	}
}

func (w *World) subsystems(name string, c model.Config) []object {
	list := []object{{"name": "wiki", "type": "sidecar"}}
	if name == "off" {
		return list
	}
	rules := []object{}
	for _, r := range c.ToolRules {
		rule := object{"grant": []string{r.Grant}}
		for key, value := range map[string]string{"org": r.Org, "role": r.Role, "group": r.Group} {
			if value != "" {
				rule[key] = value
			}
		}
		rules = append(rules, rule)
	}
	// The world's own tool takes the place of the one at this URL.
	return append(list, object{"name": name, "type": "postgres", "url": w.Database, "roles": rules, "only_with_roles": c.OnlyWithRoles})
}

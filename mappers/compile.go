package mappers

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// maxMappings bounds the work for one claim, which is tried against each mapping.
const maxMappings = 1000

// Compile checks config and prepares it for realms, of which the first is the
// default. With no realms, the rules apply to identities that name none. The
// error is a [Faults] that holds everything wrong with config.
func Compile(config Config, realms []Realm) (*Rules, error) {
	if len(realms) == 0 {
		realms = []Realm{{}}
	}
	c := compiler{customRole: config.CustomRole, rules: &Rules{
		createOrgs:    config.CreateOrganizations,
		viewerOnLogin: config.ViewerOnLogin,
		welcomes:      config.ViewerOnLogin || len(config.Static) > 0,
		deniedMessage: cmp.Or(strings.TrimSpace(config.DeniedMessage), "Ask your administrator for access."),
		first:         realms[0].Name,
		realms:        make(map[string]*realmRules, len(realms)),
	}}
	for _, realm := range realms {
		c.rules.realms[realm.Name] = &realmRules{trustEmail: realm.TrustEmail}
		c.realmNames = append(c.realmNames, realm.Name)
	}
	if !config.NoDefaultRealm {
		c.defaults = []*realmRules{c.rules.realm("")}
	}
	c.defaults = c.scope("realms", config.Realms)

	c.mode(config)
	c.defaultRole(config.DefaultRole)
	if len(config.Mappings) > maxMappings {
		c.fault("mappings", "there are %d mappings, and the limit is %d; let placeholders cover several", len(config.Mappings), maxMappings)
	} else {
		for i, m := range config.Mappings {
			c.mapping(fmt.Sprintf("mappings[%d]", i), m)
		}
	}
	for i, s := range config.Static {
		c.static(fmt.Sprintf("static[%d]", i), s)
	}
	c.rules.admins = c.admins(config.InstanceAdmins)
	for _, realm := range c.defaults {
		realm.admins, realm.viewerOnLogin = c.rules.admins, config.ViewerOnLogin
	}
	if len(c.faults) > 0 {
		return nil, c.faults
	}
	return c.rules, nil
}

type compiler struct {
	rules       *Rules
	realmNames  []string
	defaults    []*realmRules // where a rule without realms applies
	staticRoles map[staticSlot]string
	faults      Faults
	customRole  func(path, name string) bool
}

// staticSlot has room for one static role.
type staticSlot struct {
	realm *realmRules
	org   string
}

func (c *compiler) fault(path, format string, args ...any) {
	c.faults = append(c.faults, Fault{Path: path, Message: fmt.Sprintf(format, args...)})
}

func (c *compiler) check(path string, err error) {
	if err != nil {
		c.fault(path, "%v", err)
	}
}

func (c *compiler) role(path, org, spelling string) (string, error) {
	if _, system := Role(spelling); !system && Fold(org) != Instance && c.customRole != nil && c.customRole(path, spelling) {
		return spelling, nil
	}
	return RoleIn(org, spelling)
}

func (c *compiler) scope(path string, names []string) []*realmRules {
	if len(names) == 0 {
		return c.defaults
	}
	var scope []*realmRules
	for i, name := range names {
		switch realm := c.rules.realms[name]; {
		case realm == nil:
			c.fault(fmt.Sprintf("%s[%d]", path, i), "%q is not one of the configured realms %q; add it to keycloak.realms", name, c.realmNames)
		case !slices.Contains(scope, realm):
			scope = append(scope, realm)
		}
	}
	return scope
}

func (c *compiler) mode(config Config) {
	mode := cmp.Or(syncMode(strings.ToLower(config.SyncMode)), additive)
	if mode != additive && mode != mirror && mode != managed {
		c.fault("sync_mode", "%q is not a sync mode; use additive, mirror or managed", config.SyncMode)
	}
	const clash = "under managed only Keycloak grants access; remove this key, or use sync_mode: mirror"
	if mode == managed && len(config.Static) > 0 {
		c.fault("static", clash)
	}
	if mode == managed && config.ViewerOnLogin {
		c.fault("viewer_on_login", clash)
	}
	c.rules.mode, c.rules.requireEntitlement = mode, mode == managed
	if config.RequireEntitlement != nil {
		c.rules.requireEntitlement = *config.RequireEntitlement
	}
}

func (c *compiler) defaultRole(spelling string) {
	if strings.EqualFold(spelling, "none") {
		return
	}
	role, err := c.role("default_role", "", cmp.Or(spelling, roleMember))
	if err != nil {
		c.fault("default_role", "%v, or none", err)
	}
	c.rules.defaultRole = role
}

func (c *compiler) static(path string, s Static) {
	scope := c.scope(path+".realms", s.Realms)
	switch {
	case s.Org == "":
		c.fault(path+".org", "a static rule needs an organization; set org")
	case Fold(s.Org) == Instance:
		c.fault(path+".org", "this would put everyone who logs in into %s; use instance_admins or a mapping", Instance)
		return
	default:
		c.check(path+".org", CheckName(s.Org))
	}
	if s.Role == "" && len(s.Groups) == 0 {
		c.fault(path, "this rule gives nothing; set role or groups")
	}
	grant := Grant{Org: s.Org, Source: SourceStatic, Rule: RuleStatic, Reason: "A static rule gives this to everyone who has logged in."}
	var grants []Grant
	for i, name := range s.Groups {
		c.check(fmt.Sprintf("%s.groups[%d]", path, i), CheckName(name))
		g := grant
		g.Group = name
		grants = append(grants, g)
	}
	if s.Role != "" {
		grant.Role = c.staticRole(path+".role", s, scope)
		grants = append(grants, grant)
	}
	for _, realm := range scope {
		realm.static = append(realm.static, grants...)
	}
}

func (c *compiler) staticRole(path string, s Static, scope []*realmRules) string {
	role, err := c.role(path, s.Org, s.Role)
	if err != nil {
		c.check(path, err)
		return ""
	}
	if c.staticRoles == nil {
		c.staticRoles = map[staticSlot]string{}
	}
	for _, realm := range scope {
		slot := staticSlot{realm, Fold(s.Org)}
		if other := c.staticRoles[slot]; other != "" && other != role {
			c.fault(path, "an earlier static rule gives %s in %q, and only one fallback role can apply; keep one", other, s.Org)
			break
		}
		c.staticRoles[slot] = role
	}
	return role
}

func (c *compiler) admins(entries []string) admins {
	byFold := make(admins, len(entries))
	for i, entry := range entries {
		local, domain, _ := strings.Cut(entry, "@")
		if domain == "" || local == "*" || strings.ContainsAny(domain, "@*,;<>") || domain[0] == '.' ||
			strings.ContainsFunc(entry, unicode.IsSpace) || CheckName(entry) != nil {
			c.fault(fmt.Sprintf("instance_admins[%d]", i), `%q is neither one address nor one domain; write "ada@example.com" or "@example.com"`, entry)
		}
		byFold[Fold(entry)] = append(byFold[Fold(entry)], entry)
	}
	return byFold
}

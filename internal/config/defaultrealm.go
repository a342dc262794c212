package config

import (
	"slices"

	"github.com/realmsync/realmsync/mappers"
)

// ReliesOnFirstRealm reports whether the file leaves anything to the first realm by default.
func (c *Config) ReliesOnFirstRealm() bool {
	return len(c.Onboarding.Realms) == 0 || !c.ExplicitLink || len(c.DefaultServices) > 0
}

// WithoutDefaultRealm returns a copy in which the first realm gets only what the file names it for: no
// rule, instance admin, link by email or service by default.
func (c *Config) WithoutDefaultRealm() *Config {
	next := *c
	next.Onboarding.NoDefaultRealm = true
	rules := next.Onboarding.Config
	// The roles were checked when the file was read.
	rules.CustomRole = func(string, string) bool { return true }
	if compiled, err := mappers.Compile(rules, c.Keycloak.RuleRealms()); err == nil {
		// Rules that do not compile are incomplete, and no realm is read under those.
		next.Rules = compiled
	}
	if !c.ExplicitLink {
		next.Keycloak.Realms = slices.Clone(c.Keycloak.Realms)
		next.Keycloak.Realms[0].LinkByEmail = false
	}
	next.API.Services = slices.Clone(c.API.Services)
	for _, i := range c.DefaultServices {
		next.API.Services[i].Realm = ""
	}
	return &next
}

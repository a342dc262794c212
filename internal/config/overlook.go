package config

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/mappers"
)

// dispensable matches the paths of what a removal can do without.
var dispensable = regexp.MustCompile(`^(subsystems\[|onboarding\.(mappings|static|setup|instance_admins)\[|keycloak\.realms\[\d+]\.client_secret)`)

// LoadForRemoval is [Load] for a command that takes access away. It leaves out the subsystems and the rules that
// are at fault, passes over a realm's secret that cannot be had, and lists those faults in [Config.Overlooked].
func LoadForRemoval(path string) (*Config, error) {
	l, err := read(path, os.Environ(), nil)
	if err != nil {
		return nil, err
	}
	l.ForRemoval = true
	err = l.doc.Err()
	faults, _ := errors.AsType[document.Faults](err)
	if len(faults) == 0 || l.doc.Full() || slices.ContainsFunc(faults, func(f document.Fault) bool { return !dispensable.MatchString(f.Path) }) {
		return l.result()
	}
	o := &l.Onboarding
	l.Overlooked, l.Subsystems = faults, sound(l.Subsystems, "subsystems", faults)
	o.Mappings, o.Static = sound(o.Mappings, "onboarding.mappings", faults), sound(o.Static, "onboarding.static", faults)
	o.Setup, o.InstanceAdmins = sound(o.Setup, "onboarding.setup", faults), sound(o.InstanceAdmins, "onboarding.instance_admins", faults)
	rules := o.Config
	rules.CustomRole = func(string, string) bool { return true }
	if l.Rules, _ = mappers.Compile(rules, l.Keycloak.RuleRealms()); l.Rules == nil {
		return nil, err
	}
	return l.Config, nil
}

// sound returns the entries of a list that have no fault.
func sound[T any](list []T, path string, faults document.Faults) (kept []T) {
	for i, entry := range list {
		prefix := fmt.Sprintf("%s[%d]", path, i)
		if !slices.ContainsFunc(faults, func(f document.Fault) bool { return strings.HasPrefix(f.Path, prefix) }) {
			kept = append(kept, entry)
		}
	}
	return kept
}

// RulesAreIncomplete reports whether a rule was left out. Reading Keycloak would then take away what it gives.
func (c *Config) RulesAreIncomplete() bool {
	return slices.ContainsFunc(c.Overlooked, func(f document.Fault) bool { return strings.HasPrefix(f.Path, "onboarding.") })
}

// Reload is [Load] of the same file. A secret whose file can no longer be read keeps its value, with a warning.
func (c *Config) Reload() (*Config, error) {
	l, err := read(c.Path, os.Environ(), c.secretsByFile())
	if err != nil {
		return nil, err
	}
	return l.result()
}

func (c *Config) secretsByFile() map[string]string {
	k := c.Keycloak
	secrets := map[string]string{k.HintSecretFile: k.HintSecret, k.OldHintSecretFile: k.OldHintSecret}
	secrets[c.Database.URLFile], secrets[c.NATS.URLFile], secrets[c.NATS.TokenFile] = c.Database.URL, c.NATS.URL, c.NATS.Token
	for _, r := range k.Realms {
		secrets[r.ClientSecretFile] = r.ClientSecret
	}
	for _, s := range c.Subsystems {
		secrets[s.URLFile], secrets[s.PasswordFile] = s.URL, s.Password
		secrets[s.TokenFile], secrets[s.ClientSecretFile] = s.Token, s.ClientSecret
	}
	return secrets
}

var databaseKeys = regexp.MustCompile(`^(data_dir|database\.)`)

// LoadDatabase is [Load] for just DataDir and Database.
func LoadDatabase(path string) (*Config, error) {
	l, err := decode(path, os.Environ(), databaseKeys)
	if err != nil {
		return nil, err
	}
	l.database()
	return l.result()
}

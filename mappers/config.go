package mappers

import "strings"

// Config is the rules as they are written under onboarding. The zero value
// grants nothing and admits everyone.
type Config struct {
	// SyncMode is "additive" (the default), "mirror" or "managed".
	SyncMode string `yaml:"sync_mode"`
	// CreateOrganizations lets a grant name an organization that does not exist yet.
	CreateOrganizations bool `yaml:"create_organizations"`
	// DefaultRole comes with a mapped group. Empty means member; "none" means no role.
	DefaultRole string    `yaml:"default_role"`
	Mappings    []Mapping `yaml:"mappings"`
	Static      []Static  `yaml:"static"`
	// InstanceAdmins holds addresses, and domains written as "@example.com".
	InstanceAdmins []string `yaml:"instance_admins"`
	ViewerOnLogin  bool     `yaml:"viewer_on_login"`
	// RequireEntitlement, when nil, is true under managed and false otherwise.
	RequireEntitlement *bool  `yaml:"require_entitlement"`
	DeniedMessage      string `yaml:"denied_message"`
	// Realms are those that the rules apply to. Empty means the first.
	Realms []string `yaml:"realms"`
	// NoDefaultRealm makes an empty Realms mean none.
	NoDefaultRealm bool

	// CustomRole, if set, is asked about each role that a rule names and that is no
	// system role. One that it accepts gives nothing while the [Catalog] lacks it.
	CustomRole func(path, name string) bool `json:"-"`
}

// Mapping gives grants to whoever has a claim that matches its pattern.
type Mapping struct {
	Pattern string `yaml:"pattern"`
	// From is "groups" (the default), "realm_roles", "client_roles:CLIENT" or "attribute:NAME".
	From string `yaml:"from"`
	// Org, Group and Role supply what the pattern has no placeholder for.
	Org   string `yaml:"org"`
	Group string `yaml:"group"`
	Role  string `yaml:"role"`
	// Inherit, unless false, counts a subgroup's members as members of its ancestors.
	Inherit *bool `yaml:"inherit"`
	// Realms replaces [Config.Realms] for this rule.
	Realms []string `yaml:"realms"`
}

// Static gives a fallback role and groups to everyone who has logged in.
type Static struct {
	Org    string   `yaml:"org"`
	Role   string   `yaml:"role"`
	Groups []string `yaml:"groups"`
	// Realms replaces [Config.Realms] for this rule.
	Realms []string `yaml:"realms"`
}

// Realm is what the rules need to know about a Keycloak realm.
type Realm struct {
	Name string
	// TrustEmail counts every address in the realm as verified.
	TrustEmail bool
}

// Fault is one thing that is wrong with a [Config].
type Fault struct {
	// Path is the key at fault, such as "mappings[2].pattern".
	Path    string
	Message string
}

// Faults is the error that [Compile] returns.
type Faults []Fault

// Error returns one line for each fault.
func (f Faults) Error() string {
	lines := make([]string, len(f))
	for i, fault := range f {
		lines[i] = fault.Path + ": " + fault.Message
	}
	return strings.Join(lines, "\n")
}

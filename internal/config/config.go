// Package config reads realmsync's one YAML file, with the environment and the
// files of secrets that it names. No error of this package holds a secret.
package config

import (
	"log/slog"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Config is a valid configuration, with its defaults filled in. Paths are
// absolute, enums are in lower case, and each secret is in its own field even
// if it came from the File field beside it.
type Config struct {
	Listen string `yaml:"listen"`
	// PublicURL has no trailing slash. It defaults to the address in Listen.
	PublicURL     string        `yaml:"public_url"`
	TLS           TLS           `yaml:"tls"`
	DataDir       string        `yaml:"data_dir"`
	Log           Log           `yaml:"log"`
	Database      Database      `yaml:"database"`
	NATS          NATS          `yaml:"nats"`
	Keycloak      Keycloak      `yaml:"keycloak"`
	Organizations []string      `yaml:"organizations"`
	Onboarding    Onboarding    `yaml:"onboarding"`
	Access        access.Config `yaml:"access"`
	API           API           `yaml:"api"`
	Console       Console       `yaml:"console"`
	Sweep         Sweep         `yaml:"sweep"`
	Guard         Guard         `yaml:"guard"`
	Audit         Audit         `yaml:"audit"`
	Subsystems    []Subsystem   `yaml:"subsystems"`

	// Path is the file that was read.
	Path string
	// Rules is Onboarding, compiled.
	Rules *mappers.Rules
	// CustomRoles are those that the file names. Only the database knows whether they exist.
	CustomRoles []CustomRole
	// Warnings are for the log: what is allowed but probably not meant.
	Warnings []string
	// ForRemoval is set by [LoadForRemoval], and Overlooked holds the faults that it passed over.
	ForRemoval bool
	Overlooked document.Faults

	// ExplicitLink is set if the file gives the first realm's link_by_email. DefaultServices indexes the services that name no realm.
	ExplicitLink    bool
	DefaultServices []int
}

// TLS has both of its files, or neither.
type TLS struct {
	CertFile string `yaml:"cert_file"`
	KeyFile  string `yaml:"key_file"`
}

// Log says how and how much to log.
type Log struct {
	// Format is "text" or "json".
	Format    string `yaml:"format"`
	LevelName string `yaml:"level"`
	Level     slog.Level
}

// Database is PostgreSQL. An empty URL means a private one under DataDir.
type Database struct {
	URL     string `yaml:"url"`
	URLFile string `yaml:"url_file"`
}

// NATS is JetStream. An empty URL means a server in this process, which Listen
// opens to the sidecars that give Token.
type NATS struct {
	URL       string `yaml:"url"`
	URLFile   string `yaml:"url_file"`
	Listen    string `yaml:"listen"`
	Token     string `yaml:"token"`
	TokenFile string `yaml:"token_file"`
	// The rest is for an external server. TLS is our own certificate.
	CAFile string `yaml:"ca_file"`
	TLS
	CredsFile string `yaml:"creds_file"`
	Replicas  int    `yaml:"replicas"`
}

// Keycloak is the server and its realms, of which there is at least one.
type Keycloak struct {
	// URL has no trailing slash.
	URL string `yaml:"url"`
	// PublicURL is where users reach Keycloak, if its discovery document does not say.
	PublicURL string `yaml:"public_url"`
	// HintSecret is shared with the jar. Empty means that stored events are polled.
	HintSecret     string `yaml:"hint_secret"`
	HintSecretFile string `yaml:"hint_secret_file"`
	// OldHintSecret is accepted too, while the jars move to a new one.
	OldHintSecret     string        `yaml:"old_hint_secret"`
	OldHintSecretFile string        `yaml:"old_hint_secret_file"`
	CAFile            string        `yaml:"ca_file"`
	Snapshot          bool          `yaml:"snapshot"`
	PollInterval      time.Duration `yaml:"poll_interval"`
	// DirectoryInterval is DirectorySpec as a duration, and 0 where that is "off".
	DirectorySpec     string `yaml:"directory_interval"`
	DirectoryInterval time.Duration
	Realms            []Realm `yaml:"realms"`
}

// Realm is one Keycloak realm and the client that reads it.
type Realm struct {
	Name             string `yaml:"name"`
	ClientID         string `yaml:"client_id"`
	ClientSecret     string `yaml:"client_secret"`
	ClientSecretFile string `yaml:"client_secret_file"`
	Trusted          bool   `yaml:"trusted"`
	TrustEmail       bool   `yaml:"trust_email"`
	LinkByEmail      bool   `yaml:"link_by_email"`
	// RelinkBy is an attribute's name, "email", or empty.
	RelinkBy string `yaml:"relink_by"`
	// AlternateEmails is an attribute's name, or empty.
	AlternateEmails string   `yaml:"alternate_emails"`
	Audiences       []string `yaml:"audiences"`
}

// The values of [Onboarding.Activation].
const (
	ActivationPrivate = "private"
	ActivationOpen    = "open"
)

// Onboarding is the rules, and who becomes active.
type Onboarding struct {
	mappers.Config
	Activation string         `yaml:"activation"`
	Setup      []HandOut      `yaml:"setup"`
	Profile    []portal.Field `yaml:"profile"`
	// RestrictOrgCreation, when nil, is true.
	RestrictOrgCreation *bool `yaml:"restrict_org_creation"`
}

// HandOut is what setup gives in one organization.
type HandOut struct {
	Org    string   `yaml:"org"`
	Role   string   `yaml:"role"`
	Groups []string `yaml:"groups"`
}

// API says who may call the HTTP API as a service, and how much each caller may send.
type API struct {
	Services []Service `yaml:"services"`
	// RateLimit is each user's, in the console too.
	RateLimit        RateLimit `yaml:"rate_limit"`
	ServiceRateLimit RateLimit `yaml:"service_rate_limit"`
}

// Service is a Keycloak client that may register resources and ask about any user.
type Service struct {
	Realm    string `yaml:"realm"`
	ClientID string `yaml:"client_id"`
}

// Sweep says when the full comparison runs.
type Sweep struct {
	Spec     string `yaml:"schedule"`
	Timezone string `yaml:"timezone"`
	// Schedule is Spec in its time zone, or nil for "off".
	Schedule cron.Schedule
}

// Guard holds the removals of a window once they exceed both limits.
type Guard struct {
	MaxUsers   int           `yaml:"max_users"`
	MaxPercent float64       `yaml:"max_percent"`
	Window     time.Duration `yaml:"window"`
}

// Audit says how long the audit trail is kept. Zero is for ever.
type Audit struct {
	Retention time.Duration `yaml:"retention"`
}

// The values of [Subsystem.Type].
const (
	TypePostgres = "postgres"
	TypeSuperset = "superset"
	TypeAirflow  = "airflow"
	TypeSCIM     = "scim"
	TypeCommand  = "command"
	// TypeSidecar is provisioned by someone else, who reports to us.
	TypeSidecar = "sidecar"
)

// The values of [Subsystem.NameFrom].
const (
	NameFromPortal   = "portal"
	NameFromKeycloak = "keycloak"
)

// Subsystem is a tool in which accounts are kept.
type Subsystem struct {
	Connection
	// Title and PublicURL are how users know the tool, and where they open it.
	Title         string     `yaml:"title"`
	PublicURL     string     `yaml:"public_url"`
	NameFrom      string     `yaml:"name_from"`
	Adopt         bool       `yaml:"adopt"`
	OnlyWithRoles bool       `yaml:"only_with_roles"`
	Roles         []RoleRule `yaml:"roles"`
	Dashboards    Dashboards `yaml:"dashboards"`
}

// Connection is how a subsystem is reached.
type Connection struct {
	Name             string   `yaml:"name"`
	Type             string   `yaml:"type"`
	URL              string   `yaml:"url"`
	URLFile          string   `yaml:"url_file"`
	Username         string   `yaml:"username"`
	Password         string   `yaml:"password"`
	PasswordFile     string   `yaml:"password_file"`
	Token            string   `yaml:"token"`
	TokenFile        string   `yaml:"token_file"`
	TokenURL         string   `yaml:"token_url"`
	ClientID         string   `yaml:"client_id"`
	ClientSecret     string   `yaml:"client_secret"`
	ClientSecretFile string   `yaml:"client_secret_file"`
	Scopes           []string `yaml:"scopes"`
	CAFile           string   `yaml:"ca_file"`
	Command          []string `yaml:"command"`
	Env              []string `yaml:"env"`

	Concurrency int           `yaml:"concurrency"`
	RateLimit   float64       `yaml:"rate_limit"`
	Timeout     time.Duration `yaml:"timeout"`
}

// Dashboards says whether Superset's dashboards follow the access rules, and whose they are.
type Dashboards struct {
	Manage   bool          `yaml:"manage"`
	Org      string        `yaml:"org"`
	BySlug   bool          `yaml:"by_slug"`
	Interval time.Duration `yaml:"interval"`
	// OrgByDefault is set if Org is the only one in organizations, and the file does not name it.
	OrgByDefault bool
}

// RoleRule gives a subsystem's roles to the holders of a role or of a group.
type RoleRule struct {
	// Org, if empty, matches any organization.
	Org string `yaml:"org"`
	// Role is a role's own name, however the file spells it. Exactly one of
	// Role and Group is set.
	Role  string `yaml:"role"`
	Group string `yaml:"group"`
	// Grant may use {ORG_NAME}, and {ROLE_NAME} or {GROUP_NAME} to match.
	Grant []string `yaml:"grant"`
}

func defaults() *Config {
	return &Config{
		Listen:   "127.0.0.1:8470",
		DataDir:  "data",
		Log:      Log{Format: "text", LevelName: "info"},
		Keycloak: Keycloak{PollInterval: 500 * time.Millisecond, Snapshot: true, DirectorySpec: "10s"},
		API:      API{RateLimit: RateLimit{PerSecond: 200, Concurrent: 4}},
		Sweep:    Sweep{Spec: "*/15 * * * *"},
		Guard:    Guard{MaxUsers: 10, MaxPercent: 5, Window: 10 * time.Minute},
	}
}

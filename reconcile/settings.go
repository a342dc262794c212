package reconcile

import (
	"context"
	"slices"
	"time"

	"github.com/robfig/cron/v3"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Settings is what an [Engine] works from. It is not changed once handed over.
type Settings struct {
	Rules  *mappers.Rules
	Realms []Realm
	// Organizations are created if they do not exist.
	Organizations []string
	// FormerOrganizations were once among those. The roles that bear their names pass to no other.
	FormerOrganizations []string
	// OpenFounding is set if any user may found an organization, and so choose its name.
	OpenFounding bool
	// Open sets up every user; otherwise only the entitled are. Setup is what they get.
	Open  bool
	Setup []mappers.Grant
	Guard Guard
	// Schedule times the sweeps; nil means that none is scheduled.
	Schedule   cron.Schedule
	Subsystems []Target
	// DirectoryInterval is how often [Engine.Run] asks each directory for changes; 0 leaves them to sweeps.
	DirectoryInterval time.Duration
	// Access is what decisions about the subsystems' dashboards go by.
	Access access.Config
	// Fingerprint must differ whenever the program, or anything above that bears on users,
	// does. With one, a sweep skips whoever is as the last sweep found them.
	Fingerprint string
	// Identify, if set, is called before a realm is read or a subsystem is changed, and stops that with an error.
	Identify func(context.Context, portal.Scope) error
	// Renames are yet to be stored. A dry run goes by them.
	Renames portal.Renames
	// Clock tells the time at which grants end and changes are dated. Nil is the machine's.
	Clock func() time.Time
}

// Now returns the time by the [Settings.Clock]. It is cut to what PostgreSQL stores, so that times compare equal once loaded.
func (s *Settings) Now() time.Time {
	if s.Clock != nil {
		return s.Clock().UTC().Truncate(time.Microsecond)
	}
	return time.Now().UTC().Truncate(time.Microsecond)
}

func (s *Settings) target(name string) (*Target, error) {
	for i := range s.Subsystems {
		if s.Subsystems[i].Name == name {
			return &s.Subsystems[i], nil
		}
	}
	return nil, portal.Refuse(portal.ErrNotFound, "there is no subsystem %.80q that realmsync provisions: `realmsync subsystems` lists them", name)
}

// Realm is a Keycloak realm and how far it is trusted.
type Realm struct {
	Name   string
	Reader Reader
	// Trusted activates the realm's users at once.
	Trusted bool
	// LinkByEmail lets an identity join a user with the same verified email.
	LinkByEmail bool
	// RelinkBy is an attribute, or "email", by which a new Keycloak id takes the
	// place of one that is gone.
	RelinkBy string
	// AlternateEmails is an attribute that holds more addresses to link by.
	AlternateEmails string
}

const relinkByEmail = "email"

// Needs returns what a reader of the realm must supply under the rules.
func (r Realm) Needs(rules *mappers.Rules) mappers.Needs {
	needs := rules.Needs(r.Name)
	if r.RelinkBy != "" && r.RelinkBy != relinkByEmail && !slices.Contains(needs.Attributes, r.RelinkBy) {
		needs.Attributes = append(slices.Clip(needs.Attributes), r.RelinkBy)
	}
	if r.AlternateEmails != "" && !slices.Contains(needs.Attributes, r.AlternateEmails) {
		needs.Attributes = append(slices.Clip(needs.Attributes), r.AlternateEmails)
	}
	return needs
}

// Policy returns the life cycle's policy under a catalog.
func (s *Settings) Policy(catalog portal.Catalog, known *mappers.Catalog) portal.Policy {
	var handOut []mappers.Grant
	for _, g := range s.Setup {
		var err error
		if g.Role != "" {
			// A custom role may not exist yet.
			g.Role, err = known.RoleIn(g.Org, g.Role)
		}
		if err == nil {
			handOut = append(handOut, g)
		}
	}
	return portal.Policy{
		Open: s.Open, RequireEntitlement: s.Rules.RequireEntitlement(), HandOut: handOut,
		Agreements: catalog.Agreements, Carriers: catalog.Carriers.Under(s.Access),
	}
}

// Realm returns the realm with that name, if it is configured.
func (s *Settings) Realm(name string) (Realm, bool) {
	i := slices.IndexFunc(s.Realms, func(r Realm) bool { return r.Name == name })
	if i < 0 {
		return Realm{}, false
	}
	return s.Realms[i], true
}

// RealmNames lists the realms, in order.
func (s *Settings) RealmNames() []string {
	names := make([]string, len(s.Realms))
	for i, r := range s.Realms {
		names[i] = r.Name
	}
	return names
}

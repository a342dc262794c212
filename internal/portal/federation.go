package portal

import "time"

// Federation is what we keep of a realm's user federation that the jar reads.
type Federation struct {
	Realm string
	ID    string
	Name  string
	// Directory is set for an LDAP server, which can be asked for changes.
	Directory bool
	// Settings is a digest of those under which absences were last judged.
	Settings string
	// Failure says why the last listing, or the last call for changes, failed.
	Failure string
	// Off is set while it is switched off in Keycloak.
	Off bool
	// Lag is the time since the portal was last known to have its every change.
	Lag time.Duration

	// The rest is of the last sweep that listed it whole. Ticket is that sweep's.
	ListedAt *time.Time
	Ticket   int64
	People   int
	Warnings []string
}

// Title returns, for one, "directory corp".
func (f Federation) Title() string {
	if f.Directory {
		return "directory " + f.Name
	}
	return "user federation " + f.Name
}

// Where says where an identity may have been disabled or deleted.
func (id Identity) Where() string {
	if id.Federation != "" {
		return "Keycloak or its user federation"
	}
	return "Keycloak"
}

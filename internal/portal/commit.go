package portal

import (
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/mappers"
)

// Commit is everything that one transaction writes.
type Commit struct {
	At time.Time
	// Known is what exists, and Catalog the organizations and groups to create.
	Known   *mappers.Catalog
	Catalog Catalog
	added   map[string]map[string]string
	// Agreement is a new version, or a current one that is retired.
	Agreement *Agreement
	// Definitions, unless it is nil, replaces the stored ones.
	Definitions *access.Definitions
	Resources   []access.Resource
	Dropped     []access.Ref
	Users       []Revision
	// Unlinked holds identities in conflict; Forgotten, those that have left
	// Keycloak without ever having a user.
	Unlinked  []Identity
	Forgotten []Key
	Accounts  []Account
	// Configured replaces the records of what the config has named.
	Configured []Configured

	// Holds are opened, or joined where one of the kind is pending. Released
	// removals are applied or no longer wanted. Counted ones passed the guard,
	// and count against it for the rest of its window.
	Holds    []Hold
	Released []Removal
	Counted  []Removal
	Decided  *Hold
	// Amended are held removals that are approved alone, or whose claim is found to stand.
	// With them, Decided only names their hold, and stays as it is.
	Amended []Removal
	// Moved removals stay in their holds, for a user who has another id now.
	Moved []MovedRemoval

	// Read lists the identities whose read this is, changed or not. No read
	// that began before this commit may be applied to them afterwards.
	Read []Key
	// Sweep names the realms to sweep as a consequence.
	Sweep []string
	// Reread lists the identities to read, in order, once this is stored.
	Reread []Key

	Changes  []Change
	Messages []Message
}

// MovedRemoval is a held removal, and the id that its user moves to.
type MovedRemoval struct {
	Removal
	To string
}

// Record adds changes to the audit trail.
func (c *Commit) Record(origin Origin, changes ...Change) {
	for _, change := range changes {
		change.Origin = origin
		c.Changes = append(c.Changes, change)
	}
}

// Revise adds a revision with its audit trail and messages, unless it changes
// nothing. why gives the reason for each grant that went.
func (c *Commit) Revise(r Revision, origin Origin, why func(Grant) string) {
	r.After.trimShares()
	if !r.Changed() {
		return
	}
	c.Users = append(c.Users, r)
	c.Record(origin, r.Changes(func(g Grant) string {
		if g.Carried() && r.After.State != StateRevoked {
			return "the user has left the group that carried it, or that group no longer does"
		}
		return why(g)
	})...)
	c.Messages = append(c.Messages, r.Publish(c.At)...)
}

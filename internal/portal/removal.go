package portal

import (
	"fmt"

	"github.com/realmsync/realmsync/mappers"
)

// Claim is a value in Keycloak that a grant was given for.
type Claim struct {
	// From is as in [mappers.Grant].
	From  string `json:"from"`
	Value string `json:"value"`
}

// EntitlementKey is the [Removal.Key] of the block for lack of entitlement.
const EntitlementKey = "entitlement"

// GrantKey is the [Removal.Key] of a grant.
func GrantKey(g Grant) string { return fmt.Sprintf("grant %s %q", g.Identity, g.Key()) }

// StatusKey is the [Removal.Key] of an identity's disable or deletion.
func StatusKey(identity Key, status Status) string {
	return fmt.Sprintf("identity %s %s", identity, status)
}

// MappedGroup reports whether the grant is a group that a mapping gave, and so brings default_role with it.
func (g Grant) MappedGroup() bool { return g.Group != "" && g.Source == mappers.SourceMapping }

// DefaultRole reports whether the grant is the role that comes with a mapped group.
func (g Grant) DefaultRole() bool {
	return g.Source == mappers.SourceDefault && g.Rule == mappers.RuleDefaultRole
}

// InstanceAdmin reports whether instance_admins gave the grant.
func (g Grant) InstanceAdmin() bool {
	return g.Source == mappers.SourceStatic && g.Rule == mappers.RuleInstanceAdmins
}

// ReleaseMoot takes out of their holds the removals that the commit's revisions leave nothing of. held
// is as in [Directory]. A subsystem's removals leave when the tool shows them done.
func (c *Commit) ReleaseMoot(held map[string]map[string]Removal) {
	for _, r := range c.Users {
		if len(held[r.After.ID]) == 0 {
			continue
		}
		losable := r.After.losable()
		for key, removal := range held[r.After.ID] {
			if removal.Realm != "" && !losable[key] {
				c.Released = append(c.Released, removal)
			}
		}
	}
}

// losable returns the keys of all that a realm's hold could keep for the user.
func (u *User) losable() map[string]bool {
	keys := map[string]bool{EntitlementKey: u.Blocked == "" && u.Entitlement == ""}
	for _, g := range u.Grants {
		keys[GrantKey(g)] = true
	}
	for _, id := range u.Identities {
		keys[StatusKey(id.Key, StatusDisabled)] = id.Status == StatusEnabled
		keys[StatusKey(id.Key, StatusDeleted)] = id.Status != StatusDeleted
	}
	return keys
}

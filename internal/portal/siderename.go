package portal

import (
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
)

// Past renames the realms and the dashboards in what a user, who is changed in place, keeps of their merges and unlinks.
func (rs Renames) Past(u *User) {
	u.Marks.NoAdminRole = slices.Clone(u.Marks.NoAdminRole)
	for i, slot := range u.Marks.NoAdminRole {
		u.Marks.NoAdminRole[i].Identity = rs.Key(slot.Identity)
	}
	sides := u.sides()
	for i, side := range sides {
		sides[i].Followed = rs.Key(side.Followed)
		for j, key := range side.Identities {
			side.Identities[j] = rs.Key(key)
		}
	}
	for _, share := range u.shares() {
		for i, f := range share.Favours {
			share.Favours[i].Resource = rs.resource(f.Resource)
		}
	}
}

func (rs Renames) resource(ref access.Ref) access.Ref {
	for _, r := range rs {
		if id, named := strings.CutPrefix(ref.ID, r.From+":"); named && r.Dashboards && ref.Type == "dashboard" {
			return access.Ref{Type: ref.Type, ID: r.To + ":" + id}
		}
	}
	return ref
}

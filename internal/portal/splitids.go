package portal

import (
	"slices"
	"time"

	"github.com/google/uuid"
)

// FormerID is an id under which the audit trail has some of a user's history, and which does not lead to them.
type FormerID struct {
	ID string `json:"id"`
	// Until is when the id became someone else's. It is zero if it is nobody's.
	Until time.Time `json:"until,omitzero"`
}

// Renumber gives the two users their ids. dir holds the users who have the id of one of the identities or redirects.
// An identity's id goes with it, and a user who was merged away comes back under their own.
func (s *Split) Renumber(dir *Directory, now time.Time) {
	rest, own := s.Rest, s.Own
	// A user who is merged away is the rest's or the own user's to revive, as long as their redirect is.
	free := func(u *User, id string) bool {
		return id != "" && (dir.Users[id] == nil || slices.ContainsFunc(u.Redirects, func(r Redirect) bool { return r.ID == id }))
	}
	choose := func(u *User, ids []string) *User {
		if i := slices.IndexFunc(ids, func(id string) bool { return free(u, id) }); i >= 0 {
			u.ID = ids[i]
		} else {
			u.ID = uuid.NewString()
		}
		return dir.Users[u.ID]
	}
	if s.TakesID(s.Was.ID) {
		own.ID = s.Was.ID
		own.succeed(s.Was, now)
		rest.FormerIDs = append(rest.FormerIDs, FormerID{s.Was.ID, now})
		former := choose(rest, append(liveIDs(rest), usersOf(rest.sides())...))
		if i := slices.IndexFunc(rest.Redirects, func(r Redirect) bool { return r.ID == rest.ID }); i >= 0 {
			s.revived = rest.Redirects[i]
		}
		rest.succeed(former, now)
		own.AdminCreated = s.Was.AdminCreated
		return
	}
	ids := append(usersOf(s.left), s.Identity.ID)
	if dir.Users[s.Identity.ID] != nil {
		ids = append([]string{s.Identity.ID}, ids...)
	}
	former := choose(own, slices.DeleteFunc(ids, func(id string) bool { return id == s.Identity.ID && !s.TakesID(id) }))
	own.succeed(former, now)
	own.AdminCreated = former != nil && former.AdminCreated
}

// SideIDs returns the ids that the sides of the user's merges had. An earlier unlink may have given one to someone else.
func (u *User) SideIDs() []string { return usersOf(u.sides()) }

// succeed makes the user the next version of the one who has their id, if anyone has.
func (u *User) succeed(former *User, now time.Time) {
	u.Version, u.CreatedAt = 0, now
	if former != nil {
		u.Version, u.CreatedAt = former.Version, former.CreatedAt
	}
	if i := slices.IndexFunc(u.Redirects, func(r Redirect) bool { return r.ID == u.ID }); i >= 0 {
		u.replaceRedirect(u.Redirects[i], Redirect{})
	}
	u.FormerIDs = without(u.FormerIDs, func(f FormerID) bool { return f.ID == u.ID })
}

// Abandon is for an identity that gets no user. The rest answers for the trail of the users who came with it.
func (s *Split) Abandon() {
	for _, r := range s.Own.Redirects {
		s.Rest.FormerIDs = append(s.Rest.FormerIDs, FormerID{ID: r.ID})
	}
}

func liveIDs(u *User) (ids []string) {
	for _, id := range u.Identities {
		if id.Status != StatusDeleted {
			ids = append(ids, id.ID)
		}
	}
	return ids
}

func usersOf(sides []Side) (ids []string) {
	for _, side := range sides {
		ids = append(ids, side.User)
	}
	return ids
}

// MergedIDs returns the ids of the users who were merged into this one.
func (u *User) MergedIDs() (ids []string) {
	for _, r := range u.Redirects {
		if r.ID != "" {
			ids = append(ids, r.ID)
		}
	}
	return ids
}

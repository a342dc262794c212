package portal

import (
	"cmp"
	"slices"

	"github.com/realmsync/realmsync/mappers"
)

// Profiles holds what Keycloak has just said of some identities. It lacks those that could not be read.
type Profiles map[Key]Profile

// followed returns the identity that the user's profile follows or, if all are deleted, the first.
func (u *User) followed() Key {
	if len(u.Identities) == 0 {
		return Key{}
	}
	i := slices.IndexFunc(u.Identities, func(id Identity) bool { return id.Status != StatusDeleted })
	return u.Identities[max(i, 0)].Key
}

// HasEntered reports whether an admin entered that address for the user.
func (u *User) HasEntered(address string) bool { return among(u.Entered, address) }

func among(names []string, name string) bool {
	name = mappers.Fold(name)
	return name != "" && slices.ContainsFunc(names, func(n string) bool { return mappers.Fold(n) == name })
}

// PartRedirects takes from the rest each redirect that came with the identity, and its id and names out of the others.
func (s *Split) PartRedirects(read Profiles) {
	rest := s.Rest
	for _, side := range s.left {
		rest.Redirects = without(rest.Redirects, func(r Redirect) bool { return slices.Contains(side.Redirects, r) })
		rest.Entered = without(rest.Entered, func(address string) bool { return slices.Contains(side.Entered, address) })
		s.Own.Redirects = append(s.Own.Redirects, without(side.Redirects, func(r Redirect) bool { return r.ID == "" })...)
		s.Own.Entered = append(s.Own.Entered, side.Entered...)
	}
	names := s.namesOfIdentity(read)
	for _, r := range slices.Clone(rest.Redirects) {
		named := among(names, r.Email) || among(names, r.Username)
		brought := slices.ContainsFunc(rest.sides(), func(side Side) bool {
			return side.Followed == s.Identity.Key && slices.Contains(side.Redirects, r)
		})
		switch {
		case s.TakesID(r.ID):
			rest.replaceRedirect(r, Redirect{})
			s.Own.Redirects = append(s.Own.Redirects, r)
		case (named || brought || rest.Marks.Abandoned) && !s.restMayKeep(r.Email, read):
			rest.replaceRedirect(r, Redirect{ID: r.ID})
		}
	}
}

// TakesID reports whether an id is the identity's, and no other's of the user.
func (s *Split) TakesID(id string) bool {
	return id == s.Identity.ID && !slices.ContainsFunc(s.Rest.Identities, func(other Identity) bool { return other.ID == id })
}

// replaceRedirect drops the redirect if the next one is blank.
func (u *User) replaceRedirect(old, next Redirect) {
	replace := func(list []Redirect) (replaced []Redirect) {
		for _, r := range list {
			if r == old {
				r = next
			}
			if r != (Redirect{}) {
				replaced = append(replaced, r)
			}
		}
		return replaced
	}
	u.Redirects = replace(u.Redirects)
	sides := u.sides()
	for i := range sides {
		sides[i].Redirects = replace(sides[i].Redirects)
	}
}

// namesOfIdentity returns those that the identity has, or has given to the user.
func (s *Split) namesOfIdentity(read Profiles) []string {
	names := append(read[s.Identity.Key].Names(), s.Identity.Username)
	if s.gaveNames() {
		names = append(names, s.Was.Names()...)
	}
	return names
}

// gaveNames reports whether the user's names may be the identity's. A deleted one's stay
// until another identity's take their place.
func (s *Split) gaveNames() bool {
	was := s.Was
	next := was.Identity(was.followed())
	return next.Key == s.Identity.Key || s.Identity.Status == StatusDeleted && (!was.InKeycloak() || next.Conflict != "")
}

// restMayKeep reports whether an address is the rest's by an admin's word, or by another identity's.
func (s *Split) restMayKeep(address string, read Profiles) bool {
	return s.Rest.HasEntered(address) || slices.ContainsFunc(s.Rest.Keys(), func(key Key) bool { return among(read[key].Names(), address) })
}

// Rename gives each of the two users, who have their ids, the names of their own identity or else a marked one.
// taken reports whether a third user has a name.
func (s *Split) Rename(read Profiles, taken func(name string) bool) {
	rest, own := s.Rest, s.Own
	theirs := s.gaveNames() || among(read[s.Identity.Key].Names(), rest.Email)
	if theirs && !s.restMayKeep(cmp.Or(rest.Email, rest.Username), read) {
		next, known := read[rest.followed()]
		next = rest.Wants(next)
		if known && !slices.ContainsFunc(next.Names(), taken) {
			rest.Profile = next
		} else if rest.OwnUsername {
			rest.Email, rest.EmailVerified = "", false
		} else {
			s.restoreNames(taken)
		}
	}
	profile, known := read[s.Identity.Key]
	if !known {
		profile.Username = s.Identity.Username
	}
	own.Profile = own.Wants(profile)
	kept := append(rest.Names(), rest.RedirectKeys()...)
	if !known || slices.ContainsFunc(own.Names(), func(name string) bool { return taken(name) || among(kept, name) }) {
		own.GiveUpNames()
	}
}

// restoreNames names a rest who has no identity to follow: as before the merge where that is known, so that they keep nothing of the other.
func (s *Split) restoreNames(taken func(name string) bool) {
	rest := s.Rest
	if free := without(rest.Entered, taken); len(s.left) > 0 && len(rest.Identities) == 0 && len(free) > 0 {
		rest.Profile = Profile{Username: free[0], Email: free[0], EmailVerified: true}
		return
	}
	if s.revived.Username != "" {
		rest.Profile = Profile{Username: s.revived.Username}
	}
	rest.GiveUpNames()
}

package portal

import (
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
)

// Merges records who brought what to a merged user, so that unlinking can undo a merge.
// What it does not list was given to the user as a whole, and stays with them.
type Merges struct {
	Sides []Side `json:"sides"`
	// Again lists what a side brought and the user was also given since the last merge.
	Again Share `json:"again,omitzero"`
	// Confirmed is set when an admin has set the user up or activated them since the last merge.
	Confirmed bool `json:"confirmed,omitempty"`
}

// Side is one of the two users of a merge, with what they had that no earlier side brought.
type Side struct {
	// Identities are those of theirs that the user still has. The share leaves with the
	// last of them, so that of a side which had none stays.
	Identities []Key `json:"identities,omitempty"`
	// Followed is the one that their profile followed.
	Followed Key `json:"followed,omitzero"`
	// User is their id, if the merge left it as a redirect.
	User string `json:"user,omitempty"`
	// State is empty if earlier sides account for it.
	State     State      `json:"state,omitempty"`
	Redirects []Redirect `json:"redirects,omitempty"`
	Entered   []string   `json:"entered,omitempty"`
	Share
}

// Share is some of what was given to a user. It never lists more, or a later end, than the user has.
type Share struct {
	// Grants holds the ends of manual and setup grants, by [mappers.Grant.Key].
	Grants     map[string]time.Time `json:"grants,omitempty"`
	Allowed    bool                 `json:"allowed,omitempty"`
	Signatures []Signature          `json:"signatures,omitempty"`
	Answers    map[string]string    `json:"answers,omitempty"`
	Favours    []Favour             `json:"favours,omitempty"`
}

// Favour is the ownership of a resource or, if Rule is set, a rule that allows a user by name.
// A rule stands on a resource, on a collection or, with neither, on the application. It has no Who.
type Favour struct {
	Resource   access.Ref  `json:"resource,omitzero"`
	Collection string      `json:"collection,omitempty"`
	Rule       access.Rule `json:"rule,omitzero"`
}

func (m *Merges) clone() *Merges {
	if m == nil {
		return nil
	}
	c := &Merges{Sides: slices.Clone(m.Sides), Again: m.Again.clone(), Confirmed: m.Confirmed}
	for i, s := range c.Sides {
		s.Identities, s.Redirects, s.Entered = slices.Clone(s.Identities), slices.Clone(s.Redirects), slices.Clone(s.Entered)
		s.Share = s.clone()
		c.Sides[i] = s
	}
	return c
}

func (s Share) clone() Share {
	return Share{maps.Clone(s.Grants), s.Allowed, slices.Clone(s.Signatures), maps.Clone(s.Answers), slices.Clone(s.Favours)}
}

// add joins another share to this one. Of two ends, the later counts.
func (s *Share) add(o Share) {
	for key, until := range o.Grants {
		if end, had := s.Grants[key]; !had || !(Grant{Until: end}).Lasts(until) {
			set(&s.Grants, key, until)
		}
	}
	for name, answer := range o.Answers {
		if _, had := s.Answers[name]; !had {
			set(&s.Answers, name, answer)
		}
	}
	s.Allowed = s.Allowed || o.Allowed
	s.Signatures, s.Favours = slices.Concat(s.Signatures, o.Signatures), slices.Concat(s.Favours, o.Favours)
}

// sharesOf returns all that some sides brought.
func sharesOf(sides []Side) (all Share) {
	for _, s := range sides {
		all.add(s.Share)
	}
	return all
}

func (s Share) signed(signature Signature) bool {
	return slices.ContainsFunc(s.Signatures, func(o Signature) bool {
		return o.Agreement == signature.Agreement && o.Version == signature.Version
	})
}

func set[V any](m *map[string]V, key string, v V) {
	if *m == nil {
		*m = map[string]V{}
	}
	(*m)[key] = v
}

// sides returns those of the merges that made the user.
func (u *User) sides() []Side {
	if u.Merges == nil {
		return nil
	}
	return u.Merges.Sides
}

// asSide returns the user as a side of a merge. favours are all that they have.
func (u *User) asSide(favours []Favour) Side {
	side := Side{Identities: u.Keys(), Followed: u.followed(), Redirects: u.Redirects, Entered: u.Entered}
	if u.Merges == nil || u.Merges.Confirmed {
		side.State = u.State
	}
	if u.Merges != nil {
		side.Share = u.Merges.Again.clone()
	}
	for _, earlier := range u.sides() {
		side.Redirects = without(side.Redirects, func(r Redirect) bool { return slices.Contains(earlier.Redirects, r) })
		side.Entered = without(side.Entered, func(address string) bool { return slices.Contains(earlier.Entered, address) })
	}
	side.add(u.unshared(sharesOf(u.sides()), favours))
	return side
}

// unshared returns what the user has that is not in a share.
func (u *User) unshared(brought Share, favours []Favour) Share {
	rest := Share{Allowed: u.Entitlement == EntitlementAllow && !brought.Allowed, Signatures: without(u.Signatures, brought.signed)}
	for _, g := range u.Grants {
		if _, listed := brought.Grants[g.Key()]; g.given() && !listed {
			set(&rest.Grants, g.Key(), g.Until)
		}
	}
	for name, answer := range u.Properties {
		if !slices.ContainsFunc(u.sides(), func(s Side) bool { return s.Answers[name] == answer }) {
			set(&rest.Answers, name, answer)
		}
	}
	listed := count(brought.Favours)
	for _, f := range favours {
		listed[f]--
		if listed[f] < 0 {
			rest.Favours = append(rest.Favours, f)
		}
	}
	return rest
}

func count(favours []Favour) map[Favour]int {
	counts := make(map[Favour]int, len(favours))
	for _, f := range favours {
		counts[f]++
	}
	return counts
}

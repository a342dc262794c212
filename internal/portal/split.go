package portal

import (
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Split is a user taken apart by an unlink. Ids, names and the policy are yet to be applied to its two users.
type Split struct {
	// Was is the user before, Rest what remains of them, and Own the user of the identity.
	Was, Rest, Own *User
	Identity       Identity
	// left holds the sides whose last identity it was.
	left []Side
	// going and staying count the favours of those sides and of the others; held counts all that the user has.
	going, staying, held map[Favour]int
	// withholds is set if the user lacked some of what setup hands out.
	withholds bool
	// revived is the redirect that the rest was, if they come back under its id.
	revived Redirect
}

// Split takes an identity from the user, with what came through it and with each side whose last identity it is.
// Whatever restricts the user goes to both. favours are all that the user has.
func (u *User) Split(key Key, favours []Favour) *Split {
	s := &Split{Was: u, Rest: u.Clone(), Identity: *u.Identity(key), held: count(favours)}
	s.Identity.Conflict, s.Identity.Barred = "", true
	s.Own = &User{State: StateNew, Identities: []Identity{s.Identity}, NoViewer: slices.Clone(u.NoViewer)}
	s.Rest.Unlink(key)
	s.Rest.Marks.Abandoned = len(s.Rest.Identities) == 0 && !u.Erased
	if u.Merges != nil {
		s.partSides()
		s.partShares()
		s.partStates()
	}
	s.keepRestrictions()
	return s
}

func (s *Split) partSides() {
	var sides []Side
	for _, side := range s.Rest.Merges.Sides {
		had := len(side.Identities)
		side.Identities = without(side.Identities, func(key Key) bool { return key == s.Identity.Key })
		if had > 0 && len(side.Identities) == 0 {
			s.left = append(s.left, side)
		} else {
			sides = append(sides, side)
		}
	}
	s.Rest.Merges.Sides = sides
}

func (s *Split) partShares() {
	rest, own := s.Rest, s.Own
	going, staying := sharesOf(s.left), sharesOf(rest.sides())
	staying.add(rest.Merges.Again)
	s.going, s.staying = count(going.Favours), count(staying.Favours)
	s.partGrants(going, staying)
	if going.Allowed {
		own.Entitlement = EntitlementAllow
	}
	if going.Allowed && !staying.Allowed {
		rest.Entitlement = ""
	}
	own.Signatures = without(rest.Signatures, func(signature Signature) bool { return !going.signed(signature) })
	rest.Signatures = without(rest.Signatures, func(signature Signature) bool { return going.signed(signature) && !staying.signed(signature) })
	own.Properties = maps.Clone(going.Answers)
	for name, answer := range going.Answers {
		if former, had := staying.Answers[name]; rest.Properties[name] == answer && had {
			rest.Properties[name] = former
		} else if rest.Properties[name] == answer {
			delete(rest.Properties, name)
		}
	}
}

func (s *Split) partGrants(going, staying Share) {
	var kept []Grant
	for _, g := range s.Rest.Grants {
		until, goes := going.Grants[g.Key()]
		if !goes || !g.given() {
			kept = append(kept, g)
			continue
		}
		s.Own.Grants = append(s.Own.Grants, g.endingBy(until))
		if until, stays := staying.Grants[g.Key()]; stays {
			kept = append(kept, g.endingBy(until))
		}
	}
	s.Rest.Grants = kept
	s.Rest.Settle()
	s.Own.Settle()
}

func (g Grant) endingBy(until time.Time) Grant {
	if g.Lasts(until) {
		g.Until = until
	}
	return g
}

func (s *Split) partStates() {
	if !slices.ContainsFunc(s.left, func(side Side) bool { return side.State != "" }) {
		return
	}
	s.Own.State = stateOf(s.left, s.Was.State)
	if !s.Was.Merges.Confirmed {
		s.Rest.State = stateOf(s.Rest.sides(), s.Was.State)
	}
}

// stateOf returns the highest state of some sides, or new if they have none, but none above a limit.
func stateOf(sides []Side, limit State) State {
	var highest State
	for _, side := range sides {
		if side.State != "" && (highest == "" || stateRanks[side.State] > stateRanks[highest]) {
			highest = side.State
		}
	}
	if highest == "" {
		highest = StateNew
	}
	if stateRanks[highest] > stateRanks[limit] {
		return limit
	}
	return highest
}

func (s *Split) keepRestrictions() {
	was := s.Was
	if was.Entitlement == EntitlementDeny {
		s.Own.Entitlement = EntitlementDeny
	}
	disabled := was.Disabled() || was.Blocked == BlockDisabled
	s.Own.Marks.Blocked = was.BlockOutlived() || disabled && !s.Own.Disabled()
	s.Rest.Marks.Blocked = was.Marks.Blocked || s.Identity.deletedWhileDisabled() || disabled && !s.Rest.Disabled()
	s.Own.Marks.NoAdminRole = without(was.Marks.NoAdminRole, func(slot Slot) bool { return slot.Identity != s.Identity.Key })
	for _, g := range was.Grants {
		if g.NoAdminRole && g.Identity == s.Identity.Key {
			s.Own.Marks.NoAdminRole = append(s.Own.Marks.NoAdminRole, g.Slot())
		}
	}
}

// Goes reports whether a favour goes to the identity's user.
func (s *Split) Goes(f Favour) bool { return s.going[f] > 0 }

// Stays reports whether the rest keeps a favour: another side brought it too, or it was given since.
func (s *Split) Stays(f Favour) bool { return s.staying[f] > 0 || s.held[f] > s.going[f] }

// Advance applies the policy to both users. Setup hands out only what the user still held of it.
// trusted reports whether a realm is.
func (s *Split) Advance(p Policy, trusted func(realm string) bool, now time.Time) {
	slots := s.Was.Slots()
	var taken []string
	for _, g := range p.HandOut {
		g.Source, g.Rule = mappers.SourceDefault, RuleSetup
		if _, held := slots[Slot{Key: g.Key()}]; !held && s.Was.InAllUsers() {
			taken = append(taken, g.Target())
		}
	}
	s.withholds = len(taken) > 0
	for _, u := range []*User{s.Rest, s.Own} {
		u.Expire(now)
		waiting := u.Marks.NoHandOut
		u.Marks.NoHandOut = slices.Concat(s.Was.Marks.NoHandOut, taken)
		u.Advance(p, slices.ContainsFunc(u.Identities, func(id Identity) bool { return id.Status != StatusDeleted && trusted(id.Realm) }), now)
		// The identity's next read may entitle its user, and is still part of the unlink.
		if u != s.Own || u.State != StateNew {
			u.Marks.NoHandOut = waiting
		}
	}
}

// Carries reports whether the identity takes anything along, or is under anything, that a fresh start would lose.
func (s *Split) Carries() bool {
	own := s.Own
	return len(s.left) > 0 || own.Entitlement != "" || len(own.NoViewer) > 0 || !own.Marks.Equal(Marks{}) || own.Disabled() || s.withholds
}

// MadeByUnlink reports whether the user, who may be nil, is just what an unlink gave to their one identity.
func (u *User) MadeByUnlink() bool {
	return u != nil && len(u.Identities) == 1 && u.Identities[0].Barred && !u.Erased
}

// Concerns reports whether a held removal is one that a read of the identity asks for.
func (s *Split) Concerns(r Removal) bool { return Key{r.Realm, r.Identity} == s.Identity.Key }

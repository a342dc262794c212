package portal

import (
	"maps"
	"slices"
	"time"
)

// givenAgain notes that the user as a whole was given a grant, which then stays whichever side leaves.
func (u *User) givenAgain(g Grant) {
	key := g.Key()
	if slices.ContainsFunc(u.sides(), func(s Side) bool { _, brought := s.Grants[key]; return brought }) {
		u.Merges.Again.add(Share{Grants: map[string]time.Time{key: g.Until}})
	}
}

// Entitle sets the override.
func (u *User) Entitle(override Entitlement) {
	u.Entitlement = override
	if u.Merges != nil {
		u.Merges.Again.Allowed = override == EntitlementAllow
	}
}

// Confirm notes that an admin has chosen the user's state, which no unlink then lowers.
func (u *User) Confirm() {
	if u.Merges != nil {
		u.Merges.Confirmed = true
	}
}

// shares returns those that the user's merges list.
func (u *User) shares() (shares []*Share) {
	if u.Merges == nil {
		return nil
	}
	for i := range u.Merges.Sides {
		shares = append(shares, &u.Merges.Sides[i].Share)
	}
	return append(shares, &u.Merges.Again)
}

// trimShares takes out of every share what the user has lost, so that no unlink brings it back.
func (u *User) trimShares() {
	if u.Merges == nil {
		return
	}
	slots, own := u.Slots(), Share{Signatures: u.Signatures}
	for _, s := range u.shares() {
		for key, until := range s.Grants {
			if g, held := slots[Slot{Key: key}]; !held {
				delete(s.Grants, key)
			} else if !g.Lasts(until) {
				s.Grants[key] = g.Until
			}
		}
		s.Allowed = s.Allowed && u.Entitlement == EntitlementAllow
		s.Signatures = slices.DeleteFunc(s.Signatures, func(signature Signature) bool { return !own.signed(signature) })
		maps.DeleteFunc(s.Answers, func(name, _ string) bool { return u.Properties[name] == "" })
	}
}

// LoseFavours is the same for resources and rules, which the user does not hold themselves.
func (u *User) LoseFavours(lost []Favour) {
	counts := count(lost)
	for _, s := range u.shares() {
		s.Favours = slices.DeleteFunc(s.Favours, func(f Favour) bool { return counts[f] > 0 })
	}
}

// relinkSides follows an identity to its new key.
func (u *User) relinkSides(old, next Key) {
	sides := u.sides()
	for i := range sides {
		if place := slices.Index(sides[i].Identities, old); place >= 0 {
			sides[i].Identities[place] = next
		}
		if sides[i].Followed == old {
			sides[i].Followed = next
		}
	}
}

package model

import (
	"cmp"
	"slices"
)

// Link gives a user an identity. One that an unlink gave a user brings that user along.
func (m *Model) Link(u *User, p Person) {
	if id := m.identity(p.Name); id.user == nil {
		id.Person, id.apart = p, false
		m.join(id, u)
	} else {
		m.Merge(id.user, u)
	}
}

// Merge makes two users one. Each side's shares remember whose they were.
func (m *Model) Merge(from, into *User) {
	for _, u := range []*User{from, into} {
		own := u.Own()
		if !u.merged || own.states != nil {
			own.states = []State{u.State}
		}
		for _, s := range u.shares {
			if s == own || !u.merged {
				s.side = u.People()
			}
		}
		if u.Address != "" && (u == from || into.followed() == nil && from.followed() != nil) {
			own.addresses = append(own.addresses, u.Address)
		}
	}
	into.shares = slices.Concat([]*Share{{}}, into.shares, from.shares)
	for _, s := range into.shares {
		s.User = into
	}
	for _, id := range from.identities {
		m.join(id, into)
	}
	for _, id := range into.identities {
		id.apart = false
	}
	into.State, into.merged = max(into.State, from.State), true
	into.denied, into.disabled = into.denied || from.denied, into.disabled || from.disabled
	into.noViewer = slices.Concat(into.noViewer, from.noViewer)
	m.Users = keep(m.Users, func(u *User) bool { return u != from })
	m.advance(into, false, m.Config.Setup)
}

// MayUnlink reports whether the docs promise that a person can be unlinked from their user.
func (m *Model) MayUnlink(name string) bool {
	id := m.identities[name]
	u := id.user
	return u.Erased || (u.State != Revoked || id.gone()) && (u.State == Revoked || len(u.identities) > 1 || !id.Disabled && !id.gone())
}

// Parting is what an unlink finds in Keycloak, and the choices that the docs leave to the product.
type Parting struct {
	// Addresses holds those of the people whom Keycloak has now.
	Addresses map[string]string
	// OwnUser is set if the person got a user, and ByAdmin if that counts as made by an admin.
	OwnUser, ByAdmin bool
	// Redirects lists the addresses of merged users that still lead to anyone.
	Redirects []string
}

// Unlink takes a person from their user, with the shares that were theirs alone. Both keep whatever restricted them.
func (m *Model) Unlink(name string, p Parting) {
	id := m.identities[name]
	u := id.user
	disabled := u.isDisabled()
	outlived := u.disabled || slices.ContainsFunc(u.identities, func(o *identity) bool { return o.Disabled && o.gone() })
	handOut := keep(m.Config.Setup, func(a Access) bool {
		return u.State < SetUp || slices.ContainsFunc(m.grants(u), func(g grant) bool { return g.Access == a && g.source == setup })
	})
	for _, r := range m.Resources {
		if r.Locker.is(u) {
			r.Locker = u.Own()
		}
	}
	leaving := u.split(id, p)
	m.regainAddress(u, leaving)
	id.user, id.apart, id.waits = nil, true, true
	id.grants = keep(id.grants, func(g grant) bool { return g.tame && !g.stale && g.lost == "" })
	for i := range id.grants {
		id.grants[i].unread = !slices.Contains(m.Config.Realms, id.Realm)
	}
	if u.Erased {
		return
	}
	u.disabled = u.disabled || id.Disabled && (id.gone() || !slices.ContainsFunc(u.identities, func(o *identity) bool { return o.Disabled && !o.gone() }))
	own := &User{State: Waiting, byAdmin: p.ByAdmin, denied: u.denied, disabled: outlived || disabled && !id.Disabled, noViewer: slices.Clone(u.noViewer)}
	own.shares = append([]*Share{{}}, leaving...)
	if slices.ContainsFunc(leaving, func(s *Share) bool { return s.states != nil }) {
		own.State, u.State = min(u.State, highest(leaving)), min(u.State, highest(u.shares))
	}
	denials := m.copyDenials(u, own)
	carries := len(leaving)+len(own.noViewer)+len(id.grants)+denials > 0 || own.denied || disabled || len(handOut) < len(m.Config.Setup)
	if !id.gone() && (carries || p.OwnUser) {
		for _, s := range own.shares {
			s.User, s.states = own, nil
		}
		m.Users = append(m.Users, own)
		m.join(id, own)
		m.start(own, p.Addresses[name], handOut)
	}
	m.advance(u, m.trusts(u), handOut)
}

// start gives the new user of an unlink their address, if that is free, and takes them as far as the rules do.
func (m *Model) start(u *User, address string, handOut []Access) {
	if m.holder(address) == nil && cmp.Or(m.Find(address), u) == u {
		u.Address = address
	}
	u.withheld = keep(m.Config.Setup, func(a Access) bool { return !slices.Contains(handOut, a) })
	m.advance(u, m.trusts(u), handOut)
}

func (m *Model) trusts(u *User) bool {
	return slices.ContainsFunc(u.identities, func(id *identity) bool { return !id.gone() && slices.Contains(m.Config.Trusted, id.Realm) })
}

// split takes an identity and its addresses from the user, and returns the shares that go with it.
func (u *User) split(id *identity, p Parting) (leaving []*Share) {
	addresses := p.Addresses
	theirs := []string{addresses[id.Name]}
	if cmp.Or(u.followed(), id) == id || id.gone() && u.followed().Address != u.Address {
		theirs = append(theirs, u.Address)
	}
	u.identities = keep(u.identities, func(other *identity) bool { return other != id })
	u.orphaned = len(u.identities) == 0
	for _, s := range u.shares {
		s.addresses = keep(s.addresses, func(a string) bool { return slices.Contains(p.Redirects, a) })
		if slices.Equal(s.side, []string{id.Name}) {
			leaving, s.User = append(leaving, s), nil
		}
		s.side = keep(s.side, func(other string) bool { return other != id.Name })
	}
	u.shares = keep(u.shares, func(s *Share) bool { return s.User == u })
	stays := func(address string) bool {
		return u.entered(address) || slices.ContainsFunc(u.identities, func(o *identity) bool { return addresses[o.Name] == address })
	}
	for _, s := range u.shares {
		s.addresses = keep(s.addresses, func(a string) bool {
			return stays(a) || !slices.Contains(theirs, a)
		})
	}
	if slices.Contains(theirs, u.Address) && !stays(u.Address) {
		u.Address = ""
	}
	return leaving
}

// regainAddress gives a user who was made ahead of time their address back, once their merge is undone.
func (m *Model) regainAddress(u *User, leaving []*Share) {
	for _, s := range u.shares {
		for _, address := range s.entered {
			if u.orphaned && u.Address == "" && len(leaving) > 0 && cmp.Or(m.Find(address), u) == u {
				u.Address = address
			}
		}
	}
}

// copyDenials has each rule that denied a user by name deny both parts of them, and counts those rules.
func (m *Model) copyDenials(rest, own *User) (count int) {
	m.eachRules(func(rules []Rule) []Rule {
		for _, r := range keep(rules, func(r Rule) bool { return !r.Allow && (r.User.is(rest) || slices.Contains(own.shares, r.User)) }) {
			count++
			rules = append(rules, Rule{User: own.Own(), Action: r.Action}, Rule{User: rest.Own(), Action: r.Action})
		}
		return rules
	})
	return count
}

func highest(shares []*Share) State {
	var states []State
	for _, s := range shares {
		states = append(states, s.states...)
	}
	if states == nil {
		return Waiting
	}
	return slices.Max(states)
}

// Unblock lifts a block that has outlived its cause.
func (m *Model) Unblock(u *User) {
	u.disabled = false
	for _, id := range u.identities {
		id.Disabled = id.Disabled && !id.gone()
	}
}

// relink gives a person who has no user the place of the one identity of their realm that had their address and is gone.
func (m *Model) relink(people []Person) {
	for _, p := range people {
		id := m.identity(p.Name)
		var same []*identity
		for _, other := range m.identities {
			if other.user != nil && other.Realm == p.Realm && other.link == p.Address {
				same = append(same, other)
			}
		}
		gone := func(o Person) bool { return o.Name == same[0].Name && o.Deleted }
		if !m.Config.Relink || p.Deleted || id.user != nil || id.apart || len(same) != 1 || !slices.ContainsFunc(people, gone) {
			continue
		}
		old := same[0]
		m.identities[old.Name] = &identity{Person: old.Person}
		for _, s := range old.user.shares {
			if i := slices.Index(s.side, old.Name); i >= 0 {
				s.side[i] = p.Name
			}
		}
		old.Person, old.loggedIn, old.spared, old.taken = p, old.loggedIn || id.loggedIn, false, id.taken
		m.identities[p.Name] = old
	}
}

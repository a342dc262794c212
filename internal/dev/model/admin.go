package model

import (
	"slices"
	"time"
)

// Create makes a user ahead of time.
func (m *Model) Create(address string) *User {
	u := m.newUser(address)
	u.byAdmin, u.Own().entered = true, []string{address}
	m.advance(u, false, m.Config.Setup)
	return u
}

// CreateFor gives a person a user of their own, who takes the address from a leaver if need be.
func (m *Model) CreateFor(p Person) {
	if leaver := m.holder(p.Address); leaver != nil {
		leaver.Address = ""
	}
	id := m.identity(p.Name)
	if id.user == nil {
		m.Link(m.newUser(""), p)
		id.user.byAdmin = !id.loggedIn
	}
	id.user.Address, id.apart = p.Address, false
	m.advance(id.user, false, m.Config.Setup)
}

func (u *User) entered(address string) bool {
	return slices.ContainsFunc(u.shares, func(s *Share) bool { return slices.Contains(s.entered, address) })
}

// advance takes a user as far as they go with no admin.
func (m *Model) advance(u *User, trusted bool, handOut []Access) {
	u.required = m.Config.RequireEntitlement
	if u.State == Waiting && (m.Config.Open || trusted || u.entitled()) {
		m.setUp(u, handOut)
	}
	signed := slices.ContainsFunc(u.shares, func(s *Share) bool { return slices.Contains(s.signed, m.Agreement) })
	if u.State == SetUp && (trusted || signed || m.Agreement == 0) {
		u.State = Active
	}
}

func (m *Model) setUp(u *User, handOut []Access) {
	u.State = SetUp
	for _, a := range handOut {
		u.Own().grants = append(u.Own().grants, grant{Access: a, source: setup})
	}
}

// SetUp sets up a new or revoked user. One who was revoked is handed no admin role.
func (m *Model) SetUp(u *User) {
	if u.State < SetUp {
		handOut := keep(m.Config.Setup, func(a Access) bool { return u.State != Revoked || !m.bringsAdmin(a) })
		m.readmit(u)
		m.setUp(u, handOut)
		m.advance(u, false, nil)
	}
	u.Own().states = []State{Active}
}

// Activate skips the agreement and the hand-out.
func (m *Model) Activate(u *User) {
	m.readmit(u)
	u.State, u.Own().states = Active, []State{Active}
}

// readmit ends what has become an admin role while a user was revoked.
func (m *Model) readmit(u *User) {
	for _, s := range u.shares {
		s.grants = keep(s.grants, func(g grant) bool { return u.State != Revoked || !m.bringsAdmin(g.Access) })
	}
}

func (m *Model) bringsAdmin(a Access) bool {
	return m.administers(a) || slices.ContainsFunc(m.carries(a), m.administers)
}

// Sign signs the current agreement.
func (m *Model) Sign(u *User) {
	u.Own().signed = append(u.Own().signed, m.Agreement)
	m.advance(u, false, m.Config.Setup)
}

// Retire ends the agreement, and so activates whoever is set up.
func (m *Model) Retire() {
	m.Agreement = 0
	for _, u := range keep(m.Users, func(u *User) bool { return u.State == SetUp }) {
		u.State = Active
	}
}

// Entitle takes allow, deny or rules.
func (m *Model) Entitle(u *User, override string) {
	for _, s := range u.shares {
		s.allowed = s.allowed && override == "allow"
	}
	u.denied, u.Own().allowed = override == "deny", override == "allow"
	m.advance(u, false, m.Config.Setup)
}

// Revoke ends signatures, what setup gave, and every admin role. A membership that Keycloak or the config gives stays, and is tamed.
func (m *Model) Revoke(u *User) {
	u.State, u.required = Revoked, m.Config.RequireEntitlement
	for _, s := range u.shares {
		s.signed = nil
		s.grants = keep(s.grants, func(g grant) bool { return g.source == manual && !m.bringsAdmin(g.Access) })
	}
	for _, id := range u.identities {
		id.grants = keep(id.grants, func(g grant) bool { return !m.administers(g.Access) })
		for i, g := range id.grants {
			id.grants[i].tame = g.tame || m.bringsAdmin(g.Access)
		}
	}
}

// Erase leaves a revoked user with nothing but their identities.
func (m *Model) Erase(u *User) {
	for _, s := range u.shares {
		*s = Share{User: u}
	}
	for _, id := range u.identities {
		id.grants, id.loggedIn, id.spared, id.link = nil, true, false, ""
		id.Deleted = id.gone()
	}
	*u = User{State: Revoked, Erased: true, identities: u.identities, shares: u.shares}
}

// Grant gives something by hand, until a time or, with none, for good. A role for good takes the place of viewer_on_login's.
func (m *Model) Grant(u *User, a Access, until time.Time) {
	for _, s := range u.shares {
		for i, g := range s.grants {
			if g.Access == a && g.source == manual && !until.IsZero() && (g.until.IsZero() || g.until.After(until)) {
				s.grants[i].until = until
			}
		}
	}
	own := u.Own()
	own.grants = keep(own.grants, func(g grant) bool { return g.Access != a || g.source != manual })
	own.grants = append(own.grants, grant{Access: a, source: manual, until: until})
	if a.Role != "" && until.IsZero() {
		u.noViewer = append(u.noViewer, a.Org)
	}
}

// Import is a grant that only adds, and so brings no end forward.
func (m *Model) Import(u *User, a Access, until time.Time) {
	if !slices.ContainsFunc(m.grants(u), func(g grant) bool {
		return g.Access == a && g.source == manual && (g.until.IsZero() || !until.IsZero() && !g.until.Before(until))
	}) {
		m.Grant(u, a, until)
	}
}

// removable reports whether a grant of an identity's is an admin's to take.
func removable(g grant) bool { return g.stale || g.lost != "" || g.source == viewerOnLogin }

// Removable lists what ungrant takes from the user.
func (m *Model) Removable(u *User) (list []Access) {
	for _, g := range m.grants(u) {
		if g.source == manual || g.source == setup || removable(g) {
			list = append(list, g.Access)
		}
	}
	return list
}

// Ungrant takes what no rule would give back. viewer_on_login does not replace a role that was for good.
func (m *Model) Ungrant(u *User, a Access) {
	for _, g := range m.grants(u) {
		if g.Access == a && a.Role != "" && g.until.IsZero() && (g.source == manual || g.source == setup || removable(g)) {
			u.noViewer = append(u.noViewer, a.Org)
		}
	}
	for _, s := range u.shares {
		s.grants = keep(s.grants, func(g grant) bool { return g.Access != a })
	}
	for _, id := range u.identities {
		id.grants = keep(id.grants, func(g grant) bool { return g.Access != a || !removable(g) })
	}
	if slices.ContainsFunc(m.grants(u), func(g grant) bool { return g.Org == a.Org && g.Group != "" && g.mapped() }) {
		return
	}
	for _, id := range u.identities {
		id.grants = keep(id.grants, func(g grant) bool { return g.Org != a.Org || g.source != defaultRole })
	}
}

// Reassign moves manual grants, what is owned and the rules that allow, ends the leaver's locks, and revokes them.
func (m *Model) Reassign(from, to *User) {
	for _, s := range from.shares {
		to.Own().grants = append(to.Own().grants, keep(s.grants, func(g grant) bool { return g.source == manual })...)
		s.grants = nil
	}
	for _, r := range m.Resources {
		if r.Owner.is(from) {
			r.Owner = to.Own()
		}
		if r.Locker.is(from) {
			r.Locker = nil
		}
	}
	m.eachRules(func(rules []Rule) []Rule {
		for i, r := range rules {
			if r.User.is(from) && r.Allow {
				rules[i].User = to.Own()
			}
		}
		return rules
	})
	m.Revoke(from)
}

func (s *Share) is(u *User) bool { return s != nil && s.User == u }

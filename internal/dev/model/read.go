package model

import (
	"maps"
	"slices"
	"strings"
)

// Held is a removal that a hold lists. User is a name for [Model.Find].
type Held struct {
	User, Person, What string
	Tool, Rejected     bool
}

// What a hold lists, other than grants.
const (
	Deletion    = "deletion"
	Entitlement = "entitlement"
)

// LogIn notes a login. It takes effect when the person is read.
func (m *Model) LogIn(name string) { m.identity(name).loggedIn = true }

// LoggedIn reports whether a login of the person is known.
func (m *Model) LoggedIn(name string) bool {
	return m.identities[name] != nil && m.identities[name].loggedIn
}

// Present reports whether a person was in Keycloak when last read.
func (m *Model) Present(name string) bool { return !m.identity(name).Deleted }

// OnHold reports whether only a hold keeps a grant that a person's claim gave.
func (m *Model) OnHold(name, claim string) bool {
	return slices.ContainsFunc(m.identity(name).grants, func(g grant) bool { return g.claim == claim && g.lost != "" })
}

// Hear notes that an admin took a claim from this one person or, with "", deleted them.
func (m *Model) Hear(name, claim string) {
	id := m.identity(name)
	id.taken = append(id.taken, claim)
}

// Knows reports whether a person is as they were last read.
func (m *Model) Knows(p Person) bool {
	id := m.identities[p.Name]
	return id != nil && id.Address == p.Address && id.Disabled == p.Disabled && id.Deleted == p.Deleted && slices.Equal(id.Claims, p.Claims)
}

func (m *Model) identity(name string) *identity {
	if m.identities[name] == nil {
		m.identities[name] = &identity{Person: Person{Name: name}}
	}
	return m.identities[name]
}

// Read takes in what Keycloak answered, and what the holds list afterwards. A sweep also reaches the users who have no identity.
func (m *Model) Read(people []Person, holds []Held, sweep bool) {
	m.holds = holds
	// One person's change can free an address for another, so it takes a few rounds.
	for range 3 {
		for _, realm := range m.Config.Realms {
			m.readRealm(keep(people, func(p Person) bool { return p.Realm == realm }))
		}
	}
	for _, u := range m.Users {
		if sweep && len(u.identities) == 0 && !u.Erased {
			m.conform(u, false)
		}
		m.release(u)
	}
}

func (m *Model) readRealm(people []Person) {
	m.relink(people)
	var known, newcomers []*identity
	for _, p := range people {
		id := m.identity(p.Name)
		if id.user != nil && id.user.Erased {
			continue
		}
		// A deletion does not end a disable.
		p.Disabled = p.Disabled && !p.Deleted || p.Deleted && id.Disabled
		if p.Deleted {
			p.Address, id.spared = id.Address, id.spared || !id.Deleted
		}
		id.Person = p
		id.taken = keep(id.taken, func(claim string) bool { return !slices.Contains(p.Claims, claim) })
		if id.user != nil {
			known = append(known, id)
			m.follow(id)
		} else if !p.Deleted {
			newcomers = append(newcomers, id)
		}
	}
	m.rename(known)
	for _, id := range newcomers {
		m.welcome(id)
	}
}

// wanted returns what the rules give a person.
func (m *Model) wanted(id *identity) (grants []grant) {
	c := m.Config
	for _, pattern := range c.Patterns {
		for _, g := range m.matches(pattern, id.Claims) {
			grants = append(grants, g)
			if g.Group != "" && c.DefaultRole != "none" {
				grants = append(grants, grant{Access: Access{Org: g.Org, Role: c.DefaultRole}, source: defaultRole})
			}
		}
	}
	if slices.Contains(c.InstanceAdmins, id.Address) {
		grants = append(grants, grant{Access: Access{Org: Instance, Role: "admin"}, source: admins})
	}
	if !id.loggedIn {
		return grants
	}
	for _, a := range c.Static {
		grants = append(grants, grant{Access: a, source: static})
	}
	if c.ViewerOnLogin && (id.user == nil || !id.user.byAdmin) {
		for _, org := range m.orgs {
			grants = append(grants, grant{Access: Access{Org: org, Role: "viewer"}, source: viewerOnLogin})
		}
	}
	return grants
}

// matches fills a pattern with every organization, role and group, and looks for the result among the claims.
func (m *Model) matches(pattern string, claims []string) (grants []grant) {
	roles := slices.AppendSeq([]string{"owner", "admin", "editor", "member", "contributor", "viewer"}, maps.Keys(m.Roles))
	for _, claim := range claims {
		for _, org := range m.orgs {
			var candidates []Access
			for _, role := range roles {
				candidates = append(candidates, Access{Org: org, Role: role})
			}
			for group := range strings.SplitSeq(claim, "/") {
				candidates = append(candidates, Access{Org: org, Group: group})
			}
			for _, a := range candidates {
				filled := strings.NewReplacer("{ORG_NAME}", org, "{ROLE_NAME}", a.Role, "{GROUP_NAME}", a.Group).Replace(pattern)
				if strings.HasPrefix(claim+"/", filled+"/") {
					grants = append(grants, grant{Access: a, source: pattern, claim: claim})
				}
			}
		}
	}
	return grants
}

func (g grant) mapped() bool   { return g.claim != "" }
func (g grant) entitles() bool { return g.mapped() && !g.stale || g.source == admins }

// follow gives an identity what the rules want, and what the sync mode keeps. The rest is lost, unless a hold lists it.
func (m *Model) follow(id *identity) {
	var next []grant
	if !id.Deleted {
		next, id.link = m.wanted(id), ""
		if m.Config.Relink {
			id.link = id.Address
		}
	}
	given := len(next)
	for _, old := range id.grants {
		wanted := false
		for i, g := range next[:given] {
			if g.Access == old.Access && (g.source == old.source || g.mapped() && old.mapped()) {
				wanted, next[i].tame = true, old.tame
			}
		}
		switch mode := m.Config.Mode; {
		case wanted:
			continue
		case !id.Deleted && mode == "additive" && (old.mapped() || old.source == defaultRole):
			old.stale, old.lost = true, ""
		case !id.Deleted && mode != "managed" && old.source == viewerOnLogin:
			old.lost = ""
		default:
			old.lost = m.whyLost(id, old)
		}
		next = append(next, old)
	}
	id.grants = keep(next, func(g grant) bool { return id.user.State != Revoked || !m.administers(g.Access) })
	m.releaseThrough(id)
	m.conform(id.user, !id.Deleted && slices.Contains(m.Config.Trusted, id.Realm))
}

// whyLost is "overtaken" for a grant that a rejection kept from a change of the rules, and that now only Keycloak takes.
func (m *Model) whyLost(id *identity, g grant) string {
	if !g.mapped() || slices.Contains(id.Claims, g.claim) {
		return "rules"
	}
	rejected := slices.Contains(m.holds, Held{User: id.user.People()[0], Person: id.Name, What: g.String(), Rejected: true})
	if rejected && g.lost == "rules" && slices.Contains(m.Config.Patterns, g.source) {
		return "overtaken"
	}
	return "keycloak"
}

// listed reports whether a realm's hold lists a removal of the user's. With a person, it must be that identity's.
func (m *Model) listed(u *User, person, what string) bool {
	return slices.ContainsFunc(m.holds, func(h Held) bool {
		return !h.Tool && h.What == what && m.Find(h.User) == u && (person == "" || h.Person == person)
	})
}

// release ends whatever is lost, unless a hold lists it and may keep it.
func (m *Model) release(u *User) {
	for _, s := range u.shares {
		s.grants = keep(s.grants, func(g grant) bool { return g.lost == "" || m.listed(u, "", g.String()) })
	}
	for _, id := range u.identities {
		m.releaseThrough(id)
	}
}

func (m *Model) releaseThrough(id *identity) {
	if !slices.Contains(m.Config.Realms, id.Realm) {
		// It stays as it was last read, even once a merge has ended its hold.
		for i, g := range id.grants {
			if !m.listed(id.user, id.Name, g.String()) {
				id.grants[i].lost = ""
			}
		}
		return
	}
	deleted := slices.Contains(id.taken, "")
	id.spared = id.spared && !deleted && m.listed(id.user, id.Name, Deletion)
	id.grants = keep(id.grants, func(g grant) bool {
		never := deleted || g.source == admins || g.lost == "overtaken" || g.mapped() && !g.stale && slices.Contains(id.taken, g.claim)
		return g.lost == "" || !never && m.listed(id.user, id.Name, g.String())
	})
}

// conform applies what the config says of a whole user.
func (m *Model) conform(u *User, trusted bool) {
	for _, s := range u.shares {
		for i, g := range s.grants {
			s.grants[i].lost = ""
			if g.source == manual && m.Config.Mode == "managed" {
				s.grants[i].lost = "rules"
			}
		}
	}
	m.advance(u, trusted, keep(m.Config.Setup, func(a Access) bool { return !slices.Contains(u.withheld, a) }))
	u.withheld = nil
}

// rename gives users the addresses of their first live identities. One whose new address stays another's keeps the old one.
func (m *Model) rename(read []*identity) {
	wishes := keep(read, func(id *identity) bool {
		return !id.Deleted && id == id.user.followed() && id.Address != id.user.Address
	})
	for last := -1; last != len(wishes); {
		last = len(wishes)
		wishes = keep(wishes, func(id *identity) bool {
			holder := m.holder(id.Address)
			return holder == nil || slices.ContainsFunc(wishes, func(other *identity) bool { return other.user == holder })
		})
	}
	for _, id := range wishes {
		id.user.Address = id.Address
	}
}

// followed returns the user's first live identity, or nil.
func (u *User) followed() *identity {
	for _, id := range u.identities {
		if !id.gone() {
			return id
		}
	}
	return nil
}

// welcome links an identity by its address, gives it a user of its own, or leaves it waiting.
func (m *Model) welcome(id *identity) {
	holder, redirected := m.holder(id.Address), m.redirected(id.Address)
	due := id.loggedIn || id.waits || slices.ContainsFunc(m.wanted(id), grant.entitles)
	switch {
	case holder != nil && m.links(id, holder):
		m.join(id, holder)
	case len(redirected) == 1 && m.links(id, redirected[0]):
		m.join(id, redirected[0])
	case !due:
		return
	case holder == nil && len(redirected) == 0:
		m.join(id, m.newUser(id.Address))
	default:
		id.waits = true
		return
	}
	m.follow(id)
}

func (m *Model) links(id *identity, u *User) bool {
	return !id.apart && (!u.orphaned || u.entered(id.Address)) && !slices.ContainsFunc(u.identities, func(other *identity) bool {
		return other.Realm == id.Realm || !slices.Contains(m.Config.Realms, other.Realm)
	})
}

func (m *Model) join(id *identity, u *User) {
	id.user, id.waits, u.orphaned = u, false, false
	u.identities = append(u.identities, id)
}

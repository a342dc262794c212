package modeltest

import (
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/reconcile"
)

// news is the hints of one change in Keycloak.
type news struct {
	hints []reconcile.Hint
	// person is empty for a change to many. taken is the claim that they lost.
	person, taken  string
	login, deleted bool
}

// A change is heard at once, unless it has --hint late or --hint lost.
var keycloakCommands = []command{
	{name: "keycloak create", weight: 6, draws: []string{"{stranger} {address} {claim} {claim}{hint}", "{stranger} {address}{hint}"}, do: create},
	{name: "keycloak join", weight: 12, draws: []string{"{person} {claim}{hint}"}, do: edit(func(s *step, p *model.Person) bool {
		p.Claims = append(p.Claims, s.args[1])
		return !slices.Contains(s.people[p.Name].Claims, s.args[1])
	})},
	{name: "keycloak leave", weight: 10, draws: []string{"{member}{hint}"}, takes: always, do: edit(func(s *step, p *model.Person) bool {
		p.Claims = slices.DeleteFunc(p.Claims, func(claim string) bool { return claim == s.args[1] })
		return slices.Contains(s.people[p.Name].Claims, s.args[1])
	})},
	{name: "keycloak disable", weight: 3, draws: []string{"{person}{hint}"}, takes: always, do: edit(func(_ *step, p *model.Person) bool {
		p.Disabled = !p.Disabled
		return p.Disabled
	})},
	{name: "keycloak enable", weight: 3, draws: []string{"{disabled}{hint}"}, do: edit(func(_ *step, p *model.Person) bool {
		p.Disabled = !p.Disabled
		return !p.Disabled
	})},
	{name: "keycloak delete", weight: 2, draws: []string{"{person}{hint}", "{disabled}{hint}"}, takes: always, do: edit(func(_ *step, p *model.Person) bool {
		p.Deleted, p.Claims = true, nil
		return true
	})},
	{name: "keycloak email", weight: 3, draws: []string{"{person} {address}{hint}"}, do: edit(func(s *step, p *model.Person) bool {
		p.Address = s.args[1]
		return !s.inUse(*p)
	})},
	{name: "keycloak remove", weight: 4, draws: []string{"main {claim}{hint}", "main {claim}{hint}", "partner {claim}{hint}"}, takes: always, do: remove},
	{name: "keycloak login", weight: 8, draws: []string{"{person}{hint}"}, do: func(s *step) error {
		name := s.args[0]
		if p, exists := s.people[name]; !exists || p.Deleted || p.Disabled {
			return errMoot
		}
		key := s.key(name)
		return s.tell(news{hints: []reconcile.Hint{{Realm: key.Realm, User: key.ID, Cause: reconcile.CauseLogin}}, person: name, login: true})
	}},
	{name: "keycloak rename", weight: 1, draws: []string{"main", "partner"}, do: renameRealm},
	{name: "hints arrive", weight: 5, draws: []string{""}, do: (*step).deliver},
}

// inUse reports whether someone in a person's realm has their address, which Keycloak refuses.
func (w *World) inUse(p model.Person) bool {
	for _, other := range w.people {
		if !other.Deleted && other.Realm == p.Realm && other.Address == p.Address {
			return true
		}
	}
	return false
}

func create(s *step) error {
	p := model.Person{Name: s.args[0], Realm: realmOf(s.args[0]), Address: s.args[1], Claims: slices.Compact(s.args[2:])}
	if _, exists := s.people[p.Name]; exists || s.inUse(p) {
		return errMoot
	}
	s.people[p.Name] = p
	return s.tell(news{hints: s.Keycloak.Change(model.Person{}, p), person: p.Name})
}

// edit is for an admin's change to one person. change reports whether there is one to make.
func edit(change func(*step, *model.Person) bool) func(*step) error {
	return func(s *step) error {
		before, exists := s.people[s.args[0]]
		after := before
		if after.Claims = slices.Clone(before.Claims); !exists || before.Deleted || !change(s, &after) {
			return errMoot
		}
		s.people[after.Name] = after
		n := news{hints: s.Keycloak.Change(before, after), person: after.Name, deleted: after.Deleted}
		claim := ChangedClaim(before, after)
		if len(after.Claims) < len(before.Claims) && !after.Deleted {
			n.taken = claim
		}
		for i, late := range s.late {
			if late.person == after.Name && late.taken == claim {
				// That action is undone, and explains no later loss.
				s.late[i].taken = ""
			}
		}
		return s.tell(n)
	}
}

func remove(s *step) error {
	realm, removed := s.args[0], s.args[1]
	lost := false
	for name, p := range s.people {
		if p.Realm == realm {
			had := len(p.Claims)
			p.Claims = slices.DeleteFunc(slices.Clone(p.Claims), func(claim string) bool { return strings.HasPrefix(claim+"/", removed+"/") })
			s.people[name], lost = p, lost || len(p.Claims) < had
		}
	}
	if !lost {
		return errMoot
	}
	return s.tell(news{hints: s.Keycloak.Remove(realm, removed)})
}

// renameRealm does so in Keycloak and in the config, with a restart. Hints under the old name are lost.
func renameRealm(s *step) error {
	if !slices.Contains(s.model.Config.Realms, s.args[0]) {
		return errMoot
	}
	s.Keycloak.Rename(s.args[0])
	s.late = nil
	if err := s.start(s.ctx, s.settings); err != nil {
		return violation("a restart fails", "after the realm was renamed: %v", err)
	}
	return nil
}

func (s *step) tell(n news) error {
	for i := range n.hints {
		n.hints[i].Arrived = s.now()
	}
	switch s.flags["hint"] {
	case "lost":
	case "late":
		s.late = append(s.late, n)
	default:
		return s.hear(n)
	}
	return nil
}

func (s *step) deliver() error {
	late := s.late
	if s.late = nil; len(late) == 0 {
		return errMoot
	}
	return s.hear(late...)
}

// hear hands hints to the product as one batch. The model reads whom they name, whatever the product does.
func (s *step) hear(batch ...news) error {
	var hints []reconcile.Hint
	for _, n := range batch {
		if hints = append(hints, n.hints...); n.person == "" || !s.follows(n.person) {
			continue
		}
		s.reads.add([]string{s.Keycloak.ID(n.person)})
		if n.login {
			s.model.LogIn(n.person)
		} else if n.deleted || n.taken != "" {
			s.model.Hear(n.person, n.taken)
		}
	}
	return s.app.Engine.Handle(s.ctx, hints)
}

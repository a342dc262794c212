package modeltest

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

var userCommands = []command{
	{name: "realmsync users grant", operation: "Grant", weight: 14, draws: []string{"{user} {access}{until}{as}"},
		do:   func(s *step) error { return failure(s.session.Grant(s.ctx, s.ref(s.args[0]), s.manual())) },
		then: func(s *step) { s.model.Grant(s.user(0), s.access(), s.manual().Until) }},
	{name: "realmsync users ungrant", operation: "Ungrant", weight: 10, draws: []string{"{holder}{as}"}, do: ungrant, takes: always,
		promised: func(s *step) bool { return changeable(s) && mayUngrant(s) }},
	onUser("setup", "SetUp", 5, admin.Session.SetUp, (*model.Model).SetUp),
	onUser("activate", "Activate", 3, admin.Session.Activate, (*model.Model).Activate),
	onUser("unblock", "Unblock", 2, admin.Session.Unblock, (*model.Model).Unblock),
	removal(onUser("revoke", "Revoke", 3, admin.Session.Revoke, (*model.Model).Revoke), changeable),
	removal(onUser("erase", "Erase", 1, admin.Session.Erase, (*model.Model).Erase), nil),
	{name: "realmsync users entitle", operation: "Entitle", weight: 4, draws: []string{"{user} allow", "{user} deny", "{user} rules"},
		do:    func(s *step) error { return failure(s.session.Entitle(s.ctx, s.ref(s.args[0]), s.args[1])) },
		then:  func(s *step) { s.model.Entitle(s.user(0), s.args[1]) },
		takes: denies, promised: func(s *step) bool { return denies(s) && changeable(s) }},
	{name: "realmsync users merge", operation: "Merge", weight: 4, draws: []string{"{user} {user}"},
		do:   func(s *step) error { return failure(s.session.Merge(s.ctx, s.ref(s.args[0]), s.ref(s.args[1]))) },
		then: func(s *step) { s.model.Merge(s.user(0), s.user(1)) }},
	{name: "realmsync users reassign", operation: "Reassign", weight: 1, draws: []string{"{user} {user}"},
		do:   func(s *step) error { return failure(s.session.Reassign(s.ctx, s.ref(s.args[0]), s.ref(s.args[1]))) },
		then: func(s *step) { s.model.Reassign(s.user(0), s.user(1)) }},
	{name: "realmsync users link", operation: "Link", weight: 3, draws: []string{"{user} {userless}"},
		do:   func(s *step) error { return failure(s.session.Link(s.ctx, s.ref(s.args[0]), s.key(s.args[1]))) },
		then: link},
	{name: "realmsync users unlink", operation: "Unlink", weight: 5, draws: []string{"{linked}"}, takes: always,
		do:       unlink,
		promised: func(s *step) bool { return s.user(0) != nil && s.model.MayUnlink(s.args[0]) }},
	{name: "realmsync users create", operation: "Create", weight: 2, do: createUser,
		draws: []string{"--email {address}", "--email {address} --setup", "--identity {userless} --take-email"}},
	{name: "realmsync users import", operation: "Import", weight: 2, draws: []string{"{address} {access}{until}"}, do: importUser},
	{name: "realmsync users profile", operation: "AnswerFor", weight: 1, draws: []string{"{user}"},
		do: func(s *step) error { return failure(s.session.AnswerFor(s.ctx, s.ref(s.args[0]), answers)) }},
	{name: "api answer", operation: "Answer", weight: 1, draws: []string{"--as {person}"},
		do: func(s *step) error { return s.session.Answer(s.ctx, answers) }},
	{name: "realmsync agreements publish", operation: "Publish", weight: 1, draws: []string{""}, do: publish},
	{name: "realmsync agreements retire", operation: "Retire", weight: 1, draws: []string{""},
		do:   func(s *step) error { return failure(s.session.Retire(s.ctx, "terms")) },
		then: func(s *step) { s.model.Retire() }},
	{name: "api sign", operation: "Sign", weight: 3, draws: []string{"--as {person}"},
		do:   func(s *step) error { return s.session.Sign(s.ctx, "terms", s.model.Agreement) },
		then: func(s *step) { s.model.Sign(s.model.Find(s.flags["as"])) }},
	{name: "realmsync orgs create", operation: "CreateOrg", weight: 1, draws: []string{"west{as}"}, do: createOrg},
	{name: "realmsync groups create", operation: "CreateGroup", weight: 1, draws: []string{"{group} --org {org}"},
		do: func(s *step) error { return failure(s.session.CreateGroup(s.ctx, s.flags["org"], s.args[0])) }},
}

var (
	answers       = map[string]string{"team": "data"}
	instanceAdmin = model.Access{Org: model.Instance, Role: "admin"}
)

type userOperation = func(admin.Session, context.Context, string) (reconcile.Plan, error)

func onUser(verb, operation string, weight int, do userOperation, then func(*model.Model, *model.User)) command {
	return command{
		name: "realmsync users " + verb, operation: operation, weight: weight, draws: []string{"{user}", "{outsider}"},
		do:   func(s *step) error { return failure(do(s.session, s.ctx, s.ref(s.args[0]))) },
		then: func(s *step) { then(s.model, s.user(0)) },
	}
}

func removal(c command, promised func(*step) bool) command {
	c.takes, c.promised = always, promised
	return c
}

func denies(s *step) bool     { return s.args[1] == "deny" }
func changeable(s *step) bool { return s.user(0) != nil && !s.user(0).Erased }

// mayUngrant leaves owners out, since an organization keeps its last.
func mayUngrant(s *step) bool {
	a := s.access()
	return slices.Contains(s.model.Removable(s.user(0)), a) && a.Role != "owner" && s.model.Carried[a].Role != "owner"
}

// manual reads --until as a span from when the step began, so that the product and the model get the same time.
func (s *step) manual() admin.Manual {
	m := admin.Manual{Org: s.flags["org"], Role: s.flags["role"], Group: s.flags["group"]}
	if span, err := time.ParseDuration(s.flags["until"]); err == nil {
		m.Until = s.began.Truncate(time.Second).Add(span)
	}
	return m
}

// ungrant must say so if the access stays.
func ungrant(s *step) error {
	plan, err := s.session.Ungrant(s.ctx, s.ref(s.args[0]), s.manual())
	if err != nil {
		return err
	}
	u := s.user(0)
	s.model.Ungrant(u, s.access())
	if err := s.takeInReads(s.ctx); err != nil {
		return err
	}
	answer, err := json.Marshal(plan)
	if held, _ := s.model.Holds(u); slices.Contains(held, s.access()) && !strings.Contains(string(answer), `"remains":[{`) {
		return violation("an ungrant is silent", "%s still has %s, and the answer does not say so", s.args[0], s.access())
	}
	return err
}

func link(s *step) {
	if s.user(1) != s.user(0) {
		s.model.Link(s.user(0), s.people[s.args[1]])
	} else {
		// It was theirs already, so what was fetched changed nothing.
		s.reads.take()
	}
}

func unlink(s *step) error {
	name := s.args[0]
	if _, err := s.session.Unlink(s.ctx, s.ref(name), s.key(name)); err != nil {
		return err
	}
	p := model.Parting{Addresses: map[string]string{}}
	for _, person := range s.people {
		if !person.Deleted && s.follows(person.Name) {
			p.Addresses[person.Name] = person.Address
		}
	}
	dir, err := s.app.Store.Directory(s.ctx, portal.Selection{All: true})
	if err != nil {
		return err
	}
	if own := dir.Owner(s.key(name)); own != nil {
		p.OwnUser, p.ByAdmin = true, own.AdminCreated
	}
	p.Redirects = slices.DeleteFunc(slices.Clone(addresses), func(address string) bool { return len(dir.Redirected(address)) == 0 })
	s.model.Unlink(name, p)
	return nil
}

func createUser(s *step) error {
	n := admin.NewUser{Email: s.flags["email"], SetUp: s.has("setup"), TakeEmail: s.has("take-email")}
	p, exists := s.people[s.flags["identity"]]
	if holder := s.model.Find(p.Address); n.Email == "" && (!exists || holder != nil && len(holder.People()) == 0) {
		// No later step could name a user who has neither an identity nor an address.
		return errMoot
	} else if exists {
		n.Identity = s.key(p.Name).String()
	}
	if _, err := s.session.Create(s.ctx, n); err != nil {
		return err
	}
	if exists {
		s.model.CreateFor(p)
	} else if u := s.model.Create(n.Email); n.SetUp {
		s.model.SetUp(u)
	}
	return nil
}

func importUser(s *step) error {
	m, until := s.manual(), ""
	if !m.Until.IsZero() {
		until = m.Until.Format(time.RFC3339)
	}
	file := fmt.Sprintf("email,org,role,group,until\n%s,%s,%s,%s,%s\n", s.args[0], m.Org, m.Role, m.Group, until)
	if _, err := s.session.Import(s.ctx, admin.Import{Name: "users.csv", File: strings.NewReader(file)}); err != nil {
		return err
	}
	u := s.user(0)
	if u == nil {
		u = s.model.Create(s.args[0])
	}
	s.model.CreateOrg(m.Org)
	s.model.Import(u, s.access(), m.Until)
	return nil
}

func publish(s *step) error {
	text := admin.Text{Text: fmt.Sprint("Be kind, version ", s.published+1)}
	if _, err := s.session.Publish(s.ctx, "terms", text); err != nil {
		return err
	}
	s.published++
	s.model.Agreement = s.published
	return nil
}

// createOrg makes anyone but an instance admin the owner.
func createOrg(s *step) error {
	if _, err := s.session.CreateOrg(s.ctx, s.args[0]); err != nil {
		return err
	}
	// The check may have read the founder, to see what they would gain.
	s.reads.take()
	founder := s.model.Find(s.flags["as"])
	if s.model.CreateOrg(s.args[0]) && founder != nil && !slices.Contains(s.model.InEffect(founder), instanceAdmin) {
		s.model.Grant(founder, model.Access{Org: s.args[0], Role: "owner"}, time.Time{})
	}
	return nil
}

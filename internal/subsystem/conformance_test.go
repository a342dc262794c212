package subsystem_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/reconcile"
)

// tool is one type of subsystem, running.
type tool struct {
	// keys go into the subsystem's config.
	keys string
	// handmade creates an active account as the tool's admin would. It may come with the role Finance.
	handmade func(name, email string)
	// look asks the tool itself whether an account lets anyone in, and for its roles and email.
	look func(name string) (state, bool)
	// emails is set for a tool that keeps them.
	emails bool
}

type state struct {
	active bool
	roles  []string
	email  string
}

// suite is a realm, a portal and a tool.
type suite struct {
	*testing.T
	tool
	realm   *rig.TestRealm
	app     *app.App
	target  reconcile.Target
	watched *watched
	groups  map[string]string
}

// watched counts a subsystem's writes, and can lose their results.
type watched struct {
	reconcile.Subsystem
	writes atomic.Int64
	crash  bool
}

func (w *watched) Apply(ctx context.Context, changes []reconcile.AccountChange) ([]reconcile.Outcome, error) {
	w.writes.Add(int64(len(changes)))
	outcomes, err := w.Subsystem.Apply(ctx, changes)
	if w.crash {
		return nil, errors.New("crashed")
	}
	return outcomes, err
}

const settings = `
database: {url: %q}
keycloak: {url: %s, realms: [{name: %s, client_secret: %s}]}
organizations: [acme]
guard: {max_users: 100}
onboarding: {sync_mode: mirror, mappings: [{pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}]}
subsystems:
  - {name: tool, name_from: keycloak, %s, roles: [
      {role: viewer, grant: ["{ORG_NAME}_read"]}, {role: editor, grant: [writers]}, {role: admin, grant: [writers, "{ORG_NAME}_read", chiefs]}]}
`

func newSuite(t *testing.T, tool tool) *suite {
	s := &suite{T: t, tool: tool, realm: rig.Keycloak(t).Realm(t), groups: map[string]string{}}
	for _, role := range []string{"viewer", "editor", "admin"} {
		s.groups[role] = s.realm.CreateGroup(t, "orgs", "acme", role)
	}
	file := filepath.Join(t.TempDir(), "realmsync.yaml")
	s.must(os.WriteFile(file, fmt.Appendf(nil, settings, rig.Database(t), s.realm.Server.URL, s.realm.Name, s.realm.ClientSecret, tool.keys), 0o600))
	cfg, err := config.Load(file)
	s.must(err)
	s.app, err = app.New(cfg, slog.New(slog.DiscardHandler))
	s.must(err)
	t.Cleanup(func() { _ = s.app.Close() })
	s.must(s.app.Connect(t.Context()))
	s.must(s.app.Subsystems["tool"].Check(t.Context()))
	s.target = s.app.Settings(cfg).Subsystems[0]
	s.watched = &watched{Subsystem: s.target.Subsystem}
	s.adopt(false)
	return s
}

func (s *suite) adopt(on bool) {
	settings := s.app.Settings(s.app.Config)
	settings.Subsystems[0].Subsystem, settings.Subsystems[0].Adopt = s.watched, on
	s.must(s.app.Engine.Reload(s.Context(), settings))
}

func (s *suite) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *suite) equal(what string, got, want any) {
	s.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		s.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

func (s *suite) person(name, role string, edits ...func(*rig.User)) string {
	user := rig.Person(name, "/orgs/acme/"+role)
	user.Password = ""
	for _, edit := range edits {
		edit(&user)
	}
	return s.realm.ImportUsers(s.T, []rig.User{user})[0]
}

// sync sweeps, and proves that a second sweep writes nothing but to try the parked accounts again.
func (s *suite) sync(parked ...string) reconcile.Plan {
	s.Helper()
	plan, err := s.app.Engine.Sweep(s.Context(), reconcile.SweepOptions{})
	s.must(err)
	s.equal(fmt.Sprint("the number of parked accounts in ", plan.Parked), len(plan.Parked), len(parked))
	for i, reason := range parked {
		s.equal(plan.Parked[i].Reason+" says "+reason, strings.Contains(plan.Parked[i].Reason, reason), true)
	}
	before := s.watched.writes.Load()
	again, err := s.app.Engine.Sweep(s.Context(), reconcile.SweepOptions{})
	s.must(err)
	s.equal("the second sweep's changes", again.Changes, []portal.Change{})
	s.equal("the second sweep wrote to the tool", s.watched.writes.Load()-before > int64(len(parked)), false)
	return plan
}

// follow is sync by the queue's way, which looks up just these users.
func (s *suite) follow(users ...string) {
	s.Helper()
	var hints []reconcile.Hint
	for _, id := range users {
		hints = append(hints, reconcile.Hint{Realm: s.realm.Name, User: id, Cause: reconcile.CauseChange})
	}
	s.must(s.app.Engine.Handle(s.Context(), hints))
	s.must(s.app.Engine.Provision(s.Context(), "tool", users))
	s.equal("what the queue left to a sweep", s.sync().Changes, []portal.Change{})
}

// is checks an account, written "active role..." or "inactive role..." or "missing".
func (s *suite) is(name, want string) {
	s.Helper()
	got := "missing"
	if state, ok := s.look(name); ok {
		roles := slices.DeleteFunc(state.roles, func(role string) bool { return role == s.target.Traits.Filler })
		got = strings.Join(append([]string{map[bool]string{true: "active", false: "inactive"}[state.active]}, slices.Sorted(slices.Values(roles))...), " ")
	}
	s.equal("account "+name, got, want)
}

// byHand changes an account behind the engine's back.
func (s *suite) byHand(name string, add, remove []string) {
	s.Helper()
	listed, err := s.target.Subsystem.Accounts(s.Context(), reconcile.AccountFilter{All: true})
	s.must(err)
	a := &listed[slices.IndexFunc(listed, func(a reconcile.Account) bool { return a.Name == name })]
	outcomes, err := s.target.Subsystem.Apply(s.Context(), []reconcile.AccountChange{{User: a.Owner, Current: a, Name: a.Name, Person: a.Person, Active: true, Add: add, Remove: remove}})
	s.must(err)
	s.must(outcomes[0].Err)
}

func TestEveryTypeConforms(t *testing.T) {
	for name, start := range tools {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			rig.Keycloak(t)
			s := newSuite(t, start(t))
			for _, step := range []struct {
				name string
				run  func(*suite)
			}{
				{"case 16: an empty tool is filled", (*suite).fill},
				{"an account follows its user", (*suite).lifeCycle},
				{"cases 19 and 21: drift is repaired, and roles given by hand stay", (*suite).drift},
				{"a name that a user chose reaches no role of another's", (*suite).chosenNames},
				{"a crash after the tool's write", (*suite).crash},
				{"case 13: odd details cost nobody their account", (*suite).oddDetails},
				{"case 17: adoption", (*suite).adoption},
				{"odd usernames touch nobody else's account", (*suite).oddUsernames},
			} {
				if !t.Run(step.name, func(t *testing.T) { s.T = t; step.run(s) }) {
					return
				}
			}
		})
	}
}

func (s *suite) fill() {
	for i := range 20 {
		s.person(fmt.Sprint("early", i), []string{"viewer", "editor", "admin"}[i%3])
	}
	dry, err := s.app.Engine.Sweep(s.Context(), reconcile.SweepOptions{DryRun: true})
	s.must(err)
	s.is("early0", "missing")
	s.equal("the dry run's changes", dry.Changes, s.sync().Changes)
	s.is("early0", "active acme_read")
	s.is("early19", "active writers")
	s.is("early17", "active acme_read chiefs writers")
}

func (s *suite) lifeCycle() {
	ada := s.person("ada", "viewer")
	s.follow(ada)
	s.is("ada", "active acme_read")

	s.realm.UpdateUser(s.T, ada, map[string]any{"username": "lovelace", "email": "lovelace@example.org", "lastName": "King"})
	s.realm.Join(s.T, ada, s.groups["editor"])
	s.follow(ada)
	s.is("ada", "missing")
	s.is("lovelace", "active acme_read writers")
	if state, _ := s.look("lovelace"); s.emails {
		s.equal("email", state.email, "lovelace@example.org")
	}

	s.realm.UpdateUser(s.T, ada, map[string]any{"enabled": false})
	s.follow(ada)
	s.is("lovelace", "inactive")
	s.realm.UpdateUser(s.T, ada, map[string]any{"enabled": true})
	s.realm.Leave(s.T, ada, s.groups["viewer"])
	s.follow(ada)
	s.is("lovelace", "active writers")
	s.realm.Leave(s.T, ada, s.groups["editor"])
	s.follow(ada)
	s.is("lovelace", "active")
	s.realm.DeleteUser(s.T, ada)
	s.follow(ada)
	s.is("lovelace", "inactive")
}

func (s *suite) drift() {
	bob := s.person("bob", "viewer")
	s.realm.Join(s.T, bob, s.groups["editor"])
	s.follow(bob)
	s.byHand("bob", []string{"auditors"}, []string{"acme_read", "writers"})
	changes := s.sync().Changes
	s.equal(fmt.Sprint("drift is reported in ", changes), len(changes) == 2 && strings.HasPrefix(changes[0].Reason, "drift"), true)
	s.is("bob", "active acme_read auditors writers")

	s.realm.UpdateUser(s.T, bob, map[string]any{"enabled": false})
	s.follow(bob)
	s.is("bob", map[bool]string{true: "inactive", false: "inactive auditors"}[s.target.Traits.BlocksByRoles])
	s.realm.UpdateUser(s.T, bob, map[string]any{"enabled": true})
	s.realm.Leave(s.T, bob, s.groups["editor"])
	s.follow(bob)
	s.is("bob", "active acme_read auditors")
	s.realm.Leave(s.T, bob, s.groups["viewer"])
	s.follow(bob)
	s.is("bob", "active auditors")
}

func (s *suite) crash() {
	crash := func() {
		s.watched.crash = true
		_, err := s.app.Engine.Sweep(s.Context(), reconcile.SweepOptions{})
		s.equal("the sweep failed", err != nil, true)
		s.watched.crash = false
	}
	cyd := s.person("cyd", "admin")
	crash()
	s.is("cyd", "active acme_read chiefs writers")
	s.realm.Leave(s.T, cyd, s.groups["admin"])
	s.realm.Join(s.T, cyd, s.groups["viewer"])
	s.follow(cyd)
	s.is("cyd", "active acme_read")

	s.realm.UpdateUser(s.T, cyd, map[string]any{"username": "cydney", "email": "cydney@example.com"})
	crash()
	s.realm.UpdateUser(s.T, cyd, map[string]any{"enabled": false})
	s.follow(cyd)
	s.is("cyd", "missing")
	s.is("cydney", "inactive")
}

func (s *suite) oddDetails() {
	edits := map[string]func(*rig.User){
		"nomail1":  func(u *rig.User) { u.Email = "" },
		"nomail2":  func(u *rig.User) { u.Email = "" },
		"nameless": func(u *rig.User) { u.FirstName, u.LastName = "", "" },
		"lengthy":  func(u *rig.User) { u.FirstName, u.LastName = strings.Repeat("é ", 120), strings.Repeat("𝒳", 100) },
		"quoted": func(u *rig.User) {
			u.FirstName, u.LastName, u.Email = " 李\n'; --", `<b>"x":%s,\`, "a+b%41@example.com"
		},
	}
	var users []string
	for name, edit := range edits {
		users = append(users, s.person(name, "viewer", edit))
	}
	s.follow(users...)
	for name := range edits {
		s.is(name, "active acme_read")
	}
}

func (s *suite) adoption() {
	s.handmade("dan", "dan@elsewhere.example")
	s.handmade("stranger", "stranger@example.com")
	before, _ := s.look("dan")
	dan := s.person("dan", "viewer", func(u *rig.User) { u.EmailVerified = false })
	for _, adopt := range []bool{false, true} {
		s.adopt(adopt)
		plan, err := s.app.Engine.Sweep(s.Context(), reconcile.SweepOptions{})
		s.must(err)
		s.parkedOrApart(plan, dan)
		after, _ := s.look("dan")
		s.equal("the account that is not ours", fmt.Sprint(after), fmt.Sprint(before))
	}
	s.realm.DeleteUser(s.T, dan)

	s.handmade("eve", "eve@elsewhere.example")
	before, _ = s.look("eve")
	s.sync()
	s.follow(s.person("eve", "viewer"))
	s.is("eve", strings.Join(slices.Concat([]string{"active"}, before.roles, []string{"acme_read"}), " "))
	if s.emails {
		s.handmade("lady", "Ada.L@Example.org")
		s.follow(s.person("adal", "viewer", func(u *rig.User) { u.Email = "ada.l@example.org" }))
		s.is("lady", "missing")
		s.is("adal", strings.Join(slices.Concat([]string{"active"}, before.roles, []string{"acme_read"}), " "))
	}
	s.is("stranger", strings.Join(append([]string{"active"}, before.roles...), " "))
	s.adopt(false)
}

// parkedOrApart checks that a user has a working account under some other name, or a reason why not.
func (s *suite) parkedOrApart(plan reconcile.Plan, user string) {
	s.Helper()
	dir, err := s.app.Store.Directory(s.Context(), portal.Ref(user))
	s.must(err)
	record := dir.Accounts["tool"][user]
	if record.Failure == "" {
		s.is(record.Name, "active acme_read")
		return
	}
	s.Log("parked:", record.Failure)
	s.equal("the plan says why", slices.ContainsFunc(plan.Parked, func(c portal.Change) bool { return c.User == user && c.Reason == record.Failure }), true)
	s.is(record.Name, "missing")
}

func (s *suite) oddUsernames() {
	s.handmade("ALICE", "alice@elsewhere.example")
	before, _ := s.look("ALICE")
	var users []string
	for i, name := range []string{"alice", "dept/fay", `corp\gus`, "h%41+n'\"", "Zoë", "..."} {
		users = append(users, s.person(name, "viewer", func(u *rig.User) { u.Email = fmt.Sprintf("odd%d@example.com", i) }))
	}
	for _, id := range users {
		s.must(s.app.Engine.Handle(s.Context(), []reconcile.Hint{{Realm: s.realm.Name, User: id, Cause: reconcile.CauseChange}}))
	}
	s.must(s.app.Engine.Provision(s.Context(), "tool", users))
	plan, err := s.app.Engine.Sweep(s.Context(), reconcile.SweepOptions{})
	s.must(err)
	s.equal("what the queue left to a sweep", plan.Changes, []portal.Change{})
	for _, id := range users {
		s.parkedOrApart(plan, id)
	}
	after, _ := s.look("ALICE")
	s.equal("the account that is not ours", fmt.Sprint(after), fmt.Sprint(before))
}

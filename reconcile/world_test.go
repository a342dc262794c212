package reconcile_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/dev/storetest"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// script is a Reader whose answers, faults and timing a test dictates. It makes
// the races and partial reads that Keycloak cannot be made to produce on cue;
// internal/e2e runs the same promises against Keycloak itself.
type script struct {
	realm string

	mu    sync.Mutex
	users map[string]reconcile.Identity
	// unlisted users are left out of listings; doubt and outage mark confirmed reads.
	unlisted map[string]bool
	doubt    string
	outage   bool
	err      error
	// afterRead runs once, after the next read has its answer and before it returns.
	afterRead func()
}

func (s *script) answer(fn func()) error {
	s.mu.Lock()
	fn()
	hook, err := s.afterRead, s.err
	s.afterRead = nil
	s.mu.Unlock()
	if hook != nil {
		hook()
	}
	return err
}

func (s *script) Read(_ context.Context, ids []string, _ mappers.Needs) (out []reconcile.Identity, err error) {
	err = s.answer(func() {
		for _, id := range ids {
			user, ok := s.users[id]
			user.Realm, user.ID, user.Gone = s.realm, id, !ok
			out = append(out, user)
		}
	})
	return out, err
}

func (s *script) Confirm(ctx context.Context, known []reconcile.Identity, needs mappers.Needs) ([]reconcile.Identity, error) {
	var ids []string
	for _, k := range known {
		ids = append(ids, k.ID)
	}
	out, err := s.Read(ctx, ids, needs)
	for i := range out {
		if known[i].Federation != "" {
			out[i].Federation, out[i].Doubt, out[i].Outage = known[i].Federation, s.doubt, s.outage
		}
	}
	return out, err
}

func (s *script) List(context.Context, mappers.Needs) (listing reconcile.Listing, err error) {
	err = s.answer(func() {
		for _, id := range slices.Sorted(maps.Keys(s.users)) {
			if !s.unlisted[id] {
				listing.Identities = append(listing.Identities, s.users[id])
			}
		}
	})
	return listing, err
}

func (s *script) Members(_ context.Context, group string, _ int) (ids []string, found bool, err error) {
	err = s.answer(func() {
		for id, user := range s.users {
			if slices.ContainsFunc(user.Groups, func(g mappers.Group) bool { return g.ID == group }) {
				ids = append(ids, id)
			}
		}
	})
	return ids, len(ids) > 0, err
}

// edit changes a user, who is first created if need be.
func (s *script) edit(id string, fn func(*reconcile.Identity)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	user, ok := s.users[id]
	if !ok {
		user.Identity = mappers.Identity{Realm: s.realm, ID: id, Username: id, Email: id + "@example.com", EmailVerified: true}
	}
	fn(&user)
	s.users[id] = user
}

// in sets a user's groups. A group's id is its path.
func (s *script) in(id string, paths ...string) {
	s.edit(id, func(u *reconcile.Identity) {
		u.Groups = nil
		for _, path := range paths {
			u.Groups = append(u.Groups, mappers.Group{ID: path, Path: strings.Split(path[1:], "/")})
		}
	})
}

func (s *script) remove(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.users, id)
}

func disable(u *reconcile.Identity) { u.Disabled, u.DisableStored = true, true }

const (
	admin  = "/orgs/acme/admin"
	viewer = "/orgs/acme/viewer"
)

// world is an engine on a real database, with a main and a partner realm.
type world struct {
	*testing.T
	url         string
	store       *store.Store
	engine      *reconcile.Engine
	kc, partner *script
	rules       mappers.Config
	settings    reconcile.Settings
}

// slowWorld is for the suites with many scenarios, which -short leaves out.
func slowWorld(t *testing.T, options ...func(*world)) *world {
	t.Helper()
	if testing.Short() {
		t.Skip("its suite takes many seconds")
	}
	return newWorld(t, options...)
}

func newWorld(t *testing.T, options ...func(*world)) *world {
	t.Helper()
	t.Parallel()
	w := &world{T: t, url: storetest.Database(t)}
	var err error
	w.store, err = store.Open(t.Context(), w.url)
	w.must(err)
	t.Cleanup(func() { _ = w.store.Close() })
	w.kc = &script{realm: "main", users: map[string]reconcile.Identity{}}
	w.partner = &script{realm: "partner", users: map[string]reconcile.Identity{}}
	w.rules = mappers.Config{SyncMode: "mirror", Realms: []string{"main", "partner"}, DefaultRole: "member", Mappings: []mappers.Mapping{
		{Pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}, {Pattern: "/teams/{ORG_NAME}/{GROUP_NAME}"},
	}}
	w.settings = reconcile.Settings{
		Realms:        []reconcile.Realm{{Name: "main", Reader: w.kc, LinkByEmail: true}, {Name: "partner", Reader: w.partner}},
		Organizations: []string{"acme", "globex"},
		Guard:         reconcile.Guard{MaxUsers: 10, MaxPercent: 5, Window: 10 * time.Minute},
	}
	w.configure(options...)
	w.must(w.engine.Prepare(t.Context()))
	return w
}

func (w *world) configure(options ...func(*world)) {
	w.Helper()
	for _, option := range options {
		option(w)
	}
	rules, err := mappers.Compile(w.rules, []mappers.Realm{{Name: "main"}, {Name: "partner"}})
	w.must(err)
	w.settings.Rules = rules
	fingerprint, err := json.Marshal([]any{w.rules, w.settings.Open, w.settings.Setup, w.settings.Organizations, fmt.Sprint(w.settings.Realms)})
	w.must(err)
	w.settings.Fingerprint = string(fingerprint)
	w.engine = reconcile.New(w.store, w.settings, slog.New(slog.DiscardHandler))
}

func (w *world) desk() *desk.Desk {
	return &desk.Desk{Store: w.store, Engine: w.engine, Config: func() *config.Config { return &config.Config{} }}
}

func (w *world) root() desk.Session {
	w.Helper()
	session, err := w.desk().Operator(w.Context(), "cli:root")
	w.must(err)
	return session
}

// as logs someone in to the main realm.
func (w *world) as(id string) desk.Session {
	w.Helper()
	session, err := w.desk().Arrive(w.Context(), portal.Key{Realm: "main", ID: id}, "api", nil)
	w.must(err)
	return session
}

// did fails unless an operation succeeded.
func (w *world) did(_ any, err error) {
	w.Helper()
	w.must(err)
}

// refused fails unless fn writes nothing, and returns an error with that text.
func (w *world) refused(want string, fn func() (reconcile.Plan, error)) {
	w.Helper()
	w.noWrite(func() {
		if _, err := fn(); err == nil || !strings.Contains(err.Error(), want) {
			w.Fatalf("got %v, want %q", err, want)
		}
	})
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) hint(hints ...reconcile.Hint) {
	w.Helper()
	for i := range hints {
		if hints[i].Realm == "" {
			hints[i].Realm = "main"
		}
	}
	w.must(w.engine.Handle(w.Context(), hints))
}

func changed(id string) reconcile.Hint { return reconcile.Hint{User: id, Cause: reconcile.CauseChange} }
func login(id string) reconcile.Hint   { return reconcile.Hint{User: id, Cause: reconcile.CauseLogin} }

func (w *world) sweep() reconcile.Plan {
	w.Helper()
	plan, err := w.engine.Sweep(w.Context(), reconcile.SweepOptions{})
	w.must(err)
	return plan
}

// crowd puts n users in a group and sweeps.
func (w *world) crowd(n int, path string) []string {
	w.Helper()
	ids := make([]string, n)
	for i := range ids {
		ids[i] = fmt.Sprintf("u%04d", i)
		w.kc.in(ids[i], path)
	}
	w.sweep()
	return ids
}

func (w *world) everyone() *portal.Directory {
	w.Helper()
	dir, err := w.store.Directory(w.Context(), portal.Selection{All: true, Accounts: true})
	w.must(err)
	return dir
}

func (w *world) user(ref string) *portal.User {
	w.Helper()
	user, err := w.everyone().Find(ref)
	w.must(err)
	return user
}

// standing lists a user's block, if any, and grants, as "acme:admin" or "acme/team".
func standing(user *portal.User) []string {
	var list []string
	if user.Blocked != "" {
		list = append(list, string(user.Blocked))
	}
	for _, g := range user.Held() {
		text := g.Org + ":" + g.Role
		if g.Group != "" {
			text = g.Org + "/" + g.Group
		}
		if g.Stale {
			text += " stale"
		}
		list = append(list, text)
	}
	return list
}

func (w *world) has(ref string, want ...string) {
	w.Helper()
	w.equal(ref, standing(w.user(ref)), want)
}

func (w *world) equal(what string, got, want any) {
	w.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		w.Fatalf("%s (-want +got):\n%s", what, diff)
	}
}

// holds lists the open holds, as "state kind users".
func (w *world) holds(want ...string) []portal.Hold {
	w.Helper()
	holds, err := w.store.Holds(w.Context(), false)
	w.must(err)
	var got []string
	for _, h := range holds {
		got = append(got, fmt.Sprintf("%s %s %d", h.State, h.Kind, len(h.Users())))
	}
	w.equal("holds", got, want)
	return holds
}

func (w *world) query(query string) (value string) {
	w.Helper()
	db, err := sql.Open("postgres", w.url)
	w.must(err)
	defer db.Close()
	w.must(db.QueryRowContext(w.Context(), query).Scan(&value))
	return value
}

// noWrite fails if fn writes any row of a user, an identity, a grant or an account.
func (w *world) noWrite(fn func()) {
	w.Helper()
	const versions = `SELECT coalesce(md5(string_agg(v, ',' ORDER BY v)), '') FROM (
		SELECT 'u' || xmin || ctid v FROM realmsync.users UNION ALL SELECT 'i' || xmin || ctid FROM realmsync.identities UNION ALL
		SELECT 'g' || xmin || ctid FROM realmsync.grants UNION ALL SELECT 'a' || xmin || ctid FROM realmsync.accounts UNION ALL
		SELECT 'o' || xmin || ctid FROM realmsync.outbox) rows`
	before := w.query(versions)
	fn()
	if w.query(versions) != before {
		w.Fatal("rows were written")
	}
}

// settled fails unless another sweep finds nothing to do.
func (w *world) settled() {
	w.Helper()
	w.noWrite(func() { w.equal("changes of a second sweep", w.sweep().Changes, []portal.Change{}) })
}

func (w *world) messages() (types []string) {
	w.Helper()
	w.must(w.store.Relay(w.Context(), func(_ context.Context, messages []portal.Message) error {
		for _, m := range messages {
			types = append(types, fmt.Sprintf("%s %d", m.Type, m.User.Version))
		}
		return nil
	}))
	return types
}

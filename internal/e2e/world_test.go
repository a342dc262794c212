package e2e

import (
	"cmp"
	"database/sql"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	_ "github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/rig"
)

const mirror = `
onboarding:
  sync_mode: mirror
  create_organizations: true
  mappings: [{pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}]
`

// world is one realm, and a realmsync that follows it.
type world struct {
	t     *testing.T
	realm *rig.TestRealm
	dir   string
	// address is where the daemon listens.
	address  string
	database string
	db       *sql.DB
	daemon   *daemon

	// These go into the config at the next call of configure.
	keycloakURL string
	poll        bool
	noSnapshot  bool
	realmKeys   string
	// directoryInterval is the default if it is empty.
	directoryInterval string
	moreRealms        []*rig.TestRealm
	// unsubscribe keeps the shared Keycloak's hints from the daemon.
	unsubscribe func()
}

// bothModes runs a test with the jar, and again with polling.
func bothModes(t *testing.T, test func(*testing.T, *world)) {
	t.Parallel()
	for _, mode := range []string{"jar", "polling"} {
		t.Run(mode, func(t *testing.T) {
			w := newWorld(t)
			if w.poll = mode == "polling"; w.poll {
				w.realm.StoreEvents(t)
				w.noSnapshot = true
			}
			test(t, w)
		})
	}
}

func newWorld(t *testing.T) *world {
	t.Helper()
	t.Parallel()
	return worldOn(t, rig.Keycloak(t), rig.Address(t))
}

func worldOn(t *testing.T, kc *rig.KeycloakServer, address string) *world {
	t.Helper()
	w := &world{t: t, realm: kc.Realm(t), dir: t.TempDir(), address: address, database: rig.Database(t), keycloakURL: kc.URL}
	w.db = connect(t, w.database)
	return w
}

func connect(t *testing.T, url string) *sql.DB {
	t.Helper()
	db, err := sql.Open("postgres", url)
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// configure writes the config. No sweep is scheduled unless rest asks for one.
func (w *world) configure(rest string) {
	w.t.Helper()
	text := fmt.Sprintf("listen: %s\ndatabase: {url: %q}\nkeycloak:\n  url: %s\n", w.address, w.database, w.keycloakURL)
	if w.noSnapshot {
		text += "  snapshot: false\n"
	}
	if w.directoryInterval != "" {
		text += "  directory_interval: " + w.directoryInterval + "\n"
	}
	if w.poll {
		text += "  poll_interval: 100ms\n"
	} else {
		text += "  hint_secret: " + w.realm.Server.HintSecret + "\n"
	}
	text += "  realms:\n"
	for _, r := range append([]*rig.TestRealm{w.realm}, w.moreRealms...) {
		text += fmt.Sprintf("    - {name: %s, client_secret: %q, %s}\n", r.Name, r.ClientSecret, w.realmKeys)
	}
	if !strings.Contains(rest, "sweep:") {
		text += "sweep: {schedule: \"off\"}\n"
	}
	must(w.t, os.WriteFile(filepath.Join(w.dir, "realmsync.yaml"), []byte(text+rest), 0o600))
}

// serve configures and starts the daemon, and waits until no sweep is left that
// could hide a lost hint.
func (w *world) serve(rest string) {
	w.t.Helper()
	w.configure(rest)
	w.start()
	if !w.poll {
		w.unsubscribe = w.realm.Server.Subscribe(w.t, "http://"+w.address)
		// Any event brings the jar's first request forward.
		w.realm.DeleteGroup(w.t, w.realm.CreateGroup(w.t, "nudge"))
		w.awaitLog("Keycloak node has started", "sweep requested")
	}
	w.awaitSweeps()
}

func (w *world) start() {
	w.t.Helper()
	w.daemon = startDaemon(w.t, w.dir)
	w.awaitLog("sweep done")
}

// awaitLog waits for the daemon to log any of the texts.
func (w *world) awaitLog(texts ...string) {
	w.t.Helper()
	rig.Eventually(w.t, "the daemon to log "+texts[0], func() error {
		select {
		case <-w.daemon.ended:
			w.t.Fatal("the daemon ended")
		default:
		}
		return check(slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(w.daemon.log(), text) }), "it has not")
	})
}

func (w *world) awaitSweeps() {
	w.t.Helper()
	w.awaitQuery(w.db, `SELECT count(*) FROM realmsync.realms WHERE requested > swept`, "0")
}

func (w *world) run(args ...string) outcome {
	w.t.Helper()
	return run(w.t, w.dir, "", args...)
}

func (w *world) json(out any, args ...string) {
	w.t.Helper()
	must(w.t, json.Unmarshal([]byte(w.run(append(args, "--json")...).expect(w.t, 0).stdout), out))
}

// user holds the fields that the design promises.
type user struct {
	ID, Email, Username, State, Blocked string
	Grants                              []struct{ Org, Role, Group, Source, Reason, By string }
}

// String returns, for one, "active acme:admin acme/developers" or "disabled".
func (u user) String() string {
	var words []string
	for _, g := range u.Grants {
		if g.Role != "" {
			words = append(words, g.Org+":"+g.Role)
		} else {
			words = append(words, g.Org+"/"+g.Group)
		}
	}
	slices.Sort(words)
	return strings.Join(append([]string{cmp.Or(u.Blocked, u.State)}, slices.Compact(words)...), " ")
}

func (w *world) users() (users []user) {
	w.t.Helper()
	w.json(&users, "users", "list")
	return users
}

func (w *world) user(ref string) (u user) {
	w.t.Helper()
	w.json(&u, "users", "show", ref)
	return u
}

// describe returns "none" for someone who has no user.
func (w *world) describe(ref string) string {
	w.t.Helper()
	o := w.run("users", "show", ref, "--json")
	if o.status == 1 && strings.Contains(o.stderr, "there is no user") {
		return "none"
	}
	var u user
	must(w.t, json.Unmarshal([]byte(o.expect(w.t, 0).stdout), &u))
	return u.String()
}

func (w *world) expect(ref, want string) {
	w.t.Helper()
	must(w.t, same(ref, w.describe(ref), want))
}

func (w *world) await(ref, want string) {
	w.t.Helper()
	rig.Eventually(w.t, ref+" to be "+want, func() error { return same(ref, w.describe(ref), want) })
}

// query returns the one column of each row, with spaces between them.
func (w *world) query(db *sql.DB, query string, args ...any) string {
	w.t.Helper()
	var text string
	must(w.t, db.QueryRowContext(w.t.Context(), `SELECT coalesce(string_agg(v::text, ' '), '') FROM (`+query+`) q(v)`, args...).Scan(&text))
	return text
}

func (w *world) expectQuery(db *sql.DB, query, want string) {
	w.t.Helper()
	must(w.t, same(query, w.query(db, query), want))
}

func (w *world) awaitQuery(db *sql.DB, query, want string) {
	w.t.Helper()
	rig.Eventually(w.t, query, func() error { return same("it", w.query(db, query), want) })
}

func (w *world) exec(db *sql.DB, statement string, args ...any) {
	w.t.Helper()
	_, err := db.ExecContext(w.t.Context(), statement, args...)
	must(w.t, err)
}

const grantCount = `SELECT count(*) FROM realmsync.grants`

// written changes with any write to a user, identity, grant, account or the audit trail.
func (w *world) written() string {
	w.t.Helper()
	var parts []string
	for _, table := range []string{"users", "identities", "grants", "accounts", "audit"} {
		parts = append(parts, `SELECT count(*) || '/' || coalesce(sum(xmin::text::bigint), 0) FROM realmsync.`+table)
	}
	return w.query(w.db, strings.Join(parts, " UNION ALL "))
}

// unchanged fails the test if fn causes any such write.
func (w *world) unchanged(fn func()) {
	w.t.Helper()
	before := w.written()
	fn()
	must(w.t, same("the rows' versions", w.written(), before))
}

// settled proves that a sweep finds nothing to do.
func (w *world) settled() {
	w.t.Helper()
	w.unchanged(func() { w.run("sync").expect(w.t, 0, "0 changes made") })
}

// flush waits for the daemon to act on a new event, and so on the earlier ones.
func (w *world) flush(name string) {
	w.t.Helper()
	w.realm.CreateGroup(w.t, "orgs", "flush", "viewer")
	w.await(w.realm.CreateUser(w.t, rig.Person(name, "/orgs/flush/viewer")), "active flush:viewer")
}

// crowd imports n people into a group.
func (w *world) crowd(prefix string, n int, groups ...string) []string {
	w.t.Helper()
	people := make([]rig.User, n)
	for i := range people {
		people[i] = rig.Person(fmt.Sprint(prefix, "-", i), groups...)
		people[i].Password = ""
	}
	return w.realm.ImportUsers(w.t, people)
}

// warehouse starts a PostgreSQL to provision, and returns its superuser and its config.
func (w *world) warehouse(roles ...string) (*sql.DB, string) {
	w.t.Helper()
	server := rig.PrivatePostgres(w.t)
	db := connect(w.t, server.URL)
	address, err := server.Provisioner(w.t.Context())
	must(w.t, err)
	for _, role := range roles {
		w.exec(db, fmt.Sprintf(`CREATE ROLE %[1]q; GRANT %[1]q TO provisioner WITH ADMIN OPTION`, role))
	}
	return db, fmt.Sprintf(`
subsystems:
  - name: warehouse
    type: postgres
    url: %q
    roles: [{role: viewer, grant: ["{ORG_NAME}_read"]}]
`, address)
}

// accounts lists the login roles, and after each the roles that it is in.
const accounts = `
	SELECT rolname || coalesce('>' || (SELECT string_agg(roleid::regrole::text, ',' ORDER BY 1) FROM pg_auth_members WHERE member = r.oid), '')
	FROM pg_roles r WHERE rolcanlogin AND NOT rolcreaterole ORDER BY 1`

func same(what, got, want string) error {
	return check(got == want, "%s is %q, want %q", what, got, want)
}

func check(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

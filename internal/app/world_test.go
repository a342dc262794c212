package app_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/dev/storetest"
	"github.com/realmsync/realmsync/internal/doctor"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	rules = `
organizations: [acme, globex]
onboarding:
  sync_mode: mirror
  mappings: [{pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}]
`
	viewer = "/orgs/acme/viewer"
	editor = "/orgs/acme/editor"
)

// world is an app on a real database. Its realms and tools are in memory, so that they can be renamed and moved on cue.
type world struct {
	*testing.T
	*app.App
	url, path string
	// realms are by their name in Keycloak, and tools by their URL's host. listed are the config's realms.
	realms map[string]*realm
	tools  map[string]*tool
	listed []string
	main   *realm
}

func newWorld(t *testing.T) *world {
	t.Helper()
	if testing.Short() {
		t.Skip("each test starts the app several times")
	}
	t.Parallel()
	w := &world{T: t, url: storetest.Database(t), path: filepath.Join(t.TempDir(), "realmsync.yaml"), tools: map[string]*tool{}}
	w.main = newRealm("id-of-main")
	w.realms, w.listed = map[string]*realm{"main": w.main}, []string{"main"}
	t.Cleanup(w.stop)
	return w
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

func (w *world) did(_ any, err error) {
	w.Helper()
	w.must(err)
}

func (w *world) refused(err error, want string) {
	w.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		w.Fatalf("got %v, want %q", err, want)
	}
}

func (w *world) equal(what string, got, want any) {
	w.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		w.Fatalf("%s: got %v, want %v", what, got, want)
	}
}

func (w *world) write(rest string) {
	w.Helper()
	text := fmt.Sprintf("database: {url: %q}\nkeycloak:\n  url: http://keycloak.invalid\n  realms:\n", w.url)
	for _, name := range w.listed {
		text += fmt.Sprintf("    - {name: %s, client_secret: secret}\n", name)
	}
	w.must(os.WriteFile(w.path, []byte(text+rest), 0o600))
}

func (w *world) stop() {
	if w.App != nil {
		w.must(w.Close())
		w.App = nil
	}
}

// connect is a restart, short of [app.App.Prepare].
func (w *world) connect(rest string) {
	w.Helper()
	w.stop()
	w.write(rest)
	cfg, err := config.Load(w.path)
	w.must(err)
	w.App, err = app.New(cfg, slog.New(slog.DiscardHandler))
	w.must(err)
	for _, s := range cfg.Subsystems {
		if opened := w.Subsystems[s.Name]; opened != nil {
			w.must(opened.Close())
			w.Subsystems[s.Name] = w.tool(s.URL[strings.LastIndexAny(s.URL, "@")+1:])
		}
	}
	w.Adjust = func(s *reconcile.Settings) {
		for i, r := range s.Realms {
			s.Realms[i].Reader = reader{w.realms[r.Name], r.Name}
		}
	}
	w.must(w.Connect(w.Context()))
}

func (w *world) tool(host string) *tool {
	host = strings.TrimPrefix(host, "http://")
	if w.tools[host] == nil {
		w.tools[host] = &tool{accounts: map[string]reconcile.Account{}}
	}
	return w.tools[host]
}

func (w *world) start(rest string) error {
	w.Helper()
	w.connect(rest)
	return w.Prepare(w.Context())
}

// run restarts and sweeps.
func (w *world) run(rest string) reconcile.Plan {
	w.Helper()
	w.must(w.start(rest))
	return w.sweep()
}

func (w *world) reload(rest string) error {
	w.Helper()
	w.write(rest)
	return w.Reload(w.Context())
}

func (w *world) sweep() reconcile.Plan {
	w.Helper()
	plan, err := w.Engine.Sweep(w.Context(), reconcile.SweepOptions{})
	w.must(err)
	return plan
}

func (w *world) root() admin.Session {
	w.Helper()
	session, err := w.Desk.Operator(w.Context(), "cli:root")
	w.must(err)
	return session
}

func (w *world) load(document string) error {
	w.Helper()
	_, err := w.root().ImportAccess(w.Context(), "access.yaml", strings.NewReader(document), false)
	return err
}

func (w *world) may(user, action, resource string) bool {
	w.Helper()
	ref, err := access.ParseRef(resource)
	w.must(err)
	verdict, err := w.root().Check(w.Context(), access.Question{User: user, Action: action, Resource: ref})
	w.must(err)
	return verdict.Allowed
}

// everyone describes each user, as in "ada main acme:viewer" or "ada main deleted".
func (w *world) everyone() (lines []string) {
	w.Helper()
	dir, err := w.Store.Directory(w.Context(), portal.Selection{All: true})
	w.must(err)
	for user := range maps.Values(dir.Users) {
		words := []string{user.ID}
		for _, id := range user.Identities {
			words = append(words, id.Realm)
		}
		for _, g := range user.InEffect() {
			words = append(words, g.Org+":"+g.Role)
		}
		lines = append(lines, strings.TrimSpace(strings.Join(words, " ")+" "+string(user.Blocked)))
	}
	slices.Sort(lines)
	return lines
}

// warnings returns the names of doctor's checks that are not green, but for the missing daemon.
func (w *world) warnings() (names []string) {
	for _, check := range doctor.Stored(w.Context(), w.App) {
		if check.Status != doctor.OK && check.Name != "daemon" {
			names = append(names, check.Name)
		}
	}
	return names
}

func (w *world) query(statement string) (value string) {
	w.Helper()
	db, err := sql.Open("postgres", w.url)
	w.must(err)
	defer db.Close()
	err = db.QueryRowContext(context.WithoutCancel(w.Context()), statement).Scan(&value)
	if !errors.Is(err, sql.ErrNoRows) {
		w.must(err)
	}
	return value
}

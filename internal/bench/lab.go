package main

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/rig"
)

const seeded = `SELECT u.id FROM user_entity u JOIN realm r ON r.id = u.realm_id WHERE r.name = $1 AND username LIKE 'user-%' ORDER BY u.id`

// lab is the servers, with fsync on.
type lab struct {
	users, large int
	// pattern is the one mapping's, and by default the standard realm's.
	pattern     string
	defaultHeap bool
	report      report
	program     *rig.Program
	realm       *rig.Realm
	// postgres holds the portal, apart from Keycloak's own database.
	postgres         *rig.PostgresServer
	database         string
	server           *rig.KeycloakServer
	portal, keycloak *sql.DB
	cleanups         []func()
}

func (l *lab) open(ctx context.Context) (err error) {
	note("starting Keycloak %s", rig.LatestKeycloak)
	if l.program, err = rig.NewProgram(ctx, "bin/realmsync"); err != nil {
		return err
	}
	l.onClose(l.program.Close)
	options := rig.KeycloakOptions{Jar: "bin/realmsync-spi.jar", HintURL: "http://" + l.program.Address, Benchmark: true}
	if l.defaultHeap {
		options.Env = []string{"JAVA_OPTS_KC_HEAP="}
	}
	server, err := rig.StartKeycloak(ctx, options)
	if err != nil {
		return err
	}
	l.onClose(server.Close)
	if l.postgres, err = rig.StartPostgres(ctx, rig.PostgresOptions{Durable: true}); err != nil {
		return err
	}
	l.onClose(l.postgres.Close)
	l.onClose(l.program.Stop)
	l.server, l.database = server, l.postgres.URL
	l.keycloak, err = l.connect(server.DatabaseURL)
	return err
}

// seed creates the lab's realm, and configures realmsync for it.
func (l *lab) seed(ctx context.Context, name string) (err error) {
	if l.portal, err = l.connect(l.database); err != nil {
		return err
	}
	if l.realm, err = l.server.CreateRealm(ctx, name); err != nil {
		return err
	}
	if l.users > 0 {
		note("seeding %d users", l.users)
		err = l.realm.SeedStandard(ctx, l.users)
	}
	return errors.Join(err, l.program.Configure(l.config()))
}

// standard returns a benchmark that runs on the run's own realm, already in the portal.
func standard(name string, run func(*lab, context.Context) error) benchmark {
	return benchmark{name, func(l *lab, ctx context.Context) error {
		if l.realm == nil {
			if err := l.seed(ctx, "standard"); err != nil {
				return err
			}
			if err := l.sync(); err != nil {
				return err
			}
		}
		return run(l, ctx)
	}}
}

func (l *lab) config() string {
	return fmt.Sprintf(`
listen: %s
database: {url: %q}
keycloak: {url: %q, hint_secret: %q, realms: [{name: %s, client_secret: %q}]}
sweep: {schedule: "off"}
onboarding:
  sync_mode: mirror
  create_organizations: true
  mappings: [{pattern: %q}]
`, l.program.Address, l.database, l.server.URL, l.server.HintSecret, l.realm.Name, l.realm.ClientSecret, cmp.Or(l.pattern, "/orgs/{ORG_NAME}/{ROLE_NAME}"))
}

func (l *lab) connect(url string) (*sql.DB, error) {
	db, err := sql.Open("postgres", url)
	if err == nil {
		l.onClose(func() { _ = db.Close() })
	}
	return db, err
}

func (l *lab) onClose(fn func()) { l.cleanups = append(l.cleanups, fn) }

func (l *lab) close() {
	for _, fn := range slices.Backward(l.cleanups) {
		fn()
	}
}

// column returns the first column of each row.
func column(ctx context.Context, db *sql.DB, query string, args ...any) (values []string, err error) {
	err = db.QueryRowContext(ctx, `SELECT ARRAY(`+query+`)::text[]`, args...).Scan(pq.Array(&values))
	return values, err
}

// quiet waits until the daemon has heard the jar and has no sweep left to run.
func (l *lab) quiet(ctx context.Context) error {
	return rig.Wait(ctx, "the daemon's sweeps", func() error {
		busy, err := column(ctx, l.portal, `SELECT name FROM realmsync.realms
			WHERE requested > swept OR NOT EXISTS (SELECT FROM realmsync.cursors WHERE key = 'heard' AND saved_at > now() - interval '6 s')
			OR swept_at > now() - interval '2 s'
			UNION ALL SELECT $1 WHERE NOT EXISTS (SELECT FROM realmsync.realms)`, l.realm.Name)
		if len(busy) > 0 {
			return fmt.Errorf("realm %s is being swept", busy[0])
		}
		return err
	})
}

var highWater = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakMemory returns the most that the daemon has had resident, in MB.
func (l *lab) peakMemory() (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", l.program.PID()))
	match := highWater.FindSubmatch(status)
	if match == nil {
		return 0, fmt.Errorf("read the daemon's memory, which needs Linux: %w", err)
	}
	kB, err := strconv.ParseFloat(string(match[1]), 64)
	return kB * 1024 / 1e6, err
}

// start starts the daemon on a portal that was filled without one, and waits until it is idle.
// What was to be published is dropped, and the tables are analysed as autovacuum soon would.
func (l *lab) start(ctx context.Context) error {
	for _, statement := range []string{`TRUNCATE realmsync.outbox`, `VACUUM ANALYZE`} {
		if _, err := l.portal.ExecContext(ctx, statement); err != nil {
			return err
		}
	}
	if err := l.program.Start(ctx); err != nil {
		return err
	}
	return l.quiet(ctx)
}

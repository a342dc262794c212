package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	toxiproxy "github.com/Shopify/toxiproxy/v2"

	"github.com/realmsync/realmsync/internal/rig"
)

// lab is the servers. The daemons' connections, and Keycloak's to them and to LDAP, go through links.
type lab struct {
	say      func(string, ...any)
	keycloak *rig.KeycloakServer
	postgres *rig.PostgresServer
	nats     []*rig.NATSServer
	daemons  []*rig.Program
	scim     *rig.Tool
	// The checker's own connections go through no link.
	portal, warehouse, keycloakDB *sql.DB
	links                         []*toxiproxy.Proxy
	changes                       *changes
	cleanups                      []func()

	injected map[string]int
	slowest  time.Duration
}

func (l *lab) open(ctx context.Context, program string) error {
	l.say("starting the servers")
	for range 3 {
		d, err := rig.NewProgram(ctx, program)
		if err != nil {
			return err
		}
		l.onClose(d.Close)
		l.daemons = append(l.daemons, d)
	}
	var shared string
	for _, part := range []func(context.Context) (string, error){l.openKeycloak, l.openNATS, l.openSubsystems} {
		config, err := part(ctx)
		if err != nil {
			return err
		}
		shared += config
	}
	return l.startDaemons(ctx, shared)
}

// balance sends each of the jar's requests to the next daemon, dead or alive.
func (l *lab) balance() string {
	var turn atomic.Int64
	balancer := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.Host = "http", l.daemons[int(turn.Add(1))%len(l.daemons)].Address
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	l.onClose(balancer.Close)
	return balancer.URL
}

func (l *lab) openKeycloak(ctx context.Context) (config string, err error) {
	hints, err := l.link(ctx, "the jar's link", l.balance())
	if err != nil {
		return "", err
	}
	// The jar gets its options as deploy/ gives them.
	secret := filepath.Join(filepath.Dir(l.daemons[0].Config), "hint-secret")
	if err := os.WriteFile(secret, []byte(rand.Text()+rand.Text()), 0o600); err != nil {
		return "", err
	}
	const option = "KC_SPI_EVENTS_LISTENER__REALMSYNC__"
	if l.keycloak, err = rig.StartKeycloak(ctx, rig.KeycloakOptions{Env: []string{option + "URL=" + hints, option + "SECRET_FILE=" + secret}}); err != nil {
		return "", err
	}
	l.onClose(l.keycloak.Close)
	if l.keycloakDB, err = sql.Open("postgres", l.keycloak.DatabaseURL); err != nil {
		return "", err
	}
	l.onClose(func() { _ = l.keycloakDB.Close() })
	directory, err := rig.StartLDAP(ctx)
	if err != nil {
		return "", err
	}
	l.onClose(directory.Close)
	toLDAP, err := l.link(ctx, "the link to LDAP", directory.URL)
	if err != nil {
		return "", err
	}
	if l.changes, err = newChanges(ctx, l.keycloak, directory, toLDAP); err != nil {
		return "", err
	}
	toKeycloak, err := l.link(ctx, "the link to Keycloak", l.keycloak.URL)
	return fmt.Sprintf(`
keycloak:
  url: %s
  hint_secret_file: %s
  directory_interval: 1s
  realms: [{name: local, client_secret: %s}, {name: federated, client_secret: %s}]
sweep: {schedule: "off"}
guard: {max_percent: 100}
onboarding: {sync_mode: mirror, create_organizations: true, realms: [local, federated], mappings: [{pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}]}
`, toKeycloak, secret, l.changes.local.ClientSecret, l.changes.federated.ClientSecret), err
}

func (l *lab) openNATS(ctx context.Context) (config string, err error) {
	l.nats, err = rig.StartNATSCluster(ctx)
	var urls []string
	for i, node := range l.nats {
		l.onClose(node.Close)
		url, linkErr := l.link(ctx, fmt.Sprint("the link to NATS ", i), node.URL)
		urls, err = append(urls, url), errors.Join(err, linkErr)
	}
	return fmt.Sprintf("nats: {url: %q}\n", strings.Join(urls, ",")), err
}

func (l *lab) openSubsystems(ctx context.Context) (config string, err error) {
	warehouse, db, err := l.startPostgres(ctx)
	if err != nil {
		return "", err
	}
	l.warehouse = db
	provisioner, err := warehouse.Provisioner(ctx)
	if err != nil {
		return "", err
	}
	if l.scim, err = rig.StartSCIM(ctx, rig.ToolOptions{}); err != nil {
		return "", err
	}
	l.onClose(l.scim.Close)
	toWarehouse, warehouseErr := l.link(ctx, "the link to the warehouse", provisioner)
	toSCIM, scimErr := l.link(ctx, "the link to SCIM", l.scim.URL)
	var rules []string
	for _, role := range roles {
		rules = append(rules, fmt.Sprintf(`{role: %s, grant: ["{ORG_NAME}_{ROLE_NAME}"]}`, role))
	}
	return fmt.Sprintf("subsystems:\n- {name: warehouse, type: postgres, url: %q, roles: [%s]}\n- {name: app, type: scim, url: %s, token: %s, roles: [%[2]s]}\n",
		toWarehouse, strings.Join(rules, ", "), toSCIM, l.scim.Password), errors.Join(warehouseErr, scimErr)
}

func (l *lab) startPostgres(ctx context.Context) (*rig.PostgresServer, *sql.DB, error) {
	server, err := rig.StartPostgres(ctx, rig.PostgresOptions{})
	if err != nil {
		return nil, nil, err
	}
	l.onClose(server.Close)
	db, err := sql.Open("postgres", server.URL)
	if err == nil {
		l.onClose(func() { _ = db.Close() })
	}
	return server, db, err
}

// startDaemons gives each its own link to the database, so that one can be cut off alone.
func (l *lab) startDaemons(ctx context.Context, shared string) (err error) {
	if l.postgres, l.portal, err = l.startPostgres(ctx); err != nil {
		return err
	}
	for i, d := range l.daemons {
		database, err := l.link(ctx, fmt.Sprintf("daemon %d's link to PostgreSQL", i), l.postgres.URL)
		l.onClose(d.Stop)
		if err := errors.Join(err, d.Configure(fmt.Sprintf("listen: %s\ndatabase: {url: %q}%s", d.Address, database, shared))); err != nil {
			return err
		}
		if err := supervise(ctx, d); err != nil {
			return err
		}
	}
	return nil
}

// supervise starts a daemon until it stays up, as systemd would.
func supervise(ctx context.Context, d *rig.Program) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return rig.Wait(ctx, "a daemon to start", func() error {
		err := d.Start(ctx)
		if err != nil {
			time.Sleep(500 * time.Millisecond)
		}
		return err
	})
}

// logs returns the end of each daemon's log.
func (l *lab) logs() (text string) {
	for i, d := range l.daemons {
		log, _ := os.ReadFile(d.LogFile) // a missing one shows as empty
		text += fmt.Sprintf("--- daemon %d\n%s", i, log[max(0, len(log)-30_000):])
	}
	return text
}

func (l *lab) onClose(fn func()) { l.cleanups = append(l.cleanups, fn) }

func (l *lab) close() {
	for _, fn := range slices.Backward(l.cleanups) {
		fn()
	}
}

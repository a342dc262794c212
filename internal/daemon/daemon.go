// Package daemon runs realmsync's long-lived work.
package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/bus"
	"github.com/realmsync/realmsync/internal/replica"
	"github.com/realmsync/realmsync/reconcile"
)

// hintWorkers is how many batches of hints are read from Keycloak at a time.
const hintWorkers = 4

type daemon struct {
	*app.App
	bus     *bus.Bus
	meter   lagMeter
	metrics metrics
	started time.Time
	// A reload gives these their new secrets.
	certificate atomic.Pointer[tls.Certificate]
	jarRoutes   []interface{ SetSecrets(...string) }
	// Each of these holds one wake-up at most.
	lost, outbox, sweep, keys chan struct{}
}

// Run serves until ctx ends, and returns nil once all work has stopped. Each
// value on reload has it read the config file again.
func Run(ctx context.Context, a *app.App, reload <-chan os.Signal) error {
	cfg := a.Config
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", cfg.Listen)
	if err != nil {
		return fmt.Errorf("%w; stop what is using that address, or change listen", err)
	}
	defer listener.Close()
	d := &daemon{
		App: a, metrics: newMetrics(), started: time.Now(),
		lost: make(chan struct{}, 1), outbox: make(chan struct{}, 1), sweep: make(chan struct{}, 1), keys: make(chan struct{}, 1),
	}
	server, err := d.server()
	if err != nil {
		return err
	}
	if err := a.Connect(ctx); err != nil {
		return err
	}
	if err := a.Prepare(ctx); err != nil {
		return err
	}
	options, err := a.BusOptions()
	if err != nil {
		return err
	}
	options.OnLoss = func() { nudge(d.lost) }
	if d.bus, err = bus.Open(ctx, options); err != nil {
		return err
	}
	defer d.bus.Close()

	group, ctx := errgroup.WithContext(ctx)
	start := func(fn func(context.Context)) { group.Go(func() error { fn(ctx); return nil }) }
	a.Desk.Replica = replica.New(a.Store, a.Desk.Schema, a.Log)
	start(a.Desk.Replica.Run)
	server.Handler = d.routes(d.listenToKeycloak(start), start)
	start(func(ctx context.Context) { a.Store.Listen(ctx, d.outbox, d.sweep) })
	start(func(ctx context.Context) { a.Engine.Run(ctx, d.sweep) })
	start(func(ctx context.Context) { d.reloadOn(ctx, reload) })
	for _, c := range d.chores() {
		start(func(ctx context.Context) { c.run(ctx, a.Log) })
	}
	group.Go(func() error { return d.bus.ConsumeHints(ctx, hintWorkers, d.handle) })
	d.serveSubsystems(ctx, group)
	group.Go(func() error { return serve(ctx, server, listener) })
	a.Log.InfoContext(ctx, "ready", "listen", listener.Addr().String(), "polling", cfg.Keycloak.HintSecret == "")
	defer a.Log.InfoContext(ctx, "stopped")
	return group.Wait()
}

// listenToKeycloak starts taking hints from the jar or, without a hint secret,
// from stored events. It returns the handler for the jar's requests.
func (d *daemon) listenToKeycloak(start func(func(context.Context))) http.Handler {
	keycloak := d.Config.Keycloak
	if keycloak.HintSecret == "" {
		for _, realm := range d.Realms {
			start(bridge.NewPoller(realm, bridge.PollOptions{Queue: stamping{d.bus}, Cursors: d.Store, Interval: keycloak.PollInterval, Log: d.Log}).Run)
		}
		return http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			http.Error(w, "this daemon polls: set keycloak.hint_secret to the jar's secret to hear the jar", http.StatusNotFound)
		})
	}
	options := bridge.IntakeOptions{Secrets: []string{keycloak.HintSecret, keycloak.OldHintSecret}, Queue: stamping{d.bus}, Cursors: d.Store, Log: d.Log}
	for _, realm := range keycloak.Realms {
		options.Realms = append(options.Realms, realm.Name)
	}
	intake := bridge.NewIntake(options)
	start(intake.Run)
	jar := http.NewServeMux()
	jar.Handle(hintsRoute, intake)
	admission := bridge.NewAdmission(bridge.AdmissionOptions{
		Secrets: options.Secrets, Realms: d.Realms, Engine: d.Engine, Revisions: d.Store.Revisions(), Log: d.Log,
	})
	jar.Handle(admissionRoute, admission)
	d.jarRoutes = append(d.jarRoutes, intake, admission)
	return jar
}

// handle acts on hints. One about a whole realm may be about its keys.
func (d *daemon) handle(ctx context.Context, hints []reconcile.Hint) error {
	if slices.ContainsFunc(hints, func(h reconcile.Hint) bool { return h.User == "" && h.Group == "" && h.Cause == reconcile.CauseChange }) {
		nudge(d.keys)
	}
	err := d.Engine.Handle(ctx, hints)
	if err == nil {
		d.meter.handled(hints, d.metrics.lag.Observe)
	}
	return err
}

func (d *daemon) refreshKeys(ctx context.Context) error {
	var errs []error
	for _, realm := range d.Realms {
		errs = append(errs, realm.RefreshKeys(ctx))
	}
	return errors.Join(errs...)
}

func (d *daemon) chores() []chore {
	chores := []chore{
		{"publish messages", 5 * time.Second, d.outbox, func(ctx context.Context) error { return d.Store.Relay(ctx, d.publish) }},
		{"request a sweep after a loss in NATS", 0, d.lost, d.Engine.RequestSweep},
		{"read Keycloak's keys", time.Minute, d.keys, d.refreshKeys},
		{"count what waits for the subsystems", 2 * time.Second, nil, d.noteQueues},
		{"keep the embedded NATS running", 2 * time.Second, nil, d.bus.Revive},
		{"record the lag", 2 * time.Second, nil, d.flushLag},
		{"prune old records", time.Hour, nil, func(ctx context.Context) error { return d.Store.Prune(ctx, d.Config.Audit.Retention) }},
	}
	if d.Private != nil {
		chores = append(chores, chore{"keep the private PostgreSQL running", 2 * time.Second, nil, d.Private.Ensure})
	}
	return chores
}

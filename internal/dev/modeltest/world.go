// Package modeltest holds the product to the model. It takes steps, which are lines of text, on
// both, and after each one asks the product in every way and compares. The store is real.
package modeltest

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/api"
	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/ratelimit"
	"github.com/realmsync/realmsync/internal/replica"
	"github.com/realmsync/realmsync/reconcile"
)

// Options are the servers of a world. Keycloak and the tool are in memory unless they are given.
type Options struct {
	// Database is empty, and Dir is for the config.
	Database, Dir string
	Keycloak      Keycloak
	Tool          Tool
	// Fault, if set, changes the product's settings behind the model's back.
	Fault func(*reconcile.Settings)
}

// World is the product beside the model.
type World struct {
	Options
	model  *model.Model
	issuer *issuer
	// ahead is how far the clock is ahead of the machine's.
	ahead    atomic.Int64
	settings settings
	// people is what Keycloak has now, and late the news of it that is still on its way.
	people map[string]model.Person
	late   []news
	reads  reads
	// published counts the versions of the agreement.
	published int

	app  *app.App
	http http.Handler
	stop func()

	// ids holds each user's id in the product, as last known.
	ids map[*model.User]string
	// told holds the last message about each user, and fresh marks those of this step.
	told  map[string]portal.Wanted
	fresh map[string]bool
	// uncleared is set from when time passes until the next sweep, since no daemon clears ended grants away.
	uncleared bool
	// forgotten is set once an admin has had our records of the tool dropped. Its accounts are then theirs to end.
	forgotten bool
	last      *view
}

// Open starts the product with the first config, and nobody in Keycloak.
func Open(ctx context.Context, options Options) (*World, error) {
	w := &World{
		Options: options, settings: firstSettings(), people: map[string]model.Person{},
		ids: map[*model.User]string{}, told: map[string]portal.Wanted{}, fresh: map[string]bool{},
	}
	if w.Keycloak == nil {
		w.Keycloak = &memoryKeycloak{people: w.people, deletions: map[string]int{}, renamed: map[string]bool{}}
	}
	if w.Tool == nil {
		w.Tool = &memoryTool{accounts: map[string]reconcile.Account{}}
	}
	var err error
	if w.issuer, err = newIssuer(); err != nil {
		return nil, err
	}
	w.model = model.New(w.now)
	w.model.Configure(w.settings.config())
	if err := w.start(ctx, w.settings); err != nil {
		w.Close()
		return nil, err
	}
	return w, nil
}

// Close stops the product.
func (w *World) Close() {
	w.halt()
	w.issuer.Close()
}

func (w *World) now() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }

func (w *World) halt() {
	if w.stop != nil {
		w.stop()
		w.stop = nil
	}
}

func (w *World) write(s settings) (path string, err error) {
	path = filepath.Join(w.Dir, "realmsync.yaml")
	return path, os.WriteFile(path, w.configFile(s), 0o600)
}

// start wires the product as the daemon does, but for what runs in the background.
func (w *World) start(ctx context.Context, s settings) error {
	w.halt()
	path, err := w.write(s)
	if err != nil {
		return err
	}
	cfg, err := config.Load(path)
	if err != nil {
		return err
	}
	log := slog.New(slog.DiscardHandler)
	a, err := app.New(cfg, log)
	if err != nil {
		return err
	}
	for name, unused := range a.Subsystems {
		a.Subsystems[name], err = w.Tool, errors.Join(err, unused.Close())
	}
	a.Adjust = w.adjust
	if err = errors.Join(err, a.Connect(ctx)); err == nil {
		err = a.Prepare(ctx)
	}
	if err != nil {
		return errors.Join(err, a.Close())
	}
	a.Desk.Replica = replica.New(a.Store, a.Desk.Schema, log)
	running, cancel := context.WithCancel(ctx)
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		a.Desk.Replica.Run(running)
	}()
	w.app, w.http = a, routes(a)
	w.stop = func() {
		cancel()
		<-ended
		_ = a.Close()
	}
	return a.Engine.RequestSweep(ctx)
}

func (w *World) adjust(s *reconcile.Settings) {
	s.Clock = w.now
	for i, realm := range s.Realms {
		s.Realms[i].Reader = recorder{w.Keycloak.Reader(realm.Name), realm.Name, &w.reads}
	}
	if w.Fault != nil {
		w.Fault(s)
	}
}

func routes(a *app.App) http.Handler {
	mux := http.NewServeMux()
	api.Register(mux, api.Options{Desk: a.Desk, Realms: a.Realms, Limiter: ratelimit.New(a.Desk.Config), Log: a.Log})
	mux.Handle("POST "+admissionRoute, bridge.NewAdmission(bridge.AdmissionOptions{
		Secrets: []string{hintSecret}, Realms: a.Realms, Engine: a.Engine, Revisions: a.Store.Revisions(),
	}))
	return mux
}

func (w *World) operator(ctx context.Context) (admin.Session, error) {
	return w.app.Desk.Operator(ctx, "cli:root")
}

// key returns a person's identity in the product.
func (w *World) key(name string) portal.Key {
	return portal.Key{Realm: w.Keycloak.Realm(realmOf(name)), ID: w.Keycloak.ID(name)}
}

// idOf returns an id that leads to a user. An erased one's own may have gone to a fresh start.
func (w *World) idOf(u *model.User) string {
	if u.Erased && len(u.People()) > 0 {
		return w.Keycloak.ID(u.People()[0])
	}
	return w.ids[u]
}

// nameOf returns the person with a Keycloak id, or "".
func (w *World) nameOf(id string) string {
	for name := range w.people {
		if w.Keycloak.ID(name) == id {
			return name
		}
	}
	return ""
}

// Violation is a way in which the product departs from the model.
type Violation struct {
	// Way is how it was seen, which shrinking keeps the same.
	Way, Detail string
}

func (v *Violation) Error() string { return v.Way + ": " + v.Detail }

func violation(way, format string, args ...any) error {
	return &Violation{way, fmt.Sprintf(format, args...)}
}

// same is a violation unless two values print alike.
func same(way, about string, got, want any) error {
	if fmt.Sprint(got) == fmt.Sprint(want) {
		return nil
	}
	return violation(way, "%s: the product has %v, and the model %v", about, got, want)
}

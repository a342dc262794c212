// Package sequence draws seeded sequences from every operation that a person can ask for, and
// runs them on a real store with no Keycloak. People and names are few, so that they collide.
package sequence

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// The callers who are no person.
const (
	Operator = "(operator)"
	Service  = "(service)"
)

// World is a portal with the organizations north and south, where anyone may found another.
type World struct {
	*admin.Desk
	Keycloak *Keycloak
}

// Open makes a world in an empty database. Its guard holds the removals of any two people.
func Open(ctx context.Context, url string) (*World, error) {
	cfg := &config.Config{Subsystems: make([]config.Subsystem, 1)}
	cfg.Subsystems[0].Name, cfg.Subsystems[0].Type = "wiki", config.TypeSidecar
	cfg.Keycloak.Realms = []config.Realm{{Name: Realm}}
	cfg.Onboarding.Config = mappers.Config{
		SyncMode: "mirror", DefaultRole: "none", InstanceAdmins: []string{"root@example.com"},
		Mappings: []mappers.Mapping{{Pattern: "/orgs/{ORG_NAME}/{ROLE_NAME}"}, {Pattern: "/teams/{ORG_NAME}/{GROUP_NAME}"}},
	}
	cfg.Onboarding.RestrictOrgCreation = new(false)
	cfg.Onboarding.Profile = []portal.Field{{Name: "team"}}
	rules, err := mappers.Compile(cfg.Onboarding.Config, cfg.Keycloak.RuleRealms())
	if err != nil {
		return nil, err
	}
	db, err := store.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	keycloak := &Keycloak{people: map[string]reconcile.Identity{}}
	engine := reconcile.New(db, reconcile.Settings{
		Rules: rules, Organizations: []string{"north", "south"},
		Realms: []reconcile.Realm{{Name: Realm, Reader: keycloak, LinkByEmail: true}},
		Guard:  reconcile.Guard{MaxUsers: 1, MaxPercent: 1, Window: time.Hour},
	}, slog.New(slog.DiscardHandler))
	return &World{&admin.Desk{Store: db, Engine: engine, Config: func() *config.Config { return cfg }}, keycloak}, nil
}

// Close closes the store.
func (w *World) Close() error { return w.Store.Close() }

// As returns the session of a person, of [Operator] or of [Service].
func (w *World) As(ctx context.Context, caller string) (admin.Session, error) {
	if caller == Operator {
		return w.Operator(ctx, "cli:root")
	}
	var service *admin.Service
	if caller == Service {
		service = &admin.Service{Client: "backend", Owns: func(context.Context, string) (bool, error) { return true, nil }}
	}
	return w.Arrive(ctx, portal.Key{Realm: Realm, ID: caller}, "api", service)
}

// Run takes a step, and then the sweep that it asks for, as the daemon would. A refusal
// is an answer, and only a fault on our side is an error.
func (w *World) Run(ctx context.Context, step Step) (answer Answer, err error) {
	session, err := w.As(ctx, step.Caller)
	if err == nil {
		answer.Value, err = step.Do(ctx, session)
	}
	if IsRefusal(err) {
		return Answer{Refusal: err}, nil
	} else if err != nil {
		return answer, err
	}
	realms, err := w.Store.RequestedSweeps(ctx)
	if len(realms) > 0 {
		err = w.Sweep(ctx)
	}
	return answer, err
}

// Sweep brings the portal in line with Keycloak.
func (w *World) Sweep(ctx context.Context) error {
	_, err := w.Engine.Sweep(ctx, reconcile.SweepOptions{})
	return err
}

// Answer is what a caller is told.
type Answer struct {
	Value   any
	Refusal error
}

// IsRefusal tells an answer to whoever asked from a fault on our side.
func IsRefusal(err error) bool {
	for _, kind := range []error{portal.ErrInvalid, portal.ErrTooLarge, portal.ErrNotFound, portal.ErrForbidden, portal.ErrConflict} {
		if errors.Is(err, kind) {
			return true
		}
	}
	_, inFile := errors.AsType[document.Faults](err)
	return inFile
}

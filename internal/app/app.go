// Package app connects the parts that a config names.
package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"sync/atomic"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/bus"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/internal/store/private"
	"github.com/realmsync/realmsync/reconcile"
)

// App is realmsync's parts, connected.
type App struct {
	// Config is the one that the app was opened with; a reload does not change it.
	Config *config.Config
	Log    *slog.Logger
	// Realms are in the config's order. Subsystems are by name, hold no sidecar, and change in a reload.
	Realms     []*bridge.Realm
	Subsystems map[string]Subsystem
	// Adjust, if set, has the last word on the engine's settings. Tests give it their own clock and readers.
	Adjust func(*reconcile.Settings)

	// Store, Engine and Desk are nil until [App.Connect] has succeeded.
	Desk   *admin.Desk
	Store  *store.Store
	Engine *reconcile.Engine
	// Private is nil when the database is external.
	Private *private.Server

	current   atomic.Pointer[config.Config]
	following following
}

// New prepares the clients of Keycloak and the subsystems. It connects to nothing.
func New(cfg *config.Config, log *slog.Logger) (*App, error) {
	a := &App{Config: cfg, Log: log, Subsystems: map[string]Subsystem{}}
	a.current.Store(cfg)
	trust, err := config.Trust(cfg.Keycloak.CAFile)
	if err != nil {
		return nil, err
	}
	for _, realm := range cfg.Keycloak.Realms {
		a.Realms = append(a.Realms, bridge.NewRealm(bridge.RealmOptions{
			URL: cfg.Keycloak.URL, PublicURL: cfg.Keycloak.PublicURL, TLS: trust, NoSnapshot: !cfg.Keycloak.Snapshot,
			Name: realm.Name, ClientID: realm.ClientID, ClientSecret: realm.ClientSecret, Log: log,
		}))
	}
	for _, s := range cfg.Subsystems {
		if s.Type == config.TypeSidecar {
			continue
		}
		tool, err := open(cfg, s)
		if err != nil && cfg.ForRemoval {
			log.Warn("a subsystem cannot be opened, and gets this change once it can", "subsystem", s.Name, "error", err)
			continue
		} else if err != nil {
			return nil, errors.Join(fmt.Errorf("subsystem %s: %w", s.Name, err), a.Close())
		}
		a.Subsystems[s.Name] = tool
	}
	return a, nil
}

// Connect opens the database, starting the private one if the config names no other.
func (a *App) Connect(ctx context.Context) (err error) {
	url := a.Config.Database.URL
	if url == "" {
		if a.Private, err = private.Open(ctx, filepath.Join(a.Config.DataDir, "postgres"), a.Log); err != nil {
			return err
		}
		url = a.Private.URL()
	}
	if a.Store, err = store.Open(ctx, url); err != nil {
		return err
	}
	a.Engine = reconcile.New(a.Store, a.Settings(a.Config), a.Log)
	a.Store.Clock = a.Engine.Now
	a.Desk = &admin.Desk{Store: a.Store, Engine: a.Engine, Config: a.current.Load}
	return nil
}

// BusOptions says how to reach NATS.
func (a *App) BusOptions() (bus.Options, error) {
	n := a.Config.NATS
	trust, err := config.Trust(n.CAFile)
	return bus.Options{
		URL: n.URL, TLS: trust, CertFile: n.CertFile, KeyFile: n.KeyFile, CredsFile: n.CredsFile, Replicas: n.Replicas,
		Dir: filepath.Join(a.Config.DataDir, "nats"), Listen: n.Listen, Token: n.Token, Log: a.Log,
	}, err
}

// Close releases whatever has been opened.
func (a *App) Close() error {
	var errs []error
	for _, s := range a.Subsystems {
		errs = append(errs, s.Close())
	}
	if a.Store != nil {
		errs = append(errs, a.Store.Close())
	}
	if a.Private != nil {
		errs = append(errs, a.Private.Close())
	}
	return errors.Join(errs...)
}

// Settings returns the engine's settings under a config that has the app's
// realms and subsystems.
func (a *App) Settings(cfg *config.Config) reconcile.Settings {
	cfg = a.inForce(cfg)
	settings := reconcile.Settings{
		Rules: cfg.Rules, Organizations: cfg.Organizations, Open: cfg.Onboarding.Activation == config.ActivationOpen,
		Setup: cfg.Onboarding.HandOut(), Guard: reconcile.Guard(cfg.Guard), Schedule: cfg.Sweep.Schedule, Access: cfg.Access,
		DirectoryInterval: cfg.Keycloak.DirectoryInterval, Fingerprint: fingerprint(cfg), OpenFounding: !cfg.Onboarding.RestrictsOrgCreation(),
	}
	var orgless []string
	settings.Renames, settings.FormerOrganizations, orgless = a.following.remembered()
	settings.Identify = a.identify
	for i, r := range cfg.Keycloak.Realms {
		settings.Realms = append(settings.Realms, reconcile.Realm{
			Name: r.Name, Reader: a.Realms[i], Trusted: r.Trusted, LinkByEmail: r.LinkByEmail, RelinkBy: r.RelinkBy, AlternateEmails: r.AlternateEmails,
		})
	}
	for _, s := range cfg.Subsystems {
		if s.Dashboards.OrgByDefault && slices.Contains(orgless, s.Name) {
			s.Dashboards.Org = ""
		}
		if tool := a.Subsystems[s.Name]; tool != nil {
			settings.Subsystems = append(settings.Subsystems, target(s, tool))
		}
	}
	if a.Adjust != nil {
		a.Adjust(&settings)
	}
	return settings
}

// MissingRoles returns the custom roles that a config names and the database lacks.
func (a *App) MissingRoles(ctx context.Context, cfg *config.Config) (slips, others document.Faults, err error) {
	err = a.Store.Read(ctx, func(tx store.Tx) error {
		_, catalog, err := tx.Catalog(ctx)
		slips, others = cfg.MissingRoles(catalog, "`realmsync roles create` makes a custom one")
		return err
	})
	return slips, others, err
}

// CheckRoles refuses a config that misspells a role, and warns of one that may be yet to come.
// One that is already named by the config that runs, if there is one, is only warned of.
func (a *App) CheckRoles(ctx context.Context, cfg, running *config.Config) error {
	slips, others, err := a.MissingRoles(ctx, cfg)
	if err != nil {
		return err
	}
	var refused document.Faults
	for _, slip := range slips {
		if running != nil && running.NamesRoleAt(cfg, slip.Path) {
			others = append(others, slip)
		} else {
			refused = append(refused, slip)
		}
	}
	for _, fault := range others {
		a.Log.WarnContext(ctx, "a rule gives nothing until its role exists", "fault", fault.Error())
	}
	return refused.Err()
}

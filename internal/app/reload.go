package app

import (
	"context"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/config"
)

// retirement is how long a subsystem's old connection is left to finish its calls.
const retirement = time.Minute

// Current returns the config in force.
func (a *App) Current() *config.Config { return a.current.Load() }

// Reload reads the config file again, and switches to its rules and its secrets. A file
// that is at fault, or that needs a restart, is refused whole. Calls must not overlap.
func (a *App) Reload(ctx context.Context) error {
	cfg, err := a.Current().Reload()
	if err != nil {
		return err
	}
	if key := needsRestart(a.Config, cfg); key != "" {
		return fmt.Errorf("%s changes %s, which only a restart can do", cfg.Path, key)
	}
	if err := a.admit(ctx, cfg); err != nil {
		return err
	}
	reopened, err := a.reopen(cfg)
	if err == nil && cfg.Database.URL != "" {
		err = a.Store.SetURL(ctx, cfg.Database.URL)
	}
	for name, tool := range reopened {
		if err == nil {
			a.Subsystems[name], tool = tool, a.Subsystems[name]
		}
		time.AfterFunc(retirement, func() { _ = tool.Close() })
	}
	if err != nil {
		return err
	}
	for i, realm := range cfg.Keycloak.Realms {
		a.Realms[i].SetClientSecret(realm.ClientSecret)
	}
	for _, warning := range cfg.Warnings {
		if !slices.Contains(a.Current().Warnings, warning) {
			a.Log.WarnContext(ctx, warning)
		}
	}
	if _, err := a.follow(ctx, cfg, scrutiny{running: true}); err != nil {
		a.Log.WarnContext(ctx, "what the config names is recorded only with the next reload or start", "error", err)
	}
	a.current.Store(a.inForce(cfg))
	if a.Desk.Replica != nil {
		a.Desk.Replica.Reloaded()
	}
	if err := a.Engine.Reload(ctx, a.Settings(cfg)); err != nil {
		a.Log.WarnContext(ctx, "the new rules reach everyone only with the next sweep", "error", err)
	}
	return nil
}

// admit refuses a config for what a start would, unless the one that runs is refused for the same.
func (a *App) admit(ctx context.Context, cfg *config.Config) error {
	if err := a.CheckRoles(ctx, cfg, a.Current()); err != nil {
		return err
	}
	r, err := a.review(ctx, cfg, scrutiny{dryRun: true})
	if err != nil {
		return err
	}
	for _, scope := range r.refused {
		if _, reason := a.following.unsettled(scope); reason == nil {
			return r.open[scope]
		}
	}
	a.following.Lock()
	defer a.following.Unlock()
	a.following.orgless = append(a.following.orgless, r.orgless...)
	return nil
}

// reopen opens anew the subsystems whose connection differs.
func (a *App) reopen(cfg *config.Config) (map[string]Subsystem, error) {
	reopened := map[string]Subsystem{}
	for i, s := range cfg.Subsystems {
		if old := a.Current().Subsystems[i]; s.Type == config.TypeSidecar || reflect.DeepEqual(old.Connection, s.Connection) && old.PublicURL == s.PublicURL {
			continue
		}
		tool, err := open(cfg, s)
		if err != nil {
			return reopened, fmt.Errorf("subsystem %s: %w", s.Name, err)
		}
		reopened[s.Name] = tool
	}
	return reopened, nil
}

var credentials = regexp.MustCompile(`//[^/,]*@|\b(user|password)=('(\\.|[^'\\])*'|[^\s&]*)`)

// samePlace reports whether two URLs, or connection strings, differ in no more than their credentials.
func samePlace(a, b string) bool {
	return credentials.ReplaceAllString(a, "//") == credentials.ReplaceAllString(b, "//")
}

// needsRestart names the first difference that a reload cannot apply.
func needsRestart(a, b *config.Config) string {
	ak, bk, an, bn := a.Keycloak, b.Keycloak, a.NATS, b.NATS
	an.URL, an.URLFile, an.Token, an.TokenFile = bn.URL, bn.URLFile, bn.Token, bn.TokenFile
	switch {
	case a.Listen != b.Listen || a.PublicURL != b.PublicURL || a.TLS != b.TLS:
		return "listen, public_url or tls"
	case a.DataDir != b.DataDir || !samePlace(a.Database.URL, b.Database.URL) || an != bn || !samePlace(a.NATS.URL, b.NATS.URL):
		return "data_dir, or more of database or nats than credentials"
	case a.Log != b.Log || a.Audit != b.Audit:
		return "log or audit"
	case ak.URL != bk.URL || ak.PublicURL != bk.PublicURL || ak.CAFile != bk.CAFile || ak.Snapshot != bk.Snapshot || ak.PollInterval != bk.PollInterval ||
		(ak.HintSecret == "") != (bk.HintSecret == ""):
		return "how Keycloak is reached"
	case !slices.EqualFunc(ak.Realms, bk.Realms, func(a, b config.Realm) bool { return a.Name == b.Name && a.ClientID == b.ClientID }):
		return "the list of realms or one's client_id"
	case !slices.EqualFunc(a.Subsystems, b.Subsystems, func(a, b config.Subsystem) bool {
		return a.Name == b.Name && a.Type == b.Type && samePlace(a.URL, b.URL)
	}):
		return "the list of subsystems or where one is"
	default:
		return ""
	}
}

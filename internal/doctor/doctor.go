// Package doctor checks every link that realmsync depends on.
package doctor

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/bus"
	"github.com/realmsync/realmsync/internal/config"
)

// Status is how a check went.
type Status string

// The statuses of a check. Only a failure stops realmsync from doing its job.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failure Status = "failure"
)

// Check is one finding. Unless all is well, Detail or Remedy says what to do.
type Check struct {
	Name   string `json:"name"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Remedy string `json:"remedy,omitempty"`
}

const (
	checkTimeout = 15 * time.Second
	// heartbeatGap is two of the jar's heartbeats, with time to spare.
	heartbeatGap = 12 * time.Second
)

// Run checks an app that is not connected yet, and goes on past whatever fails.
func Run(ctx context.Context, a *app.App) []Check {
	d := doctor{App: a}
	cfg := a.Config
	d.add("config", OK, cfg.Path, "")
	for _, warning := range cfg.Warnings {
		d.add("config", Warning, warning, "")
	}
	connected := d.result("database", a.Connect(ctx), "answers, and its schema is current")
	if cfg.NATS.URL == "" {
		d.add("nats", OK, "runs inside the daemon", "")
	} else {
		d.result("nats", limited(ctx, d.probeNATS), "answers, with JetStream")
	}
	for i, realm := range a.Settings(cfg).Realms {
		ctx, cancel := context.WithTimeout(ctx, checkTimeout)
		for _, f := range a.Realms[i].Check(ctx, realm.Needs(cfg.Rules), cfg.Keycloak.HintSecret == "") {
			d.finding(realm.Name, f)
		}
		if d.checks[len(d.checks)-1].Status != Failure {
			d.signIn(ctx, realm.Name, a.Realms[i])
		}
		cancel()
	}
	for _, s := range cfg.Subsystems {
		d.subsystem(ctx, s)
	}
	if connected {
		return append(d.checks, Stored(ctx, a)...)
	}
	return d.checks
}

// Stored is the checks of a connected app that need nothing but its database.
func Stored(ctx context.Context, a *app.App) []Check {
	d := doctor{App: a}
	for _, check := range []func(context.Context) error{
		d.roles, d.changes, d.definitions, d.daemon, d.sweeps, d.federations, d.holds, d.accounts, d.strayIDs,
	} {
		if err := check(ctx); err != nil {
			d.add("database", Failure, err.Error(), "")
		}
	}
	return d.checks
}

type doctor struct {
	*app.App
	checks []Check
}

func (d *doctor) add(name string, status Status, detail, remedy string) {
	d.checks = append(d.checks, Check{name, status, detail, remedy})
}

func (d *doctor) result(name string, err error, success string) bool {
	if err != nil {
		d.add(name, Failure, err.Error(), "")
	} else {
		d.add(name, OK, success, "")
	}
	return err == nil
}

func (d *doctor) finding(realm string, f bridge.Finding) {
	if name := "realm " + realm + ": " + f.Name; f.Err == nil && f.Warning != "" {
		d.add(name, Warning, f.Warning, "")
	} else {
		d.result(name, f.Err, f.Detail)
	}
}

func (d *doctor) signIn(ctx context.Context, name string, realm *bridge.Realm) {
	if err := realm.CheckSignIn(ctx, d.Config.PublicURL+config.CallbackPath); err != nil {
		d.add("realm "+name+": pages", Warning, err.Error(), "check public_url, and run `realmsync init`")
	} else {
		d.add("realm "+name+": pages", OK, "people can sign in at "+d.Config.PublicURL+"/console", "")
	}
}

func (d *doctor) probeNATS(ctx context.Context) error {
	options, err := d.BusOptions()
	if err != nil {
		return err
	}
	return bus.Probe(ctx, options)
}

func limited(ctx context.Context, fn func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	return fn(ctx)
}

func (d *doctor) roles(ctx context.Context) error {
	slips, others, err := d.MissingRoles(ctx, d.Current())
	for _, fault := range append(slips, others...) {
		d.add("config", Failure, fault.Error(), "")
	}
	return err
}

func (d *doctor) daemon(ctx context.Context) error {
	served, err := d.Store.Served(ctx)
	if err != nil {
		return err
	}
	if !served {
		d.add("daemon", Warning, "none is running, so changes wait for `realmsync sync`", "start `realmsync serve`")
		return nil
	}
	d.add("daemon", OK, "running", "")
	if d.Config.Keycloak.HintSecret == "" {
		return nil
	}
	// A daemon that has just started gets the time to hear a heartbeat.
	for deadline := time.Now().Add(heartbeatGap); time.Now().Before(deadline); time.Sleep(200 * time.Millisecond) {
		heard, err := bridge.LastHeard(ctx, d.Store)
		if err != nil {
			return err
		}
		if time.Since(heard) < heartbeatGap {
			d.add("jar", OK, fmt.Sprintf("heard %s ago", time.Since(heard).Round(time.Second)), "")
			return nil
		}
	}
	d.add("jar", Failure, "no heartbeat reaches the daemon, so changes wait for a sweep",
		"put realmsync-spi.jar in Keycloak's providers, with url "+d.Config.PublicURL+" and keycloak.hint_secret as its secret; both logs say why a hint is refused")
	return nil
}

func (d *doctor) sweeps(ctx context.Context) error {
	realms, err := d.Store.Realms(ctx)
	for _, r := range realms {
		name := "realm " + r.Name + ": sweep"
		switch {
		case !slices.ContainsFunc(d.Config.Keycloak.Realms, func(c config.Realm) bool { return c.Name == r.Name }):
		case r.Failure != "":
			d.add(name, Warning, "the last one failed: "+r.Failure, "mend that, and run `realmsync sync`")
		case r.Conflicts > 0:
			d.add(name, Warning, fmt.Sprintf("%d identities are in conflict", r.Conflicts), "`realmsync sync --dry-run` lists them")
		case r.SweptAt != nil:
			d.add(name, OK, fmt.Sprintf("succeeded %s ago", time.Since(*r.SweptAt).Round(time.Second)), "")
		}
	}
	return err
}

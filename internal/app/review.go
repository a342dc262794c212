package app

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	// patience is how long a review waits for Keycloak or a tool. What has not answered is asked again before it is used.
	patience = 5 * time.Second
	// sampleSize is how many accounts or identities are looked for, to tell whether a tool or a realm is the one that we knew.
	sampleSize = 20
)

// scrutiny says how far a review goes.
type scrutiny struct {
	dryRun bool
	// everyRealm asks Keycloak about the realms even if none has a new name.
	everyRealm bool
	// only limits it to the realms or to the subsystems.
	only string
	// running is set once the process is at work, so that a daemon on the database may be itself.
	running bool
	// starting is set for a daemon's start. Another daemon on the database is then a replica, which is to get the same config.
	starting bool
}

// review compares a config with those before it. It writes nothing.
type review struct {
	scrutiny
	portal.Reconfiguration
	store    *store.Store
	config   *config.Config
	settings *reconcile.Settings
	// known holds the records by kind and name.
	known map[string]map[string]portal.Configured

	refusal    error
	refused    []portal.Scope
	open       map[portal.Scope]error
	formerOrgs []string
	orgless    []string
	// formerFirst names the first realm while it is taken out, and the config does not say what the next one gets.
	formerFirst string
}

func (a *App) review(ctx context.Context, cfg *config.Config, how scrutiny) (r *review, err error) {
	r = &review{scrutiny: how, store: a.Store, config: cfg, settings: a.Engine.Settings(), open: map[portal.Scope]error{}}
	if how.only == "" {
		r.settings = new(a.Settings(cfg))
	}
	if r.Basis, err = a.Store.Configured(ctx); err != nil {
		return nil, err
	}
	r.index()
	if how.only != portal.KindSubsystem {
		err = r.realms(ctx)
	}
	if how.only != portal.KindRealm {
		err = errors.Join(err, r.subsystems(ctx))
	}
	if how.only == "" {
		r.organizations()
	}
	return r, err
}

func (r *review) index() {
	r.known = map[string]map[string]portal.Configured{portal.KindRealm: {}, portal.KindSubsystem: {}, portal.KindOrg: {}}
	for _, c := range r.Basis {
		r.known[c.Kind][c.Name] = c
	}
}

// withheld reports whether nothing may be stored. A config that was read in spite of faults lacks some of what it names.
func (r *review) withheld() bool { return r.refusal != nil || len(r.config.Overlooked) > 0 }

func (r *review) refuse(scope portal.Scope, format string, args ...any) {
	r.open[scope] = fmt.Errorf("%s: %s: %s", r.config.Path, scope, fmt.Sprintf(format, args...))
	r.refusal, r.refused = errors.Join(r.refusal, r.open[scope]), append(r.refused, scope)
}

// closeRenamed keeps what is renamed from being used while the rename is not stored.
func (r *review) closeRenamed() {
	for _, rename := range r.Renames {
		for _, name := range []string{rename.From, rename.To} {
			scope := portal.Scope{Realm: name}
			if rename.Kind == portal.KindSubsystem {
				scope = portal.Scope{Subsystem: name}
			}
			if r.open[scope] == nil {
				r.open[scope] = fmt.Errorf("%s is left alone until the config is accepted: `realmsync doctor` says what stops that", scope)
			}
		}
	}
}

// stored returns the record that a name has once the renames are made.
func (r *review) stored(kind, name string) (portal.Configured, bool) {
	c, ok := r.known[kind][r.Renames.Former(kind, name)]
	c.Kind, c.Name = kind, name
	return c, ok
}

func (r *review) record(next portal.Configured) {
	if old, ok := r.stored(next.Kind, next.Name); !ok || old != next {
		r.Records = append(r.Records, next)
	}
}

func (r *review) audit(action portal.Action, kind, name, reason string) {
	change := portal.Change{Action: action, What: kind + " " + name, Reason: reason, Origin: portal.Origin{Actor: "realmsync", Trigger: "config"}}
	if kind == portal.KindSubsystem {
		change.Subsystem = name
	}
	r.Changes = append(r.Changes, change)
}

func (r *review) rename(c portal.Configured, to, why string) {
	r.Renames = append(r.Renames, portal.Rename{Kind: c.Kind, From: c.Name, To: to, Dashboards: c.Type == config.TypeSuperset})
	r.audit(portal.ConfigRename, c.Kind, to, fmt.Sprintf("it was %s: %s", c.Name, why))
}

// renamed reports whether a record is to have another name.
func (r *review) renamed(c portal.Configured) bool { return r.Renames.Next(c.Kind, c.Name) != c.Name }

// setAside keeps the records under a name that now means something else, as those of something that has left the config.
func (r *review) setAside(kind, name string) {
	c, ok := r.known[kind][name]
	if !ok || r.renamed(c) {
		return
	}
	aside := name
	for n := 1; ok; n++ {
		aside = fmt.Sprintf("%s~%d", name, n)
		_, ok = r.known[kind][aside]
	}
	r.Renames = append(r.Renames, portal.Rename{Kind: kind, From: name, To: aside, Dashboards: c.Type == config.TypeSuperset})
	r.audit(portal.ConfigReplace, kind, name, "the name is now another's, and the records of the old one are kept as "+aside)
}

// absent returns the records of a kind whose names are not listed, in order.
func (r *review) absent(kind string, listed []string) []portal.Configured {
	return slices.DeleteFunc(slices.Clone(r.Basis), func(c portal.Configured) bool { return c.Kind != kind || slices.Contains(listed, c.Name) })
}

func (r *review) organizations() {
	listed := make(map[string]bool, len(r.config.Organizations))
	for _, org := range r.config.Organizations {
		listed[mappers.Fold(org)] = true
		r.record(portal.Configured{Kind: portal.KindOrg, Name: mappers.Fold(org)})
	}
	for name := range r.known[portal.KindOrg] {
		if !listed[name] {
			r.formerOrgs = append(r.formerOrgs, name)
		}
	}
}

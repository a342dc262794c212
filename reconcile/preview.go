package reconcile

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// Forecast is what a login would make of an identity.
type Forecast struct {
	// Admitted is false for a user who is revoked or blocked, and for an identity
	// that a conflict keeps from having one.
	Admitted bool
	// User is nil in a conflict.
	User *portal.Wanted
	// Settled is set if the identity, as it was given, changes nothing of its stored user. The forecast
	// then holds while the identity, the user, the catalog and the settings stay the same, up to Until.
	Settled bool
	// Until is when the first of the user's grants ends, and zero if none does.
	Until time.Time
}

// Preview works out what an identity's login would lead to, and writes nothing.
// The identity is taken as given, since Keycloak may not have committed it yet.
// Keycloak is asked only about others whose name or place it might take, and about
// an identity that is [Identity.Cached] and differs from its user.
func (e *Engine) Preview(ctx context.Context, id Identity) (Forecast, error) {
	b := batch{settings: e.Settings()}
	var ok bool
	if b.realm, ok = b.settings.Realm(id.Realm); !ok {
		return Forecast{}, portal.Refuse(portal.ErrNotFound, "realm %s is not in keycloak.realms: add it to the config", id.Realm)
	}
	own := &reading{Identity: id, depth: confirmed, news: news{loggedIn: true}}
	others := errand{}
	for round := range maxRounds {
		b.readings = []*reading{own}
		if len(others) > 0 {
			read, err := e.job(nil).read(ctx, id.Realm, others)
			if err != nil {
				return Forecast{}, err
			}
			b.readings = append(read.readings, own)
		}
		var p *planner
		if err := e.store.View(ctx, func(tx Tx) (err error) {
			p, _, err = planBatch(ctx, tx, b, nil)
			return err
		}); err != nil {
			return Forecast{}, err
		}
		if own.Cached && !own.quiet {
			own = e.uncached(ctx, own, p.dir.Owner(own.key()) != nil)
			continue
		}
		if forecast, ok := p.forecast(own); ok {
			forecast.Settled = round == 0 && own.quiet
			return forecast, nil
		}
		own.waited = p.again[id.ID].waited
		delete(p.again, id.ID)
		maps.Copy(others, p.again)
	}
	return Forecast{}, fmt.Errorf("realm %s: the users who clash with %s did not settle; try again", id.Realm, id.ID)
}

// uncachedTimeout leaves time to answer the gate while a directory hangs.
const uncachedTimeout = time.Second

// uncached reads an identity afresh. If its federation does not answer, a user whom we
// have is left as they are, and only a newcomer is taken as Keycloak's cache has them.
func (e *Engine) uncached(ctx context.Context, cached *reading, hasUser bool) *reading {
	ctx, cancel := context.WithTimeout(ctx, uncachedTimeout)
	defer cancel()
	b, err := e.job(nil).read(ctx, cached.Realm, errand{cached.ID: {news: cached.news, confirm: true, known: cached.Identity}})
	if err == nil && (hasUser || !b.readings[0].unread()) {
		return b.readings[0]
	}
	r := &reading{Identity: cached.Identity, depth: confirmed, news: cached.news}
	if r.Cached = false; hasUser {
		r.Identity = Identity{Federation: r.Federation, FederationName: r.Federation, Doubt: "its federation does not answer", Outage: true}
		r.Realm, r.ID, r.Disabled = cached.Realm, cached.ID, true
	}
	return r
}

// forecast reports false if the plan put the reading off.
func (p *planner) forecast(r *reading) (Forecast, bool) {
	user := p.dir.Owner(r.key())
	if i := slices.IndexFunc(p.order, func(d *draft) bool { return slices.Contains(d.readings, r) }); i >= 0 {
		user = p.order[i].After
	}
	if user == nil {
		_, putOff := p.again[r.ID]
		return Forecast{}, !putOff
	}
	user.Expire(p.now)
	return Forecast{Admitted: user.Admitted(), User: new(user.Wanted()), Until: firstEnd(user.Grants)}, true
}

func firstEnd(grants []portal.Grant) (first time.Time) {
	for _, g := range grants {
		if !g.Until.IsZero() && (first.IsZero() || g.Until.Before(first)) {
			first = g.Until
		}
	}
	return first
}

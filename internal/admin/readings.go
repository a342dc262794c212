package admin

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// readings is what Keycloak has told one edit. No transaction waits for Keycloak: a check that
// lacks a reading fails with [unread], and the edit is drafted again once it is fetched.
type readings struct {
	settings *reconcile.Settings
	byKey    map[portal.Key]reconcile.Identity
	// everyone is nil until every realm was listed.
	everyone []reconcile.Identity
}

// unread fetches what a check lacks.
type unread func(context.Context) error

func (unread) Error() string { return "the change cannot be judged until Keycloak is read" }

// apply stores an edit from [Session.editOf].
func (s Session) apply(ctx context.Context, edit reconcile.Edit) (reconcile.Plan, error) {
	for {
		plan, err := s.Engine.Apply(ctx, edit)
		fetch, lacks := errors.AsType[unread](err)
		if !lacks {
			return plan, err
		}
		if err := fetch(ctx); err != nil {
			return plan, fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
}

// identities leaves out those of a realm that is no longer configured.
func (r *readings) identities(keys []portal.Key) (read []reconcile.Identity, err error) {
	for _, key := range keys {
		realm, configured := r.settings.Realm(key.Realm)
		if identity, ok := r.byKey[key]; ok {
			read = append(read, identity)
		} else if configured {
			return nil, unread(func(ctx context.Context) error { return r.fetch(ctx, realm, key) })
		}
	}
	return read, nil
}

func (r *readings) fetch(ctx context.Context, realm reconcile.Realm, key portal.Key) error {
	read, err := realm.Reader.Read(ctx, []string{key.ID}, realm.Needs(r.settings.Rules))
	if err != nil {
		return err
	} else if read[0].Outage {
		return errors.New(read[0].Doubt)
	}
	if r.byKey == nil {
		r.byKey = map[portal.Key]reconcile.Identity{}
	}
	r.byKey[key] = read[0]
	return nil
}

// people yields the caller with their identities and then, with all, a blank user for each identity in Keycloak.
func (r *readings) people(caller *portal.User, all bool) (iter.Seq2[*portal.User, []reconcile.Identity], error) {
	own, err := r.identities(caller.Keys())
	if err == nil && all && r.everyone == nil {
		err = unread(r.list)
	}
	return func(yield func(*portal.User, []reconcile.Identity) bool) {
		more := yield(caller, own)
		for i := 0; more && all && i < len(r.everyone); i++ {
			key := portal.Key{Realm: r.everyone[i].Realm, ID: r.everyone[i].ID}
			more = yield(&portal.User{State: portal.StateActive, Identities: []portal.Identity{{Key: key}}}, r.everyone[i:i+1])
		}
	}, err
}

func (r *readings) list(ctx context.Context) error {
	everyone := []reconcile.Identity{}
	for _, realm := range r.settings.Realms {
		listing, err := realm.Reader.List(ctx, realm.Needs(r.settings.Rules))
		if err != nil {
			return err
		} else if listing.Shortfall != "" {
			return errors.New(listing.Shortfall)
		}
		everyone = append(everyone, listing.Identities...)
	}
	r.everyone = everyone
	return nil
}

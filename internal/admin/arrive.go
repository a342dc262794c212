package admin

import (
	"context"
	"errors"
	"fmt"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

// ErrUnavailable is wrapped when Keycloak had to be asked, and did not answer.
var ErrUnavailable = errors.New("a read of Keycloak failed")

// Service is a client that api.services lists.
type Service struct {
	Client string
	// Owns reports whether an id is that of a client's own user, and not a person's.
	Owns func(ctx context.Context, id string) (bool, error)
}

// Arrive returns the session of the user behind a valid token. It records the
// login, and provisions the user from a fresh read unless that is done already.
// For a known user it makes no call to Keycloak. service is set if one asked for
// the token, which may then be its own.
func (d *Desk) Arrive(ctx context.Context, key portal.Key, trigger string, service *Service) (Session, error) {
	user, known, schema, err := d.identify(ctx, key)
	if err == nil && known.ID == "" && service != nil {
		if own, err := service.Owns(ctx, key.ID); err != nil {
			return Session{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
		} else if own {
			return Session{Desk: d, rights: rights{service: true, schema: schema}, origin: portal.Origin{Actor: "service:" + key.Realm + "/" + service.Client, Trigger: trigger}}, nil
		}
	}
	if err == nil && !known.LoggedIn {
		// A user whom we have is served from what we have while Keycloak is down.
		if failure := d.Engine.Handle(ctx, []reconcile.Hint{{Realm: key.Realm, User: key.ID, Cause: reconcile.CauseLogin}}); failure == nil {
			user, known, schema, err = d.identify(ctx, key)
		} else if user == nil {
			err = fmt.Errorf("%w: %w", ErrUnavailable, failure)
		}
	}
	switch {
	case err != nil:
		return Session{}, err
	case known.Conflict != "" && user == nil:
		// The conflict's own text names someone else.
		return Session{}, forbid("your email or username is already another user's: verify your email, or ask an admin to settle the conflict of identity %s", key)
	case user == nil:
		return Session{}, forbid("the token is of a deleted user, or of a client that api.services does not list")
	}
	now := d.Engine.Now()
	own := rights{user: current(user, now), schema: schema, now: now}
	return Session{Desk: d, rights: own, origin: portal.Origin{Actor: "user:" + user.ID, Trigger: trigger}}, nil
}

func (d *Desk) identify(ctx context.Context, key portal.Key) (user *portal.User, known portal.Identity, schema *access.Schema, err error) {
	err = d.Store.Read(ctx, func(tx store.Tx) error {
		catalog, _, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		dir, err := tx.Load(ctx, portal.Selection{Realm: key.Realm, Identities: []string{key.ID}})
		if err != nil {
			return err
		}
		if user, known, schema = dir.Owner(key), dir.Unlinked[key], d.Schema(catalog.Access); user != nil {
			known = *user.Identity(key)
		}
		return nil
	})
	return user, known, schema, err
}

// fetch reads an identity that an admin names.
func (s Session) fetch(ctx context.Context, key portal.Key) (reconcile.Identity, error) {
	if err := s.NeedAdmin(); err != nil {
		return reconcile.Identity{}, err
	}
	settings := s.Engine.Settings()
	realm, ok := settings.Realm(key.Realm)
	if !ok {
		return reconcile.Identity{}, invalid("realm %q is not in keycloak.realms: check its name, whose case matters", key.Realm)
	}
	read, err := realm.Reader.Read(ctx, []string{key.ID}, realm.Needs(settings.Rules))
	switch {
	case err != nil:
		return reconcile.Identity{}, fmt.Errorf("%w: %w", ErrUnavailable, err)
	case read[0].Gone || read[0].ServiceAccount || read[0].Unimported || read[0].ID != key.ID:
		return read[0], portal.Refuse(portal.ErrNotFound, "realm %s has no person with the id %q: copy it from the user's page in Keycloak", key.Realm, key.ID)
	}
	return read[0], nil
}

func invalid(format string, args ...any) error {
	return portal.Refuse(portal.ErrInvalid, format, args...)
}

func conflict(format string, args ...any) error {
	return portal.Refuse(portal.ErrConflict, format, args...)
}

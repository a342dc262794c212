package api

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/ratelimit"
)

// authenticate lets a request through once its token, its caller's limits and the route's callers allow it.
func (s *server) authenticate(c callers, lane ratelimit.Lane) func(huma.Context, func(huma.Context)) {
	return func(ctx huma.Context, next func(huma.Context)) {
		ctx.SetHeader("Cache-Control", "no-store")
		session, done, err := s.admit(ctx.Context(), bearer(ctx.Header("Authorization")), lane)
		if err == nil {
			defer done()
			err = c.check(session)
		}
		if err != nil {
			_, w := humago.Unwrap(ctx)
			Advise(w.Header(), err)
			writeProblem(w, s.problem(ctx.Context(), ctx.Operation().OperationID, err))
			return
		}
		next(huma.WithValue(ctx, sessionKey{}, session))
	}
}

func bearer(header string) string {
	if scheme, token, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

// admit returns the caller whom a token proves, as [Admit] does.
func (s *server) admit(ctx context.Context, raw string, lane ratelimit.Lane) (session admin.Session, done func(), err error) {
	key, service, err := s.verify(ctx, raw)
	if err != nil {
		return session, nil, err
	}
	return Admit(ctx, s.Limiter, credentialOf(key, service), lane, func(ctx context.Context) (portal.Key, admin.Session, error) {
		session, err := s.Desk.Arrive(ctx, key, "api", service)
		return key, session, err
	})
}

// verify returns a token's identity, and the listed service that asked for it, if one
// did. Such a client also gets tokens for its users, and those are not the service's.
func (s *server) verify(ctx context.Context, raw string) (key portal.Key, service *admin.Service, err error) {
	if raw == "" {
		return key, nil, fmt.Errorf("%w: there is none; send a Keycloak access token as Authorization: Bearer TOKEN", bridge.ErrToken)
	}
	cfg := s.Desk.Config()
	i := slices.IndexFunc(s.Realms, func(r *bridge.Realm) bool { return r.Knows(raw) })
	if i < 0 {
		name := bridge.RealmOf(raw)
		if i = slices.IndexFunc(cfg.Keycloak.Realms, func(r config.Realm) bool { return r.Name == name }); i < 0 {
			return key, nil, fmt.Errorf("%w: it is not from a realm in keycloak.realms", bridge.ErrToken)
		}
	}
	token, err := s.Realms[i].Verify(ctx, raw)
	if errors.Is(err, bridge.ErrToken) {
		return key, nil, err
	} else if err != nil {
		return key, nil, fmt.Errorf("%w: %w", admin.ErrUnavailable, err)
	}
	realm := &cfg.Keycloak.Realms[i]
	listed := func(client string) bool {
		return slices.Contains(cfg.API.Services, config.Service{Realm: realm.Name, ClientID: client})
	}
	ours := func(client string) bool {
		return client == realm.ClientID || slices.Contains(realm.Audiences, client) || listed(client)
	}
	if !ours(token.Client) && !slices.ContainsFunc(token.Audience, ours) {
		return key, nil, fmt.Errorf("%w: it is for another client; add %q to the realm's audiences", bridge.ErrToken, token.Client)
	}
	if listed(token.Client) {
		owns := func(ctx context.Context, id string) (bool, error) {
			return s.Realms[i].IsServiceOf(ctx, token.Client, id)
		}
		service = &admin.Service{Client: token.Client, Owns: owns}
	}
	return portal.Key{Realm: realm.Name, ID: token.Subject}, service, nil
}

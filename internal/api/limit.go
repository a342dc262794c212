package api

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/ratelimit"
)

// removals are the operations, beside every DELETE, by which access is taken away.
var removals = []string{"revoke-user", "erase-user", "reassign-user", "entitle-user", "approve-hold"}

func laneOf(method, operation string) ratelimit.Lane {
	switch {
	case method == http.MethodDelete || slices.Contains(removals, operation):
		return ratelimit.Removal
	case operation == proxyOperation:
		return ratelimit.Proxy
	}
	return ratelimit.Ordinary
}

// credentialOf is the same for all of an identity's tokens. A service's own user may
// have a token from a client that is not listed, and is then no service.
func credentialOf(key portal.Key, service *admin.Service) string {
	if service != nil {
		return "listed " + key.String()
	}
	return "token " + key.String()
}

// callerOf says whose allowance an identity uses, given the user and the error of its arrival.
func callerOf(key portal.Key, user string, err error) ratelimit.Caller {
	switch {
	case errors.Is(err, portal.ErrForbidden):
		// It has no user, and each of its requests has Keycloak read.
		return ratelimit.Caller{ID: key.String()}
	case err != nil:
		return ratelimit.Caller{}
	case user == "":
		return ratelimit.Caller{ID: key.String(), Service: true}
	}
	return ratelimit.Caller{ID: user}
}

// Arrival finds the identity and the session behind a credential.
type Arrival func(context.Context) (portal.Key, admin.Session, error)

// Admit returns the session of a request that is within its caller's limits, and
// done, to call at its end. It refuses a known credential before its arrival, so
// that a request over the limit costs no call to the database or to Keycloak.
func Admit(
	ctx context.Context, limiter *ratelimit.Limiter, credential string, lane ratelimit.Lane, arrive Arrival,
) (admin.Session, func(), error) {
	var session admin.Session
	identify := func(ctx context.Context) (ratelimit.Caller, error) {
		key, arrived, err := arrive(ctx)
		session = arrived
		if user := session.Caller(); user != nil {
			return callerOf(key, user.ID, err), err
		}
		return callerOf(key, "", err), err
	}
	done, err := limiter.Admit(ctx, credential, lane, identify)
	if err != nil {
		return admin.Session{}, nil, err
	}
	// Rights are read after any wait for a place.
	caller, err := identify(ctx)
	if caller.ID != "" {
		limiter.Note(credential, caller)
	}
	if err != nil {
		done()
		return admin.Session{}, nil, err
	}
	return session, done, nil
}

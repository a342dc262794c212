package console

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/api"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/ratelimit"
)

// removing lists the actions, beside those named delete-… and remove-…, by which access is taken away.
var removing = []string{"revoke", "erase", "reassign", "entitle", "ungrant", "unlink", "approve", "retire", "unlock"}

func laneOf(r *http.Request) ratelimit.Lane {
	action, isForm := strings.CutPrefix(r.URL.Path, "/console/do/")
	removes := slices.Contains(removing, action) || strings.HasPrefix(action, "delete-") || strings.HasPrefix(action, "remove-")
	switch {
	case isForm && removes && r.Method == http.MethodPost:
		return ratelimit.Removal
	case r.URL.Path == "/welcome/events":
		return ratelimit.Stream
	}
	return ratelimit.Ordinary
}

// laneKey has the lane in which a request holds a place.
type laneKey struct{}

// admit finds the visitor, if they are within their limits. Call done at the end of the request.
func (v *visit) admit() (done func(), err error) {
	lane := laneOf(v.r)
	if v.ctx.Value(laneKey{}) == lane {
		// A refused form's page is shown within the form's request, and must not wait for that to end.
		_, v.as, err = v.arrive(v.ctx)
		return func() {}, err
	}
	v.ctx = context.WithValue(v.ctx, laneKey{}, lane)
	v.as, done, err = api.Admit(v.ctx, v.Limiter, "session "+derive(v.cookie(sessionCookie), "limit"), lane, v.arrive)
	return done, err
}

// arrive reads the session and its user's rights, within a context of its caller's choice.
func (v *visit) arrive(ctx context.Context) (portal.Key, admin.Session, error) {
	defer func(own context.Context) { v.ctx = own }(v.ctx)
	v.ctx = ctx
	if err := v.findSession(); err != nil {
		return portal.Key{}, admin.Session{}, err
	}
	key := portal.Key{Realm: v.session.Realm, ID: v.session.IdentityID}
	session, err := v.Desk.Arrive(ctx, key, "console", nil)
	return key, session, err
}

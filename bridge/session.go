package bridge

import (
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"
)

const (
	// sessionTrust is how long Keycloak's word that a session lasts is taken, from when it was asked.
	sessionTrust = 2500 * time.Millisecond
	// Checks of sessions have a budget of their own, so that no hint queues behind open pages.
	sessionWidth   = 4
	sessionTimeout = 10 * time.Second
	// presenceTimeout is how long a directory may take to say whether it has someone.
	presenceTimeout = time.Second
	// nodeSkew is how far the clocks of Keycloak's nodes may differ.
	nodeSkew = 5 * time.Second
)

// sessionChecks is what a realm keeps for [Realm.SessionLasts].
type sessionChecks struct {
	sessions *admin
	// lasting is by ID token, and the others hold one answer each.
	lasting        recent[struct{}]
	limits         recent[sessionLimits]
	hasFederations recent[bool]
}

// session is one that Keycloak lists. Its times are whole seconds, in milliseconds.
type session struct {
	ID                string
	Start, LastAccess int64
	RememberMe        bool
}

// sessionLimits are a realm's, in seconds. They are zero for a client that lacks view-realm.
type sessionLimits struct {
	Idle           int64 `json:"ssoSessionIdleTimeout"`
	Life           int64 `json:"ssoSessionMaxLifespan"`
	RememberedIdle int64 `json:"ssoSessionIdleTimeoutRememberMe"`
	RememberedLife int64 `json:"ssoSessionMaxLifespanRememberMe"`
}

// ended is needed because Keycloak goes on listing a session that is past a limit which was lowered after it began.
func (l sessionLimits) ended(s session, now time.Time) bool {
	idle, life := l.Idle, l.Life
	if s.RememberMe {
		idle, life = max(idle, l.RememberedIdle), max(life, l.RememberedLife)
	}
	past := func(since, limit int64) bool { return limit > 0 && now.Unix() > since/1000+limit }
	return past(s.LastAccess, idle) || past(s.Start, life)
}

// SessionLasts reports whether a login's session stood in Keycloak a moment ago. Asking does not
// count as use of the session. The error wraps [ErrToken] if a directory has lost its user.
func (r *Realm) SessionLasts(ctx context.Context, login Login) (bool, error) {
	if _, seen := r.lasting.get(login.IDToken); seen {
		return true, nil
	}
	ctx, cancel := context.WithTimeout(ctx, sessionTimeout)
	defer cancel()
	if r.hiddenByDirectory(ctx, login.Subject) {
		return false, fmt.Errorf("%w: your directory no longer lists you; ask its administrator", ErrToken)
	}
	asked := time.Now()
	var listed []session
	err := r.sessions.get(ctx, at("users", login.Subject, "sessions"), nil, &listed)
	if absent(err, "user") {
		return false, nil
	}
	i := slices.IndexFunc(listed, login.restsOn)
	if err != nil || i < 0 {
		return false, err
	}
	limits, err := r.readSessionLimits(ctx)
	if err != nil || limits.ended(listed[i], asked) {
		return false, err
	}
	r.lasting.put(login.IDToken, struct{}{}, asked)
	return true, nil
}

// restsOn also looks at the start, since Keycloak can give a browser's next session the id of its last.
func (l Login) restsOn(s session) bool {
	var claims struct{ Iat int64 }
	peek(l.IDToken, 1, &claims)
	return s.ID == l.Session && time.UnixMilli(s.Start).Before(time.Unix(claims.Iat, 0).Add(nodeSkew))
}

// hiddenByDirectory reports whether the jar finds no entry for a federated user. Listing
// their sessions would have Keycloak delete them, and a wrong filter hides everyone.
func (r *Realm) hiddenByDirectory(ctx context.Context, id string) bool {
	ctx, cancel := context.WithTimeout(ctx, presenceTimeout)
	defer cancel()
	federated, seen := r.hasFederations.get(r.name)
	if !seen {
		asked := time.Now()
		federated, _ = r.federated(ctx) // the next call meets the same fault
		r.hasFederations.put(r.name, federated, asked)
	}
	if !federated {
		return false
	}
	read, err := (&userReader{Realm: r}).readFederated(ctx, withIDs([]string{id}), purposeRead)
	return err == nil && read[0].Gone && read[0].Federation != ""
}

func (r *Realm) readSessionLimits(ctx context.Context) (sessionLimits, error) {
	if limits, seen := r.limits.get(r.name); seen {
		return limits, nil
	}
	asked := time.Now()
	var limits sessionLimits
	if err := r.sessions.get(ctx, "", nil, &limits); err != nil && status(err) != http.StatusForbidden {
		return limits, err
	}
	r.limits.put(r.name, limits, asked)
	return limits, nil
}

// Renew has Keycloak count a session as in use, and returns the refresh token for the next time.
func (r *Realm) Renew(ctx context.Context, refreshToken string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, sessionTimeout)
	defer cancel()
	jwt, err := r.tokens.grant(ctx, url.Values{"grant_type": {"refresh_token"}, "refresh_token": {refreshToken}})
	return jwt.RefreshToken, err
}

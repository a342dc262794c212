package console

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"time"

	"golang.org/x/oauth2"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/api"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
)

const (
	// attemptLife allows for registering, and for a mail that verifies the address.
	attemptLife = 30 * time.Minute
	// maxNext keeps the attempt within the size of a cookie.
	maxNext = 2000
	maxForm = 1 << 20
)

// signInAgain is an error that a new sign-in mends.
type signInAgain string

func (e signInAgain) Error() string { return string(e) }

var ownPath = regexp.MustCompile(`^/(welcome|console)(/[\w~%:@+=$&-][\w~%:@+=$&.-]*)*(\?[[:graph:]]*)?$`)

// local returns a path if it is one of our pages, and otherwise /welcome.
func local(path string) string {
	if !ownPath.MatchString(path) {
		return "/welcome"
	}
	return path
}

func (c *console) realmNames() []string { return c.Desk.Engine.Settings().RealmNames() }

func (c *console) realm(name string) *bridge.Realm {
	if i := slices.Index(c.realmNames(), name); i >= 0 {
		return c.Realms[i]
	}
	return nil
}

// attemptCookie differs for each attempt, so that several tabs can sign in at once.
func attemptCookie(state string) string { return "sign-in-" + derive(state, "cookie")[:8] }

func (v *visit) signIn() error {
	name, next := v.Query.Get("realm"), local(v.Query.Get("next"))
	if len(url.QueryEscape(next)) > maxNext {
		next = "/welcome"
	}
	if len(v.Realms) == 1 {
		name = v.realmNames()[0]
	}
	realm := v.realm(name)
	if realm == nil {
		return v.render(http.StatusOK, "realms", data{"Realms": v.realmNames(), "Next": next})
	}
	a := bridge.Attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), Callback: v.base.String() + config.CallbackPath}
	target, err := realm.SignInURL(v.ctx, a)
	if err != nil {
		return fmt.Errorf("%w: %w", admin.ErrUnavailable, err)
	}
	v.setCookie(attemptCookie(a.State), url.Values{"realm": {name}, "state": {a.State}, "nonce": {a.Nonce}, "verifier": {a.Verifier}, "next": {next}}.Encode(), attemptLife)
	return v.redirect(target)
}

func (v *visit) callback() error {
	state := v.Query.Get("state")
	attempt, _ := url.ParseQuery(v.cookie(attemptCookie(state)))
	v.setCookie(attemptCookie(state), "", 0)
	realm := v.realm(attempt.Get("realm"))
	switch {
	case realm == nil || attempt.Get("state") != state:
		return signInAgain("this sign-in began too long ago, or in another browser; if that keeps happening, allow cookies for this site")
	case v.Query.Get("code") == "":
		return signInAgain(fmt.Sprintf("Keycloak did not sign you in (%.60s)", v.Query.Get("error")))
	}
	login, err := realm.FinishSignIn(v.ctx, bridge.Attempt{
		Nonce: attempt.Get("nonce"), Verifier: attempt.Get("verifier"), Callback: v.base.String() + config.CallbackPath,
	}, v.Query.Get("code"))
	if errors.Is(err, bridge.ErrToken) {
		return err
	} else if err != nil {
		return fmt.Errorf("%w: %w", admin.ErrUnavailable, err)
	}
	if err := cmp.Or(v.endSession(), v.openSession(attempt.Get("realm"), login)); err != nil {
		return err
	}
	return v.redirect(v.base.Path + local(attempt.Get("next")))
}

func (v *visit) endSession() error {
	return v.Desk.Store.EndSession(v.ctx, derive(v.cookie(sessionCookie), "session"))
}

// signOut ends our session even if Keycloak is down. A form may lead to no other host, so a page leads on.
func (v *visit) signOut() error {
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, maxForm)
	if err := v.loadSession(); errors.Is(err, errSignedOut) {
		return v.redirect(v.link(config.SignedOutPath))
	} else if err := cmp.Or(err, v.checkCSRF(v.r.PostFormValue("csrf"))); err != nil {
		return err
	}
	if err := v.endSession(); err != nil {
		return err
	}
	v.setCookie(sessionCookie, "", 0)
	v.setCookie(refreshCookie, "", 0)
	target, err := v.realm(v.session.Realm).SignOutURL(v.ctx, v.session.IDToken, v.base.String()+config.SignedOutPath)
	if err != nil {
		return v.redirect(v.link(config.SignedOutPath))
	}
	v.session.ID = ""
	v.w.Header().Set("Refresh", "0; url="+target)
	return v.render(http.StatusOK, "signed-out", data{"Keycloak": target})
}

func (v *visit) signedOut() error { return v.render(http.StatusOK, "signed-out", data{"Keycloak": ""}) }

// backChannel is how Keycloak says that one of its sessions has ended.
func (c *console) backChannel(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	token := r.PostFormValue("logout_token")
	name, login, err := bridge.RealmOf(token), bridge.Login{}, bridge.ErrToken
	if realm := c.realm(name); realm != nil {
		login, err = realm.VerifyLogout(r.Context(), token)
	}
	if err == nil {
		err = c.Desk.Store.EndSessionsOf(r.Context(), portal.Key{Realm: name, ID: login.Subject}, login.Session)
	}
	if api.Status(err) != 0 {
		http.Error(w, err.Error(), http.StatusBadRequest)
	} else if err != nil {
		c.Log.WarnContext(r.Context(), "cannot end a session that has ended in Keycloak", "error", err)
		w.WriteHeader(http.StatusServiceUnavailable)
	}
}

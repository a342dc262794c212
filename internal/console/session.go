package console

import (
	"cmp"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

const (
	sessionCookie = "session"
	sessionLife   = 8 * time.Hour
	// The refresh token is used once the browser has dropped renewedCookie, which lasts renewEvery.
	refreshCookie, renewedCookie = "refresh", "renewed"
	renewEvery                   = time.Minute
)

var base64URL = base64.RawURLEncoding

// cookieName keeps a neighbouring host from setting ours, where the browser can.
func (c *console) cookieName(name string) string {
	if c.base.Scheme == "https" {
		return "__Host-realmsync-" + name
	}
	return "realmsync-" + name
}

// setCookie deletes the cookie if the value is empty.
func (v *visit) setCookie(name, value string, life time.Duration) {
	if value == "" {
		life = -time.Second
	}
	http.SetCookie(v.w, &http.Cookie{
		Name: v.cookieName(name), Value: base64URL.EncodeToString([]byte(value)), Path: "/", MaxAge: int(life.Seconds()),
		HttpOnly: true, Secure: v.base.Scheme == "https", SameSite: http.SameSiteLaxMode,
	})
}

func (v *visit) cookie(name string) string {
	cookie, err := v.r.Cookie(v.cookieName(name))
	if err != nil {
		return ""
	}
	value, _ := base64URL.DecodeString(cookie.Value)
	return string(value)
}

// derive gives a value from which neither the secret nor any other such value follows.
func derive(secret, purpose string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(purpose))
	return base64URL.EncodeToString(mac.Sum(nil))
}

func (v *visit) openSession(realm string, login bridge.Login) error {
	secret := rand.Text() + rand.Text()
	err := v.Desk.Store.OpenSession(v.ctx, store.Session{
		ID: derive(secret, "session"), Realm: realm, IdentityID: login.Subject, SID: login.Session, IDToken: login.IDToken, ExpiresAt: time.Now().Add(sessionLife),
	})
	if err == nil {
		v.setCookie(sessionCookie, secret, 0)
		v.setCookie(refreshCookie, login.RefreshToken, 0)
		v.setCookie(renewedCookie, "yes", renewEvery)
	}
	return err
}

// findSession refuses a session unless Keycloak says that its own still stands, since
// Keycloak tells nobody of some endings. While Keycloak cannot be asked, the session waits.
func (v *visit) findSession() error {
	if err := v.loadSession(); err != nil {
		return err
	}
	realm := v.realm(v.session.Realm)
	lasts, err := realm.SessionLasts(v.ctx, bridge.Login{Subject: v.session.IdentityID, Session: v.session.SID, IDToken: v.session.IDToken})
	switch {
	case errors.Is(err, bridge.ErrToken):
		return err
	case err != nil:
		return fmt.Errorf("%w: %w", admin.ErrUnavailable, err)
	case !lasts:
		v.session = store.Session{}
		return cmp.Or(v.endSession(), errSignedOut)
	}
	v.renew(realm)
	return nil
}

// renew keeps Keycloak's session from idling out under someone who opens pages. Streams and polls do not count.
func (v *visit) renew(realm *bridge.Realm) {
	token := v.cookie(refreshCookie)
	opensPage := v.refused == nil && strings.Contains(v.r.Header.Get("Accept"), "text/html")
	if !opensPage || token == "" || v.renewed || v.cookie(renewedCookie) != "" {
		return
	}
	v.renewed = true
	v.setCookie(renewedCookie, "yes", renewEvery)
	next, err := realm.Renew(v.ctx, token)
	if err != nil {
		v.Log.DebugContext(v.ctx, "cannot renew a session in Keycloak", "error", err)
		return
	}
	v.setCookie(refreshCookie, next, 0)
}

// loadSession reads our own record alone.
func (v *visit) loadSession() (err error) {
	if v.secret = v.cookie(sessionCookie); v.secret == "" {
		return errSignedOut
	}
	if v.session, err = v.Desk.Store.Session(v.ctx, derive(v.secret, "session")); err == nil && v.realm(v.session.Realm) == nil {
		v.session, err = store.Session{}, errSignedOut
	}
	return err
}

// CSRF returns what each form must send back. It is empty without a session.
func (v *visit) CSRF() string {
	if v.session.ID == "" {
		return ""
	}
	return derive(v.secret, "csrf")
}

func (v *visit) checkCSRF(sent string) error {
	if !hmac.Equal([]byte(sent), []byte(v.CSRF())) {
		return portal.Refuse(portal.ErrForbidden, "this form is from an earlier sign-in or another site, and nothing was changed: open the page again")
	}
	return nil
}

package bridge

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
)

// ErrToken is wrapped by the error for a token that is at fault. Any other error
// means that it could not be checked.
var ErrToken = errors.New("the token is refused")

// Token is what a valid access token proves.
type Token struct {
	// Subject is the user's id in the realm.
	Subject string
	// Client is the client that asked for the token, and Audience those it is for.
	Client   string
	Audience []string
	Expiry   time.Time
}

// RealmOf returns the name of the realm that a token claims to be from, unchecked.
func RealmOf(raw string) string {
	var claims struct{ Iss string }
	peek(raw, 1, &claims)
	return realmIn(claims.Iss)
}

// peek decodes one part of a JWT, and leaves out alone if it cannot.
func peek(raw string, part int, out any) {
	if parts := strings.SplitN(raw, ".", 4); len(parts) == 3 {
		payload, _ := base64.RawURLEncoding.DecodeString(parts[part])
		_ = json.Unmarshal(payload, out)
	}
}

// Verify checks an access token's signature, issuer and expiry. Its audience is
// the caller's to check. Keycloak is asked only about a key that is new to us.
func (r *Realm) Verify(ctx context.Context, raw string) (Token, error) {
	if token, ok := r.keys.current.Load().recall(raw); ok {
		return token, nil
	}
	token, keys, err := r.signed(ctx, raw)
	if err != nil {
		return Token{}, err
	}
	var claims struct{ Typ, Azp string }
	switch {
	case token.Claims(&claims) != nil || claims.Typ != "Bearer":
		return Token{}, fmt.Errorf("%w: it is no bearer access token; an ID token or a DPoP-bound one will not do", ErrToken)
	case token.Subject == "":
		return Token{}, fmt.Errorf("%w: it names no user; give its client the client scope basic", ErrToken)
	}
	proved := Token{token.Subject, claims.Azp, token.Audience, token.Expiry}
	if keys.remembered.Add(1) <= maxRemembered {
		keys.tokens.Store(raw, proved)
	}
	return proved, nil
}

// keysFor returns the keys, read afresh unless they hold the one that signed a token. Given none, any will do.
func (r *Realm) keysFor(ctx context.Context, raw string) (*keySet, error) {
	var header struct{ Kid string }
	peek(raw, 0, &header)
	if keys := r.keys.current.Load(); keys != nil && (raw == "" || slices.Contains(keys.ids, header.Kid)) {
		return keys, nil
	}
	return r.keys.refresh(ctx)
}

// signed checks the signature, issuer and expiry of any kind of token.
func (r *Realm) signed(ctx context.Context, raw string) (*oidc.IDToken, *keySet, error) {
	keys, err := r.keysFor(ctx, raw)
	if err != nil {
		return nil, nil, err
	}
	token, err := keys.verifier.Verify(ctx, raw)
	if _, ok := errors.AsType[*oidc.TokenExpiredError](err); ok {
		return nil, nil, fmt.Errorf("%w: it has expired; refresh it", ErrToken)
	} else if err != nil {
		return nil, nil, fmt.Errorf("%w: it was not issued by %s, or no key that is in use there signed it; "+
			"if users reach Keycloak at another address, set keycloak.public_url", ErrToken, keys.issuer)
	}
	return token, keys, nil
}

// Knows reports whether [Realm.Verify] has just passed this very token, and so would again at no cost.
func (r *Realm) Knows(raw string) bool {
	_, ok := r.keys.current.Load().recall(raw)
	return ok
}

// RefreshKeys reads the realm's keys again, if any token has been checked, so that
// one that was withdrawn stops working.
func (r *Realm) RefreshKeys(ctx context.Context) error {
	if r.keys.current.Load() == nil {
		return nil
	}
	_, err := r.keys.refresh(ctx)
	return err
}

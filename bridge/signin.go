package bridge

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/Nerzal/gocloak/v13"
	"golang.org/x/oauth2"
)

const (
	protocolPath = "/protocol/openid-connect"
	logoutEvent  = "http://schemas.openid.net/event/backchannel-logout"
)

// Attempt is one browser's way through the code flow, with the realm's own client.
type Attempt struct {
	// State, Nonce and Verifier are random, and known only to that browser.
	State, Nonce, Verifier string
	// Callback is where Keycloak sends the browser back to.
	Callback string
}

// Login is a session in Keycloak.
type Login struct {
	// Subject is the user's id in the realm.
	Subject, Session string
	// IDToken is what [Realm.SignOutURL] needs.
	IDToken string
	// RefreshToken is what [Realm.Renew] needs. It is of no use without the client's secret.
	RefreshToken string
}

// Issuer returns the realm's URL as browsers reach it.
func (r *Realm) Issuer(ctx context.Context) (string, error) {
	keys, err := r.keysFor(ctx, "")
	if err != nil {
		return "", err
	}
	return keys.issuer, nil
}

func (r *Realm) authorization(a Attempt) string {
	return protocolPath + "/auth?" + url.Values{
		"client_id": {r.options.ClientID}, "response_type": {"code"}, "scope": {"openid"}, "redirect_uri": {a.Callback},
		"state": {a.State}, "nonce": {a.Nonce}, "code_challenge_method": {"S256"}, "code_challenge": {oauth2.S256ChallengeFromVerifier(a.Verifier)},
	}.Encode()
}

// SignInURL returns where to send the browser.
func (r *Realm) SignInURL(ctx context.Context, a Attempt) (string, error) {
	issuer, err := r.Issuer(ctx)
	return issuer + r.authorization(a), err
}

// FinishSignIn redeems the code that the browser came back with. If that is at
// fault, the error wraps [ErrToken].
func (r *Realm) FinishSignIn(ctx context.Context, a Attempt, code string) (Login, error) {
	ctx, cancel := context.WithTimeout(ctx, quickTimeout)
	defer cancel()
	jwt, err := r.tokens.grant(ctx, url.Values{"grant_type": {"authorization_code"}, "code": {code}, "code_verifier": {a.Verifier}, "redirect_uri": {a.Callback}})
	if status(err) == http.StatusBadRequest {
		return Login{}, fmt.Errorf("%w: the code is used up, or has expired", ErrToken)
	} else if err != nil {
		return Login{}, err
	}
	claims, err := r.ownToken(ctx, jwt.IDToken)
	if err == nil && (claims.Nonce != a.Nonce || claims.Sub == "") {
		err = fmt.Errorf("%w: it is from another sign-in", ErrToken)
	}
	return Login{Subject: claims.Sub, Session: claims.Sid, IDToken: jwt.IDToken, RefreshToken: jwt.RefreshToken}, err
}

// SignOutURL returns where to send the browser to end its session in Keycloak, which then sends it to next.
func (r *Realm) SignOutURL(ctx context.Context, idToken, next string) (string, error) {
	issuer, err := r.Issuer(ctx)
	return issuer + protocolPath + "/logout?" + url.Values{"id_token_hint": {idToken}, "post_logout_redirect_uri": {next}}.Encode(), err
}

// VerifyLogout returns the session that a back-channel logout token says has ended.
func (r *Realm) VerifyLogout(ctx context.Context, raw string) (Login, error) {
	claims, err := r.ownToken(ctx, raw)
	if _, logout := claims.Events[logoutEvent]; err == nil && (!logout || claims.Nonce != "") {
		err = fmt.Errorf("%w: it is no logout token", ErrToken)
	}
	return Login{Subject: claims.Sub, Session: claims.Sid}, err
}

type ownClaims struct {
	Sub, Sid, Nonce string
	Events          map[string]any
}

// ownToken checks a token that is for our client alone.
func (r *Realm) ownToken(ctx context.Context, raw string) (claims ownClaims, err error) {
	token, _, err := r.signed(ctx, raw)
	if err == nil && (len(token.Audience) != 1 || token.Audience[0] != r.options.ClientID || token.Claims(&claims) != nil) {
		err = fmt.Errorf("%w: it is for another client", ErrToken)
	}
	return claims, err
}

// CheckSignIn reports whether the client lets browsers sign in and come back to callback.
func (r *Realm) CheckSignIn(ctx context.Context, callback string) error {
	query := r.authorization(Attempt{"check", "check", oauth2.GenerateVerifier(), callback}) + "&prompt=none"
	resp, err := r.quick.client.GetRequest(ctx).Get(r.options.URL + at("realms", r.name) + query)
	if err != nil {
		return decode(resp, err, nil)
	}
	if back, err := url.Parse(resp.Header().Get("Location")); err != nil || back.Query().Get("error") != "login_required" {
		return errors.New("the client does not let people sign in and return to " + callback)
	}
	return nil
}

// SignInSetup is where the pages take part in signing in and out.
type SignInSetup struct {
	Callback, SignedOut, BackChannel string
}

// allowSignIn adds our addresses to the client's, and so keeps those of another installation.
func (s *setup) allowSignIn(ctx context.Context, id string) error {
	const afterLogout = "post.logout.redirect.uris"
	var client gocloak.Client
	if err := s.call(ctx, http.MethodGet, at("clients", id), nil, &client); err != nil || s.SignIn.Callback == "" {
		return err
	}
	attributes, redirects := orZero(client.Attributes), orZero(client.RedirectURIs)
	changes := map[string]string{}
	for key, value := range map[string]string{
		"pkce.code.challenge.method": "S256", "backchannel.logout.url": s.SignIn.BackChannel, "backchannel.logout.session.required": "true",
		afterLogout: withItem(attributes[afterLogout], s.SignIn.SignedOut),
	} {
		if attributes[key] != value {
			changes[key] = value
		}
	}
	allowed := union(redirects, []string{s.SignIn.Callback})
	if len(changes) == 0 && len(allowed) == len(redirects) && gocloak.PBool(client.StandardFlowEnabled) && !gocloak.PBool(client.FrontChannelLogout) {
		return nil
	}
	return s.step(s.call(ctx, http.MethodPut, at("clients", id), map[string]any{
		"clientId": s.ClientID, "serviceAccountsEnabled": true, "standardFlowEnabled": true, "frontchannelLogout": false, "redirectUris": allowed, "attributes": changes,
	}, nil), "let people sign in to the pages, and return to %s", s.SignIn.Callback)
}

// withItem adds to one of Keycloak's lists in an attribute.
func withItem(list, item string) string {
	return strings.TrimPrefix(strings.Join(union(strings.Split(list, "##"), []string{item}), "##"), "##")
}

func orZero[T any](p *T) (value T) {
	if p != nil {
		value = *p
	}
	return value
}

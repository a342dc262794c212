package rig

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// Tokens is the result of a login.
type Tokens struct {
	Access  string `json:"access_token"`
	ID      string `json:"id_token"`
	Refresh string `json:"refresh_token"`
	// UserID is the subject of the ID token.
	UserID string `json:"-"`
}

// Login logs in to the public client with the password grant.
func (r *Realm) Login(ctx context.Context, username, password string) (Tokens, error) {
	return requestTokens(ctx, r.Issuer, url.Values{
		"grant_type": {"password"}, "client_id": {r.PublicClientID}, "scope": {"openid"},
		"username": {username}, "password": {password},
	})
}

// BrowserLogin logs in to the public client through Keycloak's login form, in a new browser session.
func (r *Realm) BrowserLogin(ctx context.Context, username, password string) (Tokens, error) {
	return r.Browser().Login(ctx, username, password)
}

// Login logs in by the browser's cookie or, if Keycloak shows it, by the form.
func (b Browser) Login(ctx context.Context, username, password string) (Tokens, error) {
	return b.browse(ctx, b.realm.authURL("auth"), url.Values{"username": {username}, "password": {password}})
}

// Refresh trades a refresh token of the public client for new tokens.
func (r *Realm) Refresh(ctx context.Context, tokens Tokens) (Tokens, error) {
	return requestTokens(ctx, r.Issuer, url.Values{"grant_type": {"refresh_token"}, "client_id": {r.PublicClientID}, "refresh_token": {tokens.Refresh}})
}

// Token posts any grant to the token endpoint.
func (r *Realm) Token(ctx context.Context, grant url.Values) (Tokens, error) {
	return requestTokens(ctx, r.Issuer, grant)
}

// Register fills in Keycloak's registration form, which also logs the new user in. Their email is
// unverified, and only the username, email, names and password are used.
func (r *Realm) Register(ctx context.Context, user User) (Tokens, error) {
	return r.Browser().browse(ctx, r.authURL("registrations"), url.Values{
		"username": {user.Username}, "email": {user.Email}, "firstName": {user.FirstName}, "lastName": {user.LastName},
		"password": {user.Password}, "password-confirm": {user.Password},
	})
}

// Callback is where a browser login ends. It is never fetched.
func (r *Realm) Callback() string { return r.Server.URL + "/rig/callback" }

func (r *Realm) authURL(endpoint string) string {
	return r.Issuer + "/protocol/openid-connect/" + endpoint + "?" + url.Values{
		"client_id": {r.PublicClientID}, "response_type": {"code"}, "scope": {"openid"}, "redirect_uri": {r.Callback()},
	}.Encode()
}

// browse opens start, submits its form with fields, and trades the resulting code for tokens.
func (b Browser) browse(ctx context.Context, start string, fields url.Values) (Tokens, error) {
	r := b.realm
	code, err := b.submitForm(ctx, start, fields, r.Callback())
	if err != nil {
		return Tokens{}, fmt.Errorf("log in to realm %s as %q: %w", r.Name, fields.Get("username"), err)
	}
	return requestTokens(ctx, r.Issuer, url.Values{
		"grant_type": {"authorization_code"}, "client_id": {r.PublicClientID}, "code": {code}, "redirect_uri": {r.Callback()},
	})
}

func requestTokens(ctx context.Context, issuer string, grant url.Values) (tokens Tokens, err error) {
	_, err = send(ctx, request{method: http.MethodPost, url: issuer + "/protocol/openid-connect/token", body: grant}, &tokens)
	if err == nil && tokens.ID != "" {
		tokens.UserID, err = subject(tokens.ID)
	}
	return tokens, err
}

func subject(token string) (string, error) {
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return "", errors.New("the ID token is not a JWT")
	}
	var claims struct{ Sub string }
	payload, err := base64.RawURLEncoding.DecodeString(parts[1])
	if err == nil {
		err = json.Unmarshal(payload, &claims)
	}
	if err != nil {
		return "", fmt.Errorf("read the ID token: %w", err)
	}
	return claims.Sub, nil
}

package rig

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
)

// Authorize signs in with an authorization request, whose query overrides that of the public client's.
// It returns the parameters with which the browser is sent back, be they in the query or in the fragment.
func (b Browser) Authorize(ctx context.Context, query url.Values, username, password string) (url.Values, error) {
	return sentBack(b.authorize(ctx, query, username, password))
}

// AwaitConsent is Authorize up to the consent page. It returns what accepts that and goes on.
func (b Browser) AwaitConsent(ctx context.Context, query url.Values, username, password string) (func() (url.Values, error), error) {
	at, err := b.authorize(ctx, query, username, password)
	return func() (url.Values, error) { return sentBack(b.consent(ctx, at)) }, err
}

func (b Browser) authorize(ctx context.Context, query url.Values, username, password string) (page, error) {
	start, err := url.Parse(b.realm.authURL("auth"))
	if err != nil {
		return page{}, err
	}
	all := start.Query()
	maps.Copy(all, query)
	start.RawQuery = all.Encode()
	return b.fill(ctx, start.String(), url.Values{"username": {username}, "password": {password}}, b.realm.Callback())
}

func (b Browser) consent(ctx context.Context, at page) (page, error) {
	if at.action == "" {
		return at, fmt.Errorf("nobody asked for consent, on a page that says: %s", at.text)
	}
	at.hidden.Set("accept", "Yes")
	return visit(ctx, b.client(b.realm.Callback()), request{method: http.MethodPost, url: at.action, body: at.hidden})
}

func sentBack(at page, err error) (url.Values, error) {
	if err == nil && at.callback == nil {
		err = fmt.Errorf("stopped at a page that says: %s", at.text)
	}
	return at.callback, err
}

// ApproveDevice starts a device login, signs in and consents. It returns the grant with which the device then polls.
func (b Browser) ApproveDevice(ctx context.Context, clientID, secret, username, password string) (url.Values, error) {
	var started struct {
		Code string `json:"device_code"`
		Page string `json:"verification_uri_complete"`
	}
	endpoint := b.realm.Issuer + "/protocol/openid-connect/auth/device"
	form := url.Values{"client_id": {clientID}, "client_secret": {secret}}
	if _, err := send(ctx, request{method: http.MethodPost, url: endpoint, body: form}, &started); err != nil {
		return nil, err
	}
	at, err := b.fill(ctx, started.Page, url.Values{"username": {username}, "password": {password}}, b.realm.Callback())
	if err == nil {
		_, err = b.consent(ctx, at)
	}
	return url.Values{"grant_type": {"urn:ietf:params:oauth:grant-type:device_code"}, "device_code": {started.Code}}, err
}

// Impersonate has an admin take on a user's session, and returns the browser that holds it.
func (r *Realm) Impersonate(ctx context.Context, userID string) (Browser, error) {
	b := r.Browser()
	admin, err := requestTokens(ctx, r.Server.master.issuer, r.Server.master.grant)
	if err != nil {
		return b, err
	}
	req, err := request{http.MethodPost, r.admin.base + "/users/" + url.PathEscape(userID) + "/impersonation", admin.Access, nil}.encode(ctx)
	if err != nil {
		return b, err
	}
	resp, err := b.client(r.Callback()).Do(req)
	if err != nil {
		return b, err
	}
	defer resp.Body.Close()
	if resp.StatusCode != http.StatusOK {
		return b, &StatusError{Status: resp.StatusCode}
	}
	return b, nil
}

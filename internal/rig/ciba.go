package rig

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"strings"
	"sync"
)

const (
	devicePath    = "/rig/device"
	deviceOption  = "KC_SPI_CIBA_AUTH_CHANNEL__CIBA_HTTP_AUTH_CHANNEL__HTTP_AUTHENTICATION_CHANNEL_URI="
	cibaGrantType = "urn:openid:params:grant-type:ciba"
)

// withDevice has a server also stand for the device on which people approve a backchannel login.
// It keeps the token with which Keycloak lets it report, until a test fetches that.
func withDevice(next http.Handler) http.Handler {
	var tokens sync.Map
	mux := http.NewServeMux()
	mux.Handle("/", next)
	mux.HandleFunc("POST "+devicePath, func(w http.ResponseWriter, r *http.Request) {
		var login struct {
			Binding string `json:"binding_message"`
		}
		if err := json.NewDecoder(r.Body).Decode(&login); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		tokens.Store(login.Binding, strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "))
		w.WriteHeader(http.StatusCreated)
	})
	mux.HandleFunc("GET "+devicePath+"/{binding}", func(w http.ResponseWriter, r *http.Request) {
		token, _ := tokens.LoadAndDelete(r.PathValue("binding"))
		_ = json.NewEncoder(w).Encode(token)
	})
	return mux
}

// ApproveBackchannelLogin starts a CIBA login and approves it. It returns the grant with which the client then polls.
func (r *Realm) ApproveBackchannelLogin(ctx context.Context, clientID, secret, username string) (url.Values, error) {
	if r.Server.relay == "" {
		return nil, errors.New("only the shared Keycloak has a device for backchannel logins")
	}
	endpoint, binding := r.Issuer+"/protocol/openid-connect/ext/ciba/auth", rand.Text()
	form := url.Values{
		"client_id": {clientID}, "client_secret": {secret}, "scope": {"openid"}, "login_hint": {username}, "binding_message": {binding},
	}
	var started struct {
		ID string `json:"auth_req_id"`
	}
	if _, err := send(ctx, request{method: http.MethodPost, url: endpoint, body: form}, &started); err != nil {
		return nil, err
	}
	var token string
	if _, err := send(ctx, request{method: http.MethodGet, url: r.Server.relay + devicePath + "/" + binding}, &token); err != nil {
		return nil, err
	}
	_, err := send(ctx, request{http.MethodPost, endpoint + "/callback", token, object{"status": "SUCCEED"}}, nil)
	return url.Values{"grant_type": {cibaGrantType}, "auth_req_id": {started.ID}}, err
}

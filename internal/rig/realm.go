package rig

import (
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"syscall"
)

// adminClient is the realm's own admin. Unlike the master admin's, its rights do not change as
// other realms come and go.
const adminClient = "rig-admin"

// Realm is a realm that is ready for realmsync. Anyone may register, admins may rename users and
// set any attribute, passwords hash cheaply, and events are not stored. Its methods are safe for
// concurrent use.
type Realm struct {
	Name string
	// Issuer is the realm's URL.
	Issuer string
	// ClientID is a confidential client whose service account holds view-users, view-realm,
	// view-clients and view-events.
	ClientID     string
	ClientSecret string
	// PublicClientID is the client that users log in to.
	PublicClientID string
	Server         *KeycloakServer

	admin *admin
}

// CreateRealm creates a realm.
func (k *KeycloakServer) CreateRealm(ctx context.Context, name string) (*Realm, error) {
	r := &Realm{
		Name: name, Issuer: k.URL + "/realms/" + url.PathEscape(name), Server: k,
		ClientID: "realmsync", ClientSecret: rand.Text(), PublicClientID: "portal",
	}
	adminSecret := rand.Text()
	r.admin = &admin{base: k.URL + "/admin/realms/" + url.PathEscape(name), issuer: r.Issuer, grant: url.Values{
		"grant_type": {"client_credentials"}, "client_id": {adminClient}, "client_secret": {adminSecret},
	}}
	if err := k.changeRealms(ctx, http.MethodPost, "/realms", r.representation(adminSecret)); err != nil {
		return nil, fmt.Errorf("create realm %s: %w", name, err)
	}
	if err := r.update(ctx, "/users/profile", object{"unmanagedAttributePolicy": "ADMIN_EDIT"}); err != nil {
		return nil, fmt.Errorf("create realm %s: %w", name, err)
	}
	return r, nil
}

func (r *Realm) representation(adminSecret string) object {
	service := func(id, secret string) object {
		return object{"clientId": id, "secret": secret, "serviceAccountsEnabled": true, "standardFlowEnabled": false}
	}
	account := func(id string, roles ...string) object {
		return object{
			"username": "service-account-" + id, "serviceAccountClientId": id, "enabled": true,
			"clientRoles": object{"realm-management": roles},
		}
	}
	key := func(provider string, config object) object {
		return object{"name": provider, "providerId": provider, "config": config}
	}
	return object{
		"realm": r.Name, "enabled": true, "sslRequired": "none",
		"registrationAllowed": true, "editUsernameAllowed": true, "accessTokenLifespan": 1800,
		"passwordPolicy": "hashAlgorithm(pbkdf2-sha256) and hashIterations(1)",
		// Naming the keys leaves out the RSA encryption key, which is slow to make and never used.
		"components": object{"org.keycloak.keys.KeyProvider": []object{
			key("rsa-generated", object{}), key("aes-generated", object{}),
			key("hmac-generated", object{"algorithm": []string{"HS512"}}),
		}},
		"clients": []object{
			service(r.ClientID, r.ClientSecret), service(adminClient, adminSecret),
			{"clientId": r.PublicClientID, "publicClient": true, "directAccessGrantsEnabled": true, "redirectUris": []string{r.Callback()}},
		},
		"users": []object{
			account(r.ClientID, "view-users", "view-realm", "view-clients", "view-events"),
			account(adminClient, "realm-admin"),
		},
	}
}

// changeRealms creates or deletes one realm at a time across processes, because each such change
// rewrites the master realm's admin role.
func (k *KeycloakServer) changeRealms(ctx context.Context, method, path string, body any) error {
	unlock, err := lock(ctx, filepath.Join(filepath.Dir(k.LogFile), "realms.lock"), syscall.LOCK_EX)
	if err != nil {
		return err
	}
	defer unlock()
	return k.Admin(ctx, method, path, body, nil)
}

// Delete deletes the realm, if it still exists.
func (r *Realm) Delete(ctx context.Context) error {
	err := r.Server.changeRealms(ctx, http.MethodDelete, "/realms/"+url.PathEscape(r.Name), nil)
	if Status(err) == http.StatusNotFound {
		return nil
	}
	return err
}

// Admin calls a path under /admin/realms/NAME, such as "/users/count", as an admin of the realm.
// It sends body and decodes the answer into out as JSON; either may be nil. An answer outside 2xx
// is a [StatusError].
func (r *Realm) Admin(ctx context.Context, method, path string, body, out any) error {
	_, err := r.admin.call(ctx, method, path, body, out)
	return err
}

// Create posts body to path, and returns the last segment of the new thing's location: its id.
func (r *Realm) Create(ctx context.Context, path string, body any) (id string, err error) {
	return r.admin.call(ctx, http.MethodPost, path, body, nil)
}

// update changes some top-level fields and keeps the rest, which a bare PUT may clear.
func (r *Realm) update(ctx context.Context, path string, changes object) error {
	var current object
	if err := r.Admin(ctx, http.MethodGet, path, nil, &current); err != nil {
		return err
	}
	for field, value := range changes {
		current[field] = value
	}
	return r.Admin(ctx, http.MethodPut, path, current, nil)
}

// StoreEvents makes Keycloak store user and admin events, as polling needs.
func (r *Realm) StoreEvents(ctx context.Context) error {
	return r.update(ctx, "/events/config", object{"eventsEnabled": true, "adminEventsEnabled": true})
}

// ClearUserCache makes Keycloak read users from its database and its federations again.
func (r *Realm) ClearUserCache(ctx context.Context) error {
	return r.Admin(ctx, http.MethodPost, "/clear-user-cache", nil, nil)
}

package bridge

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/Nerzal/gocloak/v13"
	"golang.org/x/sync/semaphore"
)

// The roles of Keycloak's management client that realmsync may need.
const (
	viewUsers   = "view-users"
	viewRealm   = "view-realm"
	viewClients = "view-clients"
	viewEvents  = "view-events"
)

var errSignIn = errors.New("cannot sign in to Keycloak")

type token struct {
	value   string
	renewAt time.Time
	roles   []string
}

// may reports whether the token has a view role, or the manage role that covers it.
func (t *token) may(role string) bool {
	return slices.Contains(t.roles, role) || slices.Contains(t.roles, strings.Replace(role, "view-", "manage-", 1))
}

// tokens keeps a client's access token current.
type tokens struct {
	client   *gocloak.GoCloak
	options  RealmOptions
	renewing *semaphore.Weighted
	current  atomic.Pointer[token]
	secret   atomic.Pointer[string]
}

// get never returns a token without view-users: with such a one, Keycloak
// answers lists with 200 and nothing in them.
func (t *tokens) get(ctx context.Context) (*token, error) {
	if current := t.valid(); current != nil {
		return current, nil
	}
	if err := t.renewing.Acquire(ctx, 1); err != nil {
		return nil, err
	}
	defer t.renewing.Release(1)
	if current := t.valid(); current != nil {
		return current, nil
	}
	fresh, err := t.issue(ctx)
	if err != nil {
		return nil, err
	}
	if err := t.require(fresh, viewUsers); err != nil {
		return nil, err
	}
	t.current.Store(fresh)
	return fresh, nil
}

// fresh returns a token that shows the client's roles as they are now.
func (t *tokens) fresh(ctx context.Context) (*token, error) {
	t.current.Store(nil)
	return t.get(ctx)
}

func (t *tokens) valid() *token {
	if current := t.current.Load(); current != nil && time.Now().Before(current.renewAt) {
		return current
	}
	return nil
}

func (t *tokens) drop(refused *token) { t.current.CompareAndSwap(refused, nil) }

func (t *tokens) dropIfRefused(used *token, err error) {
	if status(err) == http.StatusUnauthorized || status(err) == http.StatusForbidden {
		t.drop(used)
	}
}

func (t *tokens) require(held *token, roles ...string) error {
	missing := slices.DeleteFunc(slices.Clone(roles), held.may)
	if len(missing) == 0 {
		return nil
	}
	return fmt.Errorf("client %s lacks %s: run `realmsync init` again, or give its service account that role of %s",
		t.options.ClientID, strings.Join(missing, " and "), managementClient(t.options.Name))
}

func (t *tokens) issue(ctx context.Context) (*token, error) {
	o, began := t.options, time.Now()
	jwt, err := t.grant(ctx, url.Values{"grant_type": {"client_credentials"}})
	if code := status(err); code == http.StatusUnauthorized || code == http.StatusBadRequest {
		return nil, fmt.Errorf("%w as client %s: %w; check client_id and client_secret, and that the client has a service account", errSignIn, o.ClientID, err)
	} else if err != nil {
		return nil, err
	}
	var claims struct {
		Access map[string]struct{ Roles []string } `json:"resource_access"`
	}
	// The token comes straight from its issuer, and Keycloak checks it on each call.
	peek(jwt.AccessToken, 1, &claims)
	life := time.Duration(jwt.ExpiresIn) * time.Second
	return &token{jwt.AccessToken, began.Add(life - min(life/2, 30*time.Second)), claims.Access[managementClient(o.Name)].Roles}, nil
}

// grant asks for tokens as our client.
func (t *tokens) grant(ctx context.Context, form url.Values) (*gocloak.JWT, error) {
	form["client_id"], form["client_secret"] = []string{t.options.ClientID}, []string{*t.secret.Load()}
	return signIn(ctx, t.client, t.options.URL, t.options.Name, form)
}

// signIn posts the form itself, since gocloak's own logins do not escape a secret.
func signIn(ctx context.Context, client *gocloak.GoCloak, baseURL, realm string, form url.Values) (*gocloak.JWT, error) {
	var jwt gocloak.JWT
	resp, err := client.GetRequest(ctx).SetFormDataFromValues(form).Post(baseURL + at("realms", realm) + protocolPath + "/token")
	switch err = decode(resp, err, &jwt); {
	case status(err) == http.StatusNotFound:
		return nil, fmt.Errorf("sign in to realm %s at %s: %w; check the realm's name, whose case matters", realm, baseURL, err)
	case err == nil && jwt.AccessToken == "":
		err = fmt.Errorf("%w: it holds no token; check keycloak.url", errGarbled)
	}
	return &jwt, wrap("sign in at "+baseURL, err)
}

// managementClient names the client that holds a realm's admin roles.
func managementClient(realm string) string {
	if realm == "master" {
		return "master-realm"
	}
	return "realm-management"
}

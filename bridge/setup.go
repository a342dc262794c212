package bridge

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/Nerzal/gocloak/v13"

	"github.com/realmsync/realmsync/mappers"
)

// setupAttempts outlasts the 500s that a master admin can get while another
// realm is being deleted (Keycloak issue 41109).
const setupAttempts = 4

// SetupOptions says what [Setup] is to prepare.
type SetupOptions struct {
	// URL is Keycloak's base URL.
	URL   string
	Realm string
	// TLS may be nil.
	TLS *tls.Config
	// AdminRealm is where the admin signs in. The default is master.
	AdminRealm    string
	AdminUser     string
	AdminPassword string
	ClientID      string
	// ClientSecret is for a client that has to be created. If it is empty, Keycloak makes one.
	ClientSecret string
	// Needs and Poll decide which roles the client gets. Poll also has the realm
	// store its events.
	Needs mappers.Needs
	Poll  bool
	// Gate and Claim are the clients to opt in to the login gate and the token claim.
	Gate, Claim []string
	// SignIn, if set, lets people sign in to the pages through the client.
	SignIn SignInSetup
}

// SetupResult is what [Setup] found and did.
type SetupResult struct {
	ClientSecret string
	// Steps describes each change, and is empty if all was in place.
	Steps []string
	// Next says what is left for the user to do.
	Next []string
}

// Setup gives a realm a client that can read its users and change nothing. It
// adds what is missing and takes nothing away, so it is safe to repeat, and it
// starts over by itself after a fault that may pass.
func Setup(ctx context.Context, o SetupOptions) (SetupResult, error) {
	o.URL, o.AdminRealm = strings.TrimRight(o.URL, "/"), cmp.Or(o.AdminRealm, "master")
	s := &setup{SetupOptions: o, api: newClient(o.URL, o.TLS)}
	// A conflict means that the thing has appeared since it was looked for.
	passing := func(err error) bool { return transient(err) || status(err) == http.StatusConflict }
	err := retry(ctx, setupAttempts, passing, func() error { return s.attempt(ctx) })
	if err == nil {
		s.result.Steps = s.tried
	} else if status(err) >= http.StatusInternalServerError {
		err = fmt.Errorf("%w; Keycloak's log should say why, and it is safe to run this again", err)
	}
	return s.result, err
}

type setup struct {
	SetupOptions
	api    *gocloak.GoCloak
	token  string
	result SetupResult
	// tried also holds the steps that failed. Such a one may have landed with
	// only its answer lost, and then the next attempt finds nothing to do.
	tried []string
}

// step records how a change went, and returns its error.
func (s *setup) step(err error, format string, args ...any) error {
	text := fmt.Sprintf(format, args...)
	if !slices.Contains(s.tried, text) {
		s.tried = append(s.tried, text)
	}
	if err == nil {
		s.result.Steps = append(s.result.Steps, text)
	}
	return err
}

// attempt does the whole job in a session of its own.
func (s *setup) attempt(ctx context.Context) error {
	jwt, err := signIn(ctx, s.api, s.URL, s.AdminRealm, url.Values{
		"grant_type": {"password"}, "client_id": {"admin-cli"}, "username": {s.AdminUser}, "password": {s.AdminPassword},
	})
	if code := status(err); code == http.StatusUnauthorized || code == http.StatusBadRequest {
		return fmt.Errorf("%w as %s in realm %s: %w; check the name and the password, and use an admin who needs no second factor",
			errSignIn, s.AdminUser, s.AdminRealm, err)
	} else if err != nil {
		return err
	}
	s.token = jwt.AccessToken
	defer func() {
		_ = s.api.LogoutPublicClient(ctx, "admin-cli", url.PathEscape(s.AdminRealm), s.token, jwt.RefreshToken)
	}()
	return wrap("set up realm "+s.Realm, s.run(ctx))
}

func (s *setup) run(ctx context.Context) error {
	management, err := s.findClient(ctx, managementClient(s.Realm))
	if err != nil {
		return err
	}
	if management == nil {
		return s.forbidden("its clients cannot be seen")
	}
	id, err := s.ensureClient(ctx)
	if err != nil {
		return err
	}
	if err := s.ensureRoles(ctx, id, management.ID); err != nil {
		return err
	}
	if err := s.allowSignIn(ctx, id); err != nil {
		return err
	}
	var secret struct{ Value string }
	if err := s.call(ctx, http.MethodGet, at("clients", id, "client-secret"), nil, &secret); err != nil {
		return err
	}
	s.result.ClientSecret = secret.Value
	prepare := s.protect
	if s.Poll {
		prepare = s.storeEvents
	}
	if err := prepare(ctx); err != nil {
		return err
	}
	return s.gateTokens(ctx)
}

// call stands in for gocloak's own methods, whose errors do not name the
// request, and which read a proxy's page as an empty answer.
func (s *setup) call(ctx context.Context, method, path string, body, out any) error {
	resp, err := s.api.GetRequestWithBearerAuth(ctx, s.token).SetBody(body).Execute(method, s.URL+at("admin", "realms", s.Realm)+path)
	if err == nil && resp.IsSuccess() && out == nil {
		return nil
	}
	switch err = decode(resp, err, out); {
	case status(err) == http.StatusForbidden && keycloakSaid(err) != "":
		err = s.forbidden("Keycloak answered 403")
	case absent(err, "realm"):
		err = fmt.Errorf("%w; check the realm's name, whose case matters", err)
	}
	return wrap(method+" "+path, err)
}

func (s *setup) forbidden(cause string) error {
	return fmt.Errorf("%s; %s must be able to manage the realm's clients, users and events", cause, s.AdminUser)
}

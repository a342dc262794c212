package e2e

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"maps"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	tokenTypes    = "urn:ietf:params:oauth:token-type:"
	partner       = "https://partner.example.com"
	refusedGrant  = `status 400: {"error":"invalid_grant","error_description":"No <b>entry</b>`
	refusedAtOnce = "not fully set up"
)

// attempt is the last step of a route, which gives a code or a token unless it fails.
type attempt func() error

// tokenRoute is a way to a token. Its start runs while the user is still admitted.
type tokenRoute struct {
	name string
	// refusal is what someone who was revoked in between is told. If it is empty, they pass.
	refusal string
	start   func(user string) attempt
}

// gatedWorld has the gated clients app, light and asking, and the ungated clients other and api.
type gatedWorld struct {
	*world
	partnerKey *ecdsa.PrivateKey
}

func TestTheGateHoldsOnEveryRoute(t *testing.T) {
	w := &gatedWorld{world: portalWorld(t, gated)}
	w.addClients()
	w.protect("--gate", "app", "--gate", "light", "--gate", "asking")
	ada, rex := w.join("ada", "/orgs/acme/viewer").id, w.join("rex", "/orgs/acme/viewer").id
	w.await(ada, "active acme:viewer")
	w.await(rex, "active acme:viewer")
	routes := append(w.browserRoutes(), w.grantRoutes()...)
	if w.realm.Server.Version != rig.OldestKeycloak {
		w.trustPartner(map[string]string{"ada": ada, "rex": rex})
		routes = append(routes, tokenRoute{"the JWT authorization grant", refusedGrant, w.assertion})
	}
	// A client scope with a role is left out for whoever lacks the role.
	routes = append(routes, tokenRoute{"a refresh without the gate's scope", refusedGrant, func(user string) attempt {
		refresh := w.refreshing("app", w.password("app", user, "openid"))
		return func() error { w.reserveGateScope(); return refresh() }
	}})

	var admitted, revoked []attempt
	for _, route := range routes {
		admitted, revoked = append(admitted, route.start("ada")), append(revoked, route.start("rex"))
	}
	w.run("users", "revoke", rex).expect(t, 0)
	for i, route := range routes {
		if err := admitted[i](); err != nil {
			t.Errorf("%s refused an admitted user: %v", route.name, err)
		}
		switch err := revoked[i](); {
		case route.refusal == "" && err != nil:
			t.Errorf("%s is not gated, and ended with %v", route.name, err)
		case route.refusal != "" && (err == nil || !strings.Contains(err.Error(), route.refusal)):
			t.Errorf("%s ended with %v for a revoked user, want %q", route.name, err, route.refusal)
		}
	}
}

func (w *gatedWorld) addClients() {
	w.realm.Admin(w.t, "PUT", "", map[string]any{
		"accessCodeLifespan": 1800, "attributes": map[string]string{"cibaExpiresIn": "600", "cibaInterval": "1"},
	}, nil)
	grants := map[string]string{
		"oauth2.device.authorization.grant.enabled": "true", "oidc.ciba.grant.enabled": "true",
		"standard.token.exchange.enabled": "true", "standard.token.exchange.enableRefreshRequestedTokenType": "SAME_SESSION",
		"oauth2.jwt.authorization.grant.enabled": "true", "oauth2.jwt.authorization.grant.idp": "partner",
	}
	w.addClient("light", map[string]string{"client.use.lightweight.access.token.enabled": "true"})
	w.realm.Create(w.t, "/clients", map[string]any{
		"clientId": "asking", "redirectUris": []string{w.realm.Callback()}, "implicitFlowEnabled": true, "consentRequired": true,
	})
	for _, name := range []string{"app", "other", "api"} {
		id := w.realm.Create(w.t, "/clients", map[string]any{
			"clientId": name, "secret": "hush", "redirectUris": []string{w.realm.Callback()}, "attributes": grants,
			"serviceAccountsEnabled": true, "directAccessGrantsEnabled": true, "implicitFlowEnabled": true,
			"authorizationServicesEnabled": true, "protocolMappers": []any{audienceMapper("app"), audienceMapper("api")},
		})
		server := "/clients/" + id + "/authz/resource-server"
		w.realm.Admin(w.t, "PUT", server, map[string]string{"policyEnforcementMode": "DISABLED", "decisionStrategy": "UNANIMOUS"}, nil)
		w.realm.Admin(w.t, "POST", server+"/resource", map[string]string{"name": "report"}, nil)
	}
}

func audienceMapper(client string) map[string]any {
	return map[string]any{
		"name": client, "protocol": "openid-connect", "protocolMapper": "oidc-audience-mapper",
		"config": map[string]string{"included.client.audience": client, "access.token.claim": "true"},
	}
}

func (w *gatedWorld) reserveGateScope() {
	role := w.realm.Role(w.t, "", "rare")
	w.realm.Admin(w.t, "POST", "/client-scopes/"+w.gateScope()+"/scope-mappings/realm", []rig.Role{role}, nil)
}

func (w *gatedWorld) browserRoutes() []tokenRoute {
	fresh := func(query string) func(string) attempt {
		return func(user string) attempt { return w.authorizing(w.realm.Browser(), user, query) }
	}
	byCookie := func(query string) func(string) attempt {
		return func(user string) attempt {
			browser := w.realm.Browser()
			must(w.t, w.authorizing(browser, user, "")())
			return w.authorizing(browser, user, query)
		}
	}
	return []tokenRoute{
		{"the login form", denied, fresh("")},
		{"kc_action with the gate's name", denied, fresh("kc_action=realmsync-gate")},
		{"the same by cookie", denied, byCookie("kc_action=realmsync-gate")},
		{"the same in capitals", denied, fresh("kc_action=REALMSYNC-GATE")},
		{"the same in the implicit flow", denied, fresh("kc_action=realmsync-gate&response_type=token")},
		{"kc_action with an action that is skipped", denied, fresh("kc_action=VERIFY_PROFILE")},
		{"kc_action with no such action", denied, fresh("kc_action=nothing")},
		{"prompt=none", "interaction_required", byCookie("prompt=none")},
		{"the implicit flow", denied, fresh("response_type=id_token+token")},
		{"the hybrid flow", denied, byCookie("response_type=code+id_token+token")},
		{"the implicit flow from a consent page that was open", denied, func(user string) attempt {
			accept, err := w.realm.Browser().AwaitConsent(w.t.Context(), fields("client_id", "asking", "response_type", "token"), user, rig.Password)
			must(w.t, err)
			return func() error { return admittedBy(accept()) }
		}},
		{"a login to an ungated client", "", fresh("client_id=other")},
		{"impersonation", denied, func(user string) attempt {
			browser, err := w.realm.Impersonate(w.t.Context(), w.realm.UserID(w.t, user))
			must(w.t, err)
			return w.authorizing(browser, "nobody", "")
		}},
		{"a code from before", refusedGrant, func(user string) attempt {
			back, err := w.realm.Browser().Authorize(w.t.Context(), url.Values{"client_id": {"app"}}, user, rig.Password)
			must(w.t, err)
			return w.granting("app", url.Values{"grant_type": {"authorization_code"}, "code": back["code"], "redirect_uri": {w.realm.Callback()}})
		}},
		{"a device that is yet to be approved", denied, func(user string) attempt {
			return func() error {
				_, err := w.realm.Browser().ApproveDevice(w.t.Context(), "app", "hush", user, rig.Password)
				return err
			}
		}},
		{"a device that was approved before", refusedGrant, func(user string) attempt {
			poll, err := w.realm.Browser().ApproveDevice(w.t.Context(), "app", "hush", user, rig.Password)
			must(w.t, err)
			return w.granting("app", poll)
		}},
	}
}

func (w *gatedWorld) grantRoutes() []tokenRoute {
	refresh := func(client, scope string, more ...string) func(string) attempt {
		return func(user string) attempt { return w.refreshing(client, w.password(client, user, scope), more...) }
	}
	exchange := func(client string, more ...string) func(string) attempt {
		return func(user string) attempt {
			return w.granting(client, exchanging(w.password("other", user, "openid"), more...))
		}
	}
	permission := func(client, audience string) func(string) attempt {
		return func(user string) attempt {
			grant := fields("grant_type", "urn:ietf:params:oauth:grant-type:uma-ticket", "audience", audience)
			grant.Set("subject_token", w.password(client, user, "openid").Access)
			return w.granting(client, grant)
		}
	}
	return []tokenRoute{
		{"the password grant", refusedAtOnce, func(user string) attempt { return w.granting("app", passwordGrant(user, "openid")) }},
		{"a refresh", refusedGrant, refresh("app", "openid")},
		{"a refresh for fewer scopes", refusedGrant, refresh("app", "openid", "scope", "email")},
		{"a refresh of a lightweight token", refusedGrant, refresh("light", "")},
		{"an offline token", refusedGrant, refresh("app", "offline_access")},
		{"an offline token of an ungated client", "", refresh("other", "offline_access")},
		{"an exchange by a gated client", refusedGrant, exchange("app")},
		{"the same for an ID token", refusedGrant, exchange("app", "requested_token_type", tokenTypes+"id_token")},
		{"an exchange for a gated audience", refusedGrant, exchange("other", "audience", "app")},
		{"an exchange for that among others", refusedGrant, exchange("other", "audience", "api", "audience", "app")},
		{"an exchange for an ungated audience", "", exchange("other", "audience", "api")},
		{"a refresh after an exchange for a gated audience", refusedGrant, func(user string) attempt {
			grant := exchanging(w.password("other", user, "openid"), "audience", "app", "requested_token_type", tokenTypes+"refresh_token")
			tokens, err := w.grant("other", grant)
			must(w.t, err)
			return w.refreshing("other", tokens)
		}},
		{"a permission token for a gated client", refusedGrant, permission("other", "app")},
		{"a permission token of a gated client", refusedGrant, permission("app", "api")},
		{"a permission token among ungated clients", "", permission("other", "api")},
		{"CIBA", refusedGrant, func(user string) attempt {
			poll, err := w.realm.ApproveBackchannelLogin(w.t.Context(), "app", "hush", user)
			must(w.t, err)
			return w.granting("app", poll)
		}},
		{"a gated client's service account", "", func(string) attempt { return w.granting("app", fields("grant_type", "client_credentials")) }},
	}
}

// trustPartner lets an outside issuer assert who the users are, given their ids by name.
func (w *gatedWorld) trustPartner(users map[string]string) {
	var err error
	w.partnerKey, err = ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(w.t, err)
	public, err := x509.MarshalPKIXPublicKey(w.partnerKey.Public())
	must(w.t, err)
	w.realm.Create(w.t, "/identity-provider/instances", map[string]any{
		"alias": "partner", "providerId": "jwt-authorization-grant", "enabled": true, "config": map[string]string{
			"issuer": partner, "jwtAuthorizationGrantEnabled": "true", "publicKeySignatureVerifier": base64.StdEncoding.EncodeToString(public),
		},
	})
	for name, id := range users {
		w.realm.Admin(w.t, "POST", "/users/"+id+"/federated-identity/partner", map[string]string{"userId": name, "userName": name}, nil)
	}
}

func (w *gatedWorld) assertion(user string) attempt {
	return func() error {
		signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: w.partnerKey}, nil)
		must(w.t, err)
		assertion, err := jwt.Signed(signer).Claims(jwt.Claims{
			ID: rand.Text(), Issuer: partner, Subject: user, Audience: jwt.Audience{w.realm.Issuer},
			IssuedAt: jwt.NewNumericDate(time.Now()), Expiry: jwt.NewNumericDate(time.Now().Add(time.Minute)),
		}).Serialize()
		must(w.t, err)
		return w.granting("app", fields("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer", "assertion", assertion))()
	}
}

// authorizing signs in to app, unless the query names another client.
func (w *world) authorizing(browser rig.Browser, user, query string) attempt {
	given, err := url.ParseQuery(query)
	must(w.t, err)
	all := fields("client_id", "app", "nonce", "once")
	maps.Copy(all, given)
	return func() error { return admittedBy(browser.Authorize(w.t.Context(), all, user, rig.Password)) }
}

func admittedBy(back url.Values, err error) error {
	if err != nil {
		return err
	}
	return check(back.Has("code") || back.Has("access_token"), "sent back with %s", back.Encode())
}

// grant posts a grant as a client that addClient has made.
func (w *world) grant(client string, grant url.Values) (rig.Tokens, error) {
	all := fields("client_id", client, "client_secret", "hush")
	maps.Copy(all, grant)
	return w.realm.Token(w.t.Context(), all)
}

func (w *world) granting(client string, grant url.Values) attempt {
	return func() error {
		tokens, err := w.grant(client, grant)
		if err != nil {
			return err
		}
		return check(tokens.Access != "", "the answer holds no token")
	}
}

func (w *world) password(client, user, scope string) rig.Tokens {
	w.t.Helper()
	tokens, err := w.grant(client, passwordGrant(user, scope))
	must(w.t, err)
	return tokens
}

func (w *world) refreshing(client string, tokens rig.Tokens, more ...string) attempt {
	return w.granting(client, fields(append([]string{"grant_type", "refresh_token", "refresh_token", tokens.Refresh}, more...)...))
}

func passwordGrant(user, scope string) url.Values {
	grant := fields("grant_type", "password", "username", user, "password", rig.Password)
	if scope != "" {
		grant.Set("scope", scope)
	}
	return grant
}

func exchanging(subject rig.Tokens, more ...string) url.Values {
	grant := fields(more...)
	grant.Set("grant_type", "urn:ietf:params:oauth:grant-type:token-exchange")
	grant.Set("subject_token", subject.Access)
	grant.Set("subject_token_type", tokenTypes+"access_token")
	return grant
}

// fields takes names and values in turn.
func fields(pairs ...string) url.Values {
	values := url.Values{}
	for i := 0; i < len(pairs); i += 2 {
		values.Add(pairs[i], pairs[i+1])
	}
	return values
}

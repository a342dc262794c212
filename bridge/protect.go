package bridge

import (
	"context"
	"fmt"
	"net/http"
	"slices"
)

// The names of the jar's providers, and of the client scopes that opt in to them.
const (
	gateName  = "realmsync-gate"
	claimName = "realmsync-claim"
)

const createdScope = "created the client scope %s"

// ownClients are how admins reach Keycloak. The jar never gates them.
var ownClients = []string{"security-admin-console", "admin-cli"}

type named struct{ ID, Name, Alias, ProviderID string }

// protect opts clients in to the login gate and the token claim.
func (s *setup) protect(ctx context.Context) error {
	if len(s.Gate)+len(s.Claim) == 0 {
		return nil
	}
	ids := map[string]string{}
	for _, name := range slices.Concat(s.Gate, s.Claim) {
		client, err := s.findClient(ctx, name)
		switch {
		case err != nil:
			return err
		case client == nil:
			return fmt.Errorf("there is no client %q: give the client id of your application", name)
		case slices.Contains(ownClients, name):
			return fmt.Errorf("client %s is how admins reach Keycloak, so it is never gated: name your application's", name)
		}
		ids[name] = client.ID
	}
	if err := s.registerGate(ctx); err != nil {
		return err
	}
	mapper := map[string]any{"name": claimName, "protocol": "openid-connect", "protocolMapper": claimName, "config": map[string]string{
		"claim.name": "realmsync", "access.token.claim": "true", "id.token.claim": "true", "userinfo.token.claim": "true", "introspection.token.claim": "true",
	}}
	if err := s.assignScope(ctx, gateName, s.Gate, ids); err != nil {
		return err
	}
	return s.assignScope(ctx, claimName, s.Claim, ids, mapper)
}

// registerGate also proves that the jar is there. The gate does nothing until a client opts in.
func (s *setup) registerGate(ctx context.Context) error {
	var actions, unregistered []named
	if err := s.call(ctx, http.MethodGet, "/authentication/required-actions", nil, &actions); err != nil {
		return err
	}
	isGate := func(n named) bool { return n.ProviderID == gateName }
	if !slices.ContainsFunc(actions, isGate) {
		if err := s.call(ctx, http.MethodGet, "/authentication/unregistered-required-actions", nil, &unregistered); err != nil {
			return err
		}
		if !slices.ContainsFunc(unregistered, isGate) {
			return fmt.Errorf("the gate and the claim need this release's jar: put it in Keycloak's providers folder, restart Keycloak, and run this again")
		}
		err := s.call(ctx, http.MethodPost, "/authentication/register-required-action", map[string]string{"providerId": gateName, "name": "realmsync login gate"}, nil)
		if s.step(err, "registered the required action %s", gateName) != nil {
			return err
		}
	}
	path := at("authentication", "required-actions", gateName)
	var action map[string]any
	if err := s.call(ctx, http.MethodGet, path, nil, &action); err != nil || action["enabled"] == true || len(s.Gate) == 0 {
		return err
	}
	action["enabled"] = true
	return s.step(s.call(ctx, http.MethodPut, path, action, nil), "enabled the required action %s", gateName)
}

func (s *setup) assignScope(ctx context.Context, scope string, clients []string, ids map[string]string, mappers ...map[string]any) error {
	if len(clients) == 0 {
		return nil
	}
	id, err := s.scopeIn(ctx, "/client-scopes", scope)
	if err == nil && id == "" {
		if err = s.step(s.call(ctx, http.MethodPost, "/client-scopes", map[string]any{
			"name": scope, "protocol": "openid-connect", "protocolMappers": mappers,
			"description": "Assign this to a client, as a default scope, to opt it in",
			"attributes":  map[string]string{"include.in.token.scope": "false", "display.on.consent.screen": "false"},
		}, nil), createdScope, scope); err == nil {
			id, err = s.scopeIn(ctx, "/client-scopes", scope)
		}
	}
	if err != nil {
		return err
	}
	for _, client := range clients {
		path := at("clients", ids[client], "default-client-scopes")
		if has, err := s.scopeIn(ctx, path, scope); err != nil {
			return err
		} else if has != "" {
			continue
		}
		// Keycloak ignores the assignment while the scope is an optional one.
		if err := s.call(ctx, http.MethodDelete, at("clients", ids[client], "optional-client-scopes", id), nil, nil); err != nil {
			return err
		}
		if err := s.step(s.addScope(ctx, client, path, scope, id), "gave client %s the default scope %s", client, scope); err != nil {
			return err
		}
	}
	return nil
}

// addScope puts a scope in a client's list at path, and checks that it is there.
func (s *setup) addScope(ctx context.Context, client, path, scope, id string) error {
	if err := s.call(ctx, http.MethodPut, path+at(id), nil, nil); err != nil {
		return err
	}
	if has, err := s.scopeIn(ctx, path, scope); err != nil || has != "" {
		return err
	}
	return fmt.Errorf("client %s did not take the scope %s: it must be an OpenID Connect client", client, scope)
}

// scopeIn returns the id of a client scope in a list, or "".
func (s *setup) scopeIn(ctx context.Context, path, name string) (string, error) {
	var scopes []named
	err := s.call(ctx, http.MethodGet, path, nil, &scopes)
	if i := slices.IndexFunc(scopes, func(n named) bool { return n.Name == name }); i >= 0 {
		return scopes[i].ID, err
	}
	return "", err
}

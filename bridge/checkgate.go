package bridge

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
)

const (
	gateCheck = "login gate"
	gatePath  = "/realmsync/gate"
	// maxNamed is how many clients a finding names.
	maxNamed = 10

	upgradeJar = "put this release's realmsync-spi.jar in the providers folder of each Keycloak node, restart them"
	gateOff    = "its required action is switched off, so it refuses nobody: run `realmsync init --gate CLIENT`"
)

// gateReport is the jar's account of the gate in a realm. It needs no right to read clients.
type gateReport struct {
	On, Configured, AdmitsWhenSilent, Hooked, LegacyExchange bool
	Gated, LoginOnly, Optional, OtherProtocols, Audiences    []string
}

// checkGate fails while a gated client gives tokens to those who are refused, and warns of the routes that stay open.
func (r *Realm) checkGate(ctx context.Context, held *token, polling bool) []Finding {
	var report gateReport
	if err := r.quick.get(ctx, gatePath, nil, &report); err != nil {
		return r.checkGateWithoutJar(ctx, held, err)
	}
	var findings []Finding
	if len(report.Gated) > 0 {
		findings = append(findings, report.verdict(r.name, polling))
	}
	for _, warning := range report.openRoutes() {
		findings = append(findings, Finding{Name: gateCheck, Warning: warning})
	}
	return findings
}

func (g gateReport) verdict(realm string, polling bool) Finding {
	f := Finding{Name: gateCheck, Detail: "is on, for the logins and tokens of " + someOf(g.Gated)}
	switch {
	case !g.On:
		f.Warning = gateOff
	case len(g.LoginOnly) > 0:
		f.Err = fmt.Errorf("it checks only the logins of %s, so someone who is refused can still refresh or exchange a token: "+
			"run `realmsync init --realm %s`", someOf(g.LoginOnly), realm)
	case polling:
		f.Warning = "it cannot ask a daemon that polls: set keycloak.hint_secret"
	case !g.Configured:
		f.Warning = "it refuses everyone, because the jar's options are at fault: Keycloak's log says which"
	}
	return f
}

func (g gateReport) openRoutes() (warnings []string) {
	warn := func(open bool, format string, args ...any) {
		if open {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	warn(len(g.Optional) > 0, "%s is only an optional scope of %s, which gates nothing: make it a default scope",
		gateName, someOf(g.Optional))
	if !g.On || len(g.Gated) == 0 {
		return warnings
	}
	warn(g.AdmitsWhenSilent, "it admits everyone while the daemon is down: set the jar's gate-when-silent to refuse")
	warn(!g.Hooked, "Keycloak uses another tokenContextEncoder provider, so a token exchange, a permission (UMA) grant or a request "+
		"without the gate's scope can pass it: start Keycloak with --spi-token-context-encoder--provider=%s", gateName)
	warn(g.LegacyExchange, "Keycloak's legacy token-exchange feature is on, by which a gated client can get a refused user's token "+
		"for an ungated one: use the standard token exchange, and switch that feature off")
	warn(len(g.OtherProtocols) > 0, "it cannot cover SAML or Docker clients, so these admit everyone: %s; "+
		"move them to OpenID Connect if they need the gate", someOf(g.OtherProtocols))
	warn(len(g.Audiences) > 0, "an ungated client's tokens can name %s as an audience, through a client role or an audience mapper: "+
		"have the app accept only tokens whose azp is a gated client", someOf(g.Audiences))
	return warnings
}

// checkGateWithoutJar judges by the admin API, given why the jar has not reported.
func (r *Realm) checkGateWithoutJar(ctx context.Context, held *token, why error) []Finding {
	var actions []struct {
		ProviderID string
		Enabled    bool
	}
	if err := r.quick.get(ctx, "/authentication/required-actions", nil, &actions); err != nil {
		return []Finding{{Name: gateCheck, Warning: "it could not be checked: " + err.Error()}}
	}
	for _, action := range actions {
		switch {
		case action.ProviderID != gateName:
		case !action.Enabled:
			return []Finding{{Name: gateCheck, Warning: gateOff}}
		case r.mayGateAClient(ctx, held):
			return []Finding{{Name: gateCheck, Err: noGateReport(r.name, why)}}
		}
	}
	return nil
}

func noGateReport(realm string, why error) error {
	if status(why) != http.StatusNotFound {
		return errors.Join(errors.New("it is on, and the jar cannot be asked whether it holds"), why)
	}
	return fmt.Errorf("the jar is missing or too old, so someone who is refused can get tokens: %s, "+
		"let /admin/realms/REALM/realmsync through any proxy, and run `realmsync init --realm %s`; "+
		"if no client is gated, switch the required action %s off", upgradeJar, realm, gateName)
}

// mayGateAClient reports false only with proof, since the claim alone also registers the required action.
func (r *Realm) mayGateAClient(ctx context.Context, held *token) bool {
	if held.may(viewClients) {
		type scoped struct{ DefaultClientScopes []string }
		var clients []scoped
		err := r.quick.get(ctx, "/clients", nil, &clients)
		return err != nil || slices.ContainsFunc(clients, func(c scoped) bool { return slices.Contains(c.DefaultClientScopes, gateName) })
	}
	var discovery struct {
		Scopes []string `json:"scopes_supported"`
	}
	resp, err := r.quick.client.GetRequest(ctx).Get(r.options.URL + at("realms", r.name) + "/.well-known/openid-configuration")
	err = decode(resp, err, &discovery)
	return err != nil || slices.Contains(discovery.Scopes, gateName) || !slices.Contains(discovery.Scopes, claimName)
}

func someOf(clients []string) string {
	if len(clients) > maxNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(clients[:maxNamed], ", "), len(clients)-maxNamed)
	}
	return strings.Join(clients, ", ")
}

package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/config/document"
)

const (
	defaultClientID      = "realmsync"
	minPollInterval      = 10 * time.Millisecond
	minDirectoryInterval = 100 * time.Millisecond
)

// pastBase matches the addresses that people copy from a token or the admin console.
var pastBase = regexp.MustCompile(`[^/]/(realms/[^/]+|admin/[^/]+/console)(/|$)`)

// CheckKeycloakURL says what a URL must be, if it cannot be Keycloak's base URL.
func CheckKeycloakURL(text string) error {
	if pastBase.MatchString(text) {
		return errors.New("must be Keycloak's base URL; cut it before /realms or /admin")
	}
	_, err := baseURL(text)
	return err
}

func (l *loader) keycloak() {
	k := &l.Keycloak
	switch err := CheckKeycloakURL(k.URL); {
	case k.URL == "":
		l.doc.Fault("keycloak.url", "is required: Keycloak's base URL, such as https://sso.example.com")
	case err != nil:
		l.doc.Fault("keycloak.url", "%s", err)
	default:
		l.baseURL("keycloak.url", &k.URL)
	}
	if k.PublicURL != "" {
		l.baseURL("keycloak.public_url", &k.PublicURL)
	}
	l.secret("keycloak.hint_secret", &k.HintSecret, &k.HintSecretFile)
	if path, set := l.secret("keycloak.old_hint_secret", &k.OldHintSecret, &k.OldHintSecretFile); set && k.HintSecret == "" {
		l.doc.Fault(path, "needs keycloak.hint_secret, the new one, beside it")
	}
	l.caFile("keycloak.ca_file", &k.CAFile)
	if k.PollInterval < minPollInterval {
		l.doc.Fault("keycloak.poll_interval", "must be at least %s", minPollInterval)
	}
	l.directoryInterval()
	if len(k.Realms) == 0 {
		l.doc.Fault("keycloak.realms", "is required: a list of realms, each with a name and a client_secret")
	}
	for i := range k.Realms {
		realm, path := &k.Realms[i], realmPath(i)
		realm.ClientID = cmp.Or(realm.ClientID, defaultClientID)
		l.requiredSecret(path+".client_secret", &realm.ClientSecret, &realm.ClientSecretFile, "the secret on the client's Credentials tab in Keycloak")
		if !l.doc.Has(path + ".link_by_email") {
			realm.LinkByEmail = i == 0
		}
		if strings.EqualFold(realm.RelinkBy, "email") {
			realm.RelinkBy = "email"
		}
		if strings.EqualFold(realm.AlternateEmails, "true") || strings.EqualFold(realm.AlternateEmails, "false") {
			l.doc.Fault(path+".alternate_emails", "must name the attribute that holds a user's other addresses")
		}
		if j := slices.Index(realm.Audiences, ""); j >= 0 {
			l.doc.Fault(fmt.Sprintf("%s.audiences[%d]", path, j), "must name a client")
		}
	}
}

func (l *loader) directoryInterval() {
	k := &l.Keycloak
	if strings.EqualFold(strings.TrimSpace(k.DirectorySpec), "off") {
		return
	}
	var ok bool
	if k.DirectoryInterval, ok = document.Duration(k.DirectorySpec); !ok || k.DirectoryInterval < minDirectoryInterval {
		l.doc.Fault("keycloak.directory_interval", "must be a length of time of at least %s, such as 10s or 1m, or off", minDirectoryInterval)
	}
}

func realmPath(i int) string { return fmt.Sprintf("keycloak.realms[%d]", i) }

func (l *loader) services() {
	realms := make(map[string]bool, len(l.Keycloak.Realms))
	for _, realm := range l.Keycloak.Realms {
		realms[realm.Name] = true
	}
	l.ExplicitLink = l.doc.Has(realmPath(0) + ".link_by_email")
	for i := range l.API.Services {
		service, path := &l.API.Services[i], fmt.Sprintf("api.services[%d]", i)
		if service.Realm == "" && len(l.Keycloak.Realms) > 0 {
			service.Realm, l.DefaultServices = l.Keycloak.Realms[0].Name, append(l.DefaultServices, i)
		}
		if !realms[service.Realm] {
			l.doc.Fault(path+".realm", "must be one of keycloak.realms")
		}
		if service.ClientID == "" {
			l.doc.Fault(path+".client_id", "is required: the service's client in Keycloak")
		}
	}
}

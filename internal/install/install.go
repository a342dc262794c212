// Package install prepares a realm and a config for each other.
package install

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// Options says what to prepare. An existing config supplies what is left empty.
type Options struct {
	ConfigPath string
	URL        string
	Realm      string
	ClientID   string
	AdminRealm string
	AdminUser  string
	// Password is called only once the rest has been found in order.
	Password func() (string, error)
	Poll     bool
	// Gate and Claim are the clients to opt in to the login gate and the token claim.
	Gate, Claim []string
	// PublicURL, CAFile and Admin go into a new config.
	PublicURL, CAFile, Admin string
}

// Result lists what was changed, and what is left for the user. It holds no secret.
type Result struct {
	Done []string `json:"done"`
	Next []string `json:"next"`
}

// Run sets up the realm's client, and writes a config unless there is one.
func Run(ctx context.Context, o Options) (Result, error) {
	result := Result{Done: []string{}, Next: []string{}}
	setup := bridge.SetupOptions{URL: o.URL, Realm: o.Realm, ClientID: o.ClientID, AdminRealm: o.AdminRealm, AdminUser: o.AdminUser, Poll: o.Poll}
	existing, err := config.Inspect(o.ConfigPath, o.URL, o.Realm)
	fresh := errors.Is(err, fs.ErrNotExist)
	switch {
	case fresh && (o.URL == "" || o.Realm == ""):
		err = errors.New("say which realm to follow: realmsync init --url https://sso.example.com --realm NAME")
	case fresh:
		setup.ClientID = cmp.Or(o.ClientID, "realmsync")
		setup.SignIn, err = pagesAt(o.PublicURL), o.check()
	case err == nil && (o.Admin != "" || o.PublicURL != "" && strings.TrimRight(o.PublicURL, "/") != existing.PublicURL):
		err = fmt.Errorf("%s exists, and is never rewritten: set public_url and instance_admins there, and run init without those flags", o.ConfigPath)
	case err == nil:
		err = follow(&setup, o.ConfigPath, existing)
	}
	if setup.Gate, setup.Claim = o.Gate, o.Claim; err == nil && len(o.Gate)+len(o.Claim) > 0 && (fresh || setup.Poll) {
		err = errors.New("--gate and --claim need the jar to reach the daemon: set that up first, with a keycloak.hint_secret, and then run this again")
	}
	if err != nil {
		return result, err
	}
	if setup.TLS, err = config.Trust(cmp.Or(o.CAFile, existing.CAFile)); err != nil {
		return result, fmt.Errorf("the CA's file: %w", err)
	}
	if setup.AdminPassword, err = o.Password(); err != nil {
		return result, err
	}
	done, err := bridge.Setup(ctx, setup)
	if result.Done = append(result.Done, done.Steps...); err != nil {
		return result, err
	}
	if fresh {
		err = result.write(o, setup, done.ClientSecret)
	} else if existing.ClientSecret != done.ClientSecret {
		result.Next = append(result.Next, fmt.Sprintf("Copy the secret from Clients > %s > Credentials in Keycloak to %s, which does not hold it now.",
			setup.ClientID, cmp.Or(existing.SecretFile, existing.SecretVariable, o.ConfigPath)))
	}
	result.Next = append(result.Next, done.Next...)
	return result, err
}

func (o Options) check() error {
	if err := config.CheckKeycloakURL(o.URL); err != nil {
		return fmt.Errorf("--url %w", err)
	}
	if err := config.CheckURL(cmp.Or(o.PublicURL, config.DefaultURL)); err != nil {
		return fmt.Errorf("--public-url %w", err)
	}
	if _, err := portal.EnteredProfile(o.Admin, "", ""); err != nil && o.Admin != "" {
		return fmt.Errorf("--instance-admin: %w", err)
	}
	return nil
}

func pagesAt(publicURL string) bridge.SignInSetup {
	base := cmp.Or(strings.TrimRight(publicURL, "/"), config.DefaultURL)
	return bridge.SignInSetup{Callback: base + config.CallbackPath, SignedOut: base + config.SignedOutPath, BackChannel: base + config.BackChannelPath}
}

// strongSecret is the length of Keycloak's own. A shorter one may be a placeholder.
const strongSecret = 32

// follow makes the set-up fit an existing config, which is never rewritten.
func follow(setup *bridge.SetupOptions, path string, c config.Coverage) error {
	switch {
	case !c.Covered:
		return fmt.Errorf("%s is for another Keycloak or realm: add this one to its keycloak.realms and run init again, or choose another --config", path)
	case setup.ClientID != "" && setup.ClientID != c.ClientID:
		return fmt.Errorf("%s names the client %s: change its client_id, or leave out --client-id", path, c.ClientID)
	case setup.Poll && c.Hints:
		return fmt.Errorf("%s takes hints from the jar: remove its keycloak.hint_secret to poll", path)
	}
	cfg, err := config.LoadRules(path)
	if err != nil {
		return err
	}
	setup.URL, setup.Realm, setup.ClientID, setup.Poll = c.URL, c.Realm, c.ClientID, !c.Hints
	if len(c.ClientSecret) >= strongSecret {
		setup.ClientSecret = c.ClientSecret
	}
	setup.Needs, setup.SignIn = reconcile.Realm{Name: c.Realm}.Needs(cfg.Rules), pagesAt(c.PublicURL)
	return nil
}

func (r *Result) write(o Options, setup bridge.SetupOptions, secret string) error {
	path, base := o.ConfigPath, cmp.Or(strings.TrimRight(o.PublicURL, "/"), config.DefaultURL)
	starter := config.Starter{KeycloakURL: setup.URL, Realm: setup.Realm, ClientID: setup.ClientID, ClientSecret: secret, PublicURL: o.PublicURL, Admin: o.Admin}
	if o.CAFile != "" {
		starter.CAFile, _ = filepath.Abs(o.CAFile)
	}
	if !setup.Poll {
		starter.HintSecret = rand.Text() + rand.Text()
	}
	files, err := config.WriteStarter(path, starter)
	if err != nil {
		return err
	}
	for _, file := range files {
		r.Done = append(r.Done, "wrote "+file)
	}
	if !setup.Poll {
		hintFile, _ := filepath.Abs(files[len(files)-1])
		r.Next = []string{
			"Copy realmsync-spi.jar to Keycloak's providers folder, run `kc.sh build`, and start Keycloak with",
			"  --spi-events-listener--realmsync--url=" + base,
			"  --spi-events-listener--realmsync--secret-file=" + hintFile + " (or a copy that Keycloak may read)",
		}
	}
	r.Next = slices.Concat(r.Next, []string{
		"Edit the rules in " + path + ", and see what they would do with `realmsync sync --dry-run`.",
		"Start `realmsync serve`, and check it with `realmsync doctor`.",
		"Open " + base + "/console as someone in onboarding.instance_admins.",
	})
	return nil
}

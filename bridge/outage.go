package bridge

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/realmsync/realmsync/reconcile"
)

// outages says, by federation, why its answers cannot be believed.
type outages map[string]string

func unanswered(federation string) string {
	return "the directory of user federation " + federation + " does not answer"
}

// shortfall names a directory that is down, if any is. One that is switched off hides no news.
func (o outages) shortfall() string {
	for _, federation := range slices.Sorted(maps.Keys(o)) {
		if o[federation] == unanswered(federation) {
			return o[federation] + ": bring it back, or switch the federation off"
		}
	}
	return ""
}

// component is a user federation's entry in the realm.
type component struct {
	ID, Name, ProviderID string
	Config               struct{ Enabled []string }
}

const ldapProvider = "ldap"

// components returns the realm's user federations, which are known only with view-realm.
func (r *Realm) components(ctx context.Context) (federations []component, known bool, err error) {
	held, err := r.tokens.get(ctx)
	if err != nil || !held.may(viewRealm) {
		return nil, false, err
	}
	err = r.quick.get(ctx, "/components", url.Values{"type": {"org.keycloak.storage.UserStorageProvider"}}, &federations)
	return federations, err == nil, err
}

// standIns returns a made-up user of each LDAP federation, to probe it with: while
// it is down, Keycloak lists none of the users whom it has not imported. Other
// providers may fail on an id that they did not make. Without view-realm there are none.
func (r *Realm) standIns(ctx context.Context) ([]reconcile.Identity, error) {
	federations, _, err := r.components(ctx)
	var identities []reconcile.Identity
	for _, f := range federations {
		if f.ProviderID == ldapProvider {
			identities = append(identities, r.gone("f:"+f.ID+":realmsync-probe"))
		}
	}
	return identities, err
}

// watch runs a read of lists, and adds the directories that are down before or after it.
func (r *Realm) watch(ctx context.Context, down outages, read func() error) error {
	standIns, err := r.standIns(ctx)
	if err != nil {
		return err
	}
	if err := r.probe(ctx, standIns, down); err != nil {
		return err
	}
	if err := read(); err != nil {
		return err
	}
	return r.probe(ctx, standIns, down)
}

// probe adds the identities' federations that are down or switched off.
func (r *Realm) probe(ctx context.Context, identities []reconcile.Identity, down outages) error {
	users := map[string][]string{}
	for _, id := range identities {
		if federation := cmp.Or(id.Federation, federationIn(id.ID)); federation != "" && down[federation] == "" {
			if _, seen := users[federation]; !seen || !id.Gone {
				users[federation] = append(users[federation], id.ID)
			}
		}
	}
	for federation, ids := range users {
		why, err := r.outage(ctx, federation, ids)
		if err != nil {
			return err
		}
		down[federation] = why
	}
	return nil
}

func (r *Realm) outage(ctx context.Context, federation string, users []string) (string, error) {
	var entry component
	switch err := r.quick.get(ctx, at("components", federation), nil, &entry); {
	case absent(err, "component"):
		return "", nil
	case err != nil && status(err) != http.StatusForbidden:
		return "", err
	case slices.Contains(entry.Config.Enabled, "false"):
		return "user federation " + federation + " is switched off", nil
	}
	// Of all that view-users may ask about a cached user, only this reaches the
	// directory and fails with it. The answer holds no secret.
	for _, id := range users {
		switch err := r.quick.getOnce(ctx, at("users", id, "credentials"), nil, new([]struct{})); {
		case status(err) == http.StatusInternalServerError:
			return unanswered(federation), nil
		case !absent(err, "user"):
			return "", err
		}
	}
	return "", nil
}

package bridge

import (
	"context"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// serviceAccountPrefix starts the name that Keycloak gives a service account. A person's may too.
const serviceAccountPrefix = "service-account-"

// plainStart matches as much of a username as Keycloak's search takes for plain text.
var plainStart = regexp.MustCompile(`^[a-z0-9_.@+-]*`)

// serviceLink is a client and its service account.
type serviceLink struct{ client, account string }

// IsServiceAccount reports whether an id is that of some client's own user.
func (r *Realm) IsServiceAccount(ctx context.Context, id string) (bool, error) {
	if r.knowsService(id) {
		return true, nil
	}
	read, err := r.Read(ctx, []string{id}, mappers.Needs{})
	if err != nil || !read[0].ServiceAccount {
		return false, err
	}
	r.serviceAccounts.Store(id, true)
	return true, nil
}

// IsServiceOf reports whether an id is that of one client's own user.
func (r *Realm) IsServiceOf(ctx context.Context, client, id string) (bool, error) {
	link := serviceLink{client, id}
	if _, known := r.serviceAccounts.Load(link); known {
		return true, nil
	}
	linked, err := r.readLink(ctx, link)
	if err != nil || !linked {
		return false, err
	}
	r.serviceAccounts.Store(link, true)
	return true, nil
}

// readLink asks the client for its account, if our roles let it. Otherwise the account must be
// linked to a client, and bear the name that Keycloak gives this one's.
func (r *Realm) readLink(ctx context.Context, link serviceLink) (bool, error) {
	held, err := r.tokens.get(ctx)
	if err != nil {
		return false, err
	}
	if held.may(viewClients) {
		account, err := r.accountOf(ctx, link.client)
		return account == link.account, err
	}
	read, err := r.Read(ctx, []string{link.account}, mappers.Needs{})
	if err != nil {
		return false, err
	}
	return read[0].ServiceAccount && strings.EqualFold(read[0].Username, serviceAccountPrefix+link.client), nil
}

// accountOf returns the id of a client's service account, or "" if it has none.
func (r *Realm) accountOf(ctx context.Context, name string) (string, error) {
	found, err := findClient(ctx, r.quick, name)
	if err != nil || len(found) == 0 {
		return "", err
	}
	var account member
	err = r.quick.get(ctx, at("clients", found[0].ID, "service-account-user"), nil, &account)
	if status(err) == http.StatusBadRequest && keycloakSaid(err) != "" {
		return "", nil
	}
	return account.ID, err
}

func (r *Realm) knowsService(id string) bool {
	_, known := r.serviceAccounts.Load(id)
	return known
}

// mayBeService only spares most people a lookup. An import can give a service account any name.
func (u user) mayBeService() bool {
	stored := u.FederationLink == "" && federationIn(u.ID) == ""
	bare := u.Email+u.FirstName+u.LastName == "" && plainStart.FindString(u.Username) == u.Username
	return stored && (bare || strings.HasPrefix(u.Username, serviceAccountPrefix))
}

// isServiceAccount reports whether Keycloak links a user to a client. No
// record shows that link, but lists of people leave out whoever has it.
func (r *Realm) isServiceAccount(ctx context.Context, u user) (bool, error) {
	if known := r.knowsService(u.ID); known || !u.mayBeService() {
		return known, nil
	}
	person, err := r.amongPeople(ctx, u)
	if err != nil || person {
		return false, err
	}
	// A person who was renamed or deleted meanwhile is left out as well.
	var again user
	err = r.quick.get(ctx, at("users", u.ID), nil, &again)
	if absent(err, "user") {
		return false, nil
	} else if err != nil || again.Username != u.Username {
		return false, err
	}
	r.serviceAccounts.Store(u.ID, true)
	return true, nil
}

// amongPeople asks the jar by id, and failing that reads a search for the username to its end.
func (r *Realm) amongPeople(ctx context.Context, u user) (bool, error) {
	limited, cancel := context.WithTimeout(ctx, quickTimeout)
	defer cancel()
	listed, err := r.snapshot(limited, mappers.Needs{}, true, u.ID)
	if err == nil {
		return slices.ContainsFunc(listed, func(id reconcile.Identity) bool { return id.ID == u.ID }), nil
	}
	search := `"` + u.Username + `"`
	if start := plainStart.FindString(u.Username); start != u.Username {
		search = start + "*"
	}
	query := url.Values{"search": {search}, "briefRepresentation": {"true"}}
	people, err := all[member](ctx, r.quick, listing{path: "/users", query: query})
	return slices.Contains(keys(people), u.ID), err
}

// namedLikeServices counts the members whose absence from a list of people is no sign of a faulty list.
func namedLikeServices(claims map[member]*mappers.Identity) (n int) {
	for m := range claims {
		if strings.HasPrefix(m.Username, serviceAccountPrefix) {
			n++
		}
	}
	return n
}

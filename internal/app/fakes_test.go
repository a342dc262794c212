package app_test

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

var errDown = errors.New("it is down")

// realm holds each person's groups, by an id that is also their name.
type realm struct {
	id     string
	down   bool
	people map[string][]string
	emails map[string]string
}

func newRealm(id string) *realm {
	return &realm{id: id, people: map[string][]string{}, emails: map[string]string{}}
}

func (r *realm) in(id string, groups ...string) { r.people[id] = groups }

// reader is a realm under the name that the config gives it.
type reader struct {
	*realm
	name string
}

func (r reader) RealmID(context.Context) (string, error) {
	if r.down {
		return "", errDown
	}
	return r.id, nil
}

func (r reader) Read(_ context.Context, ids []string, _ mappers.Needs) (read []reconcile.Identity, _ error) {
	if r.down {
		return nil, errDown
	}
	for _, id := range ids {
		groups, exists := r.people[id]
		identity := mappers.Identity{Realm: r.name, ID: id, Username: id, Email: id + "@example.com", EmailVerified: true}
		if email := r.emails[id]; email != "" {
			identity.Email = email
		}
		for _, path := range groups {
			identity.Groups = append(identity.Groups, mappers.Group{ID: path, Path: strings.Split(path[1:], "/")})
		}
		read = append(read, reconcile.Identity{Identity: identity, Gone: !exists})
	}
	return read, nil
}

func (r reader) Confirm(ctx context.Context, known []reconcile.Identity, needs mappers.Needs) ([]reconcile.Identity, error) {
	var ids []string
	for _, identity := range known {
		ids = append(ids, identity.ID)
	}
	return r.Read(ctx, ids, needs)
}

func (r reader) List(ctx context.Context, needs mappers.Needs) (reconcile.Listing, error) {
	read, err := r.Read(ctx, slices.Sorted(maps.Keys(r.people)), needs)
	return reconcile.Listing{Identities: read}, err
}

func (reader) Members(context.Context, string, int) ([]string, bool, error) { return nil, false, nil }

// tool keeps accounts under their names, as PostgreSQL does.
type tool struct {
	accounts       map[string]reconcile.Account
	dashboards     []reconcile.Dashboard
	down, unmarked bool
}

func (*tool) Check(context.Context) error { return nil }
func (*tool) Close() error                { return nil }
func (t *tool) Traits() reconcile.Traits  { return reconcile.Traits{Unmarked: t.unmarked} }

func (*tool) Names(user, _ string) []string { return []string{user, user + "~"} }

func (t *tool) Accounts(context.Context, reconcile.AccountFilter) ([]reconcile.Account, error) {
	if t.down {
		return nil, errDown
	}
	return slices.Collect(maps.Values(t.accounts)), nil
}

func (t *tool) Apply(_ context.Context, changes []reconcile.AccountChange) (outcomes []reconcile.Outcome, _ error) {
	for _, c := range changes {
		account := reconcile.Account{ID: c.Name, Name: c.Name, Active: c.Active, Roles: c.Roles()}
		if !t.unmarked {
			account.Owner = c.User
		}
		t.accounts[c.Name] = account
		outcomes = append(outcomes, reconcile.Outcome{ID: c.Name})
	}
	return outcomes, nil
}

func (t *tool) Dashboards(context.Context) ([]reconcile.Dashboard, error) { return t.dashboards, nil }

func (t *tool) Show(_ context.Context, d reconcile.Dashboard, roles []string) error {
	t.dashboards[slices.IndexFunc(t.dashboards, func(own reconcile.Dashboard) bool { return own.ID == d.ID })].Roles = roles
	return nil
}

func (*tool) SetMembers(context.Context, string, []string) error { return nil }

// String lists the active accounts with their roles, as in "ada[acme_read] bob[]".
func (t *tool) String() string {
	var words []string
	for _, name := range slices.Sorted(maps.Keys(t.accounts)) {
		if a := t.accounts[name]; a.Active {
			words = append(words, name+"["+strings.Join(a.Roles, " ")+"]")
		}
	}
	return strings.Join(words, " ")
}

package store

import (
	"context"
	"reflect"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// reads is what a plan has looked at, and so what must not change before its commit.
type reads struct {
	// All of it is known to have stood at this entry of the journal, and under this catalog.
	entry int64
	catalog

	// users, keys and identities hold ids, folded names and identities, whether or not they were found.
	users      map[string]bool
	keys       map[string]bool
	identities map[portal.Key]bool
	// searches holds the selections that go by more than those.
	searches []portal.Selection
	// accounts is set if those of the users were read, and holds if every hold was.
	accounts, holds bool

	resources map[access.Ref]bool
	filters   []ResourceFilter
	// everything is set by a read that any commit may change.
	everything bool
}

func newReads() *reads {
	return &reads{users: map[string]bool{}, keys: map[string]bool{}, identities: map[portal.Key]bool{}, resources: map[access.Ref]bool{}}
}

// standAt moves on to a snapshot.
func (r *reads) standAt(ctx context.Context, t *tx) (err error) {
	if err := t.QueryRowContext(ctx, `SELECT (SELECT max(id) FROM journal), (SELECT version FROM catalog), version FROM definitions`).
		Scan(&r.entry, &t.catalogVersion, &r.defined); err != nil {
		return wrap("read the journal", err)
	}
	if r.version != t.catalogVersion {
		r.version = t.catalogVersion
		r.names, r.index, err = t.Catalog(ctx)
	}
	return err
}

func (r *reads) noteUsers(s portal.Selection, found *portal.Directory) {
	for id := range found.Users {
		r.users[id] = true
	}
	for _, id := range slices.Concat(s.Users, s.KeycloakIDs) {
		r.users[id] = true
	}
	for _, name := range s.Names {
		r.keys[mappers.Fold(name)] = true
	}
	for _, id := range s.Identities {
		r.identities[portal.Key{Realm: s.Realm, ID: id}] = true
	}
	r.accounts = r.accounts || s.Accounts
	r.everything = r.everything || s.All
	s.Users, s.KeycloakIDs, s.Names, s.Identities, s.Accounts, s.Subsystem = nil, nil, nil, nil, false, ""
	if !reflect.DeepEqual(s, portal.Selection{Realm: s.Realm}) {
		r.searches = append(r.searches, s)
	}
}

func (r *reads) noteResources(f ResourceFilter, found []access.Resource) {
	for i := range found {
		r.resources[found[i].Ref] = true
	}
	for _, ref := range f.Refs {
		r.resources[ref] = true
	}
	if f.Refs == nil {
		r.filters = append(r.filters, f)
	}
}

// noteWrites covers what a commit overwrites without having read it.
func (r *reads) noteWrites(c *portal.Commit) {
	for _, revision := range c.Users {
		r.users[revision.After.ID] = true
	}
	r.noteResources(ResourceFilter{Refs: append([]access.Ref{}, c.Dropped...)}, c.Resources)
}

// covers reports whether the plan has read a user, or would if it ran now.
func (r *reads) covers(u *portal.User) bool {
	named := func(name string) bool { return r.keys[mappers.Fold(name)] }
	return r.users[u.ID] || slices.ContainsFunc(u.Names(), named) || slices.ContainsFunc(u.RedirectKeys(), named) ||
		slices.ContainsFunc(u.Identities, func(id portal.Identity) bool { return r.identities[id.Key] || r.users[id.ID] }) ||
		slices.ContainsFunc(r.searches, func(s portal.Selection) bool { return finds(s, u) })
}

// finds reports whether a search could return a user. It mirrors [tx.loadUsers].
func finds(s portal.Selection, u *portal.User) bool {
	linked := func(id portal.Identity) bool { return id.Realm == s.Realm && slices.Contains(s.Links, id.Link) }
	granted := func(g portal.Grant) bool {
		return g.Role == portal.RoleOwner && mappers.Fold(g.Org) == mappers.Fold(s.OwnersOf) || s.Role != "" && g.Role == s.Role ||
			slices.Contains(s.Groups, portal.Access{Org: g.Org, Group: g.Group})
	}
	found := s.State == u.State || s.Detached && len(u.Identities) == 0 ||
		slices.ContainsFunc(u.Identities, linked) || slices.ContainsFunc(u.Grants, granted)
	// Any further way of selecting may find anyone.
	s.Realm, s.Links, s.OwnersOf, s.Role, s.Groups, s.State, s.Detached, s.After, s.Limit = "", nil, "", "", nil, "", false, "", 0
	return found || !reflect.ValueOf(s).IsZero()
}

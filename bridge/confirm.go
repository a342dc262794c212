package bridge

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// Confirm implements [reconcile.Reader]. Through the jar, it also drops the federated
// users who are present from Keycloak's cache, so that their tokens follow.
//
// The admin API answers 200 while a directory is down, with users who are disabled
// or in no group, and Keycloak may keep those answers in its cache after the directory
// is back. So without the jar each federation is probed before and after the read,
// and what a federated user lacks is looked for again from the side of the group or
// role, which is not cached.
func (r *Realm) Confirm(ctx context.Context, known []reconcile.Identity, needs mappers.Needs) ([]reconcile.Identity, error) {
	reader, err := r.newUserReader(ctx, needs)
	if err != nil {
		return nil, err
	}
	if federated, err := r.federated(ctx); err != nil {
		return nil, err
	} else if federated {
		return reader.readFederated(ctx, known, purposeRefresh)
	}
	down := outages{}
	if err := r.probe(ctx, known, down); err != nil {
		return nil, err
	}
	identities, err := each(ctx, known, reader.confirm)
	if err != nil {
		return nil, err
	}
	if err := r.restore(ctx, identities, known, down); err != nil {
		return nil, err
	}
	if err := r.probe(ctx, identities, down); err != nil {
		return nil, err
	}
	for i, id := range identities {
		identities[i].Doubt = cmp.Or(down[id.Federation], id.Doubt)
		identities[i].Outage = identities[i].Doubt == unanswered(id.Federation)
	}
	return identities, nil
}

func (u *userReader) confirm(ctx context.Context, known reconcile.Identity) (reconcile.Identity, error) {
	id, err := u.read(ctx, known.ID)
	switch {
	case status(err) == http.StatusInternalServerError && federationIn(known.ID) != "":
		// Keycloak has nothing of its own on a user who is not imported.
		id = u.gone(known.ID)
		id.Doubt = unanswered(id.Federation)
	case err != nil:
		return id, err
	case id.Gone:
		id.Federation = cmp.Or(id.Federation, known.Federation)
	case id.Disabled && id.Federation != "":
		stored, err := u.search(ctx, url.Values{"username": {id.Username}, "exact": {"true"}, "enabled": {"false"}})
		if id.DisableStored = slices.Contains(keys(stored), id.ID); !id.DisableStored {
			id.Doubt = "users of federation " + id.Federation + " read as disabled, and Keycloak has not stored that: " +
				"their directory is down, was down (then clear Keycloak's user cache), or disabled them itself"
		}
		return id, err
	}
	return id, nil
}

// restore gives federated identities back the known claims that the member
// lists of groups and roles still show.
func (r *Realm) restore(ctx context.Context, identities, known []reconcile.Identity, down outages) error {
	index, groups, roles := map[string]*mappers.Identity{}, map[string]bool{}, map[claim]bool{}
	for i := range identities {
		id := &identities[i]
		if id.Gone || id.Federation == "" || down[id.Federation] != "" {
			continue
		}
		index[id.ID] = &id.Identity
		for _, g := range known[i].Groups {
			if !inGroup(&id.Identity, g.ID) {
				groups[g.ID] = true
			}
		}
		lacking(roles, "", known[i].RealmRoles, id.RealmRoles)
		for client, names := range known[i].ClientRoles {
			lacking(roles, client, names, id.ClientRoles[client])
		}
	}
	found, err := each(ctx, slices.Collect(maps.Keys(groups)), r.groupCensus)
	if err != nil {
		return err
	}
	byRole, err := (&census{Realm: r, admin: r.quick, needs: needsOf(roles)}).take(ctx)
	for _, claims := range append(found, byRole) {
		for m, more := range claims {
			if id := index[m.ID]; id != nil {
				merge(id, more)
			}
		}
	}
	return err
}

func lacking(into map[claim]bool, client string, had, has []string) {
	for _, name := range had {
		if !slices.Contains(has, name) {
			into[claim{client, name}] = true
		}
	}
}

func needsOf(roles map[claim]bool) (needs mappers.Needs) {
	for c := range roles {
		needed := func(name string) bool { return roles[claim{c.client, name}] }
		if c.client == "" {
			needs.RealmRole = needed
		} else {
			put(&needs.ClientRoles, c.client, needed)
		}
	}
	return needs
}

// groupCensus is the census of one group's direct members.
func (r *Realm) groupCensus(ctx context.Context, id string) (map[member]*mappers.Identity, error) {
	var g group
	err := r.quick.get(ctx, at("groups", id), nil, &g)
	var members []member
	if err == nil {
		members, err = all[member](ctx, r.quick, membersOf(id))
	}
	if absent(err, "group") {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("look for federated members: %w", err)
	}
	path, err := r.pathOf(ctx, g)
	claims := make(map[member]*mappers.Identity, len(members))
	for _, m := range members {
		claims[m] = &mappers.Identity{Groups: []mappers.Group{{ID: id, Path: path}}}
	}
	return claims, err
}

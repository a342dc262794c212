package bridge

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// List implements [reconcile.Reader]. It reads a realm that has federations through
// the jar. Of any other, it takes the jar's snapshot where there is a whole one. Failing
// those, it reads the admin API.
func (r *Realm) List(ctx context.Context, needs mappers.Needs) (reconcile.Listing, error) {
	held, err := r.tokens.fresh(ctx)
	if err == nil {
		err = r.tokens.require(held, rolesFor(needs)...)
	}
	if err == nil {
		err = checkAttributes(ctx, r.bulk, needs.Attributes)
	}
	if err != nil {
		return reconcile.Listing{}, err
	}
	federations, err := r.Federations(ctx)
	if err != nil {
		return reconcile.Listing{}, err
	} else if len(federations) > 0 {
		return r.listFederated(ctx, needs)
	}
	listing, err := r.listStored(ctx, needs)
	listing.Federations = federations
	return listing, err
}

// listStored serves a realm that has no federation, or no jar to read one.
func (r *Realm) listStored(ctx context.Context, needs mappers.Needs) (reconcile.Listing, error) {
	identities, err := r.snapshot(ctx, needs, true)
	if err == nil || ctx.Err() != nil {
		return reconcile.Listing{Identities: identities}, err
	}
	level := slog.LevelWarn
	why, expected := whyNoSnapshot(err)
	if expected {
		level = slog.LevelDebug
	}
	r.log.Log(ctx, level, "the sweep reads the admin API", "realm", r.name, "why", why)

	// While a directory is down its groups list no members, and whoever is new there would be missed.
	var listing reconcile.Listing
	down := outages{}
	if err := r.watch(ctx, down, func() (err error) {
		listing, err = r.listByGroup(ctx, needs, down)
		return err
	}); err != nil {
		return reconcile.Listing{}, err
	}
	listing.Shortfall = cmp.Or(down.shortfall(), listing.Shortfall)
	return listing, nil
}

// listByGroup reads by group and by role, and skips those that no rule can match. It
// adds the federations of listed users that are down.
func (r *Realm) listByGroup(ctx context.Context, needs mappers.Needs, down outages) (reconcile.Listing, error) {
	listing, whole, err := r.listUsers(ctx, needs.Attributes)
	if err != nil {
		return reconcile.Listing{}, err
	}
	if err := r.probe(ctx, listing.Identities, down); err != nil {
		return reconcile.Listing{}, err
	}
	claims, err := (&census{Realm: r, admin: r.bulk, needs: needs, whole: whole}).take(ctx)
	if err == nil {
		err = r.probe(ctx, listing.Identities, down)
	}
	if err != nil {
		return reconcile.Listing{}, err
	}
	missed := slices.DeleteFunc(attach(listing.Identities, claims), r.knowsService)
	if len(missed)-namedLikeServices(claims) > pageSize {
		listing.Shortfall = fmt.Sprintf("%d members of groups or roles are not in the list of users; try again", len(missed))
	}
	if len(missed) == 0 || listing.Shortfall != "" || down.shortfall() != "" {
		return listing, nil
	}
	late, err := r.Read(ctx, missed, needs)
	listing.Identities = append(listing.Identities, slices.DeleteFunc(late, func(id reconcile.Identity) bool { return id.Gone || id.ServiceAccount })...)
	return listing, err
}

// rolesFor returns the roles, beyond view-users, that listing needs.
func rolesFor(needs mappers.Needs) []string {
	switch {
	case len(needs.ClientRoles) > 0:
		return []string{viewRealm, viewClients}
	case needs.RealmRole != nil:
		return []string{viewRealm}
	default:
		return nil
	}
}

// listUsers reads the pages that the count foresees side by side. whole reports
// that nothing in this realm shortens a page: no user is federated, and the first
// call for each page got all of it.
func (r *Realm) listUsers(ctx context.Context, attributes []string) (result reconcile.Listing, whole bool, err error) {
	var before, after int
	if err := r.bulk.get(ctx, "/users/count", nil, &before); err != nil {
		return result, false, err
	}
	var calls atomic.Int64
	users := listing{path: "/users", query: url.Values{"briefRepresentation": {strconv.FormatBool(len(attributes) == 0)}}, pages: &calls}
	var offsets []int
	for first := 0; first == 0 || first < before; first += pageSize {
		offsets = append(offsets, first)
	}
	pages, err := each(ctx, offsets, func(ctx context.Context, first int) ([]reconcile.Identity, error) {
		end := first + pageSize
		if end >= before {
			end = unbounded
		}
		rows, err := span[user](ctx, r.bulk, users, first, end)
		page := make([]reconcile.Identity, len(rows))
		for i, u := range rows {
			page[i] = u.identity(r.name, attributes)
		}
		return page, err
	})
	if err == nil {
		err = r.bulk.get(ctx, "/users/count", nil, &after)
	}
	if err != nil {
		return result, false, err
	}
	whole = before >= pageSize && int(calls.Load()) == len(offsets)
	seen := make(map[string]bool, after)
	result.Identities = slices.DeleteFunc(slices.Concat(pages...), func(id reconcile.Identity) bool {
		repeat := seen[id.ID]
		seen[id.ID], whole = true, whole && id.Federation == ""
		return repeat
	})
	if want := min(before, after); len(seen) < want {
		result.Shortfall = fmt.Sprintf("Keycloak counts %d users and listed %d; check that no fine-grained permission hides users from the client", want, len(seen))
	}
	return result, whole && result.Shortfall == "", nil
}

// attach gives the listed identities their claims, and returns those who have
// claims and were not listed, service accounts among them.
func attach(identities []reconcile.Identity, claims map[member]*mappers.Identity) []string {
	index := make(map[string]*reconcile.Identity, len(identities))
	for i := range identities {
		index[identities[i].ID] = &identities[i]
	}
	missed := map[string]bool{}
	for m, c := range claims {
		if id := index[m.ID]; id != nil {
			merge(&id.Identity, c)
		} else {
			missed[m.ID] = true
		}
	}
	return slices.Sorted(maps.Keys(missed))
}

// merge adds the groups and roles that an identity lacks.
func merge(id, more *mappers.Identity) {
	if len(id.Groups) == 0 {
		id.Groups = more.Groups
	} else {
		for _, g := range more.Groups {
			if !inGroup(id, g.ID) {
				id.Groups = append(id.Groups, g)
			}
		}
	}
	id.RealmRoles = union(id.RealmRoles, more.RealmRoles)
	for client, names := range more.ClientRoles {
		put(&id.ClientRoles, client, union(id.ClientRoles[client], names))
	}
}

func inGroup(id *mappers.Identity, group string) bool {
	return slices.ContainsFunc(id.Groups, func(g mappers.Group) bool { return g.ID == group })
}

func union(a, b []string) []string {
	both := slices.Concat(a, b)
	slices.Sort(both)
	return slices.Compact(both)
}

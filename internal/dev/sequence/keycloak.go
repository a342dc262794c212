package sequence

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// Realm is the name of a world's one realm.
const Realm = "main"

// Keycloak is a realm in memory, which stands in for the reader. A person's id is their name.
type Keycloak struct {
	mu     sync.Mutex
	people map[string]reconcile.Identity
}

// Set puts a person, who is created if need be, in just these groups.
func (k *Keycloak) Set(name string, groups ...string) {
	identity := mappers.Identity{Realm: Realm, ID: name, Username: name, Email: name + "@example.com", EmailVerified: true}
	for _, path := range groups {
		identity.Groups = append(identity.Groups, mappers.Group{ID: path, Path: strings.Split(path[1:], "/")})
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.people[name] = reconcile.Identity{Identity: identity}
}

// Read implements [reconcile.Reader].
func (k *Keycloak) Read(_ context.Context, ids []string, _ mappers.Needs) (read []reconcile.Identity, _ error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, id := range ids {
		identity, exists := k.people[id]
		identity.Realm, identity.ID, identity.Gone = Realm, id, !exists
		read = append(read, identity)
	}
	return read, nil
}

// Confirm implements [reconcile.Reader].
func (k *Keycloak) Confirm(ctx context.Context, known []reconcile.Identity, needs mappers.Needs) ([]reconcile.Identity, error) {
	ids := make([]string, len(known))
	for i, identity := range known {
		ids[i] = identity.ID
	}
	return k.Read(ctx, ids, needs)
}

// List implements [reconcile.Reader].
func (k *Keycloak) List(context.Context, mappers.Needs) (listing reconcile.Listing, _ error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(k.people)) {
		listing.Identities = append(listing.Identities, k.people[id])
	}
	return listing, nil
}

// Members implements [reconcile.Reader]. It finds no group, which leaves the members to a sweep.
func (k *Keycloak) Members(context.Context, string, int) ([]string, bool, error) {
	return nil, false, nil
}

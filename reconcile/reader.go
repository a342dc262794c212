package reconcile

import (
	"context"

	"github.com/realmsync/realmsync/mappers"
)

// Reader reads one Keycloak realm. An error means that nothing is known: a
// failed read is never returned as an empty one. Readers are safe for
// concurrent use, and a running List does not delay the other methods.
type Reader interface {
	// Read returns one identity for each id, in order.
	Read(ctx context.Context, ids []string, needs mappers.Needs) ([]Identity, error)
	// Confirm is Read for identities that are about to lose access, or that read as
	// an outage would show them. Each comes with its ID and Federation, and the
	// group ids and roles that its grants rest on. For federated users it looks
	// harder for those, and sets DisableStored, Doubt and Outage, at the price of
	// more calls.
	Confirm(ctx context.Context, known []Identity, needs mappers.Needs) ([]Identity, error)
	// List returns every user, service accounts aside. Concurrent changes can
	// make it skip users and memberships, so it proves no absence.
	List(ctx context.Context, needs mappers.Needs) (Listing, error)
	// Members returns the ids of the members of a group and its subgroups. It
	// may stop once it has more than limit. A deleted group is not found, nor is
	// one whose members a directory that is down may hide.
	Members(ctx context.Context, group string, limit int) (ids []string, found bool, err error)
}

// Identity is the result of reading one Keycloak user.
type Identity struct {
	mappers.Identity
	// Gone is set when Keycloak itself answered that it has no such user, or would. Only
	// Realm, ID, Doubt, Outage and what concerns its federation are then filled in.
	Gone           bool
	ServiceAccount bool
	// Federation is the id of the user federation that the user comes from.
	Federation string
	// DisableStored is set when the user is known to be disabled in Keycloak's
	// own database. A federated user also reads as disabled during an outage.
	DisableStored bool
	// Doubt says why this read may lack what the federation would supply.
	Doubt string
	// Outage is set when the doubt is that its directory is down, which passes
	// with no event.
	Outage bool

	// FederationName is set if a [FederationReader] read the user, or their absence,
	// round Keycloak's cache. FederationSettings is then its [Federation.Settings].
	FederationName     string
	FederationSettings string
	// Supplied holds, by their source such as "groups", the values that came from
	// the federation and not from Keycloak's own tables. A listing leaves it out.
	Supplied map[string][]string
	// Unimported is set for an entry of a directory that Keycloak has no user for.
	// Its ID only serves to read or import it. Refusal says why Keycloak cannot.
	Unimported bool
	Refusal    string
	// Cached is set on a federated identity that is as Keycloak's cache has it.
	Cached bool
}

// Listing is the result of reading a whole realm.
type Listing struct {
	Identities []Identity
	// Shortfall says why the listing is known to have missed users, if it is.
	Shortfall string
	// Federations is nil unless a [FederationReader] could tell which the realm has.
	// Of one that has a Failure, Identities may lack anyone.
	Federations []Federation
}

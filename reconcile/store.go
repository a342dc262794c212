package reconcile

import (
	"context"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Store is realmsync's own database. Its methods speak in internal types, so
// it cannot be implemented elsewhere, and it may gain methods in any release.
type Store interface {
	// View runs fn on one consistent, read-only snapshot.
	View(ctx context.Context, fn func(Tx) error) error
	// Update runs fn while no other Update runs in any process, and stores the
	// commit that it returns, whole or not at all.
	Update(ctx context.Context, fn func(Tx) (*portal.Commit, error)) error
	// Lock waits until no other process holds the name. The context that it
	// returns ends if the lock may be lost, with another cause than [context.Canceled].
	Lock(ctx context.Context, name string) (held context.Context, unlock func(), err error)

	// Ticket returns a number above every ticket, stamp and fence so far.
	Ticket(ctx context.Context) (int64, error)
	// Fence stamps a whole realm for the listing that began at ticket. It fails
	// if another listing was fenced since.
	Fence(ctx context.Context, realm string, ticket int64) (int64, error)

	// RequestSweep durably asks for a sweep that starts after this call.
	RequestSweep(ctx context.Context, realms ...string) error
	// RequestedSweeps returns the realms whose request is not yet met.
	RequestedSweeps(ctx context.Context) ([]string, error)
	// EndSweep records how a sweep went. Unless it failed, that meets the
	// requests made before ticket.
	EndSweep(ctx context.Context, realm string, ticket int64, failure error) error
	// Seal replaces the seals that [Tx.Roll] returns.
	Seal(ctx context.Context, realm string, seals []byte) error

	// NoteSubsystem records why a subsystem fails, or that it does not, and whether it was just swept.
	NoteSubsystem(ctx context.Context, name, failure string, swept bool) error
	// Stirs changes whenever this process learns of a commit that could change a decision.
	Stirs() int64
}

// editStore is a store on which no edit keeps other writers waiting. One that is wrapped is not.
type editStore interface {
	Edit(ctx context.Context, draft Draft) (*portal.Commit, error)
}

// Draft is an [Edit] as the store runs it.
type Draft struct {
	// Actor's edits take turns with everyone else's.
	Actor string
	Adds  bool
	Plan  func(Tx) (*portal.Commit, error)
	Part  func(changed []*portal.User) (part Draft, replaced []string, ok bool)
}

// Tx reads inside one transaction of a [Store].
type Tx interface {
	Catalog(ctx context.Context) (portal.Catalog, *mappers.Catalog, error)
	Load(ctx context.Context, selection portal.Selection) (*portal.Directory, error)
	// Roll lists a realm's stored identities.
	Roll(ctx context.Context, realm string) (portal.Roll, error)
	// Pages returns selections of about size users each, which between them load everyone once.
	Pages(ctx context.Context, size int) ([]portal.Selection, error)
	// Holds returns the holds that still have removals.
	Holds(ctx context.Context) ([]portal.Hold, error)
	// Superseded returns the ids that bear a stamp later than ticket. The
	// caller's own fence, if it has one, does not count.
	Superseded(ctx context.Context, realm string, ids []string, ticket, fence int64) (map[string]bool, error)
	// Exposure counts the given users together with those whose removals passed
	// the guard, or were held by it, since a time; and all users in the scope.
	Exposure(ctx context.Context, scope portal.Scope, users []string, since time.Time) (affected, total int, err error)
	// Beneficiaries returns the ids of up to limit identities that hold a grant
	// through a Keycloak group.
	Beneficiaries(ctx context.Context, realm, group string, limit int) ([]string, error)
	// AccountOwners returns, by id, the users whose records name those accounts.
	AccountOwners(ctx context.Context, subsystem string, ids []string) (map[string]string, error)
	// ResourcesUnder returns those of a type whose ids start with that of prefix.
	ResourcesUnder(ctx context.Context, prefix access.Ref) ([]access.Resource, error)
	// Expired returns the users who hold a grant whose time has come.
	Expired(ctx context.Context, now time.Time) ([]string, error)
}

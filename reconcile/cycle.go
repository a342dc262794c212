package reconcile

import (
	"cmp"
	"context"
	"fmt"

	"github.com/realmsync/realmsync/internal/portal"
)

// maxRounds bounds how often a cycle reads again. Each round that loses a race
// means that another worker made progress on the same identity.
const maxRounds = 25

// errand is a set of identities to read, by Keycloak id.
type errand map[string]request

type request struct {
	news
	// confirm asks for Reader.Confirm, which needs what we know.
	confirm bool
	known   Identity
	// imports asks for FederationReader.Import, since the identity is to get a user.
	imports bool
}

// cycle brings some identities of a realm up to date.
func (j *job) cycle(ctx context.Context, realm string, todo errand) error {
	for round := 0; len(todo) > 0; round++ {
		if round == maxRounds {
			return fmt.Errorf("realm %s: %d users changed each of %d times that they were read; try again", realm, len(todo), maxRounds)
		}
		b, err := j.read(ctx, realm, todo)
		if err != nil {
			return err
		}
		if todo, err = j.apply(ctx, b); err != nil {
			return err
		}
	}
	return nil
}

// apply maps, plans, guards and commits a batch, whose outbox then publishes it. It returns the identities to read again.
func (j *job) apply(ctx context.Context, b batch) (errand, error) {
	if len(b.readings) > surveyPage && !j.dryRun {
		return j.applyInParts(ctx, b)
	}
	return j.applyPart(ctx, b, exposure{})
}

// applyPart does so in one transaction.
func (j *job) applyPart(ctx context.Context, b batch, whole exposure) (errand, error) {
	var p *planner
	err := j.update(ctx, func(tx Tx) (commit *portal.Commit, err error) {
		superseded, err := tx.Superseded(ctx, b.realm.Name, b.ids(), b.ticket, b.fence)
		if err != nil {
			return nil, err
		}
		p, commit, err = planBatch(ctx, whole.partOf(tx), b, superseded)
		return commit, err
	})
	if err != nil {
		return nil, fmt.Errorf("realm %s: %w", b.realm.Name, err)
	}
	j.plan.noteConflicts(p.conflicts())
	j.outage = cmp.Or(j.outage, p.unwatched())
	return p.again, nil
}

func planBatch(ctx context.Context, tx Tx, b batch, superseded map[string]bool) (*planner, *portal.Commit, error) {
	p, err := newPlanner(ctx, tx, b, b.selection())
	if err != nil {
		return nil, nil, err
	}
	p.plan(superseded)
	commit, err := p.conclude(ctx, tx)
	return p, commit, err
}

// begin starts a batch. The settings are taken after the ticket, so that a read
// under old rules cannot outlast the sweep that applies new ones.
func (j *job) begin(ctx context.Context, realm string) (batch, error) {
	if err := j.identify(ctx, portal.Scope{Realm: realm}); err != nil {
		return batch{}, err
	}
	ticket, err := j.store.Ticket(ctx)
	if err != nil {
		return batch{}, err
	}
	b := batch{settings: j.Settings(), ticket: ticket}
	var ok bool
	if b.realm, ok = b.settings.Realm(realm); !ok {
		return b, fmt.Errorf("realm %s is not in keycloak.realms: add it to the config", realm)
	}
	return b, nil
}

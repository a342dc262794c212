package reconcile

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// FederationReader is a [Reader] that can read user federations round Keycloak's cache. It
// marks the identities that it reads so with [Identity.FederationName].
type FederationReader interface {
	Reader
	// Federations names the realm's, and asks none of them. It returns nil
	// where Keycloak lacks what the reader needs to go round its cache.
	Federations(ctx context.Context) ([]Federation, error)
	// Changes compares a directory with a mark. Its being down is no error.
	Changes(ctx context.Context, federation string, since Mark, needs mappers.Needs) (Changes, error)
	// Import is Read that first has Keycloak import those who are [Identity.Unimported].
	// They come back with their own ids, or as they were, with a Refusal or an Outage.
	Import(ctx context.Context, ids []string, needs mappers.Needs) ([]Identity, error)
}

// Federation is one of a realm's user federations, as a reader found it.
type Federation struct {
	ID, Name string
	// Directory is set for an LDAP server.
	Directory bool
	// Settings is a digest of the federation's own, and of those of its custom mappers, secrets aside.
	Settings string
	// Failure says why it could not be read whole, and the remedy. Off is set if it
	// is switched off, and Down if it cannot be asked about single people either.
	Failure   string
	Off, Down bool
	// Warnings say what a listing met that an admin should mend.
	Warnings []string
}

// Mark is a directory as it was last seen: by the digest of each entry, the id to read it by.
type Mark map[uint64]string

// Changes is how a directory differs from a mark. Neither list counts if it has a Failure.
type Changes struct {
	Federation
	// Added holds the entries that are new or changed, and Removed the digests that none has any more.
	Added   Mark
	Removed []uint64
}

// Warning is something in a user federation that an admin should mend.
type Warning struct {
	Realm      string `json:"realm"`
	Federation string `json:"federation"`
	Text       string `json:"text"`
}

// maxWarnings is how many of a federation's warnings are stored.
const maxWarnings = 100

// federationStore is the part of the store that reading federations needs.
type federationStore interface {
	Federations(ctx context.Context, realm string) ([]portal.Federation, error)
	NoteFederation(ctx context.Context, f portal.Federation) error
	NoteListing(ctx context.Context, realm string, federations []portal.Federation) error
	SampleIdentities(ctx context.Context, realm, federation string, except []string, limit int) ([]string, error)
	RevisedIdentities(ctx context.Context, realm, federation string, since int64, limit int) (ids []string, end int64, err error)
}

// storedFederation is blank for one that no sweep has met.
func (e *Engine) storedFederation(ctx context.Context, realm, id string) (portal.Federation, error) {
	all, err := e.federations.Federations(ctx, realm)
	for _, f := range all {
		if f.ID == id {
			return f, err
		}
	}
	return portal.Federation{}, err
}

// record returns what to store of a read that began at a time.
func (f Federation) record(realm string, began time.Time) portal.Federation {
	return portal.Federation{
		Realm: realm, ID: f.ID, Name: f.Name, Directory: f.Directory, Settings: f.Settings,
		Failure: f.Failure, Off: f.Off, Lag: time.Since(began),
	}
}

// reportFederations adds a listing's warnings to the plan and, once everything that the
// listing showed is applied or held, records it.
func (s sweeper) reportFederations(ctx context.Context, b batch, listing Listing, began time.Time, applied bool) error {
	people := map[string]int{}
	for i := range listing.Identities {
		people[listing.Identities[i].Federation]++
	}
	var records []portal.Federation
	for _, f := range listing.Federations {
		record := f.record(b.realm.Name, began)
		record.Ticket, record.People = b.ticket, people[f.ID]
		record.Warnings = s.plan.noteWarnings(b.realm.Name, f.Name, append(f.Warnings, s.refused[f.ID]...))
		if more := len(record.Warnings) - maxWarnings; more > 0 {
			record.Warnings = append(record.Warnings[:maxWarnings], fmt.Sprintf("and %d more, which `realmsync sync` lists", more))
		}
		records = append(records, record)
	}
	if listing.Federations == nil || !applied || s.dryRun || s.federations == nil {
		return nil
	}
	return s.federations.NoteListing(ctx, b.realm.Name, records)
}

// readFederated runs the cycle on a few at a time, since Keycloak reads or
// imports each. It works on the next few while the last are committed.
func (s sweeper) readFederated(ctx context.Context, realm string, all errand) error {
	reading, stop := context.WithCancel(ctx)
	ahead := &job{Engine: s.Engine, store: s.store, dryRun: s.dryRun, plan: s.plan}
	batches := make(chan batch)
	var reader errgroup.Group
	reader.Go(func() error {
		defer close(batches)
		return ahead.readInChunks(reading, realm, all, batches)
	})
	err := s.applyRead(ctx, batches, len(all))
	stop()
	err = cmp.Or(err, reader.Wait())
	s.outage = cmp.Or(s.outage, ahead.outage)
	for federation, texts := range ahead.refused {
		s.refuse(federation, texts...)
	}
	return err
}

func (j *job) readInChunks(ctx context.Context, realm string, all errand, batches chan<- batch) error {
	for ids := range slices.Chunk(slices.Sorted(maps.Keys(all)), sweepChunk) {
		todo := make(errand, len(ids))
		for _, id := range ids {
			todo[id] = all[id]
		}
		b, err := j.read(ctx, realm, todo)
		if err != nil {
			return err
		}
		select {
		case batches <- b:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	return nil
}

func (s sweeper) applyRead(ctx context.Context, batches <-chan batch, total int) error {
	done := 0
	for b := range batches {
		again, err := s.apply(ctx, b)
		if err == nil {
			err = s.cycle(ctx, b.realm.Name, again)
		}
		if err != nil {
			return err
		}
		done = min(done+sweepChunk, total)
		s.progress("reading federated users of realm "+b.realm.Name, done, total)
	}
	return nil
}

func (j *job) refuse(federation string, texts ...string) {
	if j.refused == nil {
		j.refused = map[string][]string{}
	}
	j.refused[federation] = append(j.refused[federation], texts...)
}

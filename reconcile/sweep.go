package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime"
	"slices"
	"sync"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// sweepChunk is how many users a sweep writes in one transaction, or up to a page
// when it has very many and nobody else is at work. Hints wait for at most one of these.
const sweepChunk = 250

// busyFor is how long a sweep keeps to small transactions once another read of Keycloak has begun.
const busyFor = 2 * time.Second

const maxWidth = 4

// maxPasses bounds how often one sweep goes through the realms.
const maxPasses = 3

// ErrIncomplete is wrapped by the error of a sweep whose listing missed users.
// The rest of that sweep is done, and those we knew of were read by id.
var ErrIncomplete = errors.New("the listing was incomplete")

// SweepOptions adjusts one sweep.
type SweepOptions struct {
	// DryRun runs the same steps against a copy in memory, and writes nothing.
	DryRun bool
	// Progress, if set, is told of each stage as it begins and advances. A total
	// of 0 means that it is not known.
	Progress func(stage string, done, total int)
}

// Sweep compares every realm and then every subsystem with what is wanted, and
// repairs the difference. It waits for any other sweep to end first. A realm or
// subsystem that fails does not stop the others; the plan holds what was done.
func (e *Engine) Sweep(ctx context.Context, options SweepOptions) (Plan, error) {
	s, err := e.sweeper(ctx, options)
	if err != nil {
		return s.plan.sorted(), err
	}
	err = s.keycloak(ctx, func(context.Context) ([]string, error) { return e.Settings().RealmNames(), nil })
	err = errors.Join(err, s.eachSubsystem(func(j *job, t *Target) error { return sweeper{j, s.progress, s.width}.subsystem(ctx, t) }), s.listHolds(ctx))
	return s.plan.sorted(), err
}

func (e *Engine) sweeper(ctx context.Context, options SweepOptions) (s sweeper, err error) {
	var one sync.Mutex
	s = sweeper{e.job(&Plan{DryRun: options.DryRun}), func(stage string, done, total int) {
		one.Lock()
		defer one.Unlock()
		if options.Progress != nil {
			options.Progress(stage, done, total)
		}
	}, min(runtime.GOMAXPROCS(0), maxWidth)}
	if options.DryRun {
		s.width, err = 1, s.rehearse(ctx)
	}
	return s, err
}

// keycloak asks which realms to sweep only once it is the one sweep running.
func (s sweeper) keycloak(ctx context.Context, which func(context.Context) ([]string, error)) error {
	ctx, unlock, err := s.store.Lock(ctx, "sweep")
	if err != nil {
		return err
	}
	defer unlock()
	realms, err := which(ctx)
	if err != nil {
		return err
	}
	return s.run(ctx, realms)
}

type sweeper struct {
	*job
	progress func(stage string, done, total int)
	// width is how many pages are surveyed at a time.
	width int
}

// background returns the daemon's sweeper, which leaves room for hints and keeps no list of its changes.
func (e *Engine) background() sweeper {
	return sweeper{e.job(&Plan{brief: true}), func(string, int, int) {}, min(max(runtime.GOMAXPROCS(0)/2, 1), maxWidth)}
}

func (s sweeper) run(ctx context.Context, realms []string) error {
	if err := errors.Join(s.prepare(ctx), s.expire(ctx)); err != nil {
		return err
	}
	var errs []error
	for range maxPasses {
		s.plan.Identities, s.plan.ignored, s.plan.conflicts, s.plan.kinds, s.plan.Warnings = 0, nil, nil, nil, nil
		if errs = s.realms(ctx, realms); errors.Join(errs...) != nil || !slices.ContainsFunc(s.plan.kinds, s.unsettles) {
			break
		}
	}
	return errors.Join(append(errs, s.detached(ctx, self("sweep")))...)
}

// unsettles reports whether a change may affect identities that the pass has been
// through: a new organization is owed its viewers, a name that was given up may
// end a conflict, and an identity of another realm may now link, or give its profile.
func (s sweeper) unsettles(action portal.Action) bool {
	switch action {
	case portal.OrgCreate:
		return s.Settings().Rules.ViewerOnLogin()
	case portal.UserCreate, portal.IdentityUpdate:
		return len(s.Settings().Realms) > 1
	case portal.UserUpdate, portal.IdentityLink:
		return len(s.Settings().Realms) > 1 || len(s.plan.conflicts) > 0
	}
	return false
}

func (s sweeper) realms(ctx context.Context, names []string) []error {
	var errs []error
	for _, name := range names {
		b, err := s.begin(ctx, name)
		if err == nil {
			err = s.realm(ctx, b)
			err = errors.Join(err, s.store.EndSweep(ctx, name, b.ticket, err))
		}
		errs = append(errs, err)
	}
	return errs
}

// realm lists a realm, finds who differs, and then runs the ordinary
// cycle on just those. Whoever would lose something is read again by
// id, and all of them face the guard together.
func (s sweeper) realm(ctx context.Context, b batch) error {
	name, began := b.realm.Name, time.Now()
	s.outage, s.refused = "", nil
	s.progress("reading realm "+name, 0, 0)
	listing, err := s.list(ctx, &b)
	if err != nil {
		return fmt.Errorf("list realm %s: %w", name, err)
	}
	s.plan.Identities += len(listing.Identities)
	if b.fence, err = s.store.Fence(ctx, name, b.ticket); err != nil {
		return err
	}
	found, err := s.survey(ctx, b, listing)
	if err != nil {
		return err
	}

	if len(found.suspects) > 0 {
		s.progress(fmt.Sprintf("reading %d users of realm %s again by id", len(found.suspects), name), 0, 0)
	}
	failure := errors.Join(s.cycle(ctx, name, found.suspects), s.applyListed(ctx, b, found.changed), s.readFederated(ctx, name, found.federated))
	failure = errors.Join(failure, s.reportFederations(ctx, b, listing, began, failure == nil))
	if why := cmp.Or(listing.Shortfall, s.outage); why != "" {
		failure = errors.Join(failure, fmt.Errorf("realm %s: %w: %s", name, ErrIncomplete, why))
	}
	if failure == nil && len(found.changed) > surveyPage && !s.dryRun {
		// Sealing so many now spares the next sweep from comparing them.
		_, failure = sweeper{s.Engine.job(&Plan{}), s.progress, s.width}.survey(ctx, b, listing)
	}
	return failure
}

// applyListed applies identities as they were listed.
func (s sweeper) applyListed(ctx context.Context, b batch, changed []*Identity) error {
	again, others := errand{}, traffic{ticket: b.fence}
	for done := 0; done < len(changed); {
		size := min(max(sweepChunk, len(changed)/50), surveyPage)
		if others.busy(ctx, s.store) {
			size = sweepChunk
		}
		chunk := changed[done:min(done+size, len(changed))]
		more, err := s.apply(ctx, b.of(chunk))
		if err != nil {
			return err
		}
		maps.Copy(again, more)
		done += len(chunk)
		s.progress("updating users of realm "+b.realm.Name, done, len(changed))
	}
	return s.cycle(ctx, b.realm.Name, again)
}

// traffic tells whether others, in any process, are reading Keycloak and so about to write. Each takes a ticket first.
type traffic struct {
	ticket int64
	seen   time.Time
}

func (t *traffic) busy(ctx context.Context, store Store) bool {
	ticket, err := store.Ticket(ctx)
	if err != nil || ticket > t.ticket+1 {
		t.seen = time.Now()
	}
	t.ticket = ticket
	return time.Since(t.seen) < busyFor
}

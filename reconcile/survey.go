package reconcile

import (
	"context"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"github.com/realmsync/realmsync/internal/portal"
)

// surveyPage is how many users a sweep holds in memory at a time, beside the listing.
const surveyPage = 1000

// survey compares a listing with the portal, a page at a time, and writes nothing but seals.
type survey struct {
	sweeper
	batch
	// places indexes listed by id. Of each, known says whether it has a user.
	listed []Identity
	places map[string]int

	mu     sync.Mutex
	known  []bool
	sealer *sealer
	differences
}

// differences holds whom a survey found to differ.
type differences struct {
	// changed can be applied as listed; suspects must be read by id first, and together.
	changed  []*Identity
	suspects errand
	// federated lose nothing, and are read by id too: a federation's listing only says who may differ.
	federated errand
}

// survey goes through the users whom we have, and then through the identities that have none.
func (s sweeper) survey(ctx context.Context, b batch, listing Listing) (differences, error) {
	listed := listing.Identities
	v := &survey{sweeper: s, batch: b, listed: listed, places: make(map[string]int, len(listed)), known: make([]bool, len(listed))}
	v.suspects, v.federated = errand{}, errand{}
	for i := range listed {
		v.places[listed[i].ID] = i
	}
	unsealed, err := v.unsealed(ctx, listing.Federations)
	if err == nil {
		err = inParallel(ctx, s.width, slices.Collect(slices.Chunk(unsealed, surveyPage)), v.users)
	}
	if err != nil {
		return differences{}, err
	}
	var strangers []*Identity
	for i := range listed {
		if !v.known[i] {
			strangers = append(strangers, &listed[i])
		}
	}
	slices.SortFunc(strangers, func(a, b *Identity) int { return strings.Compare(a.ID, b.ID) })
	err = inParallel(ctx, s.width, slices.Collect(slices.Chunk(strangers, surveyPage)), v.strangers)
	if err == nil && v.sealer.news && b.settings.Fingerprint != "" {
		err = s.store.Seal(ctx, b.realm.Name, v.sealer.next)
	}
	return v.differences, err
}

// unsealed returns an identity of each user who has to be compared, and those that are in conflict.
func (v *survey) unsealed(ctx context.Context, federations []Federation) (ids []string, err error) {
	var roll portal.Roll
	if err := v.store.View(ctx, func(tx Tx) (err error) {
		roll, err = tx.Roll(ctx, v.batch.realm.Name)
		return err
	}); err != nil {
		return nil, err
	}
	v.sealer = newSealer(v.settings.Fingerprint, roll.Catalog, roll.Seals)
	held, chosen := map[string]bool{}, map[string]bool{}
	for _, user := range roll.Held {
		held[user] = true
	}
	for _, m := range v.spareOutages(roll.Marks, federations) {
		identity, i := v.asRead(m.Identity)
		if m.User != "" && !held[m.User] && v.sealer.holds(identity, m.User, m.Updated) {
			v.recognise(i)
		} else if m.User == "" || !chosen[m.User] {
			ids, chosen[m.User] = append(ids, m.Identity), true
		}
	}
	slices.Sort(ids)
	return ids, nil
}

// asRead returns an identity and its place in the listing. One that the listing lacks is gone, and at -1.
func (v *survey) asRead(id string) (*Identity, int) {
	if i, listed := v.places[id]; listed {
		return &v.listed[i], i
	}
	gone := &Identity{Gone: true}
	gone.Realm, gone.ID = v.batch.realm.Name, id
	return gone, -1
}

func (v *survey) recognise(place int) {
	if place >= 0 {
		v.known[place] = true
	}
}

func inParallel[T any](ctx context.Context, width int, items []T, fn func(context.Context, T) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(width)
	for _, item := range items {
		group.Go(func() error { return fn(ctx, item) })
	}
	return group.Wait()
}

func (v *survey) planner(ctx context.Context, selection portal.Selection) (p *planner, err error) {
	err = v.store.View(ctx, func(tx Tx) (err error) {
		p, err = newPlanner(ctx, tx, v.batch, selection)
		return err
	})
	return p, err
}

// users plans the users of some identities, and seals those who are in order.
func (v *survey) users(ctx context.Context, ids []string) error {
	realm := v.batch.realm.Name
	p, err := v.planner(ctx, portal.Selection{Realm: realm, Identities: ids})
	if err != nil {
		return err
	}
	var unlinked []string
	v.mu.Lock()
	for _, id := range ids {
		user := p.dir.Owner(portal.Key{Realm: realm, ID: id})
		if user == nil {
			unlinked = append(unlinked, id)
			continue
		}
		for _, own := range user.Identities {
			if own.Realm == realm {
				identity, i := v.asRead(own.ID)
				v.recognise(i)
				p.readings = append(p.readings, asListed(identity))
			}
		}
	}
	v.mu.Unlock()
	p.plan(nil)
	for _, id := range unlinked {
		if _, listed := v.places[id]; !listed {
			p.readAgain(id, news{origin: self("sweep")}, false)
		}
	}
	v.gather(p)
	return nil
}

func (v *survey) strangers(ctx context.Context, identities []*Identity) error {
	b := v.batch.of(identities)
	p, err := v.planner(ctx, b.selection())
	if err == nil {
		p.readings = b.readings
		p.plan(nil)
		v.gather(p)
	}
	return err
}

func asListed(identity *Identity) *reading {
	return &reading{Identity: *identity, news: news{origin: self("sweep")}}
}

// of returns the batch with these as its readings.
func (b batch) of(listed []*Identity) batch {
	b.readings = make([]*reading, len(listed))
	for i, identity := range listed {
		b.readings[i] = asListed(identity)
	}
	return b
}

// gather notes whom a planner found to differ.
func (v *survey) gather(p *planner) {
	v.mu.Lock()
	defer v.mu.Unlock()
	v.sweeper.plan.noteIgnored(p.ignored)
	v.sweeper.plan.noteConflicts(p.conflicts())
	for _, r := range p.differing() {
		if identity, _ := v.asRead(r.ID); identity.FederationName == "" {
			v.changed = append(v.changed, identity)
		} else {
			v.federated[r.ID] = request{news: r.news, confirm: true, known: Identity{Federation: r.Federation}}
		}
	}
	for _, r := range p.readings {
		if _, again := p.again[r.ID]; r.quiet && !r.ignores && !again {
			if user := p.dir.Owner(r.key()); p.drafts[user.ID] == nil {
				v.sealer.add(&r.Identity, user.ID, user.UpdatedAt.UnixMicro())
			}
		}
	}
	for id, r := range p.again {
		if r.confirm = r.confirm || v.suspects[id].confirm; r.imports && !r.confirm {
			v.federated[id] = r
		} else {
			v.suspects[id] = r
		}
	}
}

// differing returns the readings that change something and can be applied as they are.
func (p *planner) differing() (changed []*reading) {
	for _, d := range p.order {
		probe := &portal.Commit{}
		p.withhold(d)
		p.release(probe, d)
		switch {
		case d.Before != nil && !slices.Equal(d.Before.Names(), d.After.Names()), p.followedUp[d.readings[len(d.readings)-1].ID]:
			// Renames may depend on each other, so they share a transaction. A follow-up is read again in any case.
			for _, r := range d.readings {
				p.readAgain(r.ID, r.news, false)
			}
		case d.Changed() || len(probe.Released)+len(probe.Amended) > 0:
			changed = append(changed, d.readings...)
		}
	}
	for _, id := range p.unlinked {
		if id != p.known(id.ID) {
			changed = append(changed, p.byID[id.ID])
		}
	}
	return changed
}

package reconcile

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// exposure is what the guard counted for a whole batch. It is blank if nothing there was guarded.
type exposure struct {
	counted         bool
	affected, total int
}

// judgedTogether is a Tx that gives the guard one count for all parts of a batch. The first count is kept.
type judgedTogether struct {
	Tx
	whole *exposure
}

// Exposure implements [Tx].
func (t judgedTogether) Exposure(ctx context.Context, scope portal.Scope, users []string, since time.Time) (affected, total int, err error) {
	if t.whole.counted {
		return t.whole.affected, t.whole.total, nil
	}
	affected, total, err = t.Tx.Exposure(ctx, scope, users, since)
	*t.whole = exposure{err == nil, affected, total}
	return affected, total, err
}

// partOf returns the Tx for one part of what was counted. If nothing was, the part is judged by itself.
func (e exposure) partOf(tx Tx) Tx { return judgedTogether{tx, &e} }

// applyInParts applies a large batch a few users at a time, so that other writers get their turns. It plans the
// whole first, without the lock, so that the guard passes or holds all of its removals alike.
func (j *job) applyInParts(ctx context.Context, b batch) (errand, error) {
	var whole exposure
	var parts [][]*reading
	if err := j.store.View(ctx, func(tx Tx) error {
		p, _, err := planBatch(ctx, judgedTogether{tx, &whole}, b, nil)
		if err == nil {
			parts = p.divide()
		}
		return err
	}); err != nil {
		return nil, err
	}
	again := errand{}
	for _, b.readings = range parts {
		more, err := j.applyPart(ctx, b, whole)
		if err != nil {
			return nil, err
		}
		maps.Copy(again, more)
	}
	return again, nil
}

// inParts stores what plan makes of some users, in the same way.
func (j *job) inParts(ctx context.Context, users []string, plan func(Tx, []string) (*portal.Commit, error)) error {
	var whole exposure
	size := len(users)
	if size > surveyPage && !j.dryRun {
		size = sweepChunk
		if err := j.store.View(ctx, func(tx Tx) error { _, err := plan(judgedTogether{tx, &whole}, users); return err }); err != nil {
			return err
		}
	}
	for part := range slices.Chunk(users, size) {
		if err := j.update(ctx, func(tx Tx) (*portal.Commit, error) { return plan(whole.partOf(tx), part) }); err != nil {
			return err
		}
	}
	return nil
}

// divide returns the readings in parts. The first has all those that may bear on one another.
func (p *planner) divide() [][]*reading {
	// involved counts, by user, the readings that are theirs or may want their name or their place.
	involved := map[*portal.User]int{}
	others := make([][]*portal.User, len(p.readings))
	for i, r := range p.readings {
		others[i] = p.othersInvolved(r)
		for _, user := range append(others[i], p.dir.Owner(r.key())) {
			involved[user]++
		}
	}
	var bound, free []*reading
	for i, r := range p.readings {
		if user := p.dir.Owner(r.key()); user != nil && involved[user] == 1 && len(others[i]) == 0 {
			free = append(free, r)
		} else {
			bound = append(bound, r)
		}
	}
	parts := slices.Collect(slices.Chunk(free, sweepChunk))
	if len(bound) > 0 {
		parts = slices.Insert(parts, 0, bound)
	}
	return parts
}

// othersInvolved returns the users, other than its own, who have a name or the relink_by value of a reading.
func (p *planner) othersInvolved(r *reading) (users []*portal.User) {
	for _, name := range r.profile(p.settings.Rules).Names() {
		users = append(users, p.dir.Named(name))
	}
	for _, key := range p.dir.Linked(p.realm.Name, r.link(p.realm, p.settings.Rules)) {
		users = append(users, p.dir.Owner(key))
	}
	own := p.dir.Owner(r.key())
	return slices.DeleteFunc(users, func(user *portal.User) bool { return user == nil || user == own })
}

package reconcile

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
)

// Decision is a person's answer to a hold.
type Decision struct {
	Hold int64
	// Digest, if set, must match the hold's removals as they are now.
	Digest string
	Actor  string
}

// Approve lets a hold's removals through. Each is checked against a fresh read,
// and only those that are still true are applied. The approval is stored first,
// so a sweep finishes the work if this call cannot.
func (e *Engine) Approve(ctx context.Context, d Decision) (Plan, error) {
	j := e.job(&Plan{})
	h, err := j.decide(ctx, d, portal.HoldApproved)
	if err != nil {
		return Plan{}, err
	}
	return j.applyHold(ctx, h)
}

// ApplyHold is the rest of [Engine.Approve], for a hold whose approval an [Edit] has stored with that plan.
func (e *Engine) ApplyHold(ctx context.Context, h portal.Hold, stored Plan) (Plan, error) {
	return e.job(&stored).applyHold(ctx, h)
}

func (j *job) applyHold(ctx context.Context, h portal.Hold) (_ Plan, err error) {
	if h.Realm != "" {
		origin := portal.Origin{Actor: h.DecidedBy, Trigger: "approval"}
		err = errors.Join(j.refresh(ctx, h.Realm, errandFor(h.Removals, origin)), j.detached(ctx, origin))
	} else if _, missing := j.Settings().target(h.Subsystem); missing != nil {
		err = fmt.Errorf("subsystem %s is not in the config, or its entry is at fault", h.Subsystem)
	}
	if err = errors.Join(err, j.provisionAll(ctx, h.Users())); err != nil {
		err = fmt.Errorf("hold %d is approved, and the next sweep applies what is left of it: %w", h.ID, errors.Join(err, j.RequestSweep(ctx)))
	}
	return j.plan.sorted(), err
}

// Reject keeps a hold's removals from being applied for as long as Keycloak
// asks for them.
func (e *Engine) Reject(ctx context.Context, d Decision) (Plan, error) {
	j := e.job(&Plan{})
	_, err := j.decide(ctx, d, portal.HoldRejected)
	return j.plan.sorted(), err
}

func (j *job) decide(ctx context.Context, d Decision, state portal.HoldState) (h portal.Hold, err error) {
	err = j.update(ctx, func(tx Tx) (*portal.Commit, error) {
		commit := &portal.Commit{At: j.Now()}
		h, err = d.Draft(ctx, tx, commit, state)
		return commit, err
	})
	return h, err
}

func (d Decision) find(ctx context.Context, tx Tx) (portal.Hold, error) {
	holds, err := tx.Holds(ctx)
	if err != nil {
		return portal.Hold{}, err
	}
	i := slices.IndexFunc(holds, func(h portal.Hold) bool { return h.ID == d.Hold })
	if i < 0 {
		return portal.Hold{}, portal.Refuse(portal.ErrNotFound,
			"hold %d has cleared, was applied or never existed: `realmsync holds` lists those that wait", d.Hold)
	}
	return holds[i], nil
}

// Draft adds the decision to a commit, and returns the hold as it then stands.
func (d Decision) Draft(ctx context.Context, tx Tx, commit *portal.Commit, state portal.HoldState) (portal.Hold, error) {
	h, err := d.find(ctx, tx)
	if err != nil {
		return h, err
	}
	action := portal.HoldApprove
	if state == portal.HoldRejected {
		action = portal.HoldReject
	}
	commit.Decided = &h
	commit.Record(portal.Origin{Actor: d.Actor, Trigger: "approval"}, portal.Change{
		Action: action, Subsystem: h.Subsystem, What: fmt.Sprintf("hold %d", h.ID),
		Reason: fmt.Sprintf("plan %s: %d removals for %d users", h.Digest(), len(h.Removals), len(h.Users())),
	})
	err = h.Decide(state, d.Digest, d.Actor, commit.At)
	return h, err
}

// DraftFor adds to a commit the approval of one user's removals: those that are worded as what or, if that is
// empty, all. It returns them as an approved hold of their own, for [Engine.ApplyHold].
func (d Decision) DraftFor(ctx context.Context, tx Tx, commit *portal.Commit, user *portal.User, what string) (portal.Hold, error) {
	h, err := d.find(ctx, tx)
	if err != nil {
		return h, err
	}
	part, err := h.Part(d.Digest, user, what)
	if err != nil {
		return part, err
	}
	commit.Decided = &h
	origin, reason := portal.Origin{Actor: d.Actor, Trigger: "approval"}, fmt.Sprintf("alone, out of hold %d", h.ID)
	for _, r := range part.Removals {
		r.State = portal.HoldApproved
		commit.Amended = append(commit.Amended, r)
		change := removalChange(portal.HoldApprove, r, reason)
		change.What = "removal of " + r.What
		commit.Record(origin, change)
	}
	err = part.Decide(portal.HoldApproved, "", d.Actor, commit.At)
	return part, err
}

func errandFor(removals []portal.Removal, origin portal.Origin) errand {
	todo := errand{}
	for _, r := range removals {
		todo[r.Identity] = request{news: news{origin: origin}}
	}
	delete(todo, "")
	return todo
}

func (j *job) listHolds(ctx context.Context) error {
	return j.store.View(ctx, func(tx Tx) (err error) {
		j.plan.Holds, err = tx.Holds(ctx)
		return err
	})
}

// recoverySample is how many removals of a pending hold are tried at a time.
const recoverySample = 5

// watchHolds reads a few users of each pending hold, and requests a sweep if
// Keycloak has recovered for any. A federation's return sends no event.
func (e *Engine) watchHolds(ctx context.Context) error {
	j := e.job(&Plan{})
	if err := j.listHolds(ctx); err != nil {
		return err
	}
	var errs []error
	for _, h := range j.plan.Holds {
		if _, ok := e.Settings().Realm(h.Realm); !ok || h.State != portal.HoldPending {
			continue
		}
		rand.Shuffle(len(h.Removals), func(a, b int) { h.Removals[a], h.Removals[b] = h.Removals[b], h.Removals[a] })
		j.plan.Changes = nil
		errs = append(errs, j.cycle(ctx, h.Realm, errandFor(h.Removals[:min(recoverySample, len(h.Removals))], self("recovery"))))
		if slices.ContainsFunc(j.plan.Changes, func(c portal.Change) bool { return c.Action == portal.RemovalRelease }) {
			errs = append(errs, j.store.RequestSweep(ctx, h.Realm))
		}
	}
	return errors.Join(errs...)
}

package reconcile

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// Guard holds removals once the users who lose something within Window number
// more than MaxUsers and make up more than MaxPercent of their realm or subsystem.
type Guard struct {
	MaxUsers   int
	MaxPercent float64
	Window     time.Duration
}

// judge settles the losses that are guarded or doubted: each passes, or is
// withheld and put in a hold of the commit.
func (g Guard) judge(ctx context.Context, tx Tx, scope portal.Scope, losses []*loss, commit *portal.Commit) error {
	outage := portal.Hold{Kind: portal.HoldFederation, Scope: scope}
	mass := portal.Hold{Kind: portal.HoldMass, Scope: scope}
	for _, l := range losses {
		switch l.verdict {
		case doubted:
			l.verdict, outage.Reason = withheld, l.doubt
			outage.Removals = append(outage.Removals, l.Removal)
		case guarded:
			mass.Removals = append(mass.Removals, l.Removal)
		}
	}
	hold(commit, outage)
	if len(mass.Removals) == 0 {
		return nil
	}

	affected, total, err := tx.Exposure(ctx, scope, mass.Users(), commit.At.Add(-g.Window))
	if err != nil {
		return err
	}
	outcome := passes
	if affected > g.MaxUsers && float64(affected)*100 > g.MaxPercent*float64(total) {
		outcome = withheld
		mass.Reason = fmt.Sprintf("%d of the %d users of %s would lose access within %s; the guard allows %d users or %g%%",
			affected, total, scope, g.Window, g.MaxUsers, g.MaxPercent)
		hold(commit, mass)
	} else {
		commit.Counted = append(commit.Counted, mass.Removals...)
	}
	for _, l := range losses {
		if l.verdict == guarded {
			l.verdict = outcome
		}
	}
	return nil
}

func hold(commit *portal.Commit, h portal.Hold) {
	if len(h.Removals) == 0 {
		return
	}
	h.State, h.CreatedAt = portal.HoldPending, commit.At
	commit.Holds = append(commit.Holds, h)
	for _, r := range h.Removals {
		commit.Record(self("guard"), removalChange(portal.RemovalHold, r, h.Reason))
	}
}

// release ends the held removals, among those that mine selects, that a plan
// applies or no longer wants. Of the others it notes whose claim stands.
func release(commit *portal.Commit, held map[string]portal.Removal, losses []*loss, mine func(portal.Removal) bool) {
	if len(held) == 0 {
		return
	}
	wanted := make(map[string]*loss, len(losses))
	for _, l := range losses {
		wanted[l.Key] = l
	}
	for _, key := range slices.Sorted(maps.Keys(held)) {
		switch r, l := held[key], wanted[key]; {
		case l == nil && !mine(r):
		case l == nil, l.stales:
			commit.Released = append(commit.Released, r)
			reason := fmt.Sprintf("no longer to be removed, so it leaves hold %d", r.Hold)
			commit.Record(self("guard"), removalChange(portal.RemovalRelease, r, reason))
		case l.verdict != withheld, l.reopened:
			// One that is reopened and withheld moves to the pending hold.
			commit.Released = append(commit.Released, r)
		case l.ClaimStands && !r.ClaimStands:
			r.ClaimStands = true
			commit.Amended = append(commit.Amended, r)
		}
	}
}

func removalChange(action portal.Action, r portal.Removal, reason string) portal.Change {
	return portal.Change{Action: action, User: r.User, Username: r.Username, Subsystem: r.Subsystem, What: r.What, Reason: reason}
}

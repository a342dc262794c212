package reconcile

import (
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// actionGrace is how long Keycloak may take to tell of an admin's action that a read has already met.
const actionGrace = time.Minute

// assess gives a loss its verdict as far as no count is needed. held is blank unless it is in a
// hold, and causes are the grants whose claims would have kept it from happening.
func (c comparison) assess(l *loss, held portal.Removal, causes ...mappers.Grant) {
	states := make([]claimState, len(causes))
	for i, g := range causes {
		states[i] = c.sought.stateOf(g, c.r)
	}
	l.ClaimStands = slices.Contains(states, claimStands)
	lapsed := held.ClaimStands && len(causes) > 0 && !l.ClaimStands && !slices.Contains(states, claimUnknown)
	l.reopened = held.State != portal.HoldApproved && (lapsed || held.Kind == portal.HoldFederation && c.outOfDoubt())
	if l.reopened {
		held = portal.Removal{}
	}
	l.weigh(held)
	if slices.ContainsFunc(c.r.actions, func(action Hint) bool { return c.frees(action, held, causes, states) }) {
		l.verdict = passes
	}
}

// frees reports whether an admin's action lets a loss pass. Of someone who has been deleted since, it frees whatever it may have taken.
func (c comparison) frees(action Hint, held portal.Removal, causes []mappers.Grant, states []claimState) bool {
	if c.r.Gone && action.Cause == CauseAdminDelete {
		return true
	}
	for i, g := range causes {
		state := states[i]
		switch {
		case c.r.Gone && c.r.Doubt != "":
			state = claimUnknown
		case c.r.Gone:
			state = claimGone
		}
		if explains(action, g, state) && (g.GroupID != "" || mayHaveCaused(action, held, c.now)) {
			return true
		}
	}
	return false
}

// outOfDoubt reports whether the directory itself has answered. An absence that is held stays so: it
// is as much in doubt as when it was first found.
func (c comparison) outOfDoubt() bool {
	_, absenceHeld := c.held[portal.StatusKey(c.r.key(), portal.StatusDeleted)]
	return c.r.FederationName != "" && c.r.Doubt == "" && (!c.r.Gone || !absenceHeld)
}

// explains reports whether an admin's action on one user is of the kind that ends a grant's claim.
// A group left is named. Edits and role changes do not say what they touched, so the claim must be seen to be gone.
func explains(action Hint, g mappers.Grant, state claimState) bool {
	switch kind, _ := sourceOf(g.From); kind {
	case fromGroups:
		return action.Cause == CauseAdminMembership && action.Group == g.GroupID && state != claimStands
	case fromRealmRoles, fromClientRoles:
		return (action.Cause == CauseAdminRoles || action.Cause == CauseAdminMembership) && state == claimGone
	case fromAttribute:
		return action.Cause == CauseAdminEdit && state == claimGone
	}
	return false
}

// mayHaveCaused reports whether a claim may have gone with an action, and not before it.
func mayHaveCaused(action Hint, held portal.Removal, now time.Time) bool {
	if held.Key == "" || held.ClaimStands {
		return true
	}
	heard := action.Arrived
	if heard.IsZero() {
		heard = now
	}
	return heard.Before(held.Since) || held.State == portal.HoldPending && heard.Sub(held.Since) < actionGrace
}

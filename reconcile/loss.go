package reconcile

import (
	"fmt"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// loss is something that a plan would take from a user, and the verdict on it.
type loss struct {
	portal.Removal
	verdict verdict
	// doubt is the reason of a loss whose verdict is doubted.
	doubt string
	// undo gives it back to a drafted user. The block for lack of entitlement has none.
	undo func(*portal.User)
	// leaders are the losses that this one follows from. It passes once they all do.
	leaders []*loss
	// disable marks a disable, which passes even once held if Keycloak stores it.
	disable bool
	// stales marks a grant that stays as a stale one, and so only ceases to entitle.
	stales bool
	// reopened marks a loss that is judged anew, since what it was held for is over.
	reopened bool
}

type verdict int

const (
	guarded  verdict = iota // up to the guard
	passes                  // approved, explained by an admin's action, or let through by the guard
	withheld                // in a hold
	doubted                 // to be held, since its federation may be down
	harmless                // takes no access away, and so goes uncounted
)

// weigh gives the loss the verdict that follows from its held removal, which is blank if it has none.
func (l *loss) weigh(held portal.Removal) {
	l.Hold, l.State, l.Since = held.Hold, held.State, held.Since
	switch {
	case held.State == portal.HoldApproved:
		l.verdict = passes
	case held.Key != "":
		l.verdict = withheld
	case l.doubt != "":
		l.verdict = doubted
	}
}

func (l *loss) stays() bool { return l.verdict != passes }

// followLeaders passes each loss whose leaders have all passed.
func followLeaders(losses []*loss) {
	for _, l := range losses {
		if len(l.leaders) > 0 && !slices.ContainsFunc(l.leaders, (*loss).stays) {
			l.verdict = passes
		}
	}
}

// blockIs reports whether the losses hold a block for lack of entitlement with that verdict.
func blockIs(losses []*loss, v verdict) bool {
	return slices.ContainsFunc(losses, func(l *loss) bool { return l.Key == portal.EntitlementKey && l.verdict == v })
}

// needProof reports whether any of one reading's losses would be acted on.
func needProof(losses []*loss) bool {
	blockHeld := blockIs(losses, withheld)
	return slices.ContainsFunc(losses, func(l *loss) bool {
		waits := l.verdict == withheld || l.stales && l.stays() && blockHeld
		return l.disable || !waits
	})
}

// whyGone returns the reason why a user no longer has a grant.
func whyGone(user *portal.User) func(portal.Grant) string {
	return func(g portal.Grant) string {
		switch id := user.Identity(g.Identity); {
		case g.Source == mappers.SourceManual:
			return "sync_mode managed allows no manual grant"
		case id == nil:
			return "identity " + g.Identity.String() + " is deleted in Keycloak"
		case id.Status == portal.StatusDeleted:
			return "identity " + g.Identity.String() + " is deleted in " + id.Where()
		case g.Claim != "":
			return fmt.Sprintf("%s no longer has %q, or rule %q no longer matches it", g.From, g.Claim, g.Rule)
		default:
			return fmt.Sprintf("rule %q no longer gives it", g.Rule)
		}
	}
}

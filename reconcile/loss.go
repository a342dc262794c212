package reconcile

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// loss is something that a plan would take from a user, and the verdict on it.
type loss struct {
	portal.Removal
	verdict verdict
	// doubt is the reason of a loss whose verdict is doubted.
	doubt string
	// undo gives it back to a drafted user.
	undo func(*portal.User)
	// disable marks a disable, which passes even once held if Keycloak stores it.
	disable bool
	// reopened marks a loss that was held on a doubt, and is judged anew now that none is left.
	reopened bool
}

type verdict int

const (
	guarded  verdict = iota // up to the guard
	passes                  // approved, explained by an admin's action, or let through by the guard
	withheld                // in a hold
	doubted                 // to be held, since its federation may be down
	harmless                // takes no access away; stays only while something else does
)

// actionGrace is how long after a removal was held an admin's action may still
// be its cause. It covers a read that overtook the hint about the action.
const actionGrace = time.Minute

// compare lists what a user loses by a reading.
func (p *planner) compare(before, after *portal.User, r *reading) []*loss {
	var losses []*loss
	held := p.dir.Held[before.ID]
	// An absence that is held stays so: it is as much in doubt as when it was first found.
	_, absenceHeld := held[statusKey(r.key(), portal.StatusDeleted)]
	proven := r.FederationName != "" && r.Doubt == "" && (!r.Gone || !absenceHeld)
	add := func(key, what, reason string, undo func(*portal.User), causes ...mappers.Grant) *loss {
		l := &loss{doubt: r.Doubt, undo: undo, Removal: portal.Removal{
			User: before.ID, Username: before.Username, Key: key, What: what, Reason: reason,
			Scope: portal.Scope{Realm: r.Realm}, Identity: r.ID,
		}}
		h := held[key]
		if l.reopened = proven && h.Kind == portal.HoldFederation && h.State != portal.HoldApproved; !l.reopened {
			l.weigh(held)
		}
		if r.explains(l, causes, p.now) {
			l.verdict = passes
		}
		losses = append(losses, l)
		return l
	}

	if id, is := before.Identity(r.key()), r.status(); id != nil && is != id.Status && is != portal.StatusEnabled && id.Status != portal.StatusDeleted {
		was := id.Status
		l := add(statusKey(r.key(), is), "all access", fmt.Sprintf("identity %s is %s in %s", r.key(), is, id.Where()),
			func(u *portal.User) { u.Identity(r.key()).Status = was })
		if l.disable = is == portal.StatusDisabled; l.disable && r.DisableStored {
			l.verdict = passes
		}
	}

	var lapsed []mappers.Grant
	entitlementFollows := false
	for g, remains := range lostGrants(before, after) {
		l := add(grantKey(g), g.Grant.String(), whyGone(after)(g), func(u *portal.User) { u.Put(g) }, g.Grant)
		if remains {
			l.verdict = harmless
		}
		if g.Entitles() {
			lapsed = append(lapsed, g.Grant)
			entitlementFollows = entitlementFollows || !remains
		}
	}

	// Where an entitling grant is itself at stake, the block goes as that grant does.
	if before.Blocked == "" && after.Blocked == portal.BlockNoEntitlement && !entitlementFollows {
		add("entitlement", "all access", "require_entitlement is on, and nothing entitles the user", nil, lapsed...)
	}
	return losses
}

func grantKey(g portal.Grant) string { return fmt.Sprintf("grant %s %q", g.Identity, g.Key()) }

func statusKey(identity portal.Key, status portal.Status) string {
	return fmt.Sprintf("identity %s %s", identity, status)
}

// lostGrants yields each grant that goes or turns stale, and whether the access
// that it gave remains all the same.
func lostGrants(before, after *portal.User) func(func(portal.Grant, bool) bool) {
	return func(yield func(portal.Grant, bool) bool) {
		if slices.EqualFunc(before.Grants, after.Grants, portal.Grant.Equal) {
			return
		}
		slots, targets := after.Slots(), after.Targets()
		for _, g := range before.Grants {
			next, kept := slots[g.Slot()]
			// A carried role goes or stays with its group.
			if (!kept || next.Stale && !g.Stale) && !g.Carried() && !yield(g, kept || g.Dormant || targets[g.Target()]) {
				return
			}
		}
	}
}

// weigh gives the loss the verdict that follows from the user's held removals.
func (l *loss) weigh(held map[string]portal.Removal) {
	h, isHeld := held[l.Key]
	l.Hold, l.State, l.Since = h.Hold, h.State, h.Since
	switch {
	case h.State == portal.HoldApproved:
		l.verdict = passes
	case isHeld:
		l.verdict = withheld
	case l.doubt != "":
		l.verdict = doubted
	}
}

// explains reports whether an admin's action on this one user accounts for a
// loss. A deletion or a group left is matched exactly. Edits and role changes
// do not say what they touched, so they cannot free what was held before them,
// nor what an outage hides.
func (r *reading) explains(l *loss, causes []mappers.Grant, now time.Time) bool {
	recent := !r.unread() && (l.Hold == 0 || l.State == portal.HoldPending && now.Sub(l.Since) < actionGrace)
	return slices.ContainsFunc(r.actions, func(a Hint) bool {
		if a.Cause == CauseAdminDelete {
			return r.Gone
		}
		return !r.Gone && slices.ContainsFunc(causes, func(g mappers.Grant) bool {
			switch from, _, _ := strings.Cut(g.From, ":"); from {
			case "groups":
				return a.Cause == CauseAdminMembership && a.Group == g.GroupID
			case "realm_roles", "client_roles":
				return recent && a.Cause != CauseAdminEdit
			case "attribute", "email":
				return recent && a.Cause == CauseAdminEdit
			}
			return false
		})
	})
}

// needProof reports whether any of one reading's losses would be acted on.
func needProof(losses []*loss) bool {
	held := false
	for _, l := range losses {
		if l.disable || l.verdict != withheld && l.verdict != harmless {
			return true
		}
		held = held || l.verdict == withheld
	}
	return len(losses) > 0 && !held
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

package reconcile

import (
	"context"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
)

// looksLikeOutage reports whether the user reads just as a federated one does
// while their directory is down.
func (r *reading) looksLikeOutage() bool {
	return r.Disabled && !r.DisableStored && r.Federation != "" && (r.FederationName == "" || r.Doubt != "")
}

// unread reports whether a reader that goes round Keycloak's cache could learn nothing of the user.
func (r *reading) unread() bool { return r.FederationName != "" && r.Disabled && r.Doubt != "" }

// putOffDisabled reports whether a newcomer has to wait, since an outage reads as
// a disable: to be confirmed or, if that leaves it doubted, for a later read.
func (p *planner) putOffDisabled(r *reading, doubted bool) bool {
	if r.looksLikeOutage() && r.depth != confirmed {
		p.readAgain(r.ID, r.news, true)
		return true
	}
	return r.looksLikeOutage() && (doubted || r.unread())
}

// unwatched returns the doubt of a reading that met an outage and has no loss to
// hold. Only a sweep can find what that hid; the end of a hold would start one.
func (p *planner) unwatched() string {
	for _, r := range p.readings {
		if _, again := p.again[r.ID]; r.Outage && !again && !p.holds(r) {
			return r.Doubt
		}
	}
	return ""
}

// holds reports whether a loss of the reading's user waits in a pending hold.
func (p *planner) holds(r *reading) bool {
	return p.drafted(r) && slices.ContainsFunc(p.drafts[p.dir.Owner(r.key()).ID].losses, func(l *loss) bool {
		return l.verdict == withheld && l.State != portal.HoldRejected
	})
}

// refresh runs the cycle, and leaves what an outage may have hidden from it to a
// sweep, which is tried until the directory is back.
func (j *job) refresh(ctx context.Context, realm string, todo errand) error {
	j.outage = ""
	if err := j.cycle(ctx, realm, todo); err != nil || j.outage == "" {
		return err
	}
	return j.requestSweep(ctx, realm, j.outage)
}

// maxOutageHeld is how many people of a directory that is down a sweep holds removals for.
// Holding the rest too would tell nobody more, and would write a row for each of their grants.
const maxOutageHeld = 1000

// spareOutages drops the identities that a survey is to leave as they are, since their directory is down.
func (v *survey) spareOutages(marks []portal.Mark, federations []Federation) []portal.Mark {
	room := map[string]int{}
	for _, f := range federations {
		if f.Down {
			room[f.ID] = maxOutageHeld
		}
	}
	if len(room) == 0 {
		return marks
	}
	// Each sweep of an outage takes the same people.
	slices.SortFunc(marks, func(a, b portal.Mark) int { return strings.Compare(a.Identity, b.Identity) })
	return slices.DeleteFunc(marks, func(m portal.Mark) bool {
		left, down := room[m.Federation]
		identity, place := v.asRead(m.Identity)
		switch {
		case !down, m.Enabled && identity.DisableStored:
			return false
		case m.Enabled && left > 0:
			room[m.Federation]--
			return false
		}
		v.recognise(place)
		return true
	})
}

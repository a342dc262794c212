package reconcile

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
)

// conclude has the guard judge every loss together, and turns the drafts, less
// what it withheld, into a commit.
func (p *planner) conclude(ctx context.Context, tx Tx) (*portal.Commit, error) {
	var losses []*loss
	for _, d := range p.order {
		losses = append(losses, d.losses...)
	}
	commit := &portal.Commit{At: p.now, Known: p.catalog}
	if err := p.settings.Guard.judge(ctx, tx, portal.Scope{Realm: p.realm.Name}, losses, commit); err != nil {
		return nil, err
	}
	for _, d := range p.order {
		origin := d.readings[len(d.readings)-1].origin
		p.withhold(d)
		commit.Spell(d.After, origin)
		commit.Revise(d.Revision, origin, whyGone(d.After))
		p.release(commit, d)
	}
	p.noteIdentities(commit)
	if len(commit.Catalog.Orgs) > 0 && p.settings.Rules.ViewerOnLogin() {
		commit.Sweep = p.settings.RealmNames()
	}
	return commit, nil
}

// noteIdentities adds the conflicts, and stamps what was read.
func (p *planner) noteIdentities(commit *portal.Commit) {
	for _, id := range p.unlinked {
		if known := p.known(id.ID); id != known {
			commit.Unlinked = append(commit.Unlinked, id)
			if id.Conflict != known.Conflict {
				commit.Record(p.byID[id.ID].origin, portal.Change{
					Action: portal.IdentityConflict, What: "identity " + id.Key.String() + " (" + id.Username + ")", Reason: id.Conflict,
				})
			}
		}
	}
	for _, r := range p.readings {
		if _, putOff := p.again[r.ID]; putOff && !p.followedUp[r.ID] && !p.drafted(r) || r.depth == listed {
			continue
		}
		commit.Read = append(commit.Read, r.key())
		if _, inConflict := p.dir.Unlinked[r.key()]; inConflict && r.Gone {
			commit.Forgotten = append(commit.Forgotten, r.key())
		}
	}
}

// withhold gives a drafted user back what a hold lists for them. A grant also keeps from turning
// stale while that is in doubt, or would bring about a block that is held.
func (p *planner) withhold(d *draft) {
	followLeaders(d.losses)
	blockHeld, blocked := blockIs(d.losses, withheld), blockIs(d.losses, passes)
	changed := blockHeld
	for _, l := range d.losses {
		fresh := l.stales && l.stays() && (blockHeld || l.doubt != "" && !blocked)
		if l.undo != nil && (l.verdict == withheld || fresh) {
			l.undo(d.After)
			changed = true
		}
	}
	if changed {
		d.After.Settle()
		d.After.Carry(p.policy.Carriers, p.now)
		d.After.Reblock(p.policy.RequireEntitlement && !blockHeld)
	}
}

// release ends a drafted user's held removals that their readings settle. One that met an outage settles none.
func (p *planner) release(commit *portal.Commit, d *draft) {
	release(commit, p.dir.Held[d.After.ID], d.losses, func(held portal.Removal) bool {
		return held.Realm != "" && held.Identity == "" ||
			held.Realm == p.realm.Name && slices.ContainsFunc(d.readings, func(r *reading) bool { return r.ID == held.Identity && !r.unread() })
	})
}

// drafted reports whether a reading has gone into a draft.
func (p *planner) drafted(r *reading) bool {
	user := p.dir.Owner(r.key())
	return user != nil && p.drafts[user.ID] != nil && slices.Contains(p.drafts[user.ID].readings, r)
}

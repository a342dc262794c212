package reconcile

import (
	"cmp"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// relink gives each unknown identity the place of the one identity that has its
// relink_by value and is gone. It returns the ids, old and new, that it dealt with.
func (p *planner) relink() map[string]bool {
	done := map[string]bool{}
	for _, r := range p.readings {
		old, ok := p.predecessor(r)
		if !ok || done[old.ID] {
			continue
		}
		before, was := p.byID[old.ID], p.known(old.ID)
		_, putOff := p.again[old.ID]
		switch {
		case before != nil && !before.Gone:
		case r.depth != confirmed || r.Unimported || putOff || before == nil || before.depth != confirmed:
			if p.readAgain(r.ID, r.news, true); r.Unimported {
				p.importFirst(r)
			}
			p.readAgain(was.ID, news{origin: r.origin}, true)
		default:
			done[old.ID], done[r.ID] = true, true
			user := p.dir.Owner(old)
			d := p.draft(user)
			d.Why = "the old identity is gone from Keycloak, and the new one has the same relink_by value"
			d.After.Relink(old, r.key())
			d.readings = append(d.readings, before)
			p.revise(user, r)
		}
	}
	return done
}

// predecessor finds the identity that a reading of an unknown one may replace.
func (p *planner) predecessor(r *reading) (portal.Key, bool) {
	if p.realm.RelinkBy == "" || r.Gone || r.ServiceAccount || p.dir.Owner(r.key()) != nil {
		return portal.Key{}, false
	}
	if _, putOff := p.again[r.ID]; putOff {
		return portal.Key{}, false
	}
	candidates := p.dir.Linked(p.realm.Name, r.link(p.realm, p.settings.Rules))
	if len(candidates) != 1 || !p.mayRelink(p.dir.Owner(candidates[0]), r) {
		return portal.Key{}, false
	}
	return candidates[0], true
}

// recheck puts a reading off, to be read together with the user whose name it
// wants, if that user may have given the name up without our knowing yet. It waits
// for a follow-up only once: one whose cause is held, or only previewed, recurs in every round.
func (p *planner) recheck(holder *portal.User, r *reading) bool {
	if p.known(r.ID).Conflict != "" && r.depth == listed {
		return false
	}
	live := slices.DeleteFunc(slices.Clone(holder.Identities), func(id portal.Identity) bool {
		return id.Realm != p.realm.Name || id.Status == portal.StatusDeleted
	})
	unread := slices.ContainsFunc(live, func(id portal.Identity) bool {
		_, putOff := p.again[id.ID]
		return p.byID[id.ID] == nil || putOff && !p.followedUp[id.ID]
	})
	awaited := !r.waited && slices.ContainsFunc(live, func(id portal.Identity) bool { return p.followedUp[id.ID] })
	if !unread && !awaited {
		return false
	}
	for _, id := range live {
		if read := p.byID[id.ID]; !p.followedUp[id.ID] {
			p.readAgain(id.ID, news{origin: r.origin}, read != nil && read.depth == confirmed)
		}
	}
	p.readAgain(r.ID, r.news, r.depth == confirmed)
	again := p.again[r.ID]
	again.waited = r.waited || !unread && r.depth != listed
	p.again[r.ID] = again
	return true
}

// holder returns the user, other than self, who has one of the names.
func (p *planner) holder(names []string, self string) *portal.User {
	for _, name := range names {
		user := p.names[mappers.Fold(name)]
		if user == nil {
			if user = p.dir.Named(name); user == nil || p.renamed[user.ID] {
				continue
			}
		}
		if user.ID != self {
			return p.current(user)
		}
	}
	return nil
}

func (p *planner) claim(user *portal.User) {
	for _, name := range user.Names() {
		p.names[mappers.Fold(name)] = user
	}
}

// rename is a drafted user's wish for other names.
type rename struct {
	user    *portal.User
	reading *reading
	profile portal.Profile
}

// updateProfiles gives drafted users the profiles that were read. The renames
// are settled together, so that two users can swap addresses. A user whose new
// name stays someone else's keeps the old one, and their identity is in conflict.
func (p *planner) updateProfiles() {
	var renames []rename
	for _, d := range p.order {
		for _, r := range d.readings {
			id := d.After.Identity(r.key())
			if id == nil || r.Doubt != "" {
				continue
			}
			id.Conflict = ""
			if r.Gone || !d.After.Follows(id.Key) || d.mayKeepFollowing(id.Key) {
				continue
			}
			profile := d.After.Wants(r.profile(p.settings.Rules))
			d.After.FirstName, d.After.LastName = profile.FirstName, profile.LastName
			if slices.Equal(profile.Names(), d.After.Names()) {
				d.After.Profile = profile
			} else {
				renames = append(renames, rename{d.After, r, profile})
			}
		}
	}
	for n := -1; n != len(renames); {
		n = len(renames)
		renames = p.grantable(renames)
	}
	for _, w := range renames {
		w.user.Profile = w.profile
	}
}

// mayKeepFollowing reports whether the profile comes from another identity, whose deletion may be held.
// If that passes, the read that follows brings this one's.
func (d *draft) mayKeepFollowing(next portal.Key) bool {
	return d.Before != nil && slices.ContainsFunc(d.Before.Keys(), func(key portal.Key) bool {
		return key != next && d.Before.Follows(key) && slices.ContainsFunc(d.losses, func(l *loss) bool {
			return l.Key == portal.StatusKey(key, portal.StatusDeleted) && l.verdict != passes
		})
	})
}

// grantable returns the renames that clash with nobody, supposing that all succeed.
func (p *planner) grantable(renames []rename) []rename {
	clear(p.names)
	clear(p.renamed)
	for _, w := range renames {
		p.renamed[w.user.ID] = true
	}
	return slices.DeleteFunc(renames, func(w rename) bool {
		holder := p.holder(w.profile.Names(), w.user.ID)
		switch id := w.user.Identity(w.reading.key()); {
		case holder == nil:
			p.claim(&portal.User{ID: w.user.ID, Profile: w.profile})
		case w.user.OwnUsername && w.user.Email == "":
			// An admin has settled this clash by giving the user a name of their own.
		case p.recheck(holder, w.reading):
			id.Conflict = p.known(w.reading.ID).Conflict
		default:
			id.Conflict = "user " + holder.ID + " has the name " + cmp.Or(w.profile.Email, w.profile.Username) +
				", so the old name stays: change one of the two in Keycloak, or merge them if they are one person"
		}
		return holder != nil
	})
}

// conflicts returns the read identities that are in conflict after this plan.
func (p *planner) conflicts() []portal.Identity {
	conflicts := slices.Clone(p.unlinked)
	for _, d := range p.order {
		for _, r := range d.readings {
			if id := d.After.Identity(r.key()); id != nil && id.Conflict != "" {
				conflicts = append(conflicts, *id)
			}
		}
	}
	return conflicts
}

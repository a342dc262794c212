package reconcile

import (
	"fmt"
	"slices"

	"github.com/google/uuid"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

const lookalike = "it only looks like this identity's"

// match is a user who has a name of an identity that has no user.
type match struct {
	user *portal.User
	// how completes "user U ...". refusal is empty if the identity may join them.
	how, refusal string
}

// welcome finds a user for an identity that has none: the one that an email links
// it to, or a new one. Any other clash is a conflict. An identity that has not
// logged in, and that no rule entitles, only ever joins a user who exists.
func (p *planner) welcome(r *reading) {
	if r.Gone {
		return
	}
	known := p.known(r.ID)
	fresh := &portal.User{ID: r.ID, State: portal.StateNew, CreatedAt: p.now, Profile: r.profile(p.settings.Rules)}
	wanted := p.grantsOf(r, fresh)
	due := r.loggedIn || r.registered || known.Conflict != "" || wanted.Entitled
	identity := portal.Identity{Key: r.key(), LoggedIn: known.LoggedIn}
	user, why := fresh, "from identity "+r.key().String()
	switch m := p.match(r, fresh.Profile); {
	case !due && (m.user == nil || m.refusal != ""):
		return
	case r.Unimported && r.Disabled && m.user == nil:
		// Keycloak may keep a disable that it imports, after the directory has ended it.
		return
	case r.Unimported:
		p.importFirst(r)
		return
	case m.user == nil:
		if p.putOffDisabled(r, r.Outage) {
			return
		}
		if p.dir.Users[fresh.ID] != nil || p.drafts[fresh.ID] != nil {
			fresh.ID = uuid.NewString()
		}
	case m.refusal != "":
		if !p.recheck(m.user, r) {
			p.note(&identity, r)
			identity.Barred = known.Barred
			identity.Conflict = fmt.Sprintf("user %s (%s) %s, but %s%s", m.user.Username, m.user.ID, m.how, m.refusal, portal.ConflictRemedy)
			p.unlinked = append(p.unlinked, identity)
		}
		return
	case p.putOffDisabled(r, r.Doubt != ""):
		// Linking it would block a user who has access now, so any doubt is enough.
		return
	default:
		user, why = m.user, "the user "+m.how
	}
	d := p.draft(user)
	d.Why = why
	d.After.Identities = append(d.After.Identities, identity)
	d.readings = append(d.readings, r)
	if user.AdminCreated {
		wanted = p.grantsOf(r, d.After)
	}
	p.follow(d.After, r, wanted)
	p.claim(d.After)
	if user != fresh && d.After.Follows(r.key()) {
		p.followUp(r.ID, r)
	}
}

// match tries the primary email, then the alternate emails, then the redirects of
// merged users. It returns the first user who may be joined or, failing that, the
// first clash.
func (p *planner) match(r *reading, profile portal.Profile) match {
	var alternates []string
	if p.realm.AlternateEmails != "" {
		alternates = r.Attributes[p.realm.AlternateEmails]
	}
	var clash match
	for _, step := range [][]match{
		p.holders(profile.Names(), profile.Email, profile.EmailVerified, "has the same"),
		p.byAlternates(alternates),
		p.byRedirects(profile, alternates),
	} {
		for i := range step {
			m := &step[i]
			if other := step[0].user; other.ID != m.user.ID {
				step[0].refusal = "user " + m.user.ID + " matches just as well"
			} else if m.refusal == "" {
				m.refusal = p.refusesLink(m.user, r)
			}
		}
		if len(step) > 0 && step[0].refusal == "" {
			return step[0]
		} else if len(step) > 0 && clash.user == nil {
			clash = step[0]
		}
	}
	return clash
}

// holders finds the user who has one of some names. Only a shared email can link.
func (p *planner) holders(names []string, email string, verified bool, has string) []match {
	user := p.holder(names, "")
	if user == nil {
		return nil
	}
	m := match{user: user, how: has + " email"}
	switch {
	case email == "" || mappers.Fold(user.Email) != mappers.Fold(email):
		m.how, m.refusal = has+" username", "that links nobody"
	case !mappers.SameAddress(user.Email, email):
		m.refusal = lookalike
	case !verified:
		m.refusal = "this identity has not verified it"
	case !user.EmailVerified:
		m.refusal = "never verified it"
	}
	return []match{m}
}

// byAlternates counts each address as verified, since no user can edit the attribute.
func (p *planner) byAlternates(addresses []string) (matches []match) {
	for _, address := range addresses {
		matches = append(matches, p.holders([]string{address}, address, true, "has one of its alternate addresses as")...)
	}
	return matches
}

func (p *planner) byRedirects(profile portal.Profile, alternates []string) (matches []match) {
	for i, address := range append([]string{profile.Email}, alternates...) {
		for _, user := range p.dir.Redirected(address) {
			m := match{user: p.current(user), how: "took in a user with the same email"}
			if i == 0 && !profile.EmailVerified {
				m.refusal = "this identity has not verified it"
			} else if !user.TookIn(address) {
				m.refusal = "that user never verified it"
			} else if !slices.ContainsFunc(user.Redirects, func(r portal.Redirect) bool { return mappers.SameAddress(r.Email, address) }) {
				m.refusal = lookalike
			}
			matches = append(matches, m)
		}
	}
	return matches
}

// refusesLink says why a shared, verified email does not link an identity to a
// user, or returns "". A deleted identity still counts, so that a recycled
// address takes over no account.
func (p *planner) refusesLink(user *portal.User, r *reading) string {
	switch {
	case p.known(r.ID).Barred:
		return "an admin has unlinked this identity"
	case user.Marks.Abandoned && !user.HasEntered(r.Email) && !slices.ContainsFunc(r.Attributes[p.realm.AlternateEmails], user.HasEntered):
		return "an admin has unlinked their last identity"
	case slices.ContainsFunc(user.Identities, func(id portal.Identity) bool { return id.Realm == r.Realm }):
		return "already has an identity in realm " + r.Realm
	case !p.realm.LinkByEmail:
		return "realm " + r.Realm + " does not have link_by_email"
	}
	return p.refusesWord(user, r)
}

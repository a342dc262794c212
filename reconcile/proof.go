package reconcile

import (
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// believes reports whether the config takes a realm's word that an address is verified.
func (s *Settings) believes(name string) bool {
	realm, ok := s.Realm(name)
	return ok && (realm.LinkByEmail || s.Rules.AppliesTo(name))
}

// ProvesAddress reports whether a user's email is known to be theirs: an admin entered it,
// or it was verified in a realm that has link_by_email or is among onboarding.realms.
func (s *Settings) ProvesAddress(user *portal.User) bool {
	if user.Email == "" || !user.EmailVerified {
		return false
	}
	for _, id := range user.Identities {
		if user.Follows(id.Key) {
			return s.believes(id.Realm)
		}
	}
	return realmOutside(user, s.believes) == ""
}

// realmOutside returns a realm of the user's that is not among some, or "". A
// deleted identity counts, since relink_by can give its place to someone.
func realmOutside(user *portal.User, among func(realm string) bool) string {
	for _, id := range user.Identities {
		if !among(id.Realm) {
			return id.Realm
		}
	}
	return ""
}

// refusesWord says why joining an identity to a user would rest on the word of a
// realm that is not believed so far, or returns "".
func (p *planner) refusesWord(user *portal.User, r *reading) string {
	if realm := realmOutside(user, p.settings.believes); realm != "" {
		return "is from realm " + realm + ", which does not have link_by_email"
	}
	rules := p.settings.Rules
	outsider := realmOutside(user, rules.AppliesTo)
	switch {
	case !rules.AppliesTo(r.Realm) && p.isNamedAdmin(user):
		return "is in instance_admins, which does not apply to realm " + r.Realm
	case outsider != "" && rules.AppliesTo(r.Realm) && rules.NamesAdmin(r.Email):
		return "is from realm " + outsider + ", to which instance_admins does not apply"
	}
	return ""
}

// isNamedAdmin reports whether instance_admins gives the user their role, or is yet to.
func (p *planner) isNamedAdmin(user *portal.User) bool {
	return p.settings.Rules.NamesAdmin(user.Email) ||
		slices.ContainsFunc(user.Grants, func(g portal.Grant) bool { return g.Rule == mappers.RuleInstanceAdmins })
}

// mayRelink reports whether an identity may take the place of one of the user's that has its relink_by value.
func (p *planner) mayRelink(user *portal.User, r *reading) bool {
	if p.realm.RelinkBy != relinkByEmail {
		return true
	}
	if mappers.Fold(user.Email) == mappers.Fold(r.Email) && !mappers.SameAddress(user.Email, r.Email) {
		return false
	}
	rules := p.settings.Rules
	shared := slices.ContainsFunc(user.Identities, func(id portal.Identity) bool { return rules.AppliesTo(id.Realm) })
	return rules.AppliesTo(r.Realm) || !shared || !p.isNamedAdmin(user)
}

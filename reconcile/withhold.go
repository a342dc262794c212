package reconcile

import (
	"fmt"
	"slices"
	"strings"
)

// withheldPrefix starts the failure of an account that lacks only a role which it may not have.
const withheldPrefix = "a role is withheld: "

// Why a role is withheld. None names another organization.
const (
	whyOurs      = "is one that realmsync keeps for itself"
	whyBuiltIn   = "is built into the tool"
	whyNamed     = "is named by another rule"
	whyTaken     = "is another organization's, or would be"
	whyForeign   = "was in the tool before, and realmsync did not make it for them"
	whyUnknown   = "may be one of the tool's own, which realmsync cannot list"
	whyLikeLogin = "could be someone's login"
)

func (o offer) withhold(why string) error {
	remedy := "list the organization under organizations, or name the role in a rule that has org"
	switch {
	case why == whyOurs:
		remedy = "name the role in a rule that has org"
	case why == whyTaken:
		remedy = "change the templates so that no two can give one name, or name the role in a rule that has org"
	case o.respelt:
		remedy = "write the rule's names in the same case as the grant's"
	}
	return permanent(fmt.Errorf("%s%.80q, for %s, %s; if they are to have it, %s", withheldPrefix, o.role, grantOf(o.because), why, remedy))
}

// usersChoice reports whether any user could have chosen the name of an offer's organization.
func (b *roleBook) usersChoice(o offer) bool {
	return b.openFounding && !o.vouched && !b.lists(o.because.Org)
}

// barred says why an offer gives nothing even to an organization that has had the role so far.
func (b *roleBook) barred(o offer) string {
	key := roleKey(o.role)
	switch {
	case b.builtIn(o.role, strings.TrimSpace) && (o.respelt || !b.lists(o.because.Org)):
		return whyBuiltIn
	case isAudience(key):
		return whyOurs
	case o.template == "":
		// Two rules may spell one organization differently. A group's name is its admins' choice.
		own := func(l literalRole) bool { return o.because.Group == "" && sameName(l.org, o.because.Org) }
		if slices.ContainsFunc(b.literals[key], func(l literalRole) bool { return l.role == o.role && !own(l) }) {
			return whyNamed
		}
	case !b.usersChoice(o):
	case b.namedForOthers(key, o.because.Org):
		return whyNamed
	case slices.ContainsFunc(b.rivals(o), func(r rival) bool { return b.shields(r.org) }):
		return whyTaken
	}
	return ""
}

// holder returns the organization that a role was made for, or "". Having it from a rule that names
// it is no claim, and a name that a user may have chosen gives way to one that the config lists.
func (b *roleBook) holder(o offer) string {
	key := roleKey(o.role)
	for _, claim := range b.claims[key] {
		switch {
		case sameName(claim.Org, o.because.Org):
			return claim.Org
		case claim.Org == "" || b.namedFor(key, claim.Org):
		case b.openFounding && b.lists(o.because.Org) && !b.shields(claim.Org):
		default:
			return claim.Org
		}
	}
	return ""
}

// spokenFor says why an organization cannot have a role that none has had so far.
func (b *roleBook) spokenFor(o offer) string {
	listed, chosen := b.lists(o.because.Org), b.usersChoice(o)
	for _, r := range b.rivals(o) {
		outranks := b.shields(r.org) && !listed
		peer := b.exists(r.org) && b.shields(r.org) == listed
		if outranks || r.closer && (chosen || peer) {
			return whyTaken
		}
	}
	switch {
	case listed:
		return ""
	case b.builtIn(o.role, roleKey):
		return whyBuiltIn
	case b.namedForOthers(roleKey(o.role), o.because.Org):
		return whyNamed
	case chosen && b.sharesNames() && likeLogin(o.because.Org):
		return whyLikeLogin
	}
	return ""
}

package mappers

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Result is what the rules make of one identity. Its lists are sorted, hold
// nothing twice, and do not depend on the order of the identity's claims.
type Result struct {
	// Admitted is false for a disabled identity, and for one that lacks a
	// required entitlement.
	Admitted bool
	// Entitled reports whether any grant [Grant.Entitles].
	Entitled bool
	// Grants are in effect. Dormant are the fallback roles that they outrank.
	Grants  []Grant
	Dormant []Grant
	// Ignored are near misses: values that a rule was probably meant for.
	Ignored []Ignored
	// Unmatched are the other values that granted nothing, of the sources that
	// some mapping reads.
	Unmatched []Ignored
}

// Ignored is a value that granted nothing. Its reason holds the remedy.
type Ignored struct {
	From   string `json:"from"`
	Value  string `json:"value"`
	Reason string `json:"reason"`
}

// LacksName reports whether the value was ignored for naming an organization or a role that the catalog lacks.
func (i Ignored) LacksName() bool {
	return strings.Contains(i.Reason, noSuchOrg) || strings.Contains(i.Reason, "is not a role")
}

const noSuchOrg = "there is no organization"

// Map returns what an identity should hold, spelt as the catalog spells it.
// With create_organizations, grants may name organizations that the catalog
// lacks. An empty Realm means the first, and no rule applies to one that is
// not configured. A disabled identity maps as usual but is not admitted.
func (r *Rules) Map(id Identity, standing Standing, catalog *Catalog) Result {
	realm := r.realm(id.Realm)
	e := evaluation{rules: r, catalog: catalog}
	for _, s := range realm.sources {
		for c := range s.claims(&id) {
			e.claim(s, c)
		}
	}
	e.instanceAdmin(realm, &id)
	if standing.LoggedIn {
		e.static(realm)
		if realm.viewerOnLogin && !standing.AdminCreated {
			e.viewers()
		}
	}

	result := Result{Ignored: sortIgnored(e.ignored), Unmatched: sortIgnored(e.unmatched)}
	result.Grants = slices.Grow(result.Grants, len(e.grants))
	for _, g := range arrange(e.grants) {
		if name, ok := e.created[Fold(g.Org)]; ok {
			g.Org = name
		}
		result.Entitled = result.Entitled || g.Entitles()
		if g.Dormant {
			result.Dormant = append(result.Dormant, *g)
		} else {
			result.Grants = append(result.Grants, *g)
		}
	}
	result.Admitted = !id.Disabled && (result.Entitled || !r.requireEntitlement)
	return result
}

// evaluation collects the findings of one call to Map.
type evaluation struct {
	rules     *Rules
	catalog   *Catalog
	grants    []Grant
	ignored   []Ignored
	unmatched []Ignored
	// created gives one spelling to each organization that the catalog lacks.
	created map[string]string
}

// add records a grant in the catalog's spelling, if its organization exists or
// may be created.
func (e *evaluation) add(g Grant) (err error) {
	if g.Role != "" && roleSpellings[g.Role] == "" {
		if g.Role, err = e.catalog.RoleIn(g.Org, g.Role); err != nil {
			return err
		}
	}
	if org, ok := e.catalog.Org(g.Org); ok {
		g.Org = org
	} else if !e.rules.createOrgs {
		return fmt.Errorf("%s %q; add it to organizations, or set create_organizations: true", noSuchOrg, g.Org)
	} else {
		if e.created == nil {
			e.created = map[string]string{}
		}
		folded := Fold(g.Org)
		e.created[folded] = max(e.created[folded], g.Org)
	}
	if g.Group != "" {
		if group, ok := e.catalog.Group(g.Org, g.Group); ok {
			g.Group = group
		}
	}
	e.grants = append(e.grants, g)
	return nil
}

func (e *evaluation) instanceAdmin(realm *realmRules, id *Identity) {
	entry := realm.admins.entryFor(id.Email)
	switch {
	case entry == "":
	case id.EmailVerified || realm.trustEmail:
		e.grants = append(e.grants, Grant{
			Org: Instance, Role: roleAdmin, Source: SourceStatic, Rule: RuleInstanceAdmins, From: "email", Claim: id.Email,
			Reason: "The email " + strconv.Quote(id.Email) + " matches " + strconv.Quote(entry) + " in instance_admins.",
		})
	default:
		e.ignored = append(e.ignored, Ignored{"email", id.Email, "It matches " + strconv.Quote(entry) +
			" in instance_admins, but is not verified; verify it in Keycloak, or set the realm's trust_email."})
	}
}

func (e *evaluation) static(realm *realmRules) {
	for _, g := range realm.static {
		if err := e.add(g); err != nil {
			e.ignored = append(e.ignored, Ignored{RuleStatic, g.Org, "A static rule names it, but " + err.Error() + "."})
		}
	}
}

// viewers also covers the organizations that this identity's grants create, so
// that mapping it again once they exist changes nothing.
func (e *evaluation) viewers() {
	orgs := e.catalog.Orgs()
	for _, org := range e.created {
		orgs = append(orgs, org)
	}
	e.grants = slices.Grow(e.grants, len(orgs))
	for _, org := range orgs {
		e.grants = append(e.grants, Grant{
			Org: org, Role: roleViewer, Source: SourceDefault, Rule: RuleViewerOnLogin,
			Reason: "viewer_on_login gives this to everyone who has logged in.",
		})
	}
}

func sortIgnored(list []Ignored) []Ignored {
	slices.SortFunc(list, func(a, b Ignored) int {
		return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.Value, b.Value), cmp.Compare(a.Reason, b.Reason))
	})
	return slices.Compact(list)
}

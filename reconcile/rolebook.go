package reconcile

import (
	"slices"
	"strings"
	"sync"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// roleBook knows whose the names of a subsystem's roles are. It does no I/O, and serves one goroutine.
type roleBook struct {
	*Target
	catalog *mappers.Catalog
	// openFounding is set if any user may found an organization.
	openFounding bool
	// listed returns the folded names of the config's organizations.
	listed func() map[string]bool
	// former are the folded names of those that it once listed.
	former []string
	// storedAs is the name under which the claims are stored.
	storedAs string
	// shapes are in the order of the rules, and literals by their key.
	shapes   []shape
	literals map[string][]literalRole
	// claims are by key, the oldest first.
	claims map[string][]portal.RoleClaim
	// refused says why some offers give nothing.
	refused map[offer]error
}

// literalRole is one that a rule names outright, for one organization or, with none, for all.
type literalRole struct{ role, org string }

func (s *Settings) roleBook(t *Target, catalog *mappers.Catalog) *roleBook {
	b := &roleBook{
		Target: t, catalog: catalog, openFounding: s.OpenFounding,
		former: s.FormerOrganizations, storedAs: s.Renames.Former(portal.KindSubsystem, t.Name),
		literals: map[string][]literalRole{}, claims: map[string][]portal.RoleClaim{}, refused: map[offer]error{},
	}
	b.listed = sync.OnceValue(func() map[string]bool {
		listed := map[string]bool{mappers.Instance: true}
		for _, org := range s.Organizations {
			listed[mappers.Fold(org)] = true
		}
		return listed
	})
	for _, rule := range t.Roles {
		for _, template := range rule.Grant {
			if shape := rule.shape(template); shape != "" {
				b.shapes = append(b.shapes, shape)
				continue
			}
			role := expand(template, portal.Access{Org: rule.Org, Role: rule.Role, Group: rule.Group})
			b.literals[roleKey(role)] = append(b.literals[roleKey(role)], literalRole{role, rule.Org})
		}
	}
	return b
}

func (b *roleBook) lists(org string) bool { return b.listed()[mappers.Fold(org)] }

// shields reports whether an organization is or was listed, so that taking it out frees no role for another.
func (b *roleBook) shields(org string) bool {
	return b.lists(org) || slices.Contains(b.former, mappers.Fold(org))
}

func (b *roleBook) exists(org string) bool {
	_, ok := b.catalog.Org(org)
	return ok
}

// builtIn reports whether the tool comes with a role, when names compare in some form.
func (b *roleBook) builtIn(role string, form func(string) string) bool {
	return slices.ContainsFunc(b.Traits.BuiltInRoles, func(pattern string) bool {
		if prefix, open := strings.CutSuffix(pattern, "*"); open {
			return strings.HasPrefix(form(role), form(prefix))
		}
		return form(role) == form(pattern)
	})
}

// namedFor reports whether a rule gives a role outright to the people of an organization.
func (b *roleBook) namedFor(key, org string) bool {
	return slices.ContainsFunc(b.literals[key], func(l literalRole) bool { return l.org == "" || sameName(l.org, org) })
}

// namedForOthers reports whether a rule gives a role outright to people outside an organization.
func (b *roleBook) namedForOthers(key, org string) bool {
	return slices.ContainsFunc(b.literals[key], func(l literalRole) bool { return !sameName(l.org, org) })
}

// rival is another organization, which need not exist, that a template would give the same role.
type rival struct {
	org string
	// closer is set if that template fixes more of the name, or as much and comes first.
	closer bool
}

func (b *roleBook) rivals(o offer) (rivals []rival) {
	key, own := roleKey(o.role), slices.Index(b.shapes, o.template)
	for i, s := range b.shapes {
		if org := s.orgOf(key); org != "" && org != mappers.Fold(o.because.Org) {
			rivals = append(rivals, rival{org, s.fixed() > o.template.fixed() || s.fixed() == o.template.fixed() && i <= own})
		}
	}
	return rivals
}

// sharesNames reports whether the tool has one set of names for people and roles. Those that keep nothing of a person do.
func (t *Target) sharesNames() bool { return t.Traits.Fit == nil }

// keepsFromLogins reports whether a name is a role's, or would be once some organization has a member.
// A template that is just the organization's name fits any, and so counts only for those that exist.
func (b *roleBook) keepsFromLogins(name string) bool {
	if !b.sharesNames() {
		return false
	}
	key := roleKey(name)
	if len(b.literals[key]) > 0 || b.builtIn(name, roleKey) {
		return true
	}
	return slices.ContainsFunc(b.shapes, func(s shape) bool {
		org := s.orgOf(key)
		if likeLogin(org) {
			return b.shields(org)
		}
		return org != "" && (s.fixed() > 0 || b.exists(org))
	})
}

// likeLogin reports whether a name has what marks an address, or an account's hashed name.
func likeLogin(name string) bool { return strings.ContainsAny(name, "@~") }

package reconcile

import (
	"cmp"
	"iter"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

const orgPlaceholder = "{ORG_NAME}"

// offer is a role that a rule has for a grant.
type offer struct {
	role    string
	because portal.Access
	// template is set if the rule serves any organization, and puts its name in the role's.
	template shape
	// respelt is set if the grant spells a name that the rule has in another case, and the role with it.
	respelt bool
	// vouched is set if Keycloak or the config, rather than someone in the portal, names the organization for this grant.
	vouched bool
}

// literal reports whether the role's name is wholly the config's.
func (o offer) literal() bool { return o.template == "" && !o.respelt }

// offers returns what the rules have for a user, before any is refused.
func (t *Target) offers(user *portal.User) iter.Seq[offer] {
	return func(yield func(offer) bool) {
		if !user.Live() {
			return
		}
		for _, g := range append(user.Held(), portal.Grant{Grant: portal.AllUsers}) {
			for _, rule := range t.Roles {
				if !rule.matches(g) {
					continue
				}
				for _, template := range rule.Grant {
					if !yield(rule.offer(template, g)) {
						return
					}
				}
			}
		}
	}
}

func (r RoleRule) offer(template string, g portal.Grant) offer {
	because := portal.Access{Org: g.Org, Role: g.Role, Group: g.Group}
	o := offer{role: expand(template, because), because: because, template: r.shape(template)}
	written := portal.Access{Org: cmp.Or(r.Org, g.Org), Role: r.Role, Group: r.Group}
	o.respelt = written != because && expand(template, written) != o.role
	o.vouched = g.Source == mappers.SourceMapping || g.Source == mappers.SourceStatic
	return o
}

// expand fills a template in one pass, so that a name which looks like a
// placeholder stays text.
func expand(template string, names portal.Access) string {
	var out strings.Builder
	for template != "" {
		text, rest, found := strings.Cut(template, "{")
		out.WriteString(text)
		name, after, closed := strings.Cut(rest, "}")
		value, known := map[string]string{"ORG_NAME": names.Org, "ROLE_NAME": names.Role, "GROUP_NAME": names.Group}[name]
		if template = rest; closed && known {
			out.WriteString(value)
			template = after
		} else if found {
			out.WriteByte('{')
		}
	}
	return out.String()
}

// roleKey is the form in which the names of roles compare. Some tools ignore case, and spaces at the ends.
func roleKey(role string) string { return mappers.Fold(strings.TrimSpace(role)) }

// shape is the key of a template's roles, with a gap for each place of the organization's name.
type shape string

// gap is in no name.
const gap = "\x00"

// shape returns "" for a template that gives every organization which the rule serves the same role.
func (r RoleRule) shape(template string) shape {
	if r.Org != "" || !strings.Contains(template, orgPlaceholder) {
		return ""
	}
	return shape(roleKey(expand(template, portal.Access{Org: gap, Role: r.Role, Group: r.Group})))
}

// fixed counts the bytes that no organization chooses.
func (s shape) fixed() int { return len(s) - strings.Count(string(s), gap) }

// orgOf returns the folded name of the organization whose role would have a key, or "" if none's would.
func (s shape) orgOf(key string) string {
	start := strings.Index(string(s), gap)
	if start < 0 || len(key) <= s.fixed() {
		return ""
	}
	org := key[start : start+(len(key)-s.fixed())/strings.Count(string(s), gap)]
	if strings.ReplaceAll(string(s), gap, org) != key {
		return ""
	}
	return org
}

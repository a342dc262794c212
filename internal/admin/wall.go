package admin

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

// local reports whether the caller is one of some organizations' people, and has no say over the rules of all.
func (r rights) local() bool { return r.user != nil && r.NeedRuleAdmin() != nil }

// inside reports whether the caller may learn anything of an organization.
func (d *draft) inside(m *access.Model, org string) bool {
	return d.user == nil || m.Inside(d.user.ID, org, d.At)
}

// confine keeps the new rules of a local caller within an organization: they allow only its
// people, and name only groups that count there. A service's leave what was confined so.
func (d *draft) confine(org string, before, rules []access.Rule) error {
	if !d.local() && !d.service {
		return nil
	}
	stays := make(map[access.Rule]bool, len(before))
	for _, r := range before {
		stays[r] = true
	}
	for i, r := range rules {
		if stays[r] {
			continue
		}
		confined := r
		confined.MembersOnly = true
		if stays[confined] || d.local() && r.ReachesOutside(d.Known) {
			rules[i] = confined
		}
		if name, ok := r.Group(); ok && d.local() && org != "" && !d.hasGroup(org, name) {
			return invalid("nothing was changed: %s has no group %.80q; create it first", org, name)
		}
	}
	return nil
}

func (d *draft) hasGroup(org, name string) bool {
	_, own := d.Known.Group(org, name)
	_, shared := d.Known.Group(mappers.Instance, name)
	return own || shared || slices.ContainsFunc(d.schema.Definitions.Groups, func(g access.Group) bool {
		return slices.Contains(g.Spans, org) && mappers.Fold(g.Name) == mappers.Fold(name)
	})
}

// idIsFree refuses a name for a user's new organization that another's resource has as its id,
// since a question about creating would then mean the organization.
func (d *draft) idIsFree(ctx context.Context, org string) error {
	resources, err := d.tx.Resources(ctx, store.ResourceFilter{Named: org, Limit: 1})
	if len(resources) > 0 {
		return conflict("the name %s is taken, as the id of a resource: choose another", org)
	}
	return err
}

// shadowsNothing refuses a local caller a new container under the id of a resource in another organization that
// it could hold, since a question about creating beside that would then mean the container. A service chooses its own ids.
func (d *draft) shadowsNothing(ctx context.Context, list []access.Resource, stored map[access.Ref]*access.Resource) error {
	if !d.local() || d.actingAs != "" {
		return nil
	}
	holds := map[string][]string{}
	for _, t := range d.schema.Types() {
		holds[t.Container] = append(holds[t.Container], t.Name)
	}
	orgs := map[access.Ref]string{}
	for _, r := range list {
		for _, name := range holds[r.Type] {
			if stored[r.Ref] == nil {
				orgs[access.Ref{Type: name, ID: r.ID}] = r.Org
			}
		}
	}
	if len(orgs) == 0 {
		return nil
	}
	namesakes, err := d.tx.Resources(ctx, store.ResourceFilter{Refs: slices.Collect(maps.Keys(orgs))})
	for _, r := range namesakes {
		if r.Org != "" && r.Org != orgs[r.Ref] {
			return conflict("the id %s is taken, by a %s: choose another", r.ID, r.Type)
		}
	}
	return err
}

// notDiscovered refuses a local caller an id under which a subsystem's dashboard may yet
// be registered, since that would put the dashboard in their organization.
func (d *draft) notDiscovered(ref access.Ref) error {
	for _, t := range d.settings.Subsystems {
		if d.local() && t.Dashboards != nil && ref.Type == "dashboard" && strings.HasPrefix(ref.ID, t.Name+":") {
			return conflict("ids that start with %s: are taken, by the dashboards of that subsystem: choose another", t.Name)
		}
	}
	return nil
}

// holdsWithin reports whether a user holds anything in a scope.
func holdsWithin(user *portal.User, scope []string) bool {
	return scope == nil || slices.ContainsFunc(user.Held(), func(g portal.Grant) bool { return within(scope, g.Org) })
}

// asKnownIn gives those who have left a scope the usernames that they had when they did.
func (s Session) asKnownIn(ctx context.Context, scope []string, entries []portal.Entry) error {
	var ids []string
	for _, e := range entries {
		ids = append(ids, e.User)
	}
	names, err := s.Store.FormerUsernames(ctx, ids, scope)
	for i, e := range entries {
		if name, renamed := names[e.User]; renamed {
			entries[i].Username = name
		}
	}
	return err
}

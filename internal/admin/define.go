package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// redefine stores what fn makes of a copy of the definitions.
func (s Session) redefine(ctx context.Context, fn func(*draft, *access.Definitions) error) (reconcile.Plan, error) {
	return s.edit(ctx, portal.Selection{}, func(d *draft) error {
		next := d.schema.Definitions.Clone()
		if err := fn(d, next); err != nil {
			return err
		}
		_, err := d.define(ctx, next, nil, refuseFaults)
		return err
	})
}

// maxSpelt is how many faults or names one message spells out.
const maxSpelt = 20

func refuseFaults(faults mappers.Faults) error {
	var messages []string
	for _, fault := range faults {
		messages = append(messages, fault.Message)
	}
	return invalid("nothing was changed: %s", spell(messages, "\n"))
}

func spell(list []string, separator string) string {
	if len(list) > maxSpelt {
		list = append(list[:maxSpelt:maxSpelt], "and more")
	}
	return strings.Join(list, separator)
}

// define checks the next definitions and some resources, against each other and
// against what stays, and adds to the commit whatever differs. A fault that was there before stops nothing.
func (d *draft) define(ctx context.Context, next *access.Definitions, resources []access.Resource, refuse func(mappers.Faults) error) (*access.Schema, error) {
	checker, err := d.checker(ctx, next, resources)
	if err != nil {
		return nil, err
	}
	checker.Standing = sync.OnceValue(func() access.Flaws { return checker.DefinitionFlaws(d.config.Access, d.schema) })
	schema := checker.Definitions(d.config.Access, next)
	resources, stored, err := d.checkResources(ctx, checker, schema, resources)
	if err == nil && len(checker.Faults) > 0 {
		err = refuse(checker.Faults)
	}
	if err != nil {
		return nil, err
	}
	for _, c := range next.Collections {
		old, _ := d.schema.Collection(c.Name)
		if err := d.confine(c.Org, old.Rules, c.Rules); err != nil {
			return nil, err
		}
	}
	if d.schema.Definitions.Rules == nil && slices.Equal(next.Rules, schema.DefaultRules) {
		// They go on following the config.
		next.Rules = nil
	}
	if err := cmp.Or(d.keepsRoles(ctx, schema), d.keepsTypes(ctx, schema), d.carry(ctx, schema)); err != nil {
		return nil, err
	}
	next.NoteDeletedRoles(d.schema.Definitions)
	if d.recordDefinitions(d.schema.Definitions, next) {
		d.Definitions = next
	}
	d.setResources(resources, stored)
	return schema, nil
}

// checker loads the users whom definitions and resources name. An address that its
// user has not proved may stand only in denials.
func (d *draft) checker(ctx context.Context, definitions *access.Definitions, resources []access.Resource) (*access.Checker, error) {
	gives := map[string]bool{}
	note := func(r *access.Rule) {
		user, _ := r.User()
		gives[user] = gives[user] || !strings.EqualFold(r.Effect, access.Deny)
	}
	definitions.EachRule(note)
	for _, r := range resources {
		gives[r.Owner] = true
		for i := range r.Rules {
			note(&r.Rules[i])
		}
	}
	names := slices.Collect(maps.Keys(gives))
	dir, err := d.tx.Load(ctx, portal.Selection{Users: names, Names: names})
	// A local caller's groups are checked by confine, which tells nothing of other organizations' groups.
	return &access.Checker{Catalog: d.Known, AnyGroup: d.local(), User: func(ref string) (string, error) {
		user, err := dir.Find(ref)
		if err != nil {
			return "", err
		}
		if gives[ref] && !user.Proves(ref, d.settings.ProvesAddress) {
			return "", d.unverified(ref, user.ID)
		}
		return user.ID, nil
	}}, err
}

// checkResources also checks the stored resources that the change could break. It returns the list, with
// those added that follow their containers into an organization, and the stored forms of all in it.
func (d *draft) checkResources(ctx context.Context, c *access.Checker, schema *access.Schema, list []access.Resource) (
	[]access.Resource, map[access.Ref]*access.Resource, error,
) {
	stored, err := d.withContainers(ctx, schema, list)
	if err != nil {
		return nil, nil, err
	}
	find := func(ref access.Ref) *access.Resource { return stored[ref] }
	c.Standing = sync.OnceValue(func() access.Flaws { return c.ResourceFlaws(d.schema, storedForms(list, stored), find) })
	c.Resources(list, find)
	if len(c.Faults) > 0 {
		return list, stored, nil
	}
	after := maps.Clone(stored)
	var moved []access.Ref
	for i, r := range list {
		if after[r.Ref] = &list[i]; stored[r.Ref] != nil && stored[r.Ref].Org != r.Org {
			moved = append(moved, r.Ref)
		}
	}
	rest, err := d.dependents(ctx, schema, moved)
	rest = slices.DeleteFunc(rest, func(r access.Resource) bool { return after[r.Ref] != stored[r.Ref] })
	was := slices.Clone(rest)
	others := access.Checker{Catalog: d.Known, AnyGroup: c.AnyGroup, User: func(id string) (string, error) { return id, nil }}
	others.Standing = sync.OnceValue(func() access.Flaws { return others.ResourceFlaws(d.schema, was, find) })
	others.Use(schema)
	others.Resources(rest, func(ref access.Ref) *access.Resource { return after[ref] })
	for _, fault := range others.Faults {
		c.Faults = append(c.Faults, mappers.Fault{Message: "a stored resource still needs that: " + fault.Message})
	}
	list = slices.Clip(list)
	for i, r := range rest {
		if r.Org != was[i].Org {
			list, stored[r.Ref] = append(list, r), &was[i]
		}
	}
	return list, stored, err
}

func storedForms(list []access.Resource, stored map[access.Ref]*access.Resource) (forms []access.Resource) {
	for _, r := range list {
		if old := stored[access.Ref{Type: strings.ToLower(r.Type), ID: r.ID}]; old != nil {
			forms = append(forms, *old)
		}
	}
	return forms
}

// dependents loads the stored resources that a new schema could break, or else all that some containers hold, at any depth.
func (d *draft) dependents(ctx context.Context, schema *access.Schema, containers []access.Ref) (found []access.Resource, err error) {
	if narrows(d.schema, schema) {
		// A local caller can break nothing elsewhere, and is not to hear of it.
		scope, _ := d.scope(access.EditRules)
		return d.tx.Resources(ctx, store.ResourceFilter{Orgs: scope})
	}
	seen := map[access.Ref]bool{}
	for len(containers) > 0 {
		level, filter := map[access.Ref]bool{}, store.ResourceFilter{}
		for _, ref := range containers {
			level[ref], filter.Containers = true, append(filter.Containers, ref.ID)
		}
		contents, err := d.tx.Resources(ctx, filter)
		if err != nil {
			return nil, err
		}
		containers = nil
		for _, r := range contents {
			if container, _ := schema.ContainerOf(&r); level[container] && !seen[r.Ref] {
				seen[r.Ref], found, containers = true, append(found, r), append(containers, r.Ref)
			}
		}
	}
	return found, nil
}

// narrows reports whether something is gone or changed that a resource could name.
func narrows(before, after *access.Schema) bool {
	was, is := before.Definitions, after.Definitions
	return accessfile.Flow(was.Types) != accessfile.Flow(is.Types) && len(was.Types)+len(is.Types) > 0 ||
		slices.ContainsFunc(was.Roles, func(r access.Role) bool { _, ok := after.Role(r.Name); return !ok }) ||
		slices.ContainsFunc(was.Collections, func(c access.Collection) bool {
			next, ok := after.Collection(c.Name)
			return !ok || next.Org != c.Org
		})
}

// withContainers loads the stored forms of some resources, and all that contains either form.
func (d *draft) withContainers(ctx context.Context, schema *access.Schema, list []access.Resource) (map[access.Ref]*access.Resource, error) {
	stored, asked := map[access.Ref]*access.Resource{}, map[access.Ref]bool{}
	for {
		var refs []access.Ref
		for _, r := range list {
			r.Type = strings.ToLower(r.Type)
			container, _ := schema.ContainerOf(&r)
			for _, ref := range []access.Ref{r.Ref, container} {
				if ref.ID != "" && !asked[ref] {
					asked[ref], refs = true, append(refs, ref)
				}
			}
		}
		if len(refs) == 0 {
			return stored, nil
		}
		var err error
		if list, err = d.tx.Resources(ctx, store.ResourceFilter{Refs: refs}); err != nil {
			return nil, err
		}
		for i := range list {
			stored[list[i].Ref] = &list[i]
		}
	}
}

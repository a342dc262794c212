package access

import (
	"cmp"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// maxNesting is how deep containers go.
const maxNesting = 100

// Resources checks a list of resources, each of which replaces any stored one.
// stored returns one that is not in the list, or nil.
func (c *Checker) Resources(list []Resource, stored func(Ref) *Resource) {
	listed := make(map[Ref]*Resource, len(list))
	for i := range list {
		r := &list[i]
		r.Type = strings.ToLower(r.Type)
		c.subject = r.Ref.String()
		if listed[r.Ref] != nil {
			c.fault(item("resources", i)+".id", "%s is listed twice; keep one of the two", r.Ref)
		}
		listed[r.Ref] = r
		c.resource(item("resources", i), r)
	}
	find := func(ref Ref) *Resource { return cmp.Or(listed[ref], stored(ref)) }
	for i := range list {
		r, path := &list[i], item("resources", i)
		c.subject = r.Ref.String()
		c.place(path, r, find)
		for j, name := range r.Collections {
			switch in := c.schema.collections[mappers.Fold(name)]; {
			case in == nil:
				c.fault(item(path+".collections", j), "%s is in the collection %.80q, which does not exist", r.Ref, name)
			case in.Org != "" && in.Org != r.Org:
				c.fault(item(path+".collections", j), "the collection %s is of another organization than %s", name, r.Ref)
			default:
				r.Collections[j] = in.Name
			}
		}
	}
}

func (c *Checker) resource(path string, r *Resource) {
	c.name(path+".id", r.ID)
	k := c.schema.types[r.Type]
	switch {
	case k == nil:
		c.fault(path+".type", "there is no resource type %.80q; use one of %s", r.Type, keysOf(c.schema.types))
	case r.Container != "" && k.Container == "":
		c.fault(path+".container", "a %s has no container; remove it", r.Type)
	case r.Owner != "" && k.Ownerless:
		c.fault(path+".owner", "a %s has no owner; remove it", r.Type)
	case r.Owner != "":
		c.user(path+".owner", &r.Owner)
	}
	if r.Org != "" {
		c.org(path+".org", &r.Org)
	}
	if r.IsPublished() {
		r.Published = nil
	}
	c.labels(path+".tags", &r.Tags)
	c.labels(path+".collections", &r.Collections)
	c.rules(path+".rules", r.Rules)
	if !c.within(path+".actions", len(r.Actions), maxRules) {
		return
	}
	seen := make(map[WidgetAction]bool, len(r.Actions))
	for i := range r.Actions {
		a, at := &r.Actions[i], item(path+".actions", i)
		c.name(at+".name", a.Name)
		c.permission(at+".permission", &a.Permission)
		key := WidgetAction{Widget: a.Widget, Name: a.Name}
		if seen[key] {
			c.fault(at+".name", "the widget already has this action; keep one of the two")
		}
		seen[key] = true
	}
}

// place follows a resource's containers to the outermost, whose organization it takes.
func (c *Checker) place(path string, r *Resource, find func(Ref) *Resource) {
	top := r
	for depth := 0; ; depth++ {
		ref, ok := c.schema.ContainerOf(top)
		if !ok {
			break
		}
		switch container := find(ref); {
		case container == nil && top == r:
			c.fault(path+".container", "the container of %s is %s, which does not exist", r.Ref, ref)
			return
		case container == nil:
			return
		case container == r || depth == maxNesting:
			c.fault(path+".container", "the containers of %s form a cycle, or are more than %d deep; break it", r.Ref, maxNesting)
			return
		default:
			top = container
		}
	}
	if r.Org != "" && r.Org != top.Org {
		c.fault(path+".org", "%s is in %s, and its container is not; leave the org out, or list both", r.Ref, r.Org)
	}
	r.Org = top.Org
}

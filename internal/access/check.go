package access

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// The limits of one list.
const (
	maxEntries = 10_000
	maxRules   = 1000
	maxLabels  = 100
)

// maxHeld is the most permissions of all custom roles together. Those of a group count for each role that has it.
const maxHeld = 1_000_000

// maxFaults is how many faults a checker keeps, and maxNamed how many choices one of them lists.
const (
	maxFaults = 1000
	maxNamed  = 50
)

// Checker finds what is wrong with definitions and resources, and puts what is
// right into its stored form. Each fault has the path of its key in a document.
type Checker struct {
	// Catalog has the organizations and the groups.
	Catalog *mappers.Catalog
	// AnyGroup lets rules name groups that the catalog lacks.
	AnyGroup bool
	// User returns the id of the user whom a document means.
	User   func(ref string) (id string, err error)
	Faults mappers.Faults
	// Standing, if set, returns the flaws that are there already, and so are no faults. It is called only once one is found.
	Standing func() Flaws

	// subject names the entry that is being checked. noted is set for a checker that only gathers flaws.
	subject string
	noted   Flaws
	schema  *Schema
	groups  map[string]bool
	// actions holds those of every type, and matching each permission that covers one of the catalogue. Both are made when first needed.
	actions  map[string]bool
	matching offered
}

func (c *Checker) fault(path, format string, args ...any) {
	if len(c.Faults) < maxFaults && !c.excuses(c.flawOf(format, args), 0) {
		c.refuse(path, format, args...)
	}
}

func (c *Checker) refuse(path, format string, args ...any) {
	if len(c.Faults) < maxFaults {
		c.Faults = append(c.Faults, mappers.Fault{Path: path, Message: fmt.Sprintf(format, args...)})
	}
}

func item(path string, i int) string { return fmt.Sprintf("%s[%d]", path, i) }

func (c *Checker) within(path string, n, limit int) bool {
	if n <= limit || c.excuses(flaw{c.subject, path[strings.LastIndex(path, ".")+1:]}, n) {
		return true
	}
	c.refuse(path, "there are %d entries here, and the limit is %d", n, limit)
	return false
}

func (c *Checker) name(path, name string) {
	if err := mappers.CheckName(name); err != nil {
		c.fault(path, "%v", err)
	}
}

func (c *Checker) word(path string, text *string) {
	if *text = strings.ToLower(strings.TrimSpace(*text)); !word.MatchString(*text) {
		c.fault(path, "%.80q must be %s", *text, wordRule)
	}
}

func (c *Checker) org(path string, org *string) {
	if spelling, ok := c.Catalog.Org(*org); ok {
		*org = spelling
	} else {
		c.fault(path, "there is no organization %.80q; create it first", *org)
	}
}

func (c *Checker) labels(path string, labels *[]string) {
	if !c.within(path, len(*labels), maxLabels) {
		*labels = nil
	}
	for i, label := range *labels {
		c.name(item(path, i), label)
	}
}

// entries checks that a section's entries have names of their own, and then each by fn.
func entries[T Named](c *Checker, path string, list []T, fn func(path string, entry *T)) {
	seen := make(map[string]bool, len(list))
	for i := range list {
		c.subject = path + " " + mappers.Fold(list[i].Label())
		fn(item(path, i), &list[i])
		if label := mappers.Fold(list[i].Label()); seen[label] {
			c.fault(item(path, i)+".name", "an earlier entry is also named %.80q; keep one of the two", list[i].Label())
		} else {
			seen[label] = true
		}
	}
}

// Use has the checker go by a schema that is known to be right.
func (c *Checker) Use(schema *Schema) {
	c.schema, c.groups = schema, map[string]bool{allUsers: true}
	c.actions, c.matching = nil, nil
	for key := range schema.groups {
		c.groups[key.name] = true
	}
}

func (c *Checker) permission(path string, text *string) (Permission, bool) {
	p, err := ParsePermission(*text)
	_, known := c.schema.catalogue[p.Domain]
	switch {
	case err != nil:
		c.fault(path, "%v", err)
	case !known:
		c.fault(path, "there is no domain %q; use one of %s, or declare it under access.domains", p.Domain, keysOf(c.schema.catalogue))
	case p.Domain != Custom && !c.matches(p):
		c.fault(path, "%s matches no permission of the domain; `realmsync access permissions` lists them", p)
	default:
		*text = p.String()
		return p, true
	}
	return p, false
}

// matches reports whether a permission covers any of the catalogue.
func (c *Checker) matches(p Permission) bool {
	if c.matching == nil {
		c.matching = offeredBy(c.schema.catalogue)
	}
	return c.matching[p]
}

// choices lists a map's keys in a message. They are sorted only if that is kept.
type choices[V any] map[string]V

func keysOf[V any](m map[string]V) choices[V] { return m }

// String implements [fmt.Stringer].
func (c choices[V]) String() string {
	names := slices.Sorted(maps.Keys(c))
	if len(names) > maxNamed {
		names = append(names[:maxNamed], "and more")
	}
	return strings.Join(names, ", ")
}

func (c *Checker) rules(path string, rules []Rule) {
	if !c.within(path, len(rules), maxRules) {
		return
	}
	place := c.subject
	defer func() { c.subject = place }()
	for i := range rules {
		r, at := &rules[i], item(path, i)
		r.Action, r.Type, r.Effect = strings.ToLower(r.Action), strings.ToLower(r.Type), strings.ToLower(r.Effect)
		c.subject = place + " " + r.Effect + " " + r.Who + " " + r.Action + " " + r.Type
		c.who(at+".who", r)
		if r.Effect != Allow && r.Effect != Deny {
			c.fault(at+".effect", "the effect must be allow or deny")
		}
		switch k := c.schema.types[r.Type]; {
		case k == nil && r.Type != "":
			c.fault(at+".type", "there is no resource type %.80q; use one of %s", r.Type, keysOf(c.schema.types))
		case k != nil && k.actions[r.Action] == nil:
			c.fault(at+".action", "%s has no action %.80q; use one of %s", r.Type, r.Action, keysOf(k.actions))
		case k == nil && !c.hasAction(r.Action):
			c.fault(at+".action", "no resource type has the action %.80q; most have %s", r.Action, strings.Join(defaultActions, ", "))
		}
	}
}

func (c *Checker) hasAction(name string) bool {
	if c.actions == nil {
		c.actions = map[string]bool{}
		for _, k := range c.schema.types {
			for action := range k.actions {
				c.actions[action] = true
			}
		}
	}
	return c.actions[name] || privilegeOf[name] != ""
}

func (c *Checker) who(path string, r *Rule) {
	switch kind, name := splitWho(r.Who); kind {
	case nobody:
		c.fault(path, "%.80q names nobody; write user:USER, owner, role:ROLE, group:GROUP or everybody", r.Who)
	case aUser:
		c.user(path, &name)
		*r = r.ForUser(name)
	case aRole:
		c.role(path, &name)
		r.Who = "role:" + name
	case aGroup:
		if r.Who = "group:" + name; !c.AnyGroup && !c.groups[mappers.Fold(name)] && !c.Catalog.HasGroup(name) {
			c.fault(path, "no organization has a group %.80q; create it first, or list it under groups", name)
		}
	case theOwner:
		r.Who = "owner"
	case everybody:
		r.Who = "everybody"
	}
}

func (c *Checker) user(path string, ref *string) {
	if id, err := c.User(*ref); err != nil {
		c.fault(path, "%v", err)
	} else {
		*ref = id
	}
}

func (c *Checker) role(path string, name *string) RoleView {
	role, ok := c.schema.Role(*name)
	if !ok {
		c.fault(path, "there is no role %.80q; `realmsync roles` lists them", *name)
		return role
	}
	*name = role.Name
	return role
}

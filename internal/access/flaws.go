package access

import (
	"fmt"
	"slices"
	"strings"
)

// Flaws are the faults of what is stored, each with its size if it is past a limit. They are told
// apart by the entry that has them and not by its position, so a flaw stays the same when others go.
type Flaws map[flaw]int

type flaw struct{ subject, text string }

// flawOf leaves out the choices that a message lists, since any edit may change those.
func (c *Checker) flawOf(format string, args []any) flaw {
	text := []string{format}
	for _, arg := range args {
		if _, listed := arg.(interface{ areChoices() }); !listed {
			text = append(text, fmt.Sprint(arg))
		}
	}
	return flaw{c.subject, strings.Join(text, "\x00")}
}

func (choices[V]) areChoices() {}

// excuses reports whether a flaw was there before, and was no smaller.
func (c *Checker) excuses(f flaw, size int) bool {
	if c.noted != nil {
		c.noted[f] = size
		return true
	}
	if c.Standing == nil {
		return false
	}
	before, stood := c.Standing()[f]
	return stood && size <= before
}

// survey returns a checker like c that notes each flaw, and refuses nothing.
func (c *Checker) survey() *Checker {
	return &Checker{Catalog: c.Catalog, AnyGroup: c.AnyGroup, User: c.User, noted: Flaws{}}
}

// DefinitionFlaws returns those of a schema's definitions, and of the default rules while they are in force.
func (c *Checker) DefinitionFlaws(config Config, stored *Schema) Flaws {
	survey, d := c.survey(), stored.Definitions.Clone()
	d.Rules = slices.Clone(stored.Rules())
	survey.Definitions(config, d)
	return survey.noted
}

// ResourceFlaws returns those of some stored resources. container returns one that is not in the list, or nil.
func (c *Checker) ResourceFlaws(stored *Schema, list []Resource, container func(Ref) *Resource) Flaws {
	survey, copies := c.survey(), make([]Resource, len(list))
	for i, r := range list {
		copies[i] = r.Clone()
	}
	survey.Use(stored)
	survey.Resources(copies, container)
	return survey.noted
}

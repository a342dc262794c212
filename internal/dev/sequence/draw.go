package sequence

import (
	"context"
	"encoding/json"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
)

// Step is one caller's operation, with its arguments. It can be run in several worlds.
type Step struct {
	Caller string
	// Operation is the name of a method of [admin.Session] or [admin.Desk].
	Operation string
	Writes    bool
	Args      []any
	Do        func(context.Context, admin.Session) (any, error)
}

// String words the step, for a failure's message.
func (s Step) String() string { return fmt.Sprintf("%s: %s %s", s.Caller, s.Operation, JSON(s.Args)) }

// Cast is some callers, and the names that they use. A name that is listed twice is drawn twice as often.
type Cast struct {
	Callers, People, Orgs []string
	// Resources and Collections are those that they may create and delete. They also
	// ask about, change and use Fixtures and OtherCollections, and never create or delete those.
	Resources, Fixtures           []access.Ref
	Collections, OtherCollections []string
	// NewOrgs are those that they found.
	NewOrgs []string
}

// Dice draws the arguments of one step.
type Dice struct {
	*rand.Rand
	Cast
	// Start is the time from which the ends of grants count.
	Start time.Time
	drawn []any
}

// Steps yields steps without end. It deals the operations from a shuffled deck, so that each comes within a deck's length.
func Steps(seed uint64, start time.Time, casts ...Cast) iter.Seq[Step] {
	var deck []Operation
	for _, op := range Operations {
		deck = append(deck, slices.Repeat([]Operation{op}, max(op.Weight, 1))...)
	}
	return func(yield func(Step) bool) {
		random := rand.New(rand.NewPCG(seed, 13))
		for {
			random.Shuffle(len(deck), func(i, j int) { deck[i], deck[j] = deck[j], deck[i] })
			for _, op := range deck {
				d := &Dice{Rand: random, Cast: casts[random.IntN(len(casts))], Start: start}
				step := Step{Caller: d.Callers[d.IntN(len(d.Callers))], Operation: op.Name, Writes: op.Writes, Do: op.Draw(d)}
				if step.Args = d.drawn; !yield(step) {
					return
				}
			}
		}
	}
}

func pick[T any](d *Dice, from ...T) T { return from[d.IntN(len(from))] }

func several[T any](d *Dice, most int, one func() T) []T {
	list := []T{}
	for range d.IntN(most + 1) {
		list = append(list, one())
	}
	return list
}

// arg notes a value as one of the step's arguments.
func arg[T any](d *Dice, value T) T {
	d.drawn = append(d.drawn, value)
	return value
}

func (d *Dice) coin() bool         { return d.IntN(2) == 0 }
func (d *Dice) person() string     { return pick(d, d.People...) }
func (d *Dice) org() string        { return pick(d, d.Orgs...) }
func (d *Dice) group() string      { return pick(d, "crew", "crew", "board") }
func (d *Dice) customRole() string { return pick(d, "analysts", "steward", "spare") }
func (d *Dice) tag() string        { return pick(d, "red", "blue") }
func (d *Dice) collection() string {
	return pick(d, slices.Concat(d.Collections, d.OtherCollections)...)
}
func (d *Dice) ref() access.Ref { return pick(d, slices.Concat(d.Resources, d.Fixtures)...) }
func (d *Dice) action() string {
	return pick(d, "access", "access", "modify", "delete", "create", "permissions")
}

func (d *Dice) role() string {
	return pick(d, "owner", "admin", "admin", "editor", "member", "viewer", "permissions-admin", d.customRole(), d.customRole())
}

func (d *Dice) permissionGroups() []string {
	return []string{pick(d, "portal-viewer", "portal-editor", "portal-owner", "staffing")}
}

func (d *Dice) until() time.Time {
	return pick(d, time.Time{}, time.Time{}, d.Start.Add(30*time.Minute), d.Start.Add(8*time.Hour))
}

func (d *Dice) manual() admin.Manual {
	if d.IntN(3) == 0 {
		return admin.Manual{Org: d.org(), Group: d.group(), Until: d.until()}
	}
	return admin.Manual{Org: d.org(), Role: d.role(), Until: d.until()}
}

func (d *Dice) rule() access.Rule {
	user, role := "user:"+d.person(), "role:"+pick(d, "admin", "member")
	who := pick(d, user, user, "owner", role, "group:"+d.group(), "everybody", "group:all-users")
	return access.Rule{Who: who, Action: d.action(), Effect: pick(d, access.Allow, access.Allow, access.Deny)}
}

func (d *Dice) rules() []access.Rule { return several(d, 2, d.rule) }

func (d *Dice) carried() (c access.Carried) {
	switch d.IntN(5) {
	case 0, 1:
		c.Role = d.role()
	case 2:
		c.Tags = []string{d.tag()}
	case 3:
		c.Policies = []access.Policy{{Name: "rows", Filters: []access.Filter{{Field: "colour", Op: "eq", Values: []string{d.tag()}}}}}
	}
	return c
}

// registration changes one thing, so that a fair share is allowed. Another's fixture is never made public, nor moved.
func (d *Dice) registration() admin.Registration {
	r := admin.Registration{Ref: d.ref()}
	own := slices.Contains(d.Resources, r.Ref)
	switch n := d.IntN(10); {
	case n < 3 && own:
		container := d.ref()
		if r.Type == "scenario" && container.Type == "workspace" || r.Type == "job" && container.Type == "task" {
			r.Container = &container.ID
		} else {
			r.Org = new(d.org())
		}
	case n == 3 && own:
		r.Public = new(d.coin())
	case n == 4:
		r.Owner = new(d.person())
	case n == 5:
		r.Tags = several(d, 1, d.tag)
	case n == 6:
		r.Collections = several(d, 1, d.collection)
	default:
		r.Rules = d.rules()
	}
	return r
}

func (d *Dice) question() access.Question {
	q := access.Question{User: d.person(), Action: d.action(), Resource: d.ref()}
	if q.Action == access.Create && d.coin() {
		q.Resource.Type = pick(d, "dashboard", "workspace", "scenario", "task", "job")
		q.Resource.ID = pick(d, d.org(), pick(d, d.Fixtures...).ID)
	}
	return q
}

// JSON words any value.
func JSON(value any) string {
	text, err := json.Marshal(value)
	if err != nil {
		return err.Error()
	}
	return string(text)
}

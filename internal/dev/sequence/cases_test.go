package sequence_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/internal/portal"
)

type operation = func(context.Context, admin.Session) (any, error)

// line is a step of a sequence that chance would seldom draw. refusal is a part of the error, or empty for none.
type line struct {
	caller  string
	do      operation
	refusal string
}

func put(ref string, f admin.Fields) operation {
	return func(ctx context.Context, s admin.Session) (any, error) {
		return s.Register(ctx, []admin.Registration{{Ref: refs(ref)[0], Fields: f}})
	}
}

// rules reads such as "allow everybody access" and "deny owner create workspace".
func rules(texts ...string) []access.Rule {
	list := []access.Rule{}
	for _, text := range texts {
		words := append(strings.Fields(text), "")
		list = append(list, access.Rule{Effect: words[0], Who: words[1], Action: words[2], Type: words[3]})
	}
	return list
}

func load(document string) operation {
	return func(ctx context.Context, s admin.Session) (any, error) {
		return s.ImportAccess(ctx, "access.yaml", strings.NewReader(document), false)
	}
}

func setRules(texts ...string) operation {
	return func(ctx context.Context, s admin.Session) (any, error) { return s.SetRules(ctx, rules(texts...)) }
}

func grant(to string, m admin.Manual) operation {
	return func(ctx context.Context, s admin.Session) (any, error) { return s.Grant(ctx, to, m) }
}

func ungrant(from string, m admin.Manual) operation {
	return func(ctx context.Context, s admin.Session) (any, error) { return s.Ungrant(ctx, from, m) }
}

func restrict(group, colour string) operation {
	policy := access.Policy{Name: "rows", Filters: []access.Filter{{Field: "colour", Op: "eq", Values: []string{colour}}}}
	return func(ctx context.Context, s admin.Session) (any, error) {
		return s.Carry(ctx, "north", group, func(c *access.Carried) { c.Policies = []access.Policy{policy} })
	}
}

const (
	operator = sequence.Operator
	own      = "their own access"
	sooner   = "ends sooner"
	notHeld  = "you do not hold"
)

var crew = admin.Manual{Org: "north", Group: "crew"}

var scripts = map[string][]line{
	"an allowance hidden under a denial": {
		{"pat", setRules("allow user:pat delete", "deny everybody delete"), own},
		{"pat", setRules("allow role:permissions-admin delete", "deny role:permissions-admin delete"), own},
		{operator, setRules("allow everybody delete", "deny everybody delete"), ""},
		{"pat", setRules("allow everybody delete"), own},
	},
	"creating what holds others": {
		{"pat", setRules("allow user:pat create workspace"), own},
		{"pat", setRules("allow user:ada create workspace"), ""},
	},
	"owning by import": {
		{"pat", load("resources: [{type: dashboard, id: new, org: south, owner: pat}]"), own},
		{"pat", load("resources: [{type: dashboard, id: new, org: south, owner: mal}]"), ""},
	},
	"a denial of someone else's container": {
		{"ada", put("workspace/nw", admin.Fields{Rules: rules("deny everybody delete")}), ""},
		{"sam", put("scenario/ns", admin.Fields{Rules: rules("allow user:mal delete")}), notHeld},
		{"sam", put("workspace/mine", admin.Fields{Org: new("north")}), ""},
		{"sam", put("scenario/ns", admin.Fields{Container: new("mine")}), notHeld},
	},
	"ceasing to be the owner whom a rule denies": {
		{operator, load(`collections: [{name: sealed, rules: [{who: owner, action: delete, effect: deny}]}]
resources: [{type: dashboard, id: kept, org: north, owner: nora, collections: [sealed]}]`), ""},
		{"nora", put("dashboard/kept", admin.Fields{Owner: new("")}), notHeld},
	},
	"a second group's data policy": {
		{operator, grant("nora", crew), ""},
		{operator, restrict("crew", "red"), ""},
		{"nora", restrict("board", "blue"), own},
		{"tim", restrict("board", "blue"), sooner},
		{"nora", ungrant("nora", crew), own},
	},
	"leaving a group that a denial names": {
		{operator, grant("nora", crew), ""},
		{operator, put("dashboard/n", admin.Fields{Rules: rules("deny group:crew delete")}), ""},
		{"nora", ungrant("nora", crew), own},
		{"tim", ungrant("nora", crew), ""},
	},
	"a grant by hand beside the same by a mapping": {
		{operator, grant("sam", admin.Manual{Org: "north", Role: "admin"}), ""},
		{"tess", func(ctx context.Context, s admin.Session) (any, error) { return s.Reassign(ctx, "sam", "nora") }, sooner},
	},
	"a rule from someone who may share only for now": {
		{operator, grant("tim", admin.Manual{Org: "north", Role: "viewer"}), ""},
		{"tim", put("dashboard/n", admin.Fields{Rules: rules("allow user:tim access")}), sooner},
		{"tim", put("dashboard/n", admin.Fields{Tags: []string{"unused"}}), ""},
	},
	"a fresh start for oneself": {
		{operator, func(ctx context.Context, s admin.Session) (any, error) { return s.Decide(ctx, 1, "", true) }, ""},
		{"tess", func(ctx context.Context, s admin.Session) (any, error) {
			return s.Unlink(ctx, "tess", portal.Key{Realm: sequence.Realm, ID: "tess"})
		}, own},
	},
	"an organization whose owners Keycloak names already": {
		{"tess", func(ctx context.Context, s admin.Session) (any, error) { return s.CreateOrg(ctx, "west") }, own},
		{"tess", func(ctx context.Context, s admin.Session) (any, error) { return s.CreateOrg(ctx, "east") }, ""},
	},
	"the id of what another organization's container holds": {
		{"mal", put("workspace/ns", admin.Fields{Org: new("south")}), "is taken"},
		{"ada", put("workspace/ns", admin.Fields{Org: new("north")}), ""},
	},
	"a collection that reaches outside": {
		{"mal", put("dashboard/s", admin.Fields{Collections: []string{"shared"}}), "outside its organization"},
		{"root", put("dashboard/s", admin.Fields{Collections: []string{"shared"}}), ""},
	},
	"asking after another organization's groups": {
		{"mal", put("dashboard/s", admin.Fields{Org: new("north"), Rules: rules("allow group:crew access")}), "belongs to another"},
		{"mal", put("dashboard/s", admin.Fields{Org: new("north"), Rules: rules("allow group:nosuch access")}), "belongs to another"},
	},
	"a job that has locked in another organization": {
		{"sam", put("job/j", admin.Fields{Org: new("south")}), ""},
		{"sam", func(ctx context.Context, s admin.Session) (any, error) {
			return s.Lock(ctx, refs("scenario/ns")[0], admin.Locking{Job: "j"})
		}, ""},
		{"gina", func(ctx context.Context, s admin.Session) (any, error) {
			plan, err := s.Unregister(ctx, refs("job/j")[0])
			if len(plan.Changes) != 1 {
				err = errors.Join(err, fmt.Errorf("gina is told %v", plan.Changes))
			}
			return plan, err
		}, ""},
	},
}

func TestSequencesThatChanceWouldSeldomDraw(t *testing.T) {
	t.Parallel()
	for name, script := range scripts {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, time.Now())
			for i, l := range script {
				answer, err := w.Run(t.Context(), sequence.Step{Caller: l.caller, Do: l.do})
				must(t, err)
				if got := fmt.Sprint(answer.Refusal); !strings.Contains(got, l.refusal) || (l.refusal == "") != (answer.Refusal == nil) {
					t.Fatalf("line %d: got %s, want %q", i+1, got, l.refusal)
				}
			}
		})
	}
}

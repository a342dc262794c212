package sequence_test

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/internal/dev/storetest"
)

var seeds = flag.Uint64("seeds", 6, "how many sequences each property draws")

// length is more than a deck, so that every sequence has every operation.
const length = 450

func eachSeed(t *testing.T, property func(t *testing.T, seed uint64) error) {
	if testing.Short() {
		t.Skip("each sequence takes seconds")
	}
	t.Parallel()
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			t.Parallel()
			must(t, property(t, seed))
		})
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refs(texts ...string) (list []access.Ref) {
	for _, text := range texts {
		ref, _ := access.ParseRef(text)
		list = append(list, ref)
	}
	return list
}

const document = `
permission_groups: [{name: staffing, permissions: ["portal:user:*", "portal:group:*", "portal:dashboard:share"]}]
roles: [{name: steward, permission_groups: [staffing]}]
collections:
  - {name: shared, rules: [{who: everybody, action: access, effect: allow}]}
  - {name: sealed, rules: [{who: "role:admin", action: access, effect: deny}]}
  - {name: northern, org: north}
  - {name: southern, org: south}
resources:
  - {type: dashboard, id: n, org: north, owner: ada, tags: [red]}
  - {type: workspace, id: nw, org: north, owner: ada}
  - {type: scenario, id: ns, container: nw, owner: sam}
  - {type: task, id: nt, org: north}
  - {type: dashboard, id: s, org: south, owner: mal}
  - {type: workspace, id: sw, org: south, owner: mal}
`

// newWorld has, in north, the admin nora, the member ada and the steward stu, who manages people and shares what he cannot
// see. gina and mal are an admin and a member of south, and sam is in both. root is an instance admin, tess one for an
// hour, and tim an admin of north for an hour. pat is a permissions admin. Keycloak has pat, tess and ada in groups that
// match nothing yet. lee has no user, due waits with a role, and hold 1 lists tess and sam.
func newWorld(t *testing.T, start time.Time) *sequence.World {
	ctx := t.Context()
	w, err := sequence.Open(ctx, storetest.Database(t))
	must(t, err)
	t.Cleanup(func() { _ = w.Close() })
	groups := map[string]string{
		"root": "", "lee": "", "due": "", "stu": "/teams/north/crew", "tim": "/teams/north/crew",
		"nora": "/orgs/north/admin /teams/north/board", "gina": "/orgs/south/admin /teams/south/crew",
		"ada": "/orgs/north/member /teams/north/crew /orgs/north/spare", "mal": "/orgs/south/member",
		"sam": "/orgs/north/member /orgs/south/member", "pat": "/orgs/north/viewer /orgs/north/analysts",
		"tess": "/teams/north/crew /orgs/west/owner",
	}
	for name, paths := range groups {
		w.Keycloak.Set(name, strings.Fields(paths)...)
	}
	for _, name := range []string{"tess", "sam"} {
		w.Keycloak.Set(name, strings.Fields(groups[name]+" /orgs/north/contributor")...)
	}
	must(t, w.Sweep(ctx))
	for _, name := range []string{"tess", "sam"} {
		w.Keycloak.Set(name, strings.Fields(groups[name])...)
	}
	must(t, w.Sweep(ctx))
	_, err = w.As(ctx, "due")
	must(t, err)
	root, err := w.As(ctx, sequence.Operator)
	must(t, err)
	_, err = root.ImportAccess(ctx, "access.yaml", strings.NewReader(document), false)
	must(t, err)
	manual := map[string]admin.Manual{
		"tess": {Org: "instance", Role: "admin", Until: start.Add(time.Hour)}, "tim": {Org: "north", Role: "admin", Until: start.Add(time.Hour)},
		"pat": {Org: "instance", Role: "permissions-admin"}, "stu": {Org: "north", Role: "steward"}, "due": {Org: "south", Role: "editor"},
	}
	// Two worlds must have the same audit trail.
	for _, name := range slices.Sorted(maps.Keys(manual)) {
		_, err = root.Grant(ctx, name, manual[name])
		must(t, err)
	}
	return w
}

// asOperator is a fault: the step is taken with all rights, as if it had gone round the check.
func asOperator(w *sequence.World, step sequence.Step) sequence.Step {
	do := step.Do
	step.Do = func(ctx context.Context, _ admin.Session) (any, error) {
		root, err := w.As(ctx, sequence.Operator)
		if err != nil {
			return nil, err
		}
		return do(ctx, root)
	}
	return step
}

func TestEveryOperationIsDrawn(t *testing.T) {
	drawn := map[string]bool{}
	n := 0
	for step := range sequence.Steps(0, time.Now(), everyone) {
		if drawn[step.Operation], n = true, n+1; n == length {
			break
		}
	}
	// These make a session or say what it may do, and ask for nothing.
	others := []string{"Arrive", "Operator", "Rehearsal", "Caller", "Schema", "May"}
	session := reflect.TypeFor[admin.Session]()
	for method := range session.Methods() {
		if !drawn[method.Name] && !slices.Contains(others, method.Name) && !strings.HasPrefix(method.Name, "Need") {
			t.Errorf("no sequence draws %s: add it to sequence.Operations", method.Name)
		}
	}
	for name := range drawn {
		if _, exists := session.MethodByName(name); !exists {
			t.Errorf("%s is drawn, and is no operation", name)
		}
	}
}

package sequence_test

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/internal/store"
)

// The casts keep to the wall's exceptions: south names none of north's own people, and neither takes an id that
// the other may want. South's ids are those of north's containers and of north itself, under other types.
var (
	north = sequence.Cast{
		Callers: strings.Fields("nora nora ada"), People: strings.Fields("nora ada ada sam stu"),
		Orgs: []string{"north"}, NewOrgs: []string{"east"},
		Resources:   refs("dashboard/d", "job/j", "scenario/ns"),
		Fixtures:    refs("dashboard/n", "workspace/nw", "task/nt", "dashboard/s", "workspace/sw"),
		Collections: []string{"northern"}, OtherCollections: []string{"sealed"},
	}
	southern = refs("dashboard/s", "workspace/sw")
	south    = sequence.Cast{
		Callers: strings.Fields("gina gina mal"), People: strings.Fields("gina mal sam"),
		Orgs: strings.Fields("south south south south north"), NewOrgs: []string{"nt", "nw", "far"},
		Resources:   refs("dashboard/north", "workspace/north", "task/north", "job/nt", "scenario/nw", "dashboard/bait"),
		Fixtures:    refs("dashboard/s", "dashboard/s", "workspace/sw", "dashboard/n", "workspace/nw", "task/nt"),
		Collections: []string{"southern"}, OtherCollections: []string{"shared", "northern"},
	}
)

// noise is what differs between any two worlds: times, and the numbers of the audit trail, which all organizations share.
var noise = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z|"id":\d+`)

func told(t *testing.T, w *sequence.World, step sequence.Step) string {
	answer, err := w.Run(t.Context(), step)
	must(t, err)
	if answer.Refusal != nil {
		return answer.Refusal.Error()
	}
	return noise.ReplaceAllString(sequence.JSON(answer.Value), "")
}

// checkWall runs all steps in one world, and only north's in another.
func checkWall(t *testing.T, seed uint64, alter func(*sequence.World, sequence.Step) sequence.Step) error {
	start := time.Now().Truncate(time.Second)
	with, without := newWorld(t, start), newWorld(t, start)
	var done []string
	n := 0
	for step := range sequence.Steps(seed, start, north, south) {
		if n++; n > length {
			break
		}
		if step.Operation == "Unlock" && slices.Contains(north.Callers, step.Caller) && slices.Contains(southern, step.Args[0].(access.Ref)) {
			// Ending no lock succeeds for anyone, so this tells whether there is one.
			continue
		}
		steps := []sequence.Step{step}
		if slices.Contains(south.Callers, step.Caller) {
			answer, err := with.Run(t.Context(), alter(with, step))
			if must(t, err); answer.Refusal != nil || !step.Writes {
				continue
			}
			done, steps = append(done, step.String()), []sequence.Step{survey("ada"), survey("nora")}
		}
		for _, step := range steps {
			if got, want := told(t, with, step), told(t, without, step); got != want {
				return fmt.Errorf("%s\nis told %s\nand not %s\nafter:\n%s", step, got, want, strings.Join(done, "\n"))
			}
		}
	}
	t.Logf("%d changes of south's succeeded", len(done))
	if len(done) < 10 {
		return fmt.Errorf("only %d changes of south's succeeded", len(done))
	}
	return nil
}

// survey asks, of one of north's people, all that south's last change is most likely to have swayed.
func survey(caller string) sequence.Step {
	return sequence.Step{Caller: caller, Operation: "survey", Do: func(ctx context.Context, s admin.Session) (any, error) {
		var found []any
		err := s.Ask(ctx, func(a admin.Asker) error {
			for _, user := range []string{"ada", "sam"} {
				found = append(found, verdicts(a, user)...)
			}
			return nil
		})
		// The list is empty for a caller who administers nothing.
		users, _ := s.Users(ctx, store.UserFilter{})
		return append(found, users), err
	}}
}

func verdicts(a admin.Asker, user string) (found []any) {
	for _, action := range []string{"access", "modify", "delete", "permissions", "create"} {
		about := north.Fixtures
		if action == "create" {
			about = refs("dashboard/north", "workspace/north", "task/north", "job/north", "job/nt", "task/nt", "scenario/nw", "workspace/nw")
		}
		for _, ref := range about {
			if q := (access.Question{User: user, Action: action, Resource: ref}); a.MayAsk(q) == nil {
				found = append(found, a.Judge(q, a.Now))
			}
		}
		if q := (access.Question{User: user, Action: action, Resource: access.Ref{Type: "dashboard"}}); a.MayAsk(q) == nil {
			found = append(found, slices.Collect(a.Resources(q, "", a.Now)))
		}
	}
	return found
}

func TestWithAndWithoutOneOrganizationAnothersAnswersAreTheSame(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) error {
		return checkWall(t, seed, func(_ *sequence.World, step sequence.Step) sequence.Step { return step })
	})
}

func TestAnOperationThatReachesOverTheWallIsFound(t *testing.T) {
	t.Parallel()
	err := checkWall(t, 0, func(w *sequence.World, step sequence.Step) sequence.Step {
		if step.Operation == "Register" {
			return asOperator(w, step)
		}
		return step
	})
	if err == nil || !strings.Contains(err.Error(), "is told") {
		t.Fatalf("got %v, want answers that differ", err)
	}
}

package modeltest_test

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/dev/modeltest"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/reconcile"
)

var (
	first  = flag.Uint64("first", 0, "the first seed")
	seeds  = flag.Uint64("seeds", 4, "how many sequences to draw")
	period = flag.Duration("for", 0, "draw sequences for this long instead, and want every command to have succeeded")
	length = flag.Int("length", 120, "the steps in a sequence")
	shrink = flag.Bool("shrink", true, "shrink a failure")
)

// explore returns a seed's failure, shrunk.
func explore(t *testing.T, options modeltest.Options, seed uint64, note func(modeltest.Outcome)) *modeltest.Failure {
	t.Helper()
	failure := inWorld(t, options, func(w *modeltest.World) *modeltest.Failure { return w.Explore(t.Context(), seed, *length, note) })
	if failure == nil || !*shrink {
		return failure
	}
	return modeltest.Shrink(failure, func(steps []string) *modeltest.Failure { return replay(t, options, steps, 2) })
}

// tally counts how often each command was drawn, and how often it succeeded.
type tally struct {
	sync.Mutex
	drawn, done map[string]int
}

func (c *tally) note(o modeltest.Outcome) {
	c.Lock()
	defer c.Unlock()
	c.drawn[o.Command]++
	if o.Done {
		c.done[o.Command]++
	}
}

func (c *tally) String() string {
	var table strings.Builder
	steps := 0
	for _, name := range slices.Sorted(maps.Keys(c.drawn)) {
		steps += c.drawn[name]
		fmt.Fprintf(&table, "%7d of %7d  %s\n", c.done[name], c.drawn[name], name)
	}
	return fmt.Sprintf("%d steps, of which these succeeded:\n%s", steps, &table)
}

func TestTheProductAgreesWithTheModel(t *testing.T) {
	slow(t)
	counts := &tally{drawn: map[string]int{}, done: map[string]int{}}
	deadline := time.Now().Add(*period)
	var drawn atomic.Uint64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for time.Now().Before(deadline) || *period == 0 {
				n := drawn.Add(1) - 1
				if *period == 0 && n >= *seeds {
					return
				}
				t.Run(fmt.Sprint("seed", *first+n), func(t *testing.T) {
					if failure := explore(t, modeltest.Options{}, *first+n, counts.note); failure != nil {
						t.Error(failure)
					}
				})
			}
		})
	}
	workers.Wait()
	if *period == 0 {
		return
	}
	fmt.Fprintf(os.Stdout, "%d seeds from %d on, in %s: %s", drawn.Load(), *first, *period, counts)
	for name := range modeltest.Commands() {
		if counts.done[name] == 0 {
			t.Errorf("`%s` never succeeded: run for longer, or mend how it is drawn", name)
		}
	}
}

func TestEveryOperationThatWritesHasAStep(t *testing.T) {
	covered := slices.Collect(maps.Values(modeltest.Commands()))
	for _, op := range sequence.Operations {
		if op.Writes && !slices.Contains(covered, op.Name) {
			t.Errorf("no step calls %s: give it a command, and say in the model what it does", op.Name)
		}
	}
}

func TestAPlantedFaultIsFoundAndShrunk(t *testing.T) {
	slow(t)
	// Everyone is set up, whatever the config says.
	options := modeltest.Options{Fault: func(s *reconcile.Settings) { s.Open = true }}
	failure := replay(t, options, []string{
		"keycloak create ada a@example.com /orgs/north/viewer", "keycloak create cy c@example.com", "realmsync users revoke ada",
		"wait 1h", "keycloak login cy", "realmsync sync",
	}, 6)
	if failure == nil {
		t.Fatal("the fault went unnoticed")
	}
	shrunk := modeltest.Shrink(failure, func(steps []string) *modeltest.Failure { return replay(t, options, steps, 2) })
	if want := []string{"keycloak create cy c@example.com", "keycloak login cy"}; !slices.Equal(shrunk.Steps, want) {
		t.Errorf("it was shrunk to %q, want %q", shrunk.Steps, want)
	}
}

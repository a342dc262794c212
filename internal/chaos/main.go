// Command chaos runs three daemons under a stream of changes while it breaks them and what they
// depend on, and checks the outcome. `make chaos` starts it in the repository's root.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"os/signal"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	limit = 90 * time.Minute
	// A round has about this many faults, and then this long to come right with no new change.
	roundFaults = 10
	patience    = 3 * time.Minute
)

func main() {
	first := flag.Uint64("seed", 1, "the first seed")
	seeds := flag.Uint64("seeds", 4, "how many seeds to run")
	faults := flag.Int("faults", 50, "how many faults to inject for each seed")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, "bin/realmsync", *first, *seeds, *faults, func(format string, args ...any) { fmt.Printf(format+"\n", args...) })
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "chaos:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, program string, first, seeds uint64, faults int, say func(string, ...any)) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	l := &lab{say: say, injected: map[string]int{}}
	defer l.close()
	if err := l.open(ctx, program); err != nil {
		return err
	}
	for seed := first; seed < first+seeds; seed++ {
		if err := l.runSeed(ctx, seed, faults); err != nil {
			return fmt.Errorf("seed %d: %w\n%s", seed, err, l.logs())
		}
	}
	say("Nothing was lost in %d changes. The slowest round came right in %.0f s.", l.changes.made, l.slowest.Seconds())
	for _, kind := range slices.Sorted(maps.Keys(l.injected)) {
		say("%4d %s", l.injected[kind], kind)
	}
	return l.plant(ctx)
}

func (l *lab) runSeed(ctx context.Context, seed uint64, count int) error {
	l.changes.random = rand.New(rand.NewPCG(seed, 1))
	faults := l.deal(rand.New(rand.NewPCG(seed, 2)), count)
	for round := range slices.Chunk(faults, roundFaults) {
		stop := make(chan struct{})
		var work sync.WaitGroup
		work.Go(func() { l.changes.stream(ctx, stop) })
		err := l.inject(ctx, round)
		close(stop)
		if work.Wait(); err != nil {
			return err
		}
		took, err := l.converge(ctx)
		if err != nil {
			return err
		}
		l.slowest = max(l.slowest, took)
		l.say("seed %d: right %.1f s after %v", seed, took.Seconds(), round)
	}
	return nil
}

// converge waits for the checker to find nothing, and gives no help.
func (l *lab) converge(ctx context.Context) (time.Duration, error) {
	began := time.Now()
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	err := rig.Wait(waiting, "everything to come right", func() error {
		err := l.check(ctx)
		if err != nil {
			time.Sleep(time.Second)
		}
		return err
	})
	for _, d := range l.daemons {
		err = errors.Join(err, d.Signal(0))
	}
	return time.Since(began), err
}

// Command bench measures realmsync against the bare work that it has to do, in
// one run on real servers. `make bench` starts it in the repository's root.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"syscall"
	"time"
)

// limit bounds the whole run.
const limit = 2 * time.Hour

// benchmark adds its lines to a report.
type benchmark struct {
	name string
	run  func(*lab, context.Context) error
}

var benchmarks = []benchmark{
	// This comes first, while the lab's Keycloak is as new as the one that it is compared with.
	{"jar", (*lab).jarCost},
	standard("sweep", (*lab).idleSweep),
	standard("change", (*lab).changes),
	standard("postgres", (*lab).provisioning),
	keeping("superset", bareSuperset),
	keeping("airflow", bareAirflow),
	keeping("scim", bareSCIM),
	keeping("command", bareCommand),
	{"console", (*lab).pages},
	{"decide", (*lab).deciding},
	{"grant", (*lab).granting},
	{"import", (*lab).importing},
	{"removal", (*lab).removals},
	{"scale", (*lab).scaling},
	{"directory", (*lab).directories},
	{"gate", (*lab).gateCost},
}

func main() {
	users := flag.Int("users", 10_000, "the size of the standard realm")
	large := flag.Int("large", largeRealm, "the size of the import and of the first sweep that removals must pass")
	only := flag.String("only", "", "run just the benchmarks whose name matches this `pattern`")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, &lab{users: *users, large: *large}, *only)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, l *lab, only string) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	chosen, err := regexp.Compile(only)
	if err != nil {
		return err
	}
	defer l.close()
	if err := l.open(ctx); err != nil {
		return err
	}
	defer l.report.print()
	for _, b := range benchmarks {
		if chosen.MatchString(b.name) {
			note("running %s", b.name)
			if err := b.run(l, ctx); err != nil {
				return fmt.Errorf("%s: %w", b.name, err)
			}
		}
	}
	return nil
}

func note(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

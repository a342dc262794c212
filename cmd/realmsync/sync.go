package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *cli) sync() *cobra.Command {
	var dryRun bool
	cmd := command("sync", "Run one sweep, subsystems included", c.connected(func(ctx context.Context, a *app.App, _ []string) error {
		followed, err := a.Follow(ctx, dryRun)
		if err != nil {
			return err
		}
		plan, err := a.Engine.Sweep(ctx, reconcile.SweepOptions{DryRun: dryRun, Progress: progress()})
		plan.Changes = slices.Insert(plan.Changes, 0, followed...)
		if err == nil && !dryRun {
			// Some installations run no daemon.
			err = a.Store.Prune(ctx, a.Config.Audit.Retention)
		}
		return c.concludeSweep(plan, err)
	}))
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "show what would change and write nothing; exit 2 if anything would")
	return cmd
}

// concludeSweep prints a plan, and returns the exit status for it.
func (c *cli) concludeSweep(plan reconcile.Plan, err error) error {
	if err == nil || len(plan.Changes)+len(plan.Warnings) > 0 || plan.Held() {
		err = errors.Join(err, c.print(plan, func(p *render.Page) { p.Sweep(plan) }))
	}
	switch {
	case plan.Held() && (err == nil || errors.Is(err, reconcile.ErrIncomplete)):
		return errors.Join(err, exitHeld)
	case err != nil:
		return err
	case len(plan.Parked) > 0:
		return fmt.Errorf("%d accounts could not be changed: mend what their lines say, and try again", len(plan.Parked))
	case plan.DryRun && len(plan.Changes) > 0:
		return exitPending
	}
	return nil
}

// progress reports each stage of a sweep, and then its advance once a second.
func progress() func(stage string, done, total int) {
	var last time.Time
	return func(stage string, done, total int) {
		switch {
		case total == 0:
			fmt.Fprintln(os.Stderr, render.Escape(stage))
		case time.Since(last) >= time.Second:
			fmt.Fprintf(os.Stderr, "%s: %d of %d\n", render.Escape(stage), done, total)
		default:
			return
		}
		last = time.Now()
	}
}

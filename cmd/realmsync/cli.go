package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/user"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/reconcile"
)

// cli holds the flags that every command has.
type cli struct {
	configPath string
	json       bool
	// dryRun is the command's own flag, if it has one.
	dryRun bool
}

func defaultConfig() string { return cmp.Or(os.Getenv("REALMSYNC_CONFIG"), "realmsync.yaml") }

// action is the body of a command that needs the config.
type action func(ctx context.Context, a *app.App, args []string) error

// loaded runs fn on an app that is not connected, and that logs nothing below floor
// unless the config asks for debugging.
func (c *cli) loaded(floor slog.Level, fn action) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		load := config.Load
		if removes(cmd) {
			load = config.LoadForRemoval
		}
		cfg, err := load(c.configPath)
		if err != nil {
			return err
		}
		options := &slog.HandlerOptions{Level: cfg.Log.Level}
		if cfg.Log.Level > slog.LevelDebug {
			options.Level = max(cfg.Log.Level, floor)
		}
		var handler slog.Handler = slog.NewTextHandler(os.Stderr, options)
		if cfg.Log.Format == "json" {
			handler = slog.NewJSONHandler(os.Stderr, options)
		}
		log := slog.New(handler)
		for _, fault := range cfg.Overlooked {
			log.WarnContext(cmd.Context(), "the command goes on without a part of the config", "fault", fault.Error())
		}
		c.dryRun, _ = cmd.Flags().GetBool("dry-run") // most commands have no such flag
		a, err := app.New(cfg, log)
		if err != nil {
			return err
		}
		return errors.Join(fn(cmd.Context(), a, args), a.Close())
	}
}

// removals are the commands that take access away, and that therefore work under a config with some faults.
var removals = []string{"revoke", "ungrant", "erase", "unlink", "reassign", "approve", "delete", "remove", "reset", "forget"}

func removes(cmd *cobra.Command) bool {
	return slices.Contains(removals, cmd.Name()) || cmd.Name() == "entitle" && cmd.Flags().Arg(1) == "deny"
}

// connected runs fn on an app that has its database.
func (c *cli) connected(fn action) func(*cobra.Command, []string) error {
	return c.loaded(slog.LevelWarn, func(ctx context.Context, a *app.App, args []string) error {
		if err := a.Connect(ctx); err != nil {
			return err
		}
		return fn(ctx, a, args)
	})
}

// prepared is connected for commands that need what is stored to follow the config.
func (c *cli) prepared(fn action) func(*cobra.Command, []string) error {
	return c.connected(func(ctx context.Context, a *app.App, args []string) error {
		if err := a.PrepareCommand(ctx, c.dryRun); err != nil {
			return err
		}
		return fn(ctx, a, args)
	})
}

// atDesk runs fn as the person at the terminal.
func (c *cli) atDesk(fn func(context.Context, admin.Session, []string) error) func(*cobra.Command, []string) error {
	return c.prepared(func(ctx context.Context, a *app.App, args []string) error {
		s, err := a.Desk.Operator(ctx, actor())
		if err != nil {
			return err
		}
		return fn(ctx, s, args)
	})
}

// change returns a command that prints what it changed.
func (c *cli) change(use, short string, do func(context.Context, admin.Session, []string) (reconcile.Plan, error)) *cobra.Command {
	return command(use, short, c.atDesk(func(ctx context.Context, s admin.Session, args []string) error {
		return c.printChanges(do(ctx, s, args))
	}))
}

// show prints a result, unless getting it failed.
func (c *cli) show(value any, err error, text func(*render.Page)) error {
	if err != nil {
		return err
	}
	return c.print(value, text)
}

// print writes a result to standard output: value with --json, and text without.
func (c *cli) print(value any, text func(*render.Page)) error {
	if !c.json {
		return render.Write(os.Stdout, text)
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}

// printChanges writes what a command changed, if it got as far as changing anything.
func (c *cli) printChanges(plan reconcile.Plan, err error) error {
	if err != nil && len(plan.Changes) == 0 {
		return err
	}
	return errors.Join(err, c.print(plan, func(p *render.Page) { p.Applied(plan) }))
}

// actor names the person at the terminal, for the audit trail.
func actor() string {
	name := fmt.Sprint("uid ", os.Getuid())
	if u, err := user.Current(); err == nil {
		name = u.Username
	}
	if sudo := os.Getenv("SUDO_USER"); sudo != "" && sudo != name {
		name += " (sudo by " + sudo + ")"
	}
	return "cli:" + name
}

// command returns a command that takes just the arguments that use names.
func command(use, short string, run func(*cobra.Command, []string) error) *cobra.Command {
	names := strings.Fields(use)[1:]
	return &cobra.Command{
		Use: use, Short: short, RunE: run, ValidArgsFunction: cobra.NoFileCompletions,
		Args: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(args) < len(names) && names[len(args)][0] != '[':
				return fmt.Errorf("%s is missing; usage: %s", names[len(args)], cmd.UseLine())
			case len(args) > len(names) && !strings.Contains(use, "..."):
				return fmt.Errorf("did not expect %q; see `%s --help`", args[len(names)], cmd.CommandPath())
			}
			return nil
		},
	}
}

// family returns a command with subcommands. On its own it does what the first does.
func family(use, short string, first *cobra.Command, rest ...*cobra.Command) *cobra.Command {
	cmd := command(use, short, first.RunE)
	cmd.Flags().AddFlagSet(first.Flags())
	cmd.AddCommand(first)
	cmd.AddCommand(rest...)
	return cmd
}

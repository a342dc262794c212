package main

import (
	"context"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/internal/scenario"
	"github.com/realmsync/realmsync/internal/store"
)

func (c *cli) mapIdentity() *cobra.Command {
	var document string
	var offline bool
	cmd := command("map", "Show what the rules give an identity, read as JSON from standard input", func(cmd *cobra.Command, _ []string) error {
		return c.mapOne(cmd.Context(), document, offline)
	})
	cmd.Flags().StringVar(&document, "access", "", "an access document, `FILE`, that has the custom roles")
	cmd.Flags().BoolVar(&offline, "offline", false, "go by the config alone, without the organizations and roles in its database")
	cmd.Example = `  echo '{"email":"ada@example.com","groups":["/orgs/acme-corp/admin"]}' | realmsync map`
	return cmd
}

func (c *cli) mapOne(ctx context.Context, document string, offline bool) error {
	cfg, err := config.LoadRules(c.configPath)
	if err != nil {
		return err
	}
	sources := scenario.Sources{AccessPath: document}
	var seen *store.Glimpse
	var unread error
	if !offline {
		seen, unread = app.Peek(ctx, c.configPath)
	}
	if seen != nil {
		if cfg, err = app.InForce(cfg, seen.Configured); err != nil {
			return err
		}
		sources.Stored = &seen.Names
	}
	outcome, err := scenario.MapWith(cfg, sources, "standard input", os.Stdin)
	if unread != nil && outcome.Incomplete {
		warn(fmt.Sprintf("the database was not read, and its organizations and custom roles may change this answer: %v", unread))
	}
	for _, fault := range outcome.MissingRoles {
		warn("a rule gives nothing until its role exists: " + fault.Error())
	}
	if err != nil {
		return err
	}
	return c.print(outcome, func(p *render.Page) { p.Mapped(outcome.Admitted, outcome.Grants, outcome.Ignored) })
}

func warn(text string) { fmt.Fprintln(os.Stderr, "realmsync:", render.Escape(text)) }

package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *cli) orgs() *cobra.Command {
	list := command("list", "List the organizations", c.prepared(func(ctx context.Context, a *app.App, _ []string) error {
		orgs, err := a.Store.Orgs(ctx)
		if err != nil {
			return err
		}
		return c.print(orgs, func(p *render.Page) {
			p.Row("NAME", "MEMBERS", "GROUPS")
			for _, o := range orgs {
				p.Row(o.Name, o.Members, o.Groups)
			}
		})
	}))
	create := command("create NAME", "Create an organization, and sweep for its members", c.prepared(func(ctx context.Context, a *app.App, args []string) error {
		s, err := a.Desk.Operator(ctx, actor())
		if err != nil {
			return err
		}
		plan, err := s.CreateOrg(ctx, args[0])
		if err != nil || len(plan.Changes) == 0 || plan.Changes[0].Action == portal.OrgKeep {
			return c.printChanges(plan, err)
		}
		served, err := a.Store.Served(ctx)
		if err == nil && !served {
			var swept reconcile.Plan
			swept, err = a.Engine.Sweep(ctx, reconcile.SweepOptions{Progress: progress()})
			plan.Changes = append(plan.Changes, swept.Changes...)
		}
		if err != nil {
			a.Log.WarnContext(ctx, "the organization exists, and gets its members with the next sweep", "error", err)
		}
		return c.printChanges(plan, nil)
	}))
	return family("orgs", "List and create organizations", list, create)
}

func (c *cli) groups() *cobra.Command {
	var org string
	list := command("list", "List the groups", c.atDesk(func(ctx context.Context, s admin.Session, _ []string) error {
		groups, err := s.Groups(ctx, org)
		return c.show(groups, err, func(p *render.Page) {
			p.Row("ORG", "NAME", "MEMBERS", "ROLE", "SPANS", "TAGS")
			for _, g := range groups {
				p.Row(g.Org, g.Name, g.Members, g.Role, strings.Join(g.Spans, ", "), strings.Join(g.Tags, ", "))
			}
		})
	}))
	list.Flags().StringVar(&org, "org", "", "list only those of this `ORG`")
	create := c.change("create NAME", "Create a group, for manual grants", func(ctx context.Context, s admin.Session, args []string) (reconcile.Plan, error) {
		return s.CreateGroup(ctx, org, args[0])
	})
	create.Flags().StringVar(&org, "org", "", "the organization, `ORG`")
	cobra.CheckErr(create.MarkFlagRequired("org"))
	return family("groups", "List and create groups, and set what they carry", list, create, c.carry())
}

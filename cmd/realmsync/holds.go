package main

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *cli) holds() *cobra.Command {
	var all bool
	list := command("list", "List the holds that have removals left", c.atDesk(func(ctx context.Context, s admin.Session, _ []string) error {
		holds, err := s.Holds(ctx, all)
		return c.show(holds, err, func(p *render.Page) { p.Holds(holds) })
	}))
	list.Flags().BoolVar(&all, "all", false, "include those that were applied or have cleared")

	show := command("show ID", "Show a hold's removals", c.atDesk(func(ctx context.Context, s admin.Session, args []string) error {
		id, err := holdID(args[0])
		if err != nil {
			return err
		}
		hold, err := s.Hold(ctx, id)
		return c.show(hold, err, func(p *render.Page) { p.Hold(hold.Hold, 0) })
	}))
	return family("holds", "Review removals that wait for a person", list, show, c.approve(), c.reject())
}

const planUsage = "refuse unless the removals are still those shown with this `DIGEST`"

func (c *cli) approve() *cobra.Command {
	var digest, user, removal string
	var cmd *cobra.Command
	approve := func(ctx context.Context, s admin.Session, id int64) (reconcile.Plan, error) {
		// An empty --user, as from an unset variable, must not approve the whole hold.
		if cmd.Flags().Changed("user") || cmd.Flags().Changed("removal") {
			return s.ApproveFor(ctx, id, digest, user, removal)
		}
		return s.Decide(ctx, id, digest, true)
	}
	cmd = c.decide("approve ID", "Apply a hold's removals, as far as they are still true", approve)
	cmd.Flags().StringVar(&digest, "plan", "", planUsage)
	cmd.Flags().StringVar(&user, "user", "", "apply only the removals of this `USER`, and leave the rest of the hold")
	cmd.Flags().StringVar(&removal, "removal", "", "with --user, apply only the removal with this `TEXT`, such as \"role admin in north\"")
	return cmd
}

func (c *cli) reject() *cobra.Command {
	var digest string
	reject := func(ctx context.Context, s admin.Session, id int64) (reconcile.Plan, error) {
		return s.Decide(ctx, id, digest, false)
	}
	cmd := c.decide("reject ID", "Keep what a hold would remove", reject)
	cmd.Flags().StringVar(&digest, "plan", "", planUsage)
	return cmd
}

func (c *cli) decide(use, short string, do func(context.Context, admin.Session, int64) (reconcile.Plan, error)) *cobra.Command {
	return c.change(use, short, func(ctx context.Context, s admin.Session, args []string) (reconcile.Plan, error) {
		id, err := holdID(args[0])
		if err != nil {
			return reconcile.Plan{}, err
		}
		return do(ctx, s, id)
	})
}

func holdID(text string) (int64, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a hold's number: `realmsync holds` lists them", text)
	}
	return id, nil
}

package main

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *cli) subsystems() *cobra.Command {
	list := command("list", "List the subsystems, and how each fares", c.atDesk(func(ctx context.Context, s admin.Session, _ []string) error {
		list, err := s.Subsystems(ctx)
		return c.show(list, err, func(p *render.Page) { p.Subsystems(list) })
	}))
	status := command("status [NAME...]", "Show the accounts, and why any is parked", c.eachSubsystem(c.subsystemStatus))

	var user string
	retry := command("retry [NAME...]", "Try the parked accounts again", c.eachSubsystem(func(ctx context.Context, s admin.Session, names []string) error {
		return c.subsystemPlans(s, names, func(name string) (reconcile.Plan, error) { return s.Retry(ctx, name, user) })
	}))
	retry.Flags().StringVar(&user, "user", "", "just the account of this `USER`")

	var dryRun bool
	sync := command("sync [NAME...]", "Compare subsystems with the portal and repair them, without reading Keycloak",
		c.eachSubsystem(func(ctx context.Context, s admin.Session, names []string) error {
			return c.subsystemPlans(s, names, func(name string) (reconcile.Plan, error) {
				return s.SyncSubsystem(ctx, name, reconcile.SweepOptions{DryRun: dryRun, Progress: progress()})
			})
		}))
	sync.Flags().BoolVar(&dryRun, "dry-run", false, "show what would change and write nothing; exit 2 if anything would")
	forget := c.change("forget NAME", "Stop warning of the accounts of one that has left the config",
		func(ctx context.Context, s admin.Session, args []string) (reconcile.Plan, error) {
			return s.ForgetSubsystem(ctx, args[0])
		})
	return family("subsystems", "Watch and repair the tools whose accounts are kept", list, status, retry, sync, forget)
}

// eachSubsystem gives fn the names in the arguments or, with none, all.
func (c *cli) eachSubsystem(fn func(context.Context, admin.Session, []string) error) func(*cobra.Command, []string) error {
	return c.atDesk(func(ctx context.Context, s admin.Session, names []string) error {
		if len(names) == 0 {
			names = s.Config().SubsystemNames()
		}
		return fn(ctx, s, names)
	})
}

func (c *cli) subsystemStatus(ctx context.Context, s admin.Session, names []string) error {
	type status struct {
		admin.SubsystemStatus
		Accounts []store.Parked `json:"parked_accounts"`
	}
	list := make([]status, len(names))
	for i, name := range names {
		var err, more error
		list[i].SubsystemStatus, err = s.SubsystemStatus(ctx, name)
		if list[i].Accounts, more = s.Parked(ctx, name, "", 0); err != nil || more != nil {
			return cmp.Or(err, more)
		}
	}
	return c.print(list, func(p *render.Page) {
		for _, status := range list {
			p.SubsystemStatus(status.SubsystemStatus, status.Accounts)
		}
	})
}

func (c *cli) subsystemPlans(s admin.Session, names []string, do func(name string) (reconcile.Plan, error)) (err error) {
	whole := reconcile.Plan{Changes: []portal.Change{}, Parked: []portal.Change{}, Holds: []portal.Hold{}, Conflicts: []portal.Identity{}, Ignored: []reconcile.Ignored{}}
	for _, name := range names {
		if len(names) > 1 && s.Config().IsSidecar(name) {
			continue
		}
		plan, failure := do(name)
		whole.DryRun, whole.Changes, whole.Parked = plan.DryRun, append(whole.Changes, plan.Changes...), append(whole.Parked, plan.Parked...)
		for _, hold := range plan.Holds {
			if hold.Subsystem == name {
				whole.Holds = append(whole.Holds, hold)
			}
		}
		err = errors.Join(err, failure)
	}
	return c.concludeSweep(whole, err)
}

package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/render"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *cli) lifeCycle() []*cobra.Command {
	one := func(use, short string, do func(admin.Session, context.Context, string) (reconcile.Plan, error)) *cobra.Command {
		return c.change(use, short, func(ctx context.Context, s admin.Session, args []string) (reconcile.Plan, error) {
			return do(s, ctx, args[0])
		})
	}
	two := func(use, short string, do func(admin.Session, context.Context, string, string) (reconcile.Plan, error)) *cobra.Command {
		return c.change(use, short, func(ctx context.Context, s admin.Session, args []string) (reconcile.Plan, error) {
			return do(s, ctx, args[0], args[1])
		})
	}
	identity := func(use, short string, do func(admin.Session, context.Context, string, portal.Key) (reconcile.Plan, error)) *cobra.Command {
		return two(use, short, func(s admin.Session, ctx context.Context, user, text string) (reconcile.Plan, error) { //nolint:revive // shaped like a method expression
			key, err := portal.ParseKey(text)
			if err != nil {
				return reconcile.Plan{}, err
			}
			return do(s, ctx, user, key)
		})
	}
	return []*cobra.Command{
		c.createUser(),
		one("setup USER", "Set up a new or revoked user", admin.Session.SetUp),
		one("activate USER", "Activate a user, without agreements or what setup hands out", admin.Session.Activate),
		one("revoke USER", "Shut a user out, whatever Keycloak says", admin.Session.Revoke),
		one("unblock USER", "Lift a block whose disabled identity is deleted or unlinked", admin.Session.Unblock),
		two("entitle USER allow|deny|rules", "Override what the rules say of a user's entitlement", admin.Session.Entitle),
		identity("link USER REALM/ID", "Give a user an identity that has none", admin.Session.Link),
		identity("unlink USER REALM/ID", "Take an identity from a user, and undo its merge", admin.Session.Unlink),
		two("merge FROM INTO", "Make two users one", admin.Session.Merge),
		two("reassign FROM TO", "Give what a leaver had to a successor, and revoke the leaver", admin.Session.Reassign),
		one("erase USER", "Remove a user's personal data, for good", admin.Session.Erase),
		c.change("profile USER FIELD=VALUE...", "Answer a user's profile fields", answer),
	}
}

func answer(ctx context.Context, s admin.Session, args []string) (reconcile.Plan, error) {
	answers := map[string]string{}
	for _, arg := range args[1:] {
		field, value, ok := strings.Cut(arg, "=")
		if !ok {
			return reconcile.Plan{}, fmt.Errorf("%q has no value: write FIELD=VALUE, or FIELD= to clear it", arg)
		}
		answers[field] = value
	}
	return s.AnswerFor(ctx, args[0], answers)
}

func (c *cli) createUser() *cobra.Command {
	var n admin.NewUser
	cmd := command("create", "Create a user ahead of their first login, or for an identity in conflict", c.atDesk(func(ctx context.Context, s admin.Session, _ []string) error {
		user, err := s.Create(ctx, n)
		return c.show(user, err, func(p *render.Page) { p.User(user) })
	}))
	cmd.Flags().StringVar(&n.Email, "email", "", "the first identity that has verified this `ADDRESS` joins the user")
	cmd.Flags().StringVar(&n.Identity, "identity", "", "the Keycloak user, as `REALM/ID`")
	cmd.Flags().StringVar(&n.Username, "username", "", "a username, `NAME`, that stays (default: the email)")
	cmd.Flags().StringVar(&n.FirstName, "first-name", "", "the first `NAME`, until Keycloak gives one")
	cmd.Flags().StringVar(&n.LastName, "last-name", "", "the last `NAME`, until Keycloak gives one")
	cmd.Flags().BoolVar(&n.TakeEmail, "take-email", false, "take the identity's email from a user who is no longer in Keycloak")
	cmd.Flags().BoolVar(&n.SetUp, "setup", false, "set the user up at once")
	cmd.MarkFlagsOneRequired("email", "identity")
	cmd.MarkFlagsMutuallyExclusive("email", "identity")
	return cmd
}

func (c *cli) conflicts() *cobra.Command {
	return command("conflicts", "List the identities that wait for an admin", c.atDesk(func(ctx context.Context, s admin.Session, _ []string) error {
		conflicts, err := s.Conflicts(ctx)
		return c.show(conflicts, err, func(p *render.Page) { p.Conflicts(conflicts) })
	}))
}

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/realmsync/realmsync/internal/install"
	"github.com/realmsync/realmsync/internal/render"
)

const (
	passwordVariable = "KEYCLOAK_ADMIN_PASSWORD"
	maxPassword      = 4096
)

func (c *cli) init() *cobra.Command {
	var o install.Options
	cmd := command("init", "Give a realm a read-only client, and write a config", func(cmd *cobra.Command, _ []string) error {
		o.ConfigPath = c.configPath
		o.Password = func() (string, error) { return askPassword(cmd.Context(), o.AdminUser) }
		result, err := install.Run(cmd.Context(), o)
		if err != nil && len(result.Done) == 0 {
			return err
		}
		return errors.Join(err, c.print(result, func(p *render.Page) {
			for _, step := range result.Done {
				p.Line("Done: %s.", step)
			}
			if len(result.Done) == 0 {
				p.Line("Nothing to do: the realm and %s are set up.", o.ConfigPath)
			}
			if len(result.Next) > 0 {
				p.Heading("Next:")
			}
			for _, line := range result.Next {
				p.Line("  %s", line)
			}
		}))
	})
	cmd.Long = cmd.Short + ".\n\nThe admin's password is taken from $" + passwordVariable +
		", the terminal or standard input, and is not stored.\nRepeating the command adds what is missing, and overwrites no file."
	cmd.Example = "  realmsync init --url https://sso.example.com --realm acme"
	cmd.Flags().StringVar(&o.URL, "url", "", "Keycloak's base `URL` (default: the config's)")
	cmd.Flags().StringVar(&o.Realm, "realm", "", "the `REALM` to follow (default: the config's first)")
	cmd.Flags().StringVar(&o.AdminUser, "admin-user", "admin", "the `NAME` of a Keycloak admin")
	cmd.Flags().StringVar(&o.AdminRealm, "admin-realm", "master", "the `REALM` where that admin signs in")
	cmd.Flags().StringVar(&o.ClientID, "client-id", "", "the `ID` of the client (default: the config's, or realmsync)")
	cmd.Flags().StringVar(&o.PublicURL, "public-url", "", "for a new config: the `URL` at which browsers reach the daemon")
	cmd.Flags().StringVar(&o.Admin, "instance-admin", "", "for a new config: the `EMAIL` of the console's first admin")
	cmd.Flags().StringVar(&o.CAFile, "ca-file", "", "a PEM `FILE` with the private CA of Keycloak's certificate")
	cmd.Flags().BoolVar(&o.Poll, "poll", false, "poll Keycloak's stored events, where the jar cannot be installed")
	cmd.Flags().StringArrayVar(&o.Gate, "gate", nil, "refuse this `CLIENT`'s logins and tokens to users who are not admitted")
	cmd.Flags().StringArrayVar(&o.Claim, "claim", nil, "put organizations, roles and groups in this `CLIENT`'s tokens")
	return cmd
}

func askPassword(ctx context.Context, user string) (string, error) {
	if password := os.Getenv(passwordVariable); password != "" {
		return password, nil
	}
	fd, read := int(os.Stdin.Fd()), func() ([]byte, error) { return io.ReadAll(io.LimitReader(os.Stdin, maxPassword)) }
	if state, err := term.GetState(fd); err == nil {
		fmt.Fprintf(os.Stderr, "Password of Keycloak admin %s: ", render.Escape(user))
		// Ctrl-C must not leave the terminal without its echo.
		defer func() { _ = term.Restore(fd, state); fmt.Fprintln(os.Stderr) }()
		read = func() ([]byte, error) { return term.ReadPassword(fd) }
	}
	var text []byte
	done := make(chan error, 1)
	go func() {
		var err error
		text, err = read()
		done <- err
	}()
	select {
	case <-ctx.Done():
		return "", ctx.Err()
	case err := <-done:
		line, _, _ := strings.Cut(strings.TrimPrefix(string(text), "\uFEFF"), "\n")
		if line = strings.TrimSuffix(line, "\r"); line == "" {
			err = cmp.Or(err, errors.New("no admin password was given: type it, pipe it in, or set "+passwordVariable))
		}
		return line, err
	}
}

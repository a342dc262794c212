package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

const stepTimeout = time.Minute

// step is something done in Keycloak or its directory, and the account that it should lead to.
type step struct {
	title string
	user  string
	do    func(ctx context.Context, user string) error
	want  string
}

func (s stage) steps() []step {
	member := func(change func(context.Context, string, string) error, path ...string) func(context.Context, string) error {
		return func(ctx context.Context, user string) error {
			id, err := s.realm.UserID(ctx, user)
			group, groupErr := s.realm.CreateGroup(ctx, path...)
			if err = errors.Join(err, groupErr); err != nil {
				return err
			}
			return change(ctx, id, group)
		}
	}
	return []step{
		{"The first sweep finds cyd in /orgs/acme-corp/viewer", "cyd", nil, "LOGIN, in acme-corp_read"},
		{"An admin adds ada to /orgs/acme-corp/editor", "ada", member(s.realm.Join, "orgs", "acme-corp", "editor"), "LOGIN, in acme-corp_read, acme-corp_write"},
		{"An admin adds ada to portal_acme-corp_analysts", "ada", member(s.realm.Join, "portal_acme-corp_analysts"), "LOGIN, in acme-corp_read, acme-corp_write, analysts"},
		{"bob logs in for the first time", "bob", s.login, "LOGIN, in acme-labs_read"},
		{"An admin takes ada out of /orgs/acme-corp/editor", "ada", member(s.realm.Leave, "orgs", "acme-corp", "editor"), "LOGIN, in analysts"},
		{"An admin disables cyd", "cyd", s.disable, "NOLOGIN"},
	}
}

func (s stage) play(ctx context.Context) error {
	if _, err := s.program.Run("doctor"); err != nil {
		return err
	}
	fmt.Println()
	for _, step := range append(s.steps(), s.directorySteps()...) {
		if err := s.take(ctx, step); err != nil {
			return fmt.Errorf("%s: %w", step.title, err)
		}
	}
	if s.superset != nil {
		if err := s.visit(ctx); err != nil {
			return err
		}
	}
	for _, command := range []string{"users", "explain ada", "sync"} {
		out, err := s.program.Run(strings.Fields(command)...)
		if err != nil {
			return err
		}
		fmt.Printf("\n$ realmsync %s\n%s", command, out)
	}
	return nil
}

func (s stage) take(ctx context.Context, step step) error {
	ctx, cancel := context.WithTimeout(ctx, stepTimeout)
	defer cancel()
	var err error
	if step.do != nil {
		err = step.do(ctx, step.user)
	}
	role, began := step.user+"@example.com", time.Now()
	for got := ""; err == nil && got != step.want; time.Sleep(2 * time.Millisecond) {
		last := got
		if got, err = s.account(ctx, role); errors.Is(ctx.Err(), context.DeadlineExceeded) {
			err = fmt.Errorf("after %s the role is %q, not %q", stepTimeout, last, step.want)
		}
	}
	if err != nil {
		return err
	}
	took := ""
	if step.do != nil {
		took = fmt.Sprintf(" (%d ms later)", time.Since(began).Milliseconds())
	}
	fmt.Printf("%s\n    PostgreSQL role %s: %s%s\n", step.title, role, step.want, took)
	return nil
}

func (s stage) account(ctx context.Context, role string) (text string, err error) {
	err = s.warehouse.QueryRowContext(ctx, `
		SELECT coalesce((SELECT CASE WHEN rolcanlogin THEN 'LOGIN' ELSE 'NOLOGIN' END || coalesce(', in ' || (
			SELECT string_agg(g.rolname, ', ' ORDER BY g.rolname) FROM pg_auth_members JOIN pg_roles g ON g.oid = roleid WHERE member = r.oid), '')
		FROM pg_roles r WHERE rolname = $1), 'missing')`, role).Scan(&text)
	return text, err
}

func (s stage) login(ctx context.Context, user string) error {
	_, err := s.realm.BrowserLogin(ctx, user, rig.Password)
	return err
}

func (s stage) disable(ctx context.Context, user string) error {
	id, err := s.realm.UserID(ctx, user)
	if err != nil {
		return err
	}
	return s.realm.UpdateUser(ctx, id, map[string]any{"enabled": false})
}

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	lastRelease = "1b7ae4f"
	grantRounds = 500
	// settling lets a daemon finish what follows a commit, which would otherwise slow the other's request.
	settling = 10 * time.Millisecond
)

// granting compares a grant through the API with the last release's.
func (l *lab) granting(ctx context.Context) error {
	return l.apart(ctx, "granting", l.users, func(l *lab) error { return l.compareGrants(ctx) })
}

func (l *lab) compareGrants(ctx context.Context) error {
	released, err := l.buildCommit(ctx, lastRelease)
	if err != nil {
		return err
	}
	admins := []struct {
		rig.User
		who, org string
	}{
		{rig.Person("boss", "/orgs/org-0/admin"), "an organization's admin", "org-0"},
		{rig.Person("root"), "an instance admin", "org-1"},
	}
	for _, admin := range admins {
		if _, err := l.realm.CreateUser(ctx, admin.User); err != nil {
			return err
		}
	}
	var daemons [2]grantor
	for i, path := range []string{"bin/realmsync", released} {
		if daemons[i], err = l.startGrantor(ctx, path); err != nil {
			return err
		}
	}
	for _, admin := range admins {
		tokens, err := l.realm.Login(ctx, admin.Username, rig.Password)
		if err != nil {
			return err
		}
		took, err := timeGrants(ctx, daemons, tokens.Access, admin.org)
		if err != nil {
			return err
		}
		l.report.ratio("A grant by "+admin.who+", against the last release's", took[0].median(), took[1].median(), 1.2)
	}
	return nil
}

// buildCommit builds realmsync as it was, and returns the program's path.
func (l *lab) buildCommit(ctx context.Context, commit string) (string, error) {
	note("building %s", commit)
	dir, err := os.MkdirTemp("", "realmsync-bench-")
	if err != nil {
		return "", err
	}
	l.onClose(func() { _ = os.RemoveAll(dir) })
	archive, program := filepath.Join(dir, "source.tar"), filepath.Join(dir, "realmsync")
	for _, step := range [][]string{
		{"git", "archive", "-o", archive, commit},
		{"tar", "-xf", archive, "-C", dir},
		{"go", "build", "-C", dir, "-o", program, "./cmd/realmsync"},
	} {
		if out, err := exec.CommandContext(ctx, step[0], step[1:]...).CombinedOutput(); err != nil {
			return "", fmt.Errorf("build commit %s, which needs a clone with its history: %s: %w\n%s", commit, step[0], err, out)
		}
	}
	return program, nil
}

// grantor is a daemon, and the ids of the users who are to be given something.
type grantor struct {
	address string
	users   []string
}

// startGrantor starts a program on the lab's realm, with a database and an address of its own. The jar's hints reach neither.
func (l *lab) startGrantor(ctx context.Context, path string) (g grantor, err error) {
	own := *l
	if own.program, err = rig.NewProgram(ctx, path); err != nil {
		return g, err
	}
	l.onClose(own.program.Close)
	if own.database, err = l.postgres.CreateDatabase(ctx); err != nil {
		return g, err
	}
	db, err := l.connect(own.database)
	if err != nil {
		return g, err
	}
	config := strings.Replace(own.config(), "client_secret:", "audiences: ["+l.realm.PublicClientID+"], client_secret:", 1)
	if err := errors.Join(own.program.Configure(config+"  instance_admins: [root@example.com]\n"), own.sync()); err != nil {
		return g, err
	}
	for _, statement := range []string{`TRUNCATE realmsync.outbox`, `VACUUM ANALYZE`} {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return g, err
		}
	}
	if err := own.program.Start(ctx); err != nil {
		return g, err
	}
	if err := rig.Wait(ctx, "the daemon's first sweep", func() error { return hasLogged(own.program, "sweep done") }); err != nil {
		return g, err
	}
	users, err := column(ctx, db, `SELECT id FROM realmsync.users WHERE username LIKE 'user-%' ORDER BY username LIMIT $1`, grantRounds)
	return grantor{own.program.Address, users}, err
}

func hasLogged(program *rig.Program, text string) error {
	log, err := os.ReadFile(program.LogFile)
	if err == nil && !bytes.Contains(log, []byte(text)) {
		return fmt.Errorf("the log lacks %q", text)
	}
	return err
}

// timeGrants has both daemons give each user a role. They take turns at going first.
func timeGrants(ctx context.Context, daemons [2]grantor, token, org string) (took [2]samples, err error) {
	for round := range daemons[0].users {
		for _, i := range []int{round % 2, 1 - round%2} {
			if err := took[i].time(func() error { return daemons[i].grant(ctx, token, org, round) }); err != nil {
				return took, err
			}
			time.Sleep(settling)
		}
	}
	return took, nil
}

func (g grantor) grant(ctx context.Context, token, org string, user int) error {
	address, grant := "http://"+g.address+"/v1/users/"+g.users[user]+"/grants", fmt.Sprintf(`{"org":%q,"role":"contributor"}`, org)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, address, strings.NewReader(grant))
	if err != nil {
		return err
	}
	req.Header.Set("Authorization", "Bearer "+token)
	req.Header.Set("Content-Type", "application/json")
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err == nil && !bytes.Contains(body, []byte(`"grant.add"`)) {
		err = &rig.StatusError{Status: resp.StatusCode, Body: string(body)}
	}
	return err
}

package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	// leaverGap is the time from one disable to the next, whether or not the last has become a block.
	leaverGap = 100 * time.Millisecond
	// leaverCount is how many people there are to disable, and idleLeavers how many of them leave while nothing else goes on.
	leaverCount = 3000
	idleLeavers = 200
	// leaversInFile is how many of the next to leave are also in the file that is imported.
	leaversInFile = 1000
	removalTarget = 20
)

// leaving disables one person after another in Keycloak, and times each block.
type leaving struct {
	*lab
	// people holds the ids of the leavers, and gone counts those who have left.
	people []string
	gone   int
	// commits is told of each commit that changes a user.
	commits *pq.Listener
}

// removals times blocks while the daemon is idle, and during each kind of large work.
func (l *lab) removals(ctx context.Context) error {
	return l.apart(ctx, "removal", 0, func(l *lab) error {
		r := &leaving{lab: l, commits: pq.NewListener(l.database, time.Second, time.Second, nil)}
		defer r.commits.Close()
		defer l.program.Stop()
		if err := r.prepare(ctx); err != nil {
			return err
		}
		return r.compare(ctx)
	})
}

func (r *leaving) prepare(ctx context.Context) (err error) {
	if _, err := r.realm.CreateGroup(ctx, "staff", "office", "viewer"); err != nil {
		return err
	}
	users, groups := []rig.User{rig.Person(member)}, []string{"/staff/office/viewer"}
	for i := range leaverCount {
		users = append(users, rig.User{Username: fmt.Sprint("leaver-", i), Email: leaverEmail(i), EmailVerified: true, Groups: groups})
	}
	ids, err := r.realm.ImportUsers(ctx, users)
	if err != nil {
		return err
	}
	r.people = ids[1:]
	config := strings.NewReplacer(
		"mappings: [", `mappings: [{pattern: "/staff/{ORG_NAME}/{ROLE_NAME}"}, `,
		"realms: [{", "realms: [{audiences: [portal], ",
	).Replace(r.config())
	if err := errors.Join(r.program.Configure(config), r.sync(), r.admitMember()); err != nil {
		return err
	}
	return errors.Join(r.commits.Listen("realmsync_outbox"), r.start(ctx))
}

func leaverEmail(i int) string { return fmt.Sprintf("leaver-%d@example.com", i) }

func (r *leaving) compare(ctx context.Context) error {
	rest := func(context.Context) error { time.Sleep(idleLeavers * leaverGap); return nil }
	// The first round warms Keycloak up.
	_, warmErr := r.during(ctx, rest)
	idle, err := r.during(ctx, rest)
	if err := errors.Join(warmErr, err); err != nil {
		return err
	}
	for _, c := range []struct {
		name          string
		prepare, work func(context.Context) error
	}{
		{"a member's largest requests", nil, r.largestRequests},
		{fmt.Sprintf("an import of %d rows", r.large), nil, r.importing("viewer")},
		{"the same again, for users who exist", nil, r.importing("editor")},
		{fmt.Sprintf("a first sweep of %d users", r.large), r.seedLarge, r.firstSweep},
	} {
		if c.prepare != nil {
			err = c.prepare(ctx)
		}
		if err := errors.Join(err, r.readmit(ctx), r.settle(ctx), r.quiet(ctx)); err != nil {
			return err
		}
		busy, err := r.during(ctx, c.work)
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		note("%s: %d blocks, median %s, longest %s", c.name, len(busy), round(busy.median()), round(busy.quantile(1)))
		r.report.ratio("From a disable to its block, p99 against idle: "+c.name, busy.quantile(0.99), idle.quantile(0.99), removalTarget)
	}
	return nil
}

// importing gives a role to the next to leave, and to people who are not in Keycloak. It lasts until all is published.
func (r *leaving) importing(role string) func(context.Context) error {
	return func(ctx context.Context) error {
		var text strings.Builder
		text.WriteString("email,organization,role,group\n")
		for i := range r.large {
			email := fmt.Sprintf("person-%d@example.com", i)
			if i < leaversInFile {
				email = leaverEmail(i)
			}
			fmt.Fprintf(&text, "%s,tenant-%d,%s,team-%d\n", email, i/100, role, i%5)
		}
		return errors.Join(r.feed([]byte(text.String()), "users", "import", "--setup"), r.published(ctx))
	}
}

func (r *leaving) seedLarge(ctx context.Context) error { return r.realm.SeedStandard(ctx, r.large) }

// firstSweep has the daemon find the users who were put into Keycloak's database.
func (r *leaving) firstSweep(ctx context.Context) error {
	if err := r.program.Signal(syscall.SIGHUP); err != nil {
		return err
	}
	err := rig.Wait(ctx, "the first sweep", func() error {
		found, err := column(ctx, r.portal, `SELECT 1 FROM realmsync.users WHERE email_key = $1`, fmt.Sprintf("user-%d@example.com", r.large-1))
		if len(found) == 0 {
			return errors.Join(errors.New("the last user is missing"), err)
		}
		return err
	})
	return errors.Join(err, r.quiet(ctx), r.published(ctx))
}

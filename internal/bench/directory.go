package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	warmUpPeople = 1500
	// keycloakRows changes with any write to Keycloak's users or groups.
	keycloakRows = `SELECT sum(xmin::text::bigint) FROM user_entity UNION ALL SELECT sum(xmin::text::bigint) FROM user_attribute
		UNION ALL SELECT sum(xmin::text::bigint) FROM keycloak_group UNION ALL SELECT count(*) FROM user_group_membership`
)

// directoryLab is a lab whose realm has the standard directory, and whose Keycloak is on its default heap.
type directoryLab struct {
	*lab
	ldap       *rig.LDAPServer
	federation rig.Federation
	realms     int
}

func (l *lab) directories(ctx context.Context) error {
	d := &directoryLab{lab: &lab{report: l.report, defaultHeap: true, pattern: "portal_{ORG_NAME}_{ROLE_NAME}"}}
	defer func() {
		l.report = d.report
		d.close()
	}()
	if err := d.open(ctx); err != nil {
		return err
	}
	var small time.Duration
	for _, step := range []func() error{
		func() error { return d.seedDirectory(ctx, warmUpPeople) },
		func() error { _, _, err := d.firstSweeps(ctx, 1); return err },
		func() error { return d.seedDirectory(ctx, smallRealm) },
		func() error {
			ours, floor, err := d.firstSweeps(ctx, firstRounds)
			d.report.ratio("10,000 people in a directory: the first sweep, against Keycloak's full sync", ours, floor, 1.5)
			return err
		},
		func() (err error) {
			var floor time.Duration
			small, floor, err = d.idleSweeps(ctx)
			d.report.ratio("A sweep with nothing to do, against ldapsearch", small, floor, 10)
			return err
		},
		func() error { return d.leavers(ctx) },
		func() error { return d.large(ctx, small) },
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (d *directoryLab) seedDirectory(ctx context.Context, people int) (err error) {
	note("seeding a directory of %d people", people)
	if d.ldap, err = rig.StartLDAP(ctx); err != nil {
		return err
	}
	d.onClose(d.ldap.Close)
	return d.ldap.SeedStandard(ctx, people)
}

// federate starts over, with an empty portal and a realm that has imported nobody.
func (d *directoryLab) federate(ctx context.Context) (err error) {
	d.realms++
	if err := d.seed(ctx, fmt.Sprint("federated-", d.realms)); err != nil {
		return err
	}
	d.federation, err = d.realm.Federate(ctx, d.ldap, rig.FederationOptions{Name: "standard"})
	return errors.Join(err, d.empty(ctx), d.settle(ctx))
}

// firstSweeps returns the medians of a first sweep and of Keycloak's own first sync, in turns.
func (d *directoryLab) firstSweeps(ctx context.Context, rounds int) (ours, floor time.Duration, err error) {
	var sweeps, syncs samples
	for range rounds {
		if err := errors.Join(d.federate(ctx), syncs.time(func() error { return d.realm.SyncUsers(ctx, d.federation) })); err != nil {
			return 0, 0, err
		}
		if err := errors.Join(d.federate(ctx), sweeps.time(d.sync)); err != nil {
			return 0, 0, err
		}
	}
	note("Keycloak's syncs: %v\nfirst sweeps: %v", syncs, sweeps)
	return sweeps.median(), syncs.median(), d.everyoneIsIn(ctx)
}

func (d *directoryLab) everyoneIsIn(ctx context.Context) error {
	people, err := d.ldap.Search(ctx, rig.LDAPPeople, "(uid=*)", "1.1")
	grants, queryErr := column(ctx, d.portal, `SELECT count(*) FROM realmsync.grants`)
	if err = errors.Join(err, queryErr); err == nil && grants[0] != fmt.Sprint(3*len(people)) {
		err = fmt.Errorf("%d people have %s grants", len(people), grants[0])
	}
	return err
}

// idleSweeps returns the medians of the whole sync command and of ldapsearch, and fails if Keycloak's tables change.
func (d *directoryLab) idleSweeps(ctx context.Context) (ours, floor time.Duration, err error) {
	before, err := column(ctx, d.keycloak, keycloakRows)
	if err := errors.Join(err, d.settle(ctx)); err != nil {
		return 0, 0, err
	}
	if ours, floor, err = d.sweepsAgainst(ctx, func() error { return d.ldapsearch(ctx) }); err != nil {
		return 0, 0, err
	}
	if after, err := column(ctx, d.keycloak, keycloakRows); err != nil || !slices.Equal(before, after) {
		return 0, 0, errors.Join(errors.New("a sweep with nothing to do changed something in Keycloak"), err)
	}
	return ours, floor, nil
}

// ldapsearch reads the people and the groups in pages, with the attributes that a sweep needs.
func (d *directoryLab) ldapsearch(ctx context.Context) error {
	password := filepath.Join(filepath.Dir(d.program.Config), "ldap-password")
	if err := os.WriteFile(password, []byte(d.ldap.BindPassword), 0o600); err != nil {
		return err
	}
	for _, search := range []string{
		rig.LDAPPeople + " (objectClass=inetOrgPerson) uid cn sn mail entryUUID objectClass",
		rig.LDAPGroups + " (objectClass=groupOfNames) cn member entryUUID objectClass",
	} {
		args := []string{"-x", "-H", d.ldap.URL, "-D", d.ldap.BindDN, "-y", password, "-E", "pr=1000/noprompt", "-s", "one", "-b"}
		if err := exec.CommandContext(ctx, "ldapsearch", append(args, strings.Fields(search)...)...).Run(); err != nil {
			return fmt.Errorf("ldapsearch: %w", err)
		}
	}
	return nil
}

// large has a daemon fill the portal from 100,000 people and sweep them, and then times sync beside no daemon.
func (d *directoryLab) large(ctx context.Context, small time.Duration) error {
	if err := errors.Join(d.seedDirectory(ctx, largeRealm), d.federate(ctx)); err != nil {
		return err
	}
	memory, err := d.daemonsPeak(ctx)
	if err := errors.Join(err, d.everyoneIsIn(ctx)); err != nil {
		return err
	}
	ours, floor, err := d.idleSweeps(ctx)
	if err != nil {
		return err
	}
	d.report.ratio("100,000 people: a sweep with nothing to do, against 10,000", ours, small, 11)
	d.report.ratio("The same, against ldapsearch", ours, floor, 0)
	d.report.amount("The daemon's peak, with the access model", memory, 500, " MB")
	return nil
}

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

const (
	sweepRounds = 5
	pageSize    = 1000
	roleGroups  = `SELECT g.id FROM keycloak_group g JOIN realm r ON r.id = g.realm_id WHERE r.name = $1 AND g.name IN ('admin', 'editor', 'viewer') ORDER BY 1`
	rowVersions = `SELECT sum(xmin::text::bigint) FROM realmsync.users UNION ALL SELECT sum(xmin::text::bigint) FROM realmsync.grants
		UNION ALL SELECT count(*) FROM realmsync.audit`
)

// listing returns the calls of a bare listing. It is told the groups' ids and the
// number of pages, which a sweep has to find out.
func (l *lab) listing(ctx context.Context) (paths []string, err error) {
	groups, err := column(ctx, l.keycloak, roleGroups, l.realm.Name)
	for first := 0; first < l.users; first += pageSize {
		paths = append(paths, fmt.Sprintf("/users?briefRepresentation=true&first=%d&max=%d", first, pageSize))
	}
	for _, id := range groups {
		paths = append(paths, fmt.Sprintf("/groups/%s/members?briefRepresentation=true&first=0&max=%d", id, pageSize))
	}
	return paths, err
}

// idleSweep times a sweep that reads the admin API.
func (l *lab) idleSweep(ctx context.Context) error {
	paths, err := l.listing(ctx)
	if err := errors.Join(err, l.program.Configure(strings.Replace(l.config(), "keycloak: {", "keycloak: {snapshot: false, ", 1))); err != nil {
		return err
	}
	ours, floor, err := l.idleSweeps(ctx, paths...)
	if err == nil {
		l.report.ratio("A sweep of the admin API with nothing to do", ours, floor, 1.2)
	}
	return errors.Join(err, l.program.Configure(l.config()))
}

// idleSweeps returns the medians of the whole sync command and of some bare calls, in turns.
func (l *lab) idleSweeps(ctx context.Context, paths ...string) (ours, floor time.Duration, err error) {
	client, err := newBare(ctx, l.realm)
	if err != nil {
		return 0, 0, err
	}
	return l.sweepsAgainst(ctx, func() error { return client.getAll(ctx, 2, paths...) })
}

// sweepsAgainst fails if a sweep writes anything.
func (l *lab) sweepsAgainst(ctx context.Context, bare func() error) (ours, floor time.Duration, err error) {
	before, err := column(ctx, l.portal, rowVersions)
	var reads, sweeps samples
	// The first two rounds warm Keycloak up.
	for round := 0; round < 2+sweepRounds && err == nil; round++ {
		err = errors.Join(reads.time(bare), sweeps.time(l.sync))
	}
	if err != nil {
		return 0, 0, err
	}
	note("bare reads: %v\nsweeps: %v", reads, sweeps)
	if after, err := column(ctx, l.portal, rowVersions); err != nil || !slices.Equal(before, after) {
		return 0, 0, errors.Join(errors.New("a sweep with nothing to do wrote something"), err)
	}
	return sweeps[2:].median(), reads[2:].median(), nil
}

func (l *lab) sync() error {
	_, err := l.program.Run("sync")
	return err
}

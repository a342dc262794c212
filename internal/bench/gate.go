package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	gatePeople = 300
	gateWarmUp = 3000
	gatePairs  = 1500
)

// refresher is a client, and a session there for each person.
type refresher struct {
	realm    rig.Realm
	sessions []rig.Tokens
}

// gateCost compares a refresh at a gated client with one at a client that is alike but for the gate.
func (l *lab) gateCost(ctx context.Context) error {
	return l.apart(ctx, "gate", l.users, func(l *lab) error {
		if err := errors.Join(l.addRefreshers(ctx), l.sync(), l.start(ctx)); err != nil {
			return err
		}
		defer l.program.Stop()
		gated, gatedErr := l.newRefresher(ctx, "gated")
		plain, plainErr := l.newRefresher(ctx, "plain")
		if err := errors.Join(gatedErr, plainErr, l.gate("gated"), l.drained(ctx)); err != nil {
			return err
		}
		return l.compareRefreshes(ctx, [2]*refresher{gated, plain})
	})
}

// addRefreshers adds people with three memberships each, as in the standard realm.
func (l *lab) addRefreshers(ctx context.Context) error {
	var groups []string
	for _, org := range []string{"north", "south", "west"} {
		if _, err := l.realm.CreateGroup(ctx, "orgs", org, "viewer"); err != nil {
			return err
		}
		groups = append(groups, "/orgs/"+org+"/viewer")
	}
	people := make([]rig.User, gatePeople)
	for i := range people {
		people[i] = rig.Person(fmt.Sprint("person-", i), groups...)
	}
	_, err := l.realm.ImportUsers(ctx, people)
	return err
}

func (l *lab) newRefresher(ctx context.Context, client string) (*refresher, error) {
	r := &refresher{realm: *l.realm, sessions: make([]rig.Tokens, gatePeople)}
	r.realm.PublicClientID = client
	_, err := l.realm.Create(ctx, "/clients", map[string]any{"clientId": client, "publicClient": true, "directAccessGrantsEnabled": true})
	for i := 0; i < gatePeople && err == nil; i++ {
		r.sessions[i], err = r.realm.Login(ctx, fmt.Sprint("person-", i), rig.Password)
	}
	return r, err
}

func (l *lab) gate(client string) error {
	const variable = "KEYCLOAK_ADMIN_PASSWORD"
	if err := os.Setenv(variable, l.server.AdminPassword); err != nil {
		return err
	}
	_, err := l.program.Run("init", "--gate", client)
	return errors.Join(err, os.Unsetenv(variable))
}

func (l *lab) compareRefreshes(ctx context.Context, clients [2]*refresher) error {
	if _, err := refreshInPairs(ctx, clients, gateWarmUp); err != nil {
		return err
	}
	took, err := refreshInPairs(ctx, clients, gatePairs)
	if err != nil {
		return err
	}
	l.report.ratio("A refresh at a gated client against one with no gate", took[0].median(), took[1].median(), 1.3)

	l.program.Stop()
	if err := l.start(ctx); err != nil {
		return err
	}
	if took, err = refreshInPairs(ctx, clients, gatePeople); err != nil {
		return err
	}
	l.report.ratio("The same, for each user's first since the daemon started", took[0].median(), took[1].median(), 0)
	return nil
}

// refreshInPairs refreshes each person's session at both clients, which take turns to go first.
func refreshInPairs(ctx context.Context, clients [2]*refresher, pairs int) (took [2]samples, err error) {
	for i := 0; i < 2*pairs && err == nil; i++ {
		which, person := (i+i/2)%2, i/2%gatePeople
		client := clients[which]
		err = took[which].time(func() (err error) {
			client.sessions[person], err = client.realm.Refresh(ctx, client.sessions[person])
			return err
		})
	}
	return took, err
}

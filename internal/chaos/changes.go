package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	changeGap = 100 * time.Millisecond
	// The realms stay small, so that the same people change again and again.
	localPeople, directoryPeople = 25, 8
	// directoryShare is the percentage of changes that are made in the directory alone.
	directoryShare = 30
)

var roles = []string{"admin", "editor", "viewer"}

// claim is a Keycloak username and what a group would give them, such as "acme_admin".
type claim struct{ username, role string }

type person struct{ username, id string }

// changes is the admins of two realms, one of which follows LDAP. Only one goroutine uses it at a time.
type changes struct {
	random           *rand.Rand
	local, federated *rig.Realm
	directory        *rig.LDAPServer
	// groups has the local groups' ids by what they give, and members the directory's groups.
	groups  map[string]string
	members map[string][]string
	people  []person
	listed  []string

	// joins counts how often each claim was asked for, whether or not Keycloak answered.
	joins       map[claim]int
	made, names int
}

func newChanges(ctx context.Context, keycloak *rig.KeycloakServer, directory *rig.LDAPServer, through string) (c *changes, err error) {
	c = &changes{directory: directory, groups: map[string]string{}, members: map[string][]string{}, joins: map[claim]int{}}
	if c.local, err = keycloak.CreateRealm(ctx, "local"); err != nil {
		return nil, err
	}
	if c.federated, err = keycloak.CreateRealm(ctx, "federated"); err != nil {
		return nil, err
	}
	// Someone stays, or the last deletion would be held as the loss of everyone.
	err = directory.AddPerson(ctx, rig.Person("founder"))
	for _, role := range roles {
		for _, org := range []string{"acme", "beta"} {
			id, groupErr := c.local.CreateGroup(ctx, "orgs", org, role)
			c.groups[org+"_"+role], err = id, errors.Join(err, groupErr)
		}
		c.members[role], c.joins[claim{"founder", "ldap_" + role}] = []string{"founder"}, 1
		err = errors.Join(err, directory.AddGroup(ctx, role, "founder"))
	}
	if _, groupErr := c.federated.CreateGroup(ctx, "orgs", "ldap"); errors.Join(err, groupErr) != nil {
		return nil, errors.Join(err, groupErr)
	}
	_, err = c.federated.Federate(ctx, directory, rig.FederationOptions{GroupsPath: "/orgs/ldap", Through: through})
	return c, err
}

// stream makes changes until it is stopped. One that fails is left at that, done or not: the
// checker asks Keycloak and the directory.
func (c *changes) stream(ctx context.Context, stop <-chan struct{}) {
	for {
		select {
		case <-stop:
			return
		case <-time.After(changeGap):
		}
		if c.next(ctx) == nil {
			c.made++
		}
	}
}

func (c *changes) next(ctx context.Context) error {
	if len(c.people) < localPeople {
		return c.hire(ctx)
	}
	if c.random.IntN(100) < directoryShare {
		return c.editDirectory(ctx)
	}
	i, role := c.random.IntN(len(c.people)), c.anyRole()
	p := c.people[i]
	switch dice := c.random.IntN(100); {
	case dice < 35:
		c.joins[claim{p.username, role}]++
		return c.local.Join(ctx, p.id, c.groups[role])
	case dice < 70:
		return c.local.Leave(ctx, p.id, c.groups[role])
	case dice < 84:
		return c.local.UpdateUser(ctx, p.id, map[string]any{"enabled": dice%3 > 0})
	case dice < 89:
		return c.local.UpdateUser(ctx, p.id, map[string]any{"email": c.newName("moved") + "@example.com"})
	case dice < 96:
		_, err := c.local.Login(ctx, p.username, rig.Password)
		return err
	default:
		c.people = slices.Delete(c.people, i, i+1)
		return c.local.DeleteUser(ctx, p.id)
	}
}

func (c *changes) anyRole() string {
	return []string{"acme", "beta"}[c.random.IntN(2)] + "_" + roles[c.random.IntN(len(roles))]
}

func (c *changes) newName(prefix string) string {
	c.names++
	return fmt.Sprint(prefix, "-", c.names)
}

func (c *changes) hire(ctx context.Context) error {
	name, role := c.newName("person"), roles[c.random.IntN(len(roles))]
	c.joins[claim{name, "acme_" + role}]++
	id, err := c.local.CreateUser(ctx, rig.Person(name, "/orgs/acme/"+role))
	if err == nil {
		c.people = append(c.people, person{name, id})
	}
	return err
}

// editDirectory hires or deletes someone in LDAP, or changes their groups there. Keycloak is told
// nothing, and a login has it cache what is soon untrue.
func (c *changes) editDirectory(ctx context.Context) error {
	if len(c.listed) < directoryPeople {
		c.listed = append(c.listed, c.newName("listed"))
		return c.directory.AddPerson(ctx, rig.Person(c.listed[len(c.listed)-1]))
	}
	i, role := c.random.IntN(len(c.listed)), roles[c.random.IntN(len(roles))]
	name := c.listed[i]
	switch dice := c.random.IntN(100); {
	case dice < 8:
		c.listed = slices.Delete(c.listed, i, i+1)
		return c.directory.DeletePerson(ctx, name)
	case dice < 30:
		_, err := c.federated.Login(ctx, name, rig.Password)
		return err
	case slices.Contains(c.members[role], name):
		c.members[role] = slices.DeleteFunc(c.members[role], func(member string) bool { return member == name })
	default:
		c.members[role] = append(c.members[role], name)
		c.joins[claim{name, "ldap_" + role}]++
	}
	return c.directory.SetMembers(ctx, role, c.members[role]...)
}

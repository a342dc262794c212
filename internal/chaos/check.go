package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/rig"
)

// The checker shares no code with the product. It reads each system by itself, and puts what it
// finds into words: by Keycloak username, such as "enabled acme_admin beta_viewer".
type state map[string]string

func describe(standing string, roles []string) string {
	slices.Sort(roles)
	return strings.Join(append([]string{standing}, slices.Compact(roles)...), " ")
}

// check compares Keycloak, the directory, the portal, its audit trail and both subsystems.
func (l *lab) check(ctx context.Context) error {
	truth, emails := state{}, state{}
	if err := errors.Join(readKeycloak(ctx, l.changes.local, truth, emails), readDirectory(ctx, l.changes.directory, truth, emails)); err != nil {
		return err
	}
	portal, err := l.readPortal(ctx)
	if err != nil {
		return err
	}
	// Whoever has no group gets a user only by logging in, which waits for an admin, or keeps the one that they had.
	wanted, accounts := state{}, state{}
	for name, standing := range truth {
		if strings.Contains(standing, " ") || portal.users[name] != "" {
			wanted[name] = standing
		} else {
			delete(emails, name)
		}
		if strings.HasPrefix(standing, "enabled") && (strings.Contains(standing, " ") || portal.active[name]) {
			accounts[name] = standing
		}
	}
	for name := range portal.users {
		if truth[name] == "" {
			wanted[name], emails[name] = "deleted", portal.emails[name]
		}
	}
	warehouse, warehouseErr := l.readWarehouse(ctx, portal.names)
	app, appErr := l.readSCIM(ctx, portal.names)
	return errors.Join(portal.faults, differ("the portal", portal.users, wanted), differ("the portal's emails", portal.emails, emails), l.checkAudit(ctx, portal), l.checkImported(ctx),
		warehouseErr, differ("the warehouse", warehouse, accounts), appErr, differ("SCIM", app, accounts))
}

func differ(where string, got, want state) (err error) {
	names := maps.Clone(got)
	maps.Copy(names, want)
	for _, name := range slices.Sorted(maps.Keys(names)) {
		if got[name] != want[name] {
			err = errors.Join(err, fmt.Errorf("%s has %s as %q, and should have %q", where, name, got[name], want[name]))
		}
	}
	return err
}

// readKeycloak asks about each user in turn, which no sweep does.
func readKeycloak(ctx context.Context, realm *rig.Realm, truth, emails state) error {
	var users []struct {
		ID, Username, Email string
		Enabled             bool
	}
	if err := realm.Admin(ctx, http.MethodGet, "/users?max=10000", nil, &users); err != nil {
		return err
	}
	for _, u := range users {
		var groups []struct{ Path string }
		if err := realm.Admin(ctx, http.MethodGet, "/users/"+u.ID+"/groups", nil, &groups); err != nil {
			return err
		}
		var held []string
		for _, g := range groups {
			held = append(held, strings.ReplaceAll(strings.TrimPrefix(g.Path, "/orgs/"), "/", "_"))
		}
		truth[u.Username], emails[u.Username] = describe(map[bool]string{true: "enabled", false: "disabled"}[u.Enabled], held), u.Email
	}
	return nil
}

// readDirectory asks LDAP itself, since Keycloak would answer from its cache.
func readDirectory(ctx context.Context, directory *rig.LDAPServer, truth, emails state) error {
	people, err := directory.Search(ctx, rig.LDAPPeople, "(objectClass=inetOrgPerson)", "uid", "mail")
	if err != nil {
		return err
	}
	for _, person := range people {
		groups, err := directory.Search(ctx, rig.LDAPGroups, "(member="+person.DN+")", "cn")
		if err != nil {
			return err
		}
		var held []string
		for _, g := range groups {
			held = append(held, "ldap_"+g.GetAttributeValue("cn"))
		}
		name := person.GetAttributeValue("uid")
		truth[name], emails[name] = describe("enabled", held), person.GetAttributeValue("mail")
	}
	return nil
}

// checkImported wants Keycloak's tables to have everyone who was ever imported. Nobody but
// realmsync asks Keycloak about someone who has left the directory.
func (l *lab) checkImported(ctx context.Context) error {
	known, err := rows(ctx, l.portal, `SELECT id, username FROM realmsync.identities WHERE realm = 'federated'`)
	imported, keycloakErr := rows(ctx, l.keycloakDB, `SELECT id FROM user_entity WHERE federation_link IS NOT NULL`)
	for _, identity := range known {
		if !slices.ContainsFunc(imported, func(user []string) bool { return user[0] == identity[0] }) {
			err = errors.Join(err, fmt.Errorf("the imported user %s is gone from Keycloak", identity[1]))
		}
	}
	return errors.Join(err, keycloakErr)
}

type portalState struct {
	users, emails state
	active        map[string]bool
	// names has the Keycloak username of each user, by id.
	names  map[string]string
	faults error
}

func (l *lab) readPortal(ctx context.Context) (portalState, error) {
	p := portalState{users: state{}, emails: state{}, active: map[string]bool{}, names: map[string]string{}}
	users, err := rows(ctx, l.portal, `SELECT u.id, coalesce((SELECT min(username) FROM realmsync.identities WHERE user_id = u.id), u.id), u.email, u.state,
		coalesce(nullif(u.blocked, ''), 'enabled'), (SELECT coalesce(string_agg(org || '_' || role, ' '), '') FROM realmsync.grants WHERE user_id = u.id) FROM realmsync.users u`)
	for _, u := range users {
		name := u[1]
		if p.users[name] != "" {
			p.faults = errors.Join(p.faults, fmt.Errorf("the portal has %s twice", name))
		}
		p.names[u[0]], p.emails[name], p.active[name], p.users[name] = name, u[2], u[3] == "active", describe(u[4], strings.Fields(u[5]))
	}
	return p, err
}

// checkAudit replays the trail. It must end at today's grants, and nobody may have been given a
// role, here or in a subsystem, that Keycloak never held, nor more often than they joined its group.
func (l *lab) checkAudit(ctx context.Context, p portalState) error {
	entries, err := rows(ctx, l.portal, `SELECT user_id, action, (detail->>'org') || '_' || (detail->>'role') FROM realmsync.audit
		WHERE action IN ('grant.add', 'grant.remove') ORDER BY id`)
	held, given := map[claim]int{}, map[claim]int{}
	for _, e := range entries {
		c := claim{p.names[e[0]], e[2]}
		if e[1] == "grant.remove" {
			held[c]--
		} else if held[c]++; held[c] == 1 {
			given[c]++
		}
	}
	for c, times := range given {
		if times > l.changes.joins[c] {
			err = errors.Join(err, fmt.Errorf("%s was granted %s %d times, and Keycloak held it at most %d", c.username, c.role, times, l.changes.joins[c]))
		}
	}
	for name, standing := range p.users {
		for _, role := range strings.Fields(standing)[1:] {
			held[claim{name, role}]--
		}
	}
	for c, surplus := range held {
		if surplus != 0 {
			err = errors.Join(err, fmt.Errorf("the audit trail does not add up to %s's grants: %s is off by %d", c.username, c.role, surplus))
		}
	}
	inTools, toolErr := rows(ctx, l.portal, `SELECT DISTINCT user_id, m[1] FROM realmsync.audit, regexp_matches(what, '((acme|beta|ldap)_[a-z]+)', 'g') m
		WHERE action IN ('account.create', 'account.grant')`)
	for _, e := range inTools {
		if l.changes.joins[claim{p.names[e[0]], e[1]}] == 0 {
			err = errors.Join(err, fmt.Errorf("an account of %s was given %s, which Keycloak never held", p.names[e[0]], e[1]))
		}
	}
	return errors.Join(err, toolErr)
}

// rows returns each row as texts.
func rows(ctx context.Context, db *sql.DB, query string) (all [][]string, err error) {
	found, err := db.QueryContext(ctx, `SELECT ARRAY(SELECT value FROM json_each_text(row_to_json(q))) FROM (`+query+`) q`)
	if err != nil {
		return nil, err
	}
	defer found.Close()
	for found.Next() {
		all = append(all, nil)
		if err := found.Scan(pq.Array(&all[len(all)-1])); err != nil {
			return nil, err
		}
	}
	return all, found.Err()
}

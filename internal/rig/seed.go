package rig

import (
	"context"
	"fmt"
	"net/http"

	"github.com/go-ldap/ldap/v3"
)

const usersPerOrg = 100

// seedSQL takes the realm's name, the number of users and the number of organizations. It is one
// statement, so it applies whole or not at all. Keycloak marks a top-level group with one space.
const seedSQL = `
WITH target AS (
	SELECT id, default_role FROM realm WHERE name = $1
), root AS MATERIALIZED (
	SELECT gen_random_uuid()::text AS id
), orgs AS MATERIALIZED (
	SELECT gen_random_uuid()::text AS id, n FROM generate_series(0, $3::int - 1) n
), roles AS MATERIALIZED (
	SELECT gen_random_uuid()::text AS id, orgs.id AS parent, orgs.n AS org, name, shift
	FROM orgs, (VALUES ('admin', 0), ('editor', 1), ('viewer', 2)) role (name, shift)
), people AS MATERIALIZED (
	SELECT gen_random_uuid()::text AS id, n, 'user-' || n AS name FROM generate_series(0, $2::int - 1) n
), new_groups AS (
	INSERT INTO keycloak_group (id, name, parent_group, realm_id)
	SELECT tree.*, target.id FROM target, (
		SELECT id, 'orgs', ' ' FROM root
		UNION ALL SELECT orgs.id, 'org-' || n, root.id FROM orgs, root
		UNION ALL SELECT id, name, parent FROM roles) tree
), new_users AS (
	INSERT INTO user_entity (id, username, email, email_constraint, email_verified, enabled,
		first_name, last_name, realm_id, created_timestamp)
	SELECT people.id, name, name || '@example.com', name || '@example.com', true, true,
		name, 'Example', target.id, (extract(epoch FROM now()) * 1000)::bigint
	FROM people, target
), default_roles AS (
	INSERT INTO user_role_mapping (role_id, user_id) SELECT default_role, people.id FROM people, target
)
INSERT INTO user_group_membership (group_id, user_id, membership_type)
SELECT roles.id, people.id, 'UNMANAGED'
FROM people CROSS JOIN generate_series(0, 2) step
JOIN roles ON roles.shift = step AND roles.org = (people.n + step) % $3::int`

// SeedStandard writes the standard realm straight into Keycloak's tables, so no event tells of it.
// The realm must have no group /orgs yet.
//
// It has users user-0 and up, with no passwords, and for each hundred of them an organization with
// the groups /orgs/org-N/{admin,editor,viewer}. User i is an admin of organization i, an editor
// of i+1 and a viewer of i+2, modulo their number.
func (r *Realm) SeedStandard(ctx context.Context, users int) error {
	if users < 1 {
		return fmt.Errorf("seed realm %s: %d users; ask for at least one", r.Name, users)
	}
	orgs := max(1, users/usersPerOrg)
	if err := execSQL(ctx, r.Server.DatabaseURL, seedSQL, r.Name, users, orgs); err != nil {
		return fmt.Errorf("seed realm %s: %w", r.Name, err)
	}
	if err := execSQL(ctx, r.Server.DatabaseURL, "ANALYZE user_entity, user_role_mapping, keycloak_group, user_group_membership"); err != nil {
		return fmt.Errorf("seed realm %s: %w", r.Name, err)
	}
	if err := r.Admin(ctx, http.MethodPost, "/clear-realm-cache", nil, nil); err != nil {
		return err
	}
	return r.ClearUserCache(ctx)
}

// SeedStandard fills an empty OpenLDAP with the people of the standard realm, in groups named
// portal_ORG_ROLE. See [Realm.SeedStandard].
func (l *LDAPServer) SeedStandard(ctx context.Context, people int) error {
	orgs, roles := max(1, people/usersPerOrg), []string{"admin", "editor", "viewer"}
	members := map[string][]string{}
	return l.do(ctx, LDAPBase, func(conn *ldap.Conn) error {
		for i := range people {
			person := Person(fmt.Sprint("user-", i))
			person.Password = ""
			dn := l.PersonDN(person.Username)
			if err := conn.Add(addition(dn, inetOrgPerson(person))); err != nil {
				return err
			}
			for step, role := range roles {
				group := fmt.Sprintf("portal_org-%d_%s", (i+step)%orgs, role)
				members[group] = append(members[group], dn)
			}
		}
		for group, dns := range members {
			if err := conn.Add(addition(GroupDN(group), Attributes{"objectClass": {l.groupClass()}, "member": dns})); err != nil {
				return err
			}
		}
		return nil
	})
}

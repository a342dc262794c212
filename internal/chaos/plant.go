package main

import (
	"context"
	"database/sql"
	"fmt"
	"net/http"
	"strings"
)

// plant stops the daemons, does by hand what a faulty one might, and expects the checker to say so.
func (l *lab) plant(ctx context.Context) error {
	for _, d := range l.daemons {
		d.Stop()
	}
	founder, err := rows(ctx, l.portal, `SELECT id FROM realmsync.users WHERE email = 'founder@example.com'`)
	if err != nil {
		return err
	}
	id := founder[0][0]
	execute := func(db *sql.DB, statement string, args ...any) func() error {
		return func() error {
			_, err := db.ExecContext(ctx, statement, args...)
			return err
		}
	}
	for _, planted := range []struct {
		what, caught string
		do           func() error
	}{
		{"a grant that was held only for a moment", "founder was granted acme_admin", execute(l.portal, `INSERT INTO realmsync.audit (at, action, user_id, subsystem, what, reason, detail, actor, trigger)
			SELECT now(), action, $1, '', '', '', '{"org": "acme", "role": "admin"}', '', '' FROM unnest('{grant.add,grant.remove}'::text[]) action`, id)},
		{"a grant with no audit entry", "does not add up to founder's", execute(l.portal, `DELETE FROM realmsync.audit WHERE user_id = $1 AND detail->>'role' = 'editor'`, id)},
		{"a lost grant", "the portal has founder as", execute(l.portal, `DELETE FROM realmsync.grants WHERE user_id = $1 AND role = 'viewer'`, id)},
		{"a lost membership", "the warehouse has founder as", execute(l.warehouse, `REVOKE ldap_admin FROM "founder@example.com"`)},
		{"a leaver who is only in the directory", `and should have "deleted"`, func() error { return l.changes.directory.DeletePerson(ctx, "founder") }},
		{"an imported user whom Keycloak deleted", "founder is gone from Keycloak", func() error {
			// Keycloak answers 404 if it misses the entry first, and deletes the user for that.
			_ = l.changes.federated.Admin(ctx, http.MethodDelete, "/users/"+id, nil, nil)
			return nil
		}},
		{"a second account", "SCIM has a duplicate", func() error {
			return l.scim.Call(ctx, http.MethodPost, "/Users", map[string]any{"schemas": []string{"urn:ietf:params:scim:schemas:core:2.0:User"}, "userName": "twin", "externalId": id}, nil)
		}},
	} {
		caught := func() bool { return strings.Contains(fmt.Sprint(l.check(ctx)), planted.caught) }
		before := caught()
		if err := planted.do(); err != nil {
			return fmt.Errorf("plant %s: %w", planted.what, err)
		} else if before || !caught() {
			return fmt.Errorf("the checker missed %s", planted.what)
		}
		l.say("The checker catches %s.", planted.what)
	}
	return nil
}

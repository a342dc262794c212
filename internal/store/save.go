package store

import (
	"context"
	"slices"
	"strings"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

func (t *tx) save(ctx context.Context, c *portal.Commit) error {
	if err := t.erase(ctx, c); err != nil {
		return wrap("erase from the audit trail", err)
	}
	var s statement
	saveCatalog(&s, c.Catalog)
	saveAccess(&s, c, t.catalogVersion+1)
	saveNewUsers(&s, c.Users)
	saveRest(&s, c)
	saveGrants(&s, c.Users)
	saveAudit(&s, c)
	saveMessages(&s, c.Messages)
	t.journalled = saveJournal(&s, c)
	return t.conclude(ctx, &s, c)
}

// saveRest adds the rows that are only ever written under the lock.
func saveRest(s *statement, c *portal.Commit) {
	saveAgreement(s, c.Agreement)
	saveConfigured(s, c.Configured)
	if countNames(c.Catalog) > 0 || c.Agreement != nil || c.Definitions != nil {
		s.add(`UPDATE catalog SET version = version + 1`)
	}
	saveExistingUsers(s, c.Users)
	saveIdentities(s, c)
	endSessions(s, c)
	moveRemovals(s, c.Moved)
	upsert(s, "accounts", "user_id, subsystem", "remote_id, name, active, roles, failure, suspended, claim, version", convert(c.Accounts, newAccountRow))
	write(s, "stamps", `INSERT INTO stamps SELECT realm, id, nextval('tickets') FROM ROWS
		ON CONFLICT (id, realm) DO UPDATE SET ticket = excluded.ticket`, c.Read)
}

// moveRemovals passes each new id in the column identity_id, since ROWS has the shape of the table.
func moveRemovals(s *statement, moved []portal.MovedRemoval) {
	rows := convert(moved, func(r portal.MovedRemoval) map[string]string {
		return map[string]string{"user_id": r.User, "key": r.Key, "identity_id": r.To}
	})
	write(s, "held_removals", `UPDATE held_removals h SET user_id = r.identity_id FROM ROWS r WHERE (h.user_id, h.key) = (r.user_id, r.key)`, rows)
}

// conclude runs a commit's last statement, tells the listeners, and saves its requests for sweeps and its holds.
func (t *tx) conclude(ctx context.Context, s *statement, c *portal.Commit) error {
	final := `SELECT 1`
	if len(c.Messages) > 0 {
		final += `, pg_notify('` + outboxChannel + `', '')`
	}
	if t.journalled {
		final += `, pg_notify('` + journalChannel + `', '')`
	}
	if err := s.exec(ctx, t, final); err != nil {
		return wrap("save to the database", err)
	}
	if len(c.Sweep) > 0 {
		if _, err := t.ExecContext(ctx, requestSweeps, pq.Array(c.Sweep)); err != nil {
			return wrap("request a sweep", err)
		}
	}
	return wrap("save holds", t.saveHolds(ctx, c))
}

const userColumns = "username, username_key, email, email_key, email_verified, first_name, last_name, state, blocked, admin_created, " +
	"no_viewer, version, updated_at, own_username, entitlement, merged_into, erased, redirects, redirect_keys, signatures, properties, " +
	"merges, marks, former_ids, entered"

func saveNewUsers(s *statement, revisions []portal.Revision) {
	var rows []userRow
	for _, r := range revisions {
		if r.Before == nil {
			rows = append(rows, newUserRow(r.After))
		}
	}
	insert(s, "users", "id, created_at, "+userColumns, rows)
}

func saveExistingUsers(s *statement, revisions []portal.Revision) {
	var rows []userRow
	for _, r := range revisions {
		if r.Before != nil {
			rows = append(rows, newUserRow(r.After))
		}
	}
	write(s, "users", updateExistingUsers, rows)
}

var updateExistingUsers = updateUsers("ROWS")

// updateUsers is no upsert, since that would wait for whoever is adding a grant to the user.
func updateUsers(from string) string {
	return "UPDATE users u SET (" + userColumns + ") = (r." + strings.ReplaceAll(userColumns, ", ", ", r.") + ") FROM " + from + " r WHERE u.id = r.id"
}

// userWrites holds the rows that revisions add, change and drop.
type userWrites struct {
	identities        []identityRow
	droppedIdentities []portal.Key
	// firstGrants are those of new users.
	firstGrants, grants []grantRow
	droppedGrants       []grantKey
}

func saveIdentities(s *statement, c *portal.Commit) {
	w := userWrites{droppedIdentities: c.Forgotten}
	for _, id := range c.Unlinked {
		w.identities = append(w.identities, newIdentityRow(id, nil, 0))
	}
	for _, r := range c.Users {
		w.addIdentities(r)
	}
	if len(w.droppedIdentities) > 0 {
		// An identity that leaves one user for another, or for a conflict, keeps its row.
		kept := make(map[portal.Key]bool, len(w.identities))
		for _, id := range w.identities {
			kept[id.Key] = true
		}
		w.droppedIdentities = slices.DeleteFunc(slices.Clone(w.droppedIdentities), func(key portal.Key) bool { return kept[key] })
	}
	upsert(s, "identities", "id, realm", "user_id, position, username, status, federation, logged_in, link, conflict, barred, was_disabled", w.identities)
	write(s, "identities", `DELETE FROM identities i USING ROWS r WHERE (i.id, i.realm) = (r.id, r.realm)`, w.droppedIdentities)
}

func saveGrants(s *statement, revisions []portal.Revision) {
	var w userWrites
	for _, r := range revisions {
		w.addGrants(r)
	}
	const grantColumns = "org, group_name, rule, claim_from, claim, keycloak_group, reason, stale, dormant, granted_at, granted_by, expires_at, " +
		"no_admin_role"
	insert(s, "grants", "user_id, slot, realm, identity_id, role, source, "+grantColumns, w.firstGrants)
	upsert(s, "grants", "user_id, slot", grantColumns, w.grants)
	write(s, "grants", `DELETE FROM grants g USING ROWS r WHERE (g.user_id, g.slot) = (r.user_id, r.slot)`, w.droppedGrants)
}

func (w *userWrites) addIdentities(r portal.Revision) {
	var had []portal.Identity
	if r.Before != nil {
		had = r.Before.Identities
	}
	for i, id := range r.After.Identities {
		if i >= len(had) || had[i] != id {
			w.identities = append(w.identities, newIdentityRow(id, &r.After.ID, i))
		}
	}
	for _, id := range had {
		if r.After.Identity(id.Key) == nil {
			w.droppedIdentities = append(w.droppedIdentities, id.Key)
		}
	}
}

func (w *userWrites) addGrants(r portal.Revision) {
	had := r.Before.Slots()
	for _, g := range r.After.Grants {
		slot := g.Slot()
		if r.Before == nil {
			w.firstGrants = append(w.firstGrants, newGrantRow(r.After.ID, g))
		} else if old, ok := had[slot]; !ok || !old.Equal(g) {
			w.grants = append(w.grants, newGrantRow(r.After.ID, g))
		}
		delete(had, slot)
	}
	for _, g := range had {
		w.droppedGrants = append(w.droppedGrants, newGrantKey(r.After.ID, g))
	}
}

func convert[From, To any](list []From, fn func(From) To) []To {
	converted := make([]To, len(list))
	for i, v := range list {
		converted[i] = fn(v)
	}
	return converted
}

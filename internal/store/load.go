package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// longList is the length past which PostgreSQL would rather scan a table that has outgrown its statistics.
const longList = 50

// Load implements [reconcile.Tx].
func (t *tx) Load(ctx context.Context, s portal.Selection) (*portal.Directory, error) {
	if err := t.takeTime(ctx, len(s.Users)+len(s.Names)+len(s.Identities) > manyRows); err != nil {
		return nil, err
	}
	if len(s.Users)+len(s.Identities)+len(s.Names)+s.Limit > longList {
		if _, err := t.ExecContext(ctx, `SET LOCAL enable_seqscan = off`); err != nil {
			return nil, wrap("load users", err)
		}
	}
	dir := portal.NewDirectory()
	users, err := t.loadUsers(ctx, s)
	if err != nil {
		return nil, wrap("load users", err)
	}
	if err := t.takeTime(ctx, len(users) > manyRows); err != nil {
		return nil, err
	}
	// The other tables are read for the same range, or for just the users that were found.
	var where, orUnlinked string
	var args, unlinkedArgs []any
	if s.All {
		where, args = inRange("user_id", s)
		if unlinkedArgs = args; s.From == "" {
			orUnlinked = " OR user_id IS NULL"
		}
	} else {
		where, args = " WHERE user_id = ANY($1)", []any{pq.Array(slices.Collect(maps.Keys(users)))}
		orUnlinked, unlinkedArgs = " OR realm = $2 AND id = ANY($3) AND user_id IS NULL", append(slices.Clip(args), s.Realm, pq.Array(s.Identities))
	}
	if err := each(ctx, t, `SELECT * FROM identities`+where+orUnlinked+` ORDER BY position`, unlinkedArgs, func(r *identityRow) {
		if r.UserID == nil {
			dir.Unlinked[r.Key] = r.identity()
		} else {
			users[*r.UserID].Identities = append(users[*r.UserID].Identities, r.identity())
		}
	}); err != nil || len(users) == 0 {
		return dir, wrap("load identities", err)
	}
	shared := texts{}
	if err := each(ctx, t, `SELECT * FROM grants`+where, args, func(r *grantRow) {
		shared.share(&r.Realm, &r.IdentityID, &r.Org, &r.Role, &r.Group, (*string)(&r.Source), &r.Rule, &r.From, &r.Claim, &r.KeycloakGroup, &r.Reason, &r.GrantedBy)
		users[r.UserID].Grants = append(users[r.UserID].Grants, r.grant())
	}); err != nil {
		return nil, wrap("load grants", err)
	}
	if err := each(ctx, t, selectRemovals+where, args, func(r *removalRow) { dir.PutHeld(r.removal()) }); err != nil {
		return nil, wrap("load held removals", err)
	}
	if s.Accounts {
		query := fmt.Sprintf(`SELECT * FROM (SELECT * FROM accounts%s) a WHERE $%d IN ('', subsystem)`, where, len(args)+1)
		if err := each(ctx, t, query, append(args, s.Subsystem), func(r *accountRow) { dir.PutAccount(r.account()) }); err != nil {
			return nil, wrap("load accounts", err)
		}
	}
	now := t.store.now()
	for _, u := range users {
		u.SortGrants()
		if !s.Ended && u.HasEnded(now) {
			u.Expire(now)
		}
		dir.Put(u)
	}
	return dir, nil
}

func inRange(column string, s portal.Selection) (string, []any) {
	if s.Before == "" {
		return " WHERE " + column + " >= $1", []any{s.From}
	}
	return " WHERE " + column + " >= $1 AND " + column + " < $2", []any{s.From, s.Before}
}

// Pages implements [reconcile.Tx].
func (t *tx) Pages(ctx context.Context, size int) ([]portal.Selection, error) {
	var starts []string
	err := t.SelectContext(ctx, &starts, `SELECT id FROM (SELECT id, row_number() OVER (ORDER BY id) n FROM users) u WHERE n % $1 = 0 ORDER BY id`, size)
	pages := []portal.Selection{{All: true}}
	for i, id := range starts {
		pages[i].Before = id
		pages = append(pages, portal.Selection{All: true, From: id})
	}
	return pages, wrap("divide the users into pages", err)
}

// texts keeps one copy of each string, since most of a grant is the same as many others.
type texts map[string]string

func (t texts) share(fields ...*string) {
	for _, field := range fields {
		if known, ok := t[*field]; ok {
			*field = known
		} else {
			t[*field] = *field
		}
	}
}

func (t *tx) loadUsers(ctx context.Context, s portal.Selection) (map[string]*portal.User, error) {
	users := map[string]*portal.User{}
	keep := func(r *loadedUser) { users[r.ID] = r.user() }
	if s.All {
		where, args := inRange("id", s)
		return users, each(ctx, t, selectUsers+where, args, keep)
	}
	var where conditions
	names := pq.Array(convert(s.Names, mappers.Fold))
	where.add(len(s.Names) > 0, `username_key = ANY(?) OR email_key = ANY(?)`, names, names)
	// GIN compares every row with every name, so a long list is joined instead.
	where.add(len(s.Names) > 0 && len(s.Names) <= maxRows, `redirect_keys && ?`, names)
	where.add(len(s.Names) > maxRows, `id = ANY(ARRAY(SELECT id FROM users, unnest(redirect_keys) k WHERE k = ANY(?)))`, names)
	where.add(len(s.Users) > 0, `id = ANY(?)`, pq.Array(s.Users))
	where.add(len(s.Identities)+len(s.Links) > 0,
		`id = ANY(ARRAY(SELECT user_id FROM identities WHERE realm = ? AND (id = ANY(?) OR link <> '' AND link = ANY(?))))`,
		s.Realm, pq.Array(s.Identities), pq.Array(s.Links))
	// The key starts with the realm, so this steps from each realm to the next.
	where.add(len(s.KeycloakIDs) > 0, `id = ANY(ARRAY(WITH RECURSIVE r(name) AS (SELECT min(realm) FROM identities
			UNION SELECT (SELECT min(realm) FROM identities WHERE realm > name) FROM r WHERE name IS NOT NULL)
		SELECT user_id FROM identities WHERE realm = ANY(ARRAY(SELECT name FROM r)) AND id = ANY(?)))`, pq.Array(s.KeycloakIDs))
	where.add(s.OwnersOf != "", `id = ANY(ARRAY(SELECT user_id FROM grants WHERE org = `+orgNamed+` AND group_name = '' AND role = 'owner'))`,
		mappers.Fold(s.OwnersOf))
	where.add(s.Role != "", `id = ANY(ARRAY(SELECT user_id FROM grants WHERE role = ?))`, s.Role)
	where.add(len(s.Groups) > 0, `id = ANY(ARRAY(SELECT user_id FROM grants JOIN unnest(?::text[], ?::text[]) g(org, group_name) USING (org, group_name)))`,
		pq.Array(convert(s.Groups, func(g portal.Access) string { return g.Org })), pq.Array(convert(s.Groups, func(g portal.Access) string { return g.Group })))
	where.add(s.State != "", `state = ?`, s.State)
	if s.Detached {
		if err := each(ctx, t, selectUsers+` WHERE merged_into = '' AND NOT erased
			AND NOT EXISTS (SELECT FROM identities WHERE user_id = u.id) AND id > $1 ORDER BY id`+limit(s.Limit), []any{s.After}, keep); err != nil {
			return nil, err
		}
	}
	return users, each(ctx, t, selectUsers+` WHERE `+where.any(), where.args, keep)
}

// orgNamed is the spelling of the organization whose key is the argument.
const orgNamed = `(SELECT name FROM organizations WHERE key = ?)`

// Directory loads users from one snapshot.
func (s *Store) Directory(ctx context.Context, selection portal.Selection) (dir *portal.Directory, err error) {
	err = s.view(ctx, func(t *tx) error {
		dir, err = t.Load(ctx, selection)
		return err
	})
	return dir, err
}

// Beneficiaries implements [reconcile.Tx].
func (t *tx) Beneficiaries(ctx context.Context, realm, group string, limit int) (ids []string, err error) {
	err = t.SelectContext(ctx, &ids, `SELECT DISTINCT identity_id FROM grants WHERE keycloak_group = $2 AND realm = $1 LIMIT $3`, realm, group, limit)
	return ids, wrap("find a group's grants", err)
}

// Expired implements [reconcile.Tx].
func (t *tx) Expired(ctx context.Context, now time.Time) (users []string, err error) {
	err = t.SelectContext(ctx, &users, `SELECT DISTINCT user_id FROM grants WHERE expires_at <= $1`, now)
	return users, wrap("find expired grants", err)
}

// each calls fn for every row of a query, without keeping the rows.
func each[Row any](ctx context.Context, t *tx, query string, args []any, fn func(*Row)) error {
	rows, err := t.QueryxContext(ctx, query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	var row, zero Row
	for rows.Next() {
		row = zero
		if err := rows.StructScan(&row); err != nil {
			return err
		}
		fn(&row)
	}
	return rows.Err()
}

package store

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// UserFilter narrows the list of users. Its zero fields match everyone.
type UserFilter struct {
	// Search is the start of a username, an email, a first name, a last name, or both names.
	Search string
	State  portal.State
	// Blocked is a cause, "any" or "none".
	Blocked string
	// Org, Role and Group must all be true of one grant.
	Org, Role, Group string
	// Signed is an agreement, of which any version counts.
	Signed string

	// Orgs, unless it is nil, keeps those with a grant in one of these, and Org,
	// Role and Group then look at no other. Peer adds the active users who share
	// a group with that user, who is among them.
	Orgs []string
	Peer string

	// After is the folded username at which the last page ended.
	After string
	// ByID orders by id, which After then is, and includes what merges left behind.
	ByID  bool
	Limit int
}

// Check refuses a state or a block that does not exist, and so would match nobody.
func (f UserFilter) Check() error {
	switch {
	case !slices.Contains([]portal.State{"", portal.StateNew, portal.StateSetup, portal.StateActive, portal.StateRevoked}, f.State):
		return portal.Refuse(portal.ErrInvalid, "%q is not a state: give new, setup, active or revoked", f.State)
	case !slices.Contains([]portal.Block{"", "any", "none", portal.BlockDisabled, portal.BlockDeleted, portal.BlockNoEntitlement}, portal.Block(f.Blocked)):
		return portal.Refuse(portal.ErrInvalid, "%q is not a block: give any, none, disabled, deleted or no_entitlement", f.Blocked)
	}
	return nil
}

// Narrows reports whether the filter asks for anything.
func (f UserFilter) Narrows() bool {
	return f.Search+string(f.State)+f.Blocked+f.Org+f.Role+f.Group != ""
}

func (f UserFilter) where(s *Store) conditions {
	var where conditions
	holding := s.holders()
	where.add(!f.ByID, `merged_into = '' AND username_key > ?`, f.After)
	where.add(f.ByID, `id > ?`, f.After)
	// The greatest character ends the range of what starts with the text.
	folded := mappers.Fold(f.Search)
	given, family, _ := strings.Cut(f.Search, " ")
	where.add(f.Search != "", `username_key BETWEEN ? AND ? OR email_key BETWEEN ? AND ?
		OR lower(first_name) COLLATE "C" BETWEEN lower(?) AND lower(?) OR lower(last_name) COLLATE "C" BETWEEN lower(?) AND lower(?)
		OR lower(first_name) COLLATE "C" = lower(?) AND lower(last_name) COLLATE "C" BETWEEN lower(?) AND lower(?)`,
		folded, folded+last, folded, folded+last, f.Search, f.Search+last, f.Search, f.Search+last, given, family, family+last)
	where.add(f.State != "", `state = ?`, f.State)
	where.add(f.Blocked == "none", `blocked = ''`)
	where.add(f.Blocked != "" && f.Blocked != "none", `blocked <> '' AND ? IN (blocked, 'any')`, f.Blocked)
	where.add(f.Signed != "", `signatures @> ?::text::jsonb`, signedAny(f.Signed))

	grant := conditions{args: where.args}
	grant.add(f.Org != "", `org = `+orgNamed, mappers.Fold(f.Org))
	grant.add(f.Role != "", `role = ?`, f.Role)
	grant.add(f.Group != "", `group_name IN (SELECT name FROM groups WHERE key = ?)`, mappers.Fold(f.Group))
	grant.add(f.Orgs != nil && f.Peer == "", `org = ANY(?)`, pq.Array(f.Orgs))
	where.args = grant.args
	where.add(len(grant.list) > 0, `id IN (`+holding+grant.all()+`)`)
	where.add(f.Peer != "", `id IN (SELECT ?::text COLLATE "C" UNION `+holding+`org = ANY(?) UNION
		SELECT id FROM users WHERE state = 'active' AND blocked = '' AND id IN (`+holding+`(org, group_name) IN (
			SELECT org, group_name FROM grants own WHERE user_id = ? AND group_name <> '' AND `+s.unended("own")+`
			AND (org, group_name) <> ('instance', 'all-users'))))`, f.Peer, pq.Array(f.Orgs), f.Peer)
	return where
}

const last = "\U0010FFFF"

func limit(n int) string {
	if n <= 0 {
		return ""
	}
	return fmt.Sprint(" LIMIT ", n)
}

// Users returns the users who match, in the order of their folded usernames.
// What a merge left behind is not a user.
func (s *Store) Users(ctx context.Context, f UserFilter) (users []*portal.User, err error) {
	err = s.view(ctx, func(t *tx) error {
		ids, err := t.search(ctx, f)
		if err != nil {
			return wrap("search for users", err)
		}
		dir, err := t.Load(ctx, portal.Selection{Users: ids})
		if err == nil {
			users = convert(ids, func(id string) *portal.User { return dir.Users[id] })
		}
		return err
	})
	return users, err
}

// search gives a text two chances. One that most users match fills its page from the next thousand
// names. For any other the indexes find the matches, where PostgreSQL would walk on through all names.
func (t *tx) search(ctx context.Context, f UserFilter) (ids []string, err error) {
	where, order := f.where(t.store), "username_key"
	if f.ByID {
		order = "id"
	} else if f.Search != "" && f.Limit > 0 {
		// The first argument is After.
		if err := t.SelectContext(ctx, &ids, `SELECT id FROM (SELECT * FROM users WHERE username_key > $1 ORDER BY username_key LIMIT 1000) users
			WHERE `+where.all()+` ORDER BY username_key`+limit(f.Limit), where.args...); err != nil || len(ids) == f.Limit {
			return ids, err
		}
		ids, order = nil, "username_key || ''"
	}
	err = t.SelectContext(ctx, &ids, `SELECT id FROM users WHERE `+where.all()+` ORDER BY `+order+limit(f.Limit), where.args...)
	return ids, err
}

// Conflict is an identity in conflict. User is empty if it therefore has none.
type Conflict struct {
	portal.Identity
	User string `json:"user,omitempty"`
}

// Conflicts returns the identities in conflict, in the order of their keys.
func (s *Store) Conflicts(ctx context.Context) ([]Conflict, error) {
	var rows []identityRow
	err := s.db.SelectContext(ctx, &rows, `SELECT * FROM identities WHERE conflict <> '' ORDER BY realm, id`)
	return convert(rows, func(r identityRow) Conflict {
		c := Conflict{Identity: r.identity()}
		if r.UserID != nil {
			c.User = *r.UserID
		}
		return c
	}), wrap("list conflicts", err)
}

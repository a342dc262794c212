package store

import (
	"reflect"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// versionRow is the part of a user's row that changes along with their grants. The table user_versions
// has it for those whom a large edit has changed, until the next write of their own row voids it.
type versionRow struct {
	UserID    string    `json:"user_id"`
	Base      time.Time `json:"base,omitzero"`
	Version   int64     `json:"version"`
	UpdatedAt time.Time `json:"updated_at"`
	NoViewer  []string  `json:"no_viewer"`
}

const (
	// inForce holds for a row v of user_versions that applies to a row u of users.
	inForce     = `v.user_id = u.id AND v.base = u.updated_at`
	selectUsers = `SELECT *, (SELECT to_json(v) FROM user_versions v WHERE v.user_id = u.id) AS later FROM users u`
)

// loadedUser is a row of selectUsers.
type loadedUser struct {
	userRow
	Later document[*versionRow] `json:"later"`
}

func (r loadedUser) user() *portal.User {
	if v := r.Later.value; v != nil && v.Base.Equal(r.UpdatedAt) {
		r.Version, r.UpdatedAt, r.NoViewer = v.Version, v.UpdatedAt, v.NoViewer
	} else if v != nil {
		// A change by hand voids the row without raising the version, which must never go back.
		r.Version = max(r.Version, v.Version)
	}
	return r.userRow.user()
}

// onlyVersion reports whether a [versionRow] holds all that a revision changes in an existing user's row.
func onlyVersion(r portal.Revision) bool {
	before, after := newUserRow(r.Before), newUserRow(r.After)
	before.Version, before.UpdatedAt, before.NoViewer = after.Version, after.UpdatedAt, after.NoViewer
	return reflect.DeepEqual(before, after)
}

func saveVersions(s *statement, users []*portal.User) {
	write(s, "user_versions", `
		INSERT INTO user_versions SELECT r.user_id, u.updated_at, r.version, r.updated_at, r.no_viewer FROM ROWS r JOIN users u ON u.id = r.user_id
		ON CONFLICT (user_id) DO UPDATE
		SET (base, version, updated_at, no_viewer) = (excluded.base, excluded.version, excluded.updated_at, excluded.no_viewer)`,
		convert(users, func(u *portal.User) versionRow {
			return versionRow{UserID: u.ID, Version: u.Version, UpdatedAt: u.UpdatedAt, NoViewer: u.NoViewer}
		}))
}

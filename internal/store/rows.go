package store

import (
	"crypto/sha256"
	"database/sql/driver"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

type userRow struct {
	ID string `json:"id"`
	portal.Profile
	UsernameKey  string         `json:"username_key"`
	EmailKey     *string        `json:"email_key"`
	State        portal.State   `json:"state"`
	Blocked      portal.Block   `json:"blocked"`
	AdminCreated bool           `json:"admin_created"`
	NoViewer     pq.StringArray `json:"no_viewer"`
	Version      int64          `json:"version"`
	CreatedAt    time.Time      `json:"created_at"`
	UpdatedAt    time.Time      `json:"updated_at"`

	OwnUsername  bool                         `json:"own_username"`
	Entitlement  portal.Entitlement           `json:"entitlement"`
	MergedInto   string                       `json:"merged_into"`
	Erased       bool                         `json:"erased"`
	Redirects    document[[]portal.Redirect]  `json:"redirects"`
	RedirectKeys pq.StringArray               `json:"redirect_keys"`
	Signatures   document[[]portal.Signature] `json:"signatures"`
	Properties   document[map[string]string]  `json:"properties"`

	Merges    document[*portal.Merges]    `json:"merges"`
	Marks     document[*portal.Marks]     `json:"marks"`
	FormerIDs document[[]portal.FormerID] `json:"former_ids"`
	Entered   pq.StringArray              `json:"entered"`
}

func newUserRow(u *portal.User) userRow {
	row := userRow{
		ID: u.ID, Profile: u.Profile, UsernameKey: mappers.Fold(u.Username), State: u.State, Blocked: u.Blocked,
		AdminCreated: u.AdminCreated, NoViewer: u.NoViewer, Version: u.Version, CreatedAt: u.CreatedAt, UpdatedAt: u.UpdatedAt,
		OwnUsername: u.OwnUsername, Entitlement: u.Entitlement, MergedInto: u.MergedInto, Erased: u.Erased, RedirectKeys: u.RedirectKeys(),
	}
	row.Redirects.value, row.Signatures.value, row.Properties.value = u.Redirects, u.Signatures, u.Properties
	row.Merges.value, row.FormerIDs.value, row.Entered = u.Merges, u.FormerIDs, u.Entered
	if !u.Marks.Equal(portal.Marks{}) {
		row.Marks.value = new(u.Marks)
	}
	if u.Email != "" {
		row.EmailKey = new(mappers.Fold(u.Email))
	}
	return row
}

func (r userRow) user() *portal.User {
	u := &portal.User{
		ID: r.ID, Profile: r.Profile, State: r.State, Blocked: r.Blocked, AdminCreated: r.AdminCreated,
		NoViewer: r.NoViewer, Version: r.Version, CreatedAt: r.CreatedAt.UTC(), UpdatedAt: r.UpdatedAt.UTC(),
		OwnUsername: r.OwnUsername, Entitlement: r.Entitlement, MergedInto: r.MergedInto, Erased: r.Erased,
		Redirects: r.Redirects.value, Signatures: r.Signatures.value, Properties: r.Properties.value,
		Merges: r.Merges.value, FormerIDs: r.FormerIDs.value, Entered: r.Entered,
	}
	if r.Marks.value != nil {
		u.Marks = *r.Marks.value
	}
	return u
}

type identityRow struct {
	portal.Key
	UserID      *string       `json:"user_id"`
	Position    int           `json:"position"`
	Username    string        `json:"username"`
	Status      portal.Status `json:"status"`
	Federation  string        `json:"federation"`
	LoggedIn    bool          `json:"logged_in"`
	Link        string        `json:"link"`
	Conflict    string        `json:"conflict"`
	Barred      bool          `json:"barred"`
	WasDisabled bool          `json:"was_disabled"`
}

func newIdentityRow(id portal.Identity, user *string, position int) identityRow {
	return identityRow{id.Key, user, position, id.Username, id.Status, id.Federation, id.LoggedIn, id.Link, id.Conflict, id.Barred, id.WasDisabled}
}

func (r identityRow) identity() portal.Identity {
	return portal.Identity{
		Key: r.Key, Username: r.Username, Status: r.Status, Federation: r.Federation, LoggedIn: r.LoggedIn,
		Link: r.Link, Conflict: r.Conflict, Barred: r.Barred,
		WasDisabled: r.WasDisabled || r.UserID != nil && r.Status == portal.StatusDisabled,
	}
}

type grantKey struct {
	UserID string `json:"user_id"`
	Slot   string `json:"slot"`
}

// newGrantKey digests the slot from the grant's own fields, so that the stored
// key is short and does not depend on how a release spells [portal.Slot].
func newGrantKey(user string, g portal.Grant) grantKey {
	rule := g.Rule
	if g.Source == mappers.SourceMapping {
		rule = ""
	}
	sum := sha256.Sum256(fmt.Appendf(nil, "%q", []string{
		g.Identity.Realm, g.Identity.ID, mappers.Fold(g.Org), g.Role, mappers.Fold(g.Group), string(g.Source), rule,
	}))
	return grantKey{user, base64.RawURLEncoding.EncodeToString(sum[:15])}
}

type grantRow struct {
	grantKey
	Realm         string         `json:"realm"`
	IdentityID    string         `json:"identity_id"`
	Org           string         `json:"org"`
	Role          string         `json:"role"`
	Group         string         `json:"group_name"`
	Source        mappers.Source `json:"source"`
	Rule          string         `json:"rule"`
	From          string         `json:"claim_from"`
	Claim         string         `json:"claim"`
	KeycloakGroup string         `json:"keycloak_group"`
	Reason        string         `json:"reason"`
	Stale         bool           `json:"stale"`
	Dormant       bool           `json:"dormant"`
	GrantedAt     time.Time      `json:"granted_at"`
	GrantedBy     string         `json:"granted_by"`
	ExpiresAt     *time.Time     `json:"expires_at"`
	NoAdminRole   bool           `json:"no_admin_role"`
}

func newGrantRow(user string, g portal.Grant) grantRow {
	row := grantRow{
		newGrantKey(user, g), g.Identity.Realm, g.Identity.ID, g.Org, g.Role, g.Group, g.Source, g.Rule,
		g.From, g.Claim, g.GroupID, g.Reason, g.Stale, g.Dormant, g.Since, g.By, nil, g.NoAdminRole,
	}
	if !g.Until.IsZero() {
		row.ExpiresAt = &g.Until
	}
	return row
}

func (r grantRow) grant() portal.Grant {
	return portal.Grant{
		Grant: mappers.Grant{
			Org: r.Org, Role: r.Role, Group: r.Group, Source: r.Source, Rule: r.Rule, From: r.From, Claim: r.Claim,
			GroupID: r.KeycloakGroup, Reason: r.Reason, Stale: r.Stale, Dormant: r.Dormant,
		},
		Identity: portal.Key{Realm: r.Realm, ID: r.IdentityID}, Since: r.GrantedAt.UTC(), By: r.GrantedBy, Until: orZero(r.ExpiresAt),
		NoAdminRole: r.NoAdminRole,
	}
}

type accountRow struct {
	UserID    string                        `json:"user_id"`
	Subsystem string                        `json:"subsystem"`
	RemoteID  string                        `json:"remote_id"`
	Name      string                        `json:"name"`
	Active    bool                          `json:"active"`
	Roles     document[[]portal.Membership] `json:"roles"`
	Failure   string                        `json:"failure"`
	Suspended pq.StringArray                `json:"suspended"`
	Claim     string                        `json:"claim"`
	Version   int64                         `json:"version"`
}

func newAccountRow(a portal.Account) accountRow {
	return accountRow{a.User, a.Subsystem, a.ID, a.Name, a.Active, document[[]portal.Membership]{a.Roles}, portal.Storable(a.Failure), a.Suspended, a.Claim, a.Version}
}

func (r accountRow) account() portal.Account {
	return portal.Account{
		Subsystem: r.Subsystem, User: r.UserID, ID: r.RemoteID, Name: r.Name, Active: r.Active, Roles: r.Roles.value,
		Failure: r.Failure, Suspended: r.Suspended, Claim: r.Claim, Version: r.Version,
	}
}

// document is a JSON column.
type document[T any] struct{ value T }

// MarshalJSON implements [json.Marshaler].
func (d document[T]) MarshalJSON() ([]byte, error) { return json.Marshal(d.value) }

// Value implements [driver.Valuer].
func (d document[T]) Value() (driver.Value, error) {
	text, err := json.Marshal(d.value)
	if string(text) == "null" {
		return nil, nil
	}
	return string(text), err
}

// Scan implements [database/sql.Scanner].
func (d *document[T]) Scan(src any) error {
	var zero T
	d.value = zero
	if data, ok := src.([]byte); ok {
		return json.Unmarshal(data, &d.value)
	}
	return nil
}

func orZero(t *time.Time) time.Time {
	if t == nil {
		return time.Time{}
	}
	return t.UTC()
}

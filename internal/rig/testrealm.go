package rig

import "testing"

// TestRealm is a [Realm] whose methods fail a test. To get the error instead, call the embedded Realm.
type TestRealm struct{ *Realm }

// Realm creates a realm with a unique name for this test.
func (k *KeycloakServer) Realm(t testing.TB) *TestRealm {
	t.Helper()
	r, err := k.CreateRealm(t.Context(), unique("test-"))
	must(t, err)
	// A private server's realms go with it, and it may be down by then.
	if k.home == "" {
		cleanup(t, r.Delete)
	}
	return &TestRealm{r}
}

// Admin is [Realm.Admin] for tests.
func (r *TestRealm) Admin(t testing.TB, method, path string, body, out any) {
	t.Helper()
	must(t, r.Realm.Admin(t.Context(), method, path, body, out))
}

// Create is [Realm.Create] for tests.
func (r *TestRealm) Create(t testing.TB, path string, body any) string {
	t.Helper()
	id, err := r.Realm.Create(t.Context(), path, body)
	must(t, err)
	return id
}

// StoreEvents is [Realm.StoreEvents] for tests.
func (r *TestRealm) StoreEvents(t testing.TB) {
	t.Helper()
	must(t, r.Realm.StoreEvents(t.Context()))
}

// ClearUserCache is [Realm.ClearUserCache] for tests.
func (r *TestRealm) ClearUserCache(t testing.TB) {
	t.Helper()
	must(t, r.Realm.ClearUserCache(t.Context()))
}

// CreateUser is [Realm.CreateUser] for tests.
func (r *TestRealm) CreateUser(t testing.TB, user User) string {
	t.Helper()
	id, err := r.Realm.CreateUser(t.Context(), user)
	must(t, err)
	return id
}

// UpdateUser is [Realm.UpdateUser] for tests.
func (r *TestRealm) UpdateUser(t testing.TB, id string, changes map[string]any) {
	t.Helper()
	must(t, r.Realm.UpdateUser(t.Context(), id, changes))
}

// DeleteUser is [Realm.DeleteUser] for tests.
func (r *TestRealm) DeleteUser(t testing.TB, id string) {
	t.Helper()
	must(t, r.Realm.DeleteUser(t.Context(), id))
}

// UserID is [Realm.UserID] for tests.
func (r *TestRealm) UserID(t testing.TB, username string) string {
	t.Helper()
	id, err := r.Realm.UserID(t.Context(), username)
	must(t, err)
	return id
}

// ImportUsers is [Realm.ImportUsers] for tests.
func (r *TestRealm) ImportUsers(t testing.TB, users []User) []string {
	t.Helper()
	ids, err := r.Realm.ImportUsers(t.Context(), users)
	must(t, err)
	return ids
}

// CreateGroup is [Realm.CreateGroup] for tests.
func (r *TestRealm) CreateGroup(t testing.TB, segments ...string) string {
	t.Helper()
	id, err := r.Realm.CreateGroup(t.Context(), segments...)
	must(t, err)
	return id
}

// DeleteGroup is [Realm.DeleteGroup] for tests.
func (r *TestRealm) DeleteGroup(t testing.TB, id string) {
	t.Helper()
	must(t, r.Realm.DeleteGroup(t.Context(), id))
}

// RenameGroup is [Realm.RenameGroup] for tests.
func (r *TestRealm) RenameGroup(t testing.TB, id, name string) {
	t.Helper()
	must(t, r.Realm.RenameGroup(t.Context(), id, name))
}

// Join is [Realm.Join] for tests.
func (r *TestRealm) Join(t testing.TB, userID, groupID string) {
	t.Helper()
	must(t, r.Realm.Join(t.Context(), userID, groupID))
}

// Leave is [Realm.Leave] for tests.
func (r *TestRealm) Leave(t testing.TB, userID, groupID string) {
	t.Helper()
	must(t, r.Realm.Leave(t.Context(), userID, groupID))
}

// Role is [Realm.Role] for tests.
func (r *TestRealm) Role(t testing.TB, client, name string) Role {
	t.Helper()
	role, err := r.Realm.Role(t.Context(), client, name)
	must(t, err)
	return role
}

// Grant is [Realm.Grant] for tests.
func (r *TestRealm) Grant(t testing.TB, userID string, role Role) {
	t.Helper()
	must(t, r.Realm.Grant(t.Context(), userID, role))
}

// Revoke is [Realm.Revoke] for tests.
func (r *TestRealm) Revoke(t testing.TB, userID string, role Role) {
	t.Helper()
	must(t, r.Realm.Revoke(t.Context(), userID, role))
}

// GrantGroup is [Realm.GrantGroup] for tests.
func (r *TestRealm) GrantGroup(t testing.TB, groupID string, role Role) {
	t.Helper()
	must(t, r.Realm.GrantGroup(t.Context(), groupID, role))
}

// RevokeGroup is [Realm.RevokeGroup] for tests.
func (r *TestRealm) RevokeGroup(t testing.TB, groupID string, role Role) {
	t.Helper()
	must(t, r.Realm.RevokeGroup(t.Context(), groupID, role))
}

// Compose is [Realm.Compose] for tests.
func (r *TestRealm) Compose(t testing.TB, parent, child Role) {
	t.Helper()
	must(t, r.Realm.Compose(t.Context(), parent, child))
}

// Login is [Realm.Login] for tests.
func (r *TestRealm) Login(t testing.TB, username, password string) Tokens {
	t.Helper()
	tokens, err := r.Realm.Login(t.Context(), username, password)
	must(t, err)
	return tokens
}

// BrowserLogin is [Realm.BrowserLogin] for tests.
func (r *TestRealm) BrowserLogin(t testing.TB, username, password string) Tokens {
	t.Helper()
	tokens, err := r.Realm.BrowserLogin(t.Context(), username, password)
	must(t, err)
	return tokens
}

// Register is [Realm.Register] for tests.
func (r *TestRealm) Register(t testing.TB, user User) Tokens {
	t.Helper()
	tokens, err := r.Realm.Register(t.Context(), user)
	must(t, err)
	return tokens
}

// Broker is [Realm.Broker] for tests.
func (r *TestRealm) Broker(t testing.TB, upstream *TestRealm) {
	t.Helper()
	must(t, r.Realm.Broker(t.Context(), upstream.Realm))
}

// MapBrokeredGroup is [Realm.MapBrokeredGroup] for tests.
func (r *TestRealm) MapBrokeredGroup(t testing.TB, upstream *TestRealm, upstreamPath, path string) {
	t.Helper()
	must(t, r.Realm.MapBrokeredGroup(t.Context(), upstream.Realm, upstreamPath, path))
}

// BrokeredLogin is [Realm.BrokeredLogin] for tests.
func (r *TestRealm) BrokeredLogin(t testing.TB, upstream *TestRealm, username, password string) Tokens {
	t.Helper()
	tokens, err := r.Realm.BrokeredLogin(t.Context(), upstream.Realm, username, password)
	must(t, err)
	return tokens
}

// Federate is [Realm.Federate] for tests.
func (r *TestRealm) Federate(t testing.TB, directory *TestLDAP, options FederationOptions) Federation {
	t.Helper()
	federation, err := r.Realm.Federate(t.Context(), directory.LDAPServer, options)
	must(t, err)
	return federation
}

// AddMapper is [Realm.AddMapper] for tests.
func (r *TestRealm) AddMapper(t testing.TB, federation Federation, provider string, settings Settings) string {
	t.Helper()
	id, err := r.Realm.AddMapper(t.Context(), federation, provider, settings)
	must(t, err)
	return id
}

// Reconfigure is [Realm.Reconfigure] for tests.
func (r *TestRealm) Reconfigure(t testing.TB, component string, settings Settings) {
	t.Helper()
	must(t, r.Realm.Reconfigure(t.Context(), component, settings))
}

// SyncLDAP is [Realm.SyncLDAP] for tests.
func (r *TestRealm) SyncLDAP(t testing.TB, federation Federation) {
	t.Helper()
	must(t, r.Realm.SyncLDAP(t.Context(), federation))
}

// SeedStandard is [Realm.SeedStandard] for tests.
func (r *TestRealm) SeedStandard(t testing.TB, users int) {
	t.Helper()
	must(t, r.Realm.SeedStandard(t.Context(), users))
}

package rig

import "testing"

// TestLDAP is an [LDAPServer] whose methods fail a test.
type TestLDAP struct{ *LDAPServer }

// LDAP starts an empty OpenLDAP for this test alone.
func LDAP(t testing.TB) *TestLDAP {
	t.Helper()
	l, err := StartLDAP(t.Context())
	must(t, err)
	t.Cleanup(l.Close)
	return &TestLDAP{l}
}

// ActiveDirectory starts an empty domain for this test alone, which takes a quarter of a minute.
// It skips the test under -short.
func ActiveDirectory(t testing.TB) *TestLDAP {
	t.Helper()
	skipShort(t)
	l, err := StartActiveDirectory(t.Context())
	must(t, err)
	t.Cleanup(l.Close)
	return &TestLDAP{l}
}

// Start is [LDAPServer.Start] for tests.
func (l *TestLDAP) Start(t testing.TB) {
	t.Helper()
	must(t, l.LDAPServer.Start(t.Context()))
}

// AddPerson is [LDAPServer.AddPerson] for tests.
func (l *TestLDAP) AddPerson(t testing.TB, user User) {
	t.Helper()
	must(t, l.LDAPServer.AddPerson(t.Context(), user))
}

// ModifyPerson is [LDAPServer.ModifyPerson] for tests.
func (l *TestLDAP) ModifyPerson(t testing.TB, username, attribute string, values ...string) {
	t.Helper()
	must(t, l.LDAPServer.ModifyPerson(t.Context(), username, attribute, values...))
}

// DeletePerson is [LDAPServer.DeletePerson] for tests.
func (l *TestLDAP) DeletePerson(t testing.TB, username string) {
	t.Helper()
	must(t, l.LDAPServer.DeletePerson(t.Context(), username))
}

// AddGroup is [LDAPServer.AddGroup] for tests.
func (l *TestLDAP) AddGroup(t testing.TB, name string, members ...string) {
	t.Helper()
	must(t, l.LDAPServer.AddGroup(t.Context(), name, members...))
}

// SetMembers is [LDAPServer.SetMembers] for tests.
func (l *TestLDAP) SetMembers(t testing.TB, name string, members ...string) {
	t.Helper()
	must(t, l.LDAPServer.SetMembers(t.Context(), name, members...))
}

// DeleteGroup is [LDAPServer.DeleteGroup] for tests.
func (l *TestLDAP) DeleteGroup(t testing.TB, name string) {
	t.Helper()
	must(t, l.LDAPServer.DeleteGroup(t.Context(), name))
}

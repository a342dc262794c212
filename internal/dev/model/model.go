// Package model says who should hold what, from what Keycloak answered, the config, what admins did and the time.
// It is written from the docs, imports nothing of the product, and is plain where it could be fast.
//
// It does not say when the guard holds a removal, or who may ask for an operation. It is told of each
// operation that succeeded and of what the holds list, and it knows what no hold may keep.
package model

import (
	"slices"
	"time"
)

// Instance is the organization that spans all others.
const Instance = "instance"

// Access is a role or a group in an organization.
type Access struct{ Org, Role, Group string }

// String words it as a hold does.
func (a Access) String() string {
	if a.Role != "" {
		return "role " + a.Role + " in " + a.Org
	}
	return "group " + a.Group + " in " + a.Org
}

// Person is a user in Keycloak. Claims are the paths of their groups, and their realm roles.
type Person struct {
	Name, Realm, Address string
	Disabled, Deleted    bool
	Claims               []string
}

// Config is what bears on access. The rules apply to every realm, and each has link_by_email.
type Config struct {
	Realms, Trusted, Organizations []string
	Mode, DefaultRole              string
	// A pattern that starts with a slash is for groups, and any other for realm roles.
	Patterns, InstanceAdmins                []string
	Static, Setup                           []Access
	ViewerOnLogin, RequireEntitlement, Open bool
	// Relink is set under relink_by: email.
	Relink bool
	// Domain is set while there is the domain rda, whose group rda-read is the viewers' too.
	Domain        bool
	ToolRules     []ToolRule
	OnlyWithRoles bool
}

// ToolRule gives a role in the tool for a grant. With no Org it matches in any.
type ToolRule struct {
	Access
	Grant string
}

// Model is everything that access follows from.
type Model struct {
	Config Config
	Now    func() time.Time
	// Agreement is the version to sign, and 0 while there is none.
	Agreement int
	Users     []*User
	Definitions

	identities map[string]*identity
	orgs       []string
	holds      []Held
}

// New returns a model with no config and nobody in it.
func New(now func() time.Time) *Model {
	return &Model{Now: now, identities: map[string]*identity{}, Definitions: Definitions{
		Roles: map[string][]string{}, PermissionGroups: map[string][]string{}, Carried: map[Access]Carried{},
		Resources: map[string]*Resource{}, Collections: map[string][]Rule{},
	}}
}

// Configure puts a config in force. An organization outlasts its line.
func (m *Model) Configure(c Config) {
	m.Config = c
	for _, org := range c.Organizations {
		m.CreateOrg(org)
	}
}

// CreateOrg reports whether the organization is new.
func (m *Model) CreateOrg(name string) bool {
	exists := name == Instance || slices.Contains(m.orgs, name)
	if !exists {
		m.orgs = append(m.orgs, name)
	}
	return !exists
}

// The states of a user, in order.
const (
	Revoked State = iota
	Waiting
	SetUp
	Active
)

// State is how far a user has come.
type State int

func (s State) String() string { return [...]string{"revoked", "new", "setup", "active"}[s] }

// User is a portal account.
type User struct {
	// Address is empty once it is given up.
	Address string
	State   State
	Erased  bool

	identities []*identity
	// shares hold what was given. The first gets what is given now, and each merge adds its sides.
	shares []*Share
	merged bool
	// byAdmin is set if an admin made the user, and required if they need an entitlement.
	byAdmin, required bool
	// denied is an admin's override, disabled a block that has outlived its cause, and orphaned the loss of the last identity.
	denied, disabled, orphaned bool
	// withheld, from an unlink to the next read, is what setup may not give.
	withheld []Access
	noViewer []string
}

// Share is what was given to a user between two merges, so that unlinking can take it apart again.
type Share struct {
	User *User
	// side names the identities that it belongs to. It goes with the last of them, and stays if it never had any.
	side    []string
	grants  []grant
	allowed bool
	signed  []int
	// states holds the state that its user had, unless earlier shares account for that.
	states []State
	// addresses are those of merged users, and lead to the user.
	addresses []string
	// entered holds an address that an admin gave.
	entered []string
}

// Own returns the share for what the user is given now.
func (u *User) Own() *Share { return u.shares[0] }

// identity is a person as last read.
type identity struct {
	Person
	user   *User
	grants []grant
	// waits is set in a conflict, and apart once an admin has unlinked it.
	loggedIn, waits, apart bool
	// spared is set while a hold keeps its deletion from taking effect.
	spared bool
	// link is the address that it had when last read under relink_by.
	link string
	// taken lists the claims that an admin is known to have taken from this one person, or "" for their deletion.
	taken []string
}

func (id *identity) gone() bool { return id.Deleted && !id.spared }

// The sources of a grant, but for a mapping, whose source is its pattern.
const (
	manual, setup, admins              = "manual", "setup", "instance_admins"
	defaultRole, static, viewerOnLogin = "default_role", "static", "viewer_on_login"
)

type grant struct {
	Access
	source string
	// claim is the group or the realm role behind a mapped grant.
	claim string
	until time.Time
	stale bool
	// lost says why only a hold keeps it: "rules" or "keycloak".
	lost string
	// tame is set on a membership that outlasted a revocation, and carries no admin role.
	tame bool
	// unread is set on one that an unlink took along, and counts for nothing until its realm is read again.
	unread bool
}

func (m *Model) newUser(address string) *User {
	u := &User{Address: address, State: Waiting}
	u.shares = []*Share{{User: u}}
	m.Users = append(m.Users, u)
	return u
}

// Find returns the user whom a person's name or an address leads to, or nil.
func (m *Model) Find(name string) *User {
	if id := m.identities[name]; id != nil {
		return id.user
	}
	if u := m.holder(name); u != nil {
		return u
	}
	if redirected := m.redirected(name); len(redirected) == 1 {
		return redirected[0]
	}
	return nil
}

func (m *Model) holder(address string) *User {
	for _, u := range m.Users {
		if address != "" && u.Address == address {
			return u
		}
	}
	return nil
}

func (m *Model) redirected(address string) []*User {
	return keep(m.Users, func(u *User) bool {
		return slices.ContainsFunc(u.shares, func(s *Share) bool { return slices.Contains(s.addresses, address) })
	})
}

// People returns the names of the user's identities, in the order in which they were linked.
func (u *User) People() (names []string) {
	for _, id := range u.identities {
		names = append(names, id.Name)
	}
	return names
}

// keep returns a new list of the items that pass.
func keep[T any](list []T, passes func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !passes(item) })
}

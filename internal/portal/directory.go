package portal

import (
	"cmp"
	"slices"

	"github.com/realmsync/realmsync/mappers"
)

// Selection says which users to load: all, or those that match any list.
type Selection struct {
	All bool
	// From and Before narrow All to a range of ids. An empty Before is the end.
	// Identities without a user come with the range that starts at "".
	From, Before string
	Users        []string
	// Names are usernames or emails, in any case, of users or of their redirects.
	Names []string
	// KeycloakIDs select by the identities of any realm.
	KeycloakIDs []string
	// Identities and Links select by the identities of Realm.
	Realm      string
	Identities []string
	Links      []string
	// OwnersOf selects the owners of an organization, and State everyone in it.
	OwnersOf string
	State    State
	// Role selects its holders, and Groups their members, by the catalog's spellings.
	Role   string
	Groups []Access
	// Detached selects those who have no identity: up to Limit of them, by id, from After.
	Detached bool
	After    string
	Limit    int
	// Ended keeps the grants whose time has come, for clearing them away. Nothing else ever sees one.
	Ended bool
	// Accounts also loads the users' subsystem accounts: all, or those in Subsystem.
	Accounts  bool
	Subsystem string
}

// Ref selects the users whom a person means by id, Keycloak id, username or email.
func Ref(refs ...string) Selection {
	return Selection{Users: slices.Clip(refs), Names: slices.Clip(refs), KeycloakIDs: slices.Clip(refs), Accounts: true}
}

// Directory is a set of users, with what belongs to them, as one transaction
// saw it. Its users are shared: change a clone.
type Directory struct {
	Users map[string]*User
	// Unlinked holds the identities that a conflict keeps from having a user.
	Unlinked map[Key]Identity
	// Held holds each user's held removals by their key.
	Held map[string]map[string]Removal
	// Accounts holds each subsystem's accounts by user.
	Accounts map[string]map[string]Account

	byIdentity map[Key]*User
	byName     map[string]*User
	byLink     map[Key][]Key
	byRedirect map[string][]*User
	// byKeycloakID leaves out the ids that are their users' own.
	byKeycloakID map[string][]*User
}

// NewDirectory returns an empty directory.
func NewDirectory() *Directory {
	return &Directory{
		Users: map[string]*User{}, Unlinked: map[Key]Identity{},
		Held: map[string]map[string]Removal{}, Accounts: map[string]map[string]Account{},
		byIdentity: map[Key]*User{}, byName: map[string]*User{}, byLink: map[Key][]Key{}, byRedirect: map[string][]*User{},
		byKeycloakID: map[string][]*User{},
	}
}

// Put adds a user, in place of any with the same id.
func (d *Directory) Put(u *User) {
	if old := d.Users[u.ID]; old != nil {
		d.unindex(old)
	}
	d.Users[u.ID] = u
	for _, name := range u.Names() {
		d.byName[mappers.Fold(name)] = u
	}
	for _, key := range u.RedirectKeys() {
		d.byRedirect[key] = append(d.byRedirect[key], u)
	}
	for _, id := range u.Identities {
		d.byIdentity[id.Key] = u
		if id.ID != u.ID && !slices.Contains(d.byKeycloakID[id.ID], u) {
			d.byKeycloakID[id.ID] = append(d.byKeycloakID[id.ID], u)
		}
		if link := (Key{id.Realm, id.Link}); id.Link != "" {
			d.byLink[link] = append(d.byLink[link], id.Key)
		}
	}
}

func (d *Directory) unindex(u *User) {
	for _, name := range u.Names() {
		if d.Named(name) == u {
			delete(d.byName, mappers.Fold(name))
		}
	}
	for _, key := range u.RedirectKeys() {
		d.byRedirect[key] = slices.DeleteFunc(d.byRedirect[key], func(other *User) bool { return other == u })
	}
	for _, id := range u.Identities {
		if id.ID != u.ID {
			d.byKeycloakID[id.ID] = slices.DeleteFunc(d.byKeycloakID[id.ID], func(other *User) bool { return other == u })
		}
		delete(d.byIdentity, id.Key)
		if link := (Key{id.Realm, id.Link}); id.Link != "" {
			d.byLink[link] = slices.DeleteFunc(d.byLink[link], func(k Key) bool { return k == id.Key })
		}
	}
}

// PutHeld adds a held removal.
func (d *Directory) PutHeld(r Removal) { put(d.Held, r.User, r.Key, r) }

// PutAccount adds a subsystem account.
func (d *Directory) PutAccount(a Account) { put(d.Accounts, a.Subsystem, a.User, a) }

// Apply changes the directory as storing the commit would.
func (d *Directory) Apply(c *Commit) {
	for _, r := range c.Users {
		d.Put(r.After)
		for _, id := range r.After.Identities {
			delete(d.Unlinked, id.Key)
		}
	}
	for _, id := range c.Unlinked {
		d.Unlinked[id.Key] = id
	}
	for _, key := range c.Forgotten {
		delete(d.Unlinked, key)
	}
	for _, a := range c.Accounts {
		d.PutAccount(a)
	}
	for _, r := range c.Released {
		delete(d.Held[r.User], r.Key)
	}
	for _, h := range c.Holds {
		for _, r := range h.Removals {
			r.Kind, r.State, r.Since = h.Kind, h.State, c.At
			d.PutHeld(r)
		}
	}
}

// Find returns the user with that id, username or email, or the one that such a
// user was merged into. Its error says where to look.
func (d *Directory) Find(ref string) (*User, error) {
	if u := d.Lookup(ref); u != nil {
		return u, nil
	}
	return nil, Refuse(ErrNotFound, "there is no user %q: give an id, email or username from `realmsync users list`", ref)
}

// Lookup is [Directory.Find], with nil for nobody. An id never gives way to a username, which anyone can choose.
// A Keycloak id leads to its user, unless it is the own id of another who is not erased.
func (d *Directory) Lookup(ref string) *User {
	if owners, u := d.byKeycloakID[ref], d.Users[ref]; len(owners) == 1 && (u == nil || u.Erased || u.MergedInto != "") {
		return owners[0]
	}
	if u := cmp.Or(d.Users[ref], d.Named(ref)); u != nil && u.MergedInto == "" {
		return u
	}
	if users := d.Redirected(ref); len(users) == 1 {
		return users[0]
	}
	return nil
}

// Redirected returns the users that someone with this id or name was merged into.
func (d *Directory) Redirected(name string) []*User {
	if len(d.byRedirect) == 0 {
		return nil
	}
	return d.byRedirect[mappers.Fold(name)]
}

// Owner returns the user of an identity, or nil.
func (d *Directory) Owner(key Key) *User { return d.byIdentity[key] }

// Named returns the user with that username or email, or nil.
func (d *Directory) Named(name string) *User { return d.byName[mappers.Fold(name)] }

// Linked returns the identities of a realm that have that [Identity.Link].
func (d *Directory) Linked(realm, link string) []Key { return d.byLink[Key{realm, link}] }

func put[V any](m map[string]map[string]V, outer, inner string, v V) {
	if m[outer] == nil {
		m[outer] = map[string]V{}
	}
	m[outer][inner] = v
}

package portal

import (
	"slices"
	"strings"
)

// Rename moves all that is stored of a realm or a subsystem to another name.
type Rename struct {
	Kind, From, To string
	// Dashboards is set if resources bear the subsystem's name in their ids.
	Dashboards bool
}

// Renames happen at once, so two may swap names. None leads to a name that stays in use.
type Renames []Rename

// Next returns what a name becomes.
func (rs Renames) Next(kind, name string) string {
	for _, r := range rs {
		if r.Kind == kind && r.From == name {
			return r.To
		}
	}
	return name
}

// Former returns the name under which something is stored until the renames are. For a name
// that is only given up, it returns one under which nothing is.
func (rs Renames) Former(kind, name string) string {
	for _, r := range rs {
		if r.Kind == kind && r.To == name {
			return r.From
		}
	}
	if rs.Next(kind, name) != name {
		return name + "\tnew"
	}
	return name
}

// Scope returns what a scope becomes.
func (rs Renames) Scope(s Scope) Scope {
	return Scope{Realm: rs.Next(KindRealm, s.Realm), Subsystem: rs.Next(KindSubsystem, s.Subsystem)}
}

// Key returns what an identity's key becomes.
func (rs Renames) Key(key Key) Key { return Key{rs.Next(KindRealm, key.Realm), key.ID} }

// Removal returns what a held removal becomes. Its key names its scope, after the first word.
func (rs Renames) Removal(r Removal) Removal {
	next := rs.Scope(r.Scope)
	from, to := r.Realm+"/", next.Realm+"/"
	if r.Subsystem != "" {
		from, to = r.Subsystem+" ", next.Subsystem+" "
	}
	word, rest, _ := strings.Cut(r.Key, " ")
	if rest, named := strings.CutPrefix(rest, from); named {
		r.Key = word + " " + to + rest
	}
	r.Scope = next
	return r
}

// Hold returns what a hold becomes.
func (rs Renames) Hold(h Hold) Hold {
	h.Scope, h.Removals = rs.Scope(h.Scope), slices.Clone(h.Removals)
	for i, r := range h.Removals {
		h.Removals[i] = rs.Removal(r)
	}
	return h
}

// User returns what a user becomes.
func (rs Renames) User(u *User) *User {
	next := u.Clone()
	for i, id := range next.Identities {
		next.Identities[i].Key = rs.Key(id.Key)
	}
	for i, g := range next.Grants {
		next.Grants[i].Identity = rs.Key(g.Identity)
	}
	rs.Past(next)
	next.SortGrants()
	return next
}

// Directory returns what a directory becomes.
func (rs Renames) Directory(d *Directory) *Directory {
	if len(rs) == 0 {
		return d
	}
	next := NewDirectory()
	for id, user := range d.Users {
		next.Put(rs.User(user))
		for _, r := range d.Held[id] {
			next.PutHeld(rs.Removal(r))
		}
	}
	for _, id := range d.Unlinked {
		id.Key = rs.Key(id.Key)
		next.Unlinked[id.Key] = id
	}
	for name, accounts := range d.Accounts {
		for _, a := range accounts {
			a.Subsystem = rs.Next(KindSubsystem, name)
			next.PutAccount(a)
		}
	}
	return next
}

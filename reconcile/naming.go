package reconcile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// register is a subsystem's listed accounts, while users are matched to them.
type register struct {
	*roleBook
	byOwner, byName map[string]*Account
	byEmail         map[string][]*Account
	// taken holds the names that are spoken for, and adopted the accounts that are.
	taken   map[string]bool
	adopted map[*Account]bool
	drafts  map[string]*accountDraft
}

func (t *Target) key(name string) string {
	if t.Traits.FoldsNames {
		return mappers.Fold(name)
	}
	return name
}

// attribute gives each account of an unmarked tool the owner that our records name:
// by its id, or else by the name that was claimed before a write whose result was lost.
func (t *Target) attribute(listed []Account, dir *portal.Directory, owners map[string]string) {
	byID := make(map[string]*Account, len(listed))
	for i, a := range listed {
		byID[a.ID] = &listed[i]
	}
	claims := map[string]string{}
	for user, record := range dir.Accounts[t.Name] {
		// A tool that was set up afresh hands the same ids to other people.
		if a := byID[record.ID]; a != nil && (a.Owner == user || t.key(a.Name) == t.key(record.Name) || t.key(a.Name) == t.key(record.Claim) ||
			a.Email != "" && a.Email == t.person(dir.Users[user]).Email) {
			owners[record.ID] = user
		} else if record.Claim != "" {
			claims[t.key(record.Claim)] = user
		}
	}
	for i, a := range listed {
		switch {
		case owners[a.ID] != "":
			listed[i].Owner = owners[a.ID]
		case a.Protected:
			listed[i].Owner = ""
		case dir.Users[a.Owner] == nil:
			listed[i].Owner = claims[t.key(a.Name)]
		}
	}
}

// draftAccounts works out, without I/O, the account that each user should have.
func (j *job) draftAccounts(t *Target, read portalRead, users []string, listed []Account) []*accountDraft {
	r := read.roles.register(read.dir, listed)
	var drafts []*accountDraft
	for _, id := range users {
		user := read.dir.Users[id]
		if user == nil {
			continue
		}
		d := t.draftAccount(user, read.dir, read.roles.refused)
		if d.active {
			d.wanted = append(d.wanted, read.shown.of(user)...)
		}
		d.current, d.proved = r.byOwner[id], t.Adopt && j.Settings().ProvesAddress(user)
		if a := r.byName[t.key(d.record.Name)]; d.current == nil && a != nil && a.Owner == "" && a.ID == d.record.ID && !a.Protected {
			d.current = a
		}
		for _, m := range d.wanted {
			r.reserve(m.Role)
		}
		r.adoptByEmail(d)
		d.passDone()
		drafts, r.drafts[id] = append(drafts, d), d
	}
	for _, d := range drafts {
		if d.active || d.current != nil {
			r.chooseName(d)
			r.taken[t.key(d.name)] = true
		}
	}
	return drafts
}

func (b *roleBook) register(dir *portal.Directory, listed []Account) register {
	t := b.Target
	r := register{b, map[string]*Account{}, map[string]*Account{}, map[string][]*Account{}, map[string]bool{}, map[*Account]bool{}, map[string]*accountDraft{}}
	for i, a := range listed {
		// Of two names that differ by case, someone else's is the one to keep clear of.
		if other := r.byName[t.key(a.Name)]; other == nil || other.Owner != "" {
			r.byName[t.key(a.Name)] = &listed[i]
		}
		if a.Owner != "" && (r.byOwner[a.Owner] == nil || a.ID == dir.Accounts[t.Name][a.Owner].ID) {
			r.byOwner[a.Owner] = &listed[i]
		}
		if t.Adopt && a.Email != "" {
			r.byEmail[mappers.Fold(a.Email)] = append(r.byEmail[mappers.Fold(a.Email)], &listed[i])
		}
	}
	return r
}

// reserve keeps a person from taking the name of a role that is yet to be created.
func (r register) reserve(role string) {
	if r.sharesNames() {
		r.taken[r.key(role)] = true
	}
}

// mayAdopt reports whether the user may take over an account that has their address, or their name.
// An address that is not proved says nothing about who had the account before, nor does a username that looks like one.
func (r register) mayAdopt(d *accountDraft, a *Account, shared string) bool {
	if !r.Adopt || !d.active || d.current != nil || a.Owner != "" || a.Protected || r.adopted[a] {
		return false
	}
	if strings.Contains(shared, "@") {
		return d.proved && mappers.SameAddress(shared, d.user.Email)
	}
	return d.proved || d.user.Email == ""
}

func (r register) adoptByEmail(d *accountDraft) {
	if len(r.byEmail) == 0 {
		return
	}
	if same := r.byEmail[mappers.Fold(d.user.Email)]; len(same) == 1 && r.mayAdopt(d, same[0], same[0].Email) {
		d.current, r.adopted[same[0]] = same[0], true
	}
}

// chooseName takes the first of the user's names that is free or may be adopted.
// An account keeps any that it has, unless people sign in by the first.
func (r register) chooseName(d *accountDraft) {
	username, signIn := r.username(d.user), r.Traits.SignsInByName
	names := r.Subsystem.Names(d.user.ID, username)
	last := names[len(names)-1]
	if a := d.current; a != nil {
		if left := d.user.MergedInto != "" || signIn && d.user.Blocked == portal.BlockDeleted; left && !d.user.Erased {
			d.name, d.person = a.Name, a.Person
			return
		}
		if d.name = a.Name; !signIn && slices.Contains(names, a.Name) {
			return
		}
	}
	if signIn {
		names = names[:len(names)-1]
	}
	for _, name := range names {
		switch other := r.byName[r.key(name)]; {
		case r.taken[r.key(name)]:
		case other == nil && name != last && r.keepsFromLogins(name):
		case other == nil || other == d.current || d.current != nil && d.current.Name == name:
			d.name = name
			return
		case r.key(name) == r.key(username) && r.mayAdopt(d, other, other.Name):
			d.name, d.current, r.adopted[other] = name, other, true
			return
		}
	}
	// Under its old name, the account would be open to whoever has that name next.
	if d.current == nil || signIn {
		d.name = last
	}
	if signIn && d.active {
		d.refusal = r.refuse(username, names)
	}
}

// refuse says why nobody could sign in to the account.
func (r register) refuse(username string, names []string) error {
	if len(names) == 0 {
		return permanent(fmt.Errorf("the tool cannot take the username %q (%s): change it in Keycloak", username, r.Traits.NameRule))
	}
	other := r.byName[r.key(names[0])]
	switch {
	case other == nil:
		return permanent(fmt.Errorf("another user has the username %q too: change one of them in Keycloak", username))
	case other.Protected && other.Owner == "":
		return permanent(fmt.Errorf("the username %q is that of a privileged account, and signing in would open that: rename one of them", username))
	case other.Owner == "":
		return permanent(fmt.Errorf("the account %q is not ours, and signing in would open that: rename it, or set adopt if it is this person's and their email is verified", other.Name))
	}
	if holder := r.drafts[other.Owner]; holder != nil && holder.user.Live() && r.key(r.username(holder.user)) != r.key(username) {
		return errors.New("the username waits for another account to give it up")
	}
	return permanent(fmt.Errorf("the account %q is that of user %s: change one of the usernames or, if that user has left, rename their account", other.Name, other.Owner))
}

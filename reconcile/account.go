package reconcile

import (
	"fmt"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// accountDraft is one user's account in one subsystem, on its way to what is wanted.
type accountDraft struct {
	target *Target
	user   *portal.User
	record portal.Account
	// current is the account as listed, if the user has or adopts one.
	current *Account
	name    string
	person  Person
	active  bool
	// proved is set where accounts are adopted, and the user's email is known to be theirs.
	proved bool
	wanted []portal.Membership
	// suspended are the roles of others that a block takes, and its end gives back.
	suspended []string
	losses    []*loss
	// refusal says why the account cannot have its name.
	refusal error
	// lacksRole says why it is not given a role that a rule has for it. The rest of it is kept as usual.
	lacksRole error
}

// draftAccount also finds the losses that follow from changed rules. Those that
// follow from a change in the portal have faced the guard already.
func (t *Target) draftAccount(user *portal.User, dir *portal.Directory, refused map[offer]error) *accountDraft {
	d := &accountDraft{target: t, user: user, record: dir.Accounts[t.Name][user.ID], person: t.person(user)}
	d.wanted, d.lacksRole = t.memberships(user, refused)
	d.record.Subsystem, d.record.User = t.Name, user.ID
	d.active = user.Live() && (len(d.wanted) > 0 || !t.OnlyWithRoles)
	if !user.Live() {
		return d
	}
	lose := func(what string, undo func()) {
		l := &loss{undo: func(*portal.User) { undo() }, Removal: portal.Removal{
			User: user.ID, Username: user.Username, Scope: portal.Scope{Subsystem: t.Name},
			Key: fmt.Sprintf("subsystem %s %s", t.Name, what), What: what, Reason: "the subsystem's rules no longer give it",
		}}
		l.weigh(dir.Held[user.ID][l.Key])
		d.losses = append(d.losses, l)
	}
	ruleChanged := !slices.ContainsFunc(d.record.Roles, portal.Membership.Ruled)
	for _, m := range d.record.Roles {
		if _, still := membership(d.wanted, m.Role); still || !m.Ruled() || !user.Targets()[grantOf(m.Because).Target()] {
			continue
		}
		if ruleChanged = true; m.Owned {
			lose(rolePrefix+m.Role, func() { d.wanted = append(d.wanted, m) })
		}
	}
	if d.record.Active && !d.active && ruleChanged {
		lose(wholeAccount, func() { d.active = true })
	}
	return d
}

// These word the removals of a subsystem's hold.
const (
	rolePrefix   = "role "
	wholeAccount = "account"
)

// passDone lets through, once the account has been listed, the losses that leave nothing to keep:
// what the tool no longer shows, and the roles of an account that does not stay active.
func (d *accountDraft) passDone() {
	active := d.active
	for _, l := range d.losses {
		role, isRole := strings.CutPrefix(l.What, rolePrefix)
		if isRole && !has(d.current, role) || !isRole && (d.current == nil || !d.current.Active) {
			l.verdict = passes
		}
		active = active || !isRole && l.stays()
	}
	for _, l := range d.losses {
		if !active {
			l.verdict = passes
		}
	}
}

func grantOf(a portal.Access) mappers.Grant {
	return mappers.Grant{Org: a.Org, Role: a.Role, Group: a.Group}
}

// urgent reports whether, by our record, the account has more than it should.
func (d *accountDraft) urgent() bool {
	return d.record.Active && !d.active || slices.ContainsFunc(d.record.Roles, func(m portal.Membership) bool {
		_, wanted := membership(d.wanted, m.Role)
		return m.Owned && m.Ruled() && !wanted
	})
}

// settle applies the guard's verdicts, and marks which wanted roles are ours:
// those that were already, and those that we are about to give.
func (d *accountDraft) settle() {
	d.passDone()
	for _, l := range d.losses {
		if l.verdict == withheld {
			l.undo(d.user)
		}
	}
	traits, foreign := d.target.Traits, d.foreign()
	if traits.BlocksByRoles {
		if d.suspended = d.record.Suspended; !d.active {
			d.suspended = slices.Compact(slices.Sorted(slices.Values(slices.Concat(d.suspended, foreign))))
		}
	}
	if needsRole := d.active || d.current != nil && !traits.BlocksByRoles; traits.Filler != "" && needsRole && len(d.wanted)+len(foreign)+len(d.suspended) == 0 {
		d.wanted = []portal.Membership{{Role: traits.Filler}}
	}
	sortMemberships(d.wanted)
	for i, m := range d.wanted {
		d.wanted[i].Owned = d.owns(m.Role) || !has(d.current, m.Role) && !slices.Contains(d.suspended, m.Role)
	}
}

func (d *accountDraft) owns(role string) bool {
	m, _ := membership(d.record.Roles, role)
	return m.Owned || d.target.Dashboards != nil && isAudience(role)
}

// foreign returns the account's roles that someone else gave it.
func (d *accountDraft) foreign() []string {
	if traits := d.target.Traits; d.current == nil || !traits.BlocksByRoles && traits.Filler == "" {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(d.current.Roles), d.owns)
}

// change returns what the subsystem must do, if anything.
func (d *accountDraft) change() (AccountChange, bool) {
	a := d.current
	c := AccountChange{User: d.user.ID, Current: a, Name: d.name, Person: d.person, Active: d.active}
	for _, m := range d.wanted {
		if !has(a, m.Role) {
			c.Add = append(c.Add, m.Role)
		}
	}
	for _, m := range d.unwanted(a) {
		c.Remove = append(c.Remove, m.Role)
	}
	for _, role := range d.suspended {
		if d.active && !has(a, role) && !slices.Contains(c.Add, role) {
			c.Add = append(c.Add, role)
		} else if !d.active && has(a, role) && !slices.Contains(c.Remove, role) {
			c.Remove = append(c.Remove, role)
		}
	}
	if a == nil {
		return c, d.active && d.refusal == nil
	}
	return c, a.Name != c.Name || a.Person != c.Person || a.Active != c.Active || a.Owner != c.User || a.Lingering && !c.Active || len(c.Add)+len(c.Remove) > 0
}

// unwanted returns the roles of ours that an account has and should not.
func (d *accountDraft) unwanted(a *Account) []portal.Membership {
	if a == nil {
		return nil
	}
	var unwanted []portal.Membership
	for _, role := range a.Roles {
		if _, wanted := membership(d.wanted, role); !wanted && d.owns(role) {
			m, _ := membership(d.record.Roles, role)
			unwanted = append(unwanted, portal.Membership{Role: role, Because: m.Because, Owned: true})
		}
	}
	sortMemberships(unwanted)
	return unwanted
}

// recordOf returns our record of the account when it stands as a, or does not
// exist. It claims wanted roles before they are given, so that a crash between
// the subsystem's write and ours leaves no role that we would never take back.
func (d *accountDraft) recordOf(a *Account, failure string) portal.Account {
	record := portal.Account{Subsystem: d.record.Subsystem, User: d.user.ID, Name: d.name, Failure: failure}
	if a != nil {
		record.ID, record.Name, record.Active = a.ID, a.Name, a.Active
	}
	record.Roles = slices.Concat(d.wanted, d.unwanted(a))
	sortMemberships(record.Roles)
	if !d.active || slices.ContainsFunc(d.suspended, func(role string) bool { return !has(a, role) }) {
		record.Suspended = d.suspended
	}
	return record
}

// claim returns the record to store before the change is made, if that needs one.
func (d *accountDraft) claim() (portal.Account, bool) {
	change, ok := d.change()
	record := d.recordOf(d.current, d.record.Failure)
	if d.target.Traits.Unmarked && (d.current == nil || d.current.Name != d.name) {
		record.Claim = d.name
	}
	return record, ok && (len(change.Add)+len(record.Suspended) > 0 || record.Claim != "") && !record.Equal(d.record)
}

func has(a *Account, role string) bool { return a != nil && slices.Contains(a.Roles, role) }

package reconcile

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
)

// fill gives the dashboards' roles their members, in one call for each that differs
// from our records. If the tool refuses that, it goes account by account.
func (j *job) fill(ctx context.Context, t *Target) error {
	users, err := j.fillAtOnce(ctx, t)
	if len(users) == 0 {
		return err
	}
	return j.inTurns(ctx, t, users, nil, func(int) {})
}

func (j *job) fillAtOnce(ctx context.Context, t *Target) (left []string, err error) {
	ctx, unlock, err := j.lock(ctx, t, "subsystem")
	if err != nil {
		return nil, err
	}
	defer unlock()
	r := &refill{commit: &portal.Commit{At: j.Now()}, members: map[string]map[string]string{}, differs: map[string]bool{}}
	if err := j.store.View(ctx, func(tx Tx) error {
		shown, err := j.audiences(ctx, tx, t)
		if err != nil {
			return err
		}
		pages, err := tx.Pages(ctx, surveyPage)
		for _, page := range pages {
			page.Accounts, page.Subsystem = true, t.Name
			dir, err := tx.Load(ctx, page)
			if err != nil {
				return err
			}
			for id, record := range dir.Accounts[t.Name] {
				r.add(dir.Users[id], record, shown)
			}
		}
		return err
	}); err != nil {
		return nil, err
	}
	for _, record := range r.commit.Accounts {
		left = append(left, record.User)
	}
	if len(left) <= len(r.differs) {
		return left, nil
	}
	for role := range r.differs {
		if err := t.setMembers(ctx, role, r.members[role]); err != nil {
			return left, err
		}
	}
	return nil, j.update(ctx, func(Tx) (*portal.Commit, error) { return r.commit, nil })
}

// refill gathers who is to hold the dashboards' roles.
type refill struct {
	// commit holds the accounts that are not as recorded.
	commit *portal.Commit
	// members holds, by role, the names of its accounts by their ids.
	members map[string]map[string]string
	// differs holds the roles that are not as recorded.
	differs map[string]bool
}

func (r *refill) add(user *portal.User, record portal.Account, shown *audiences) {
	if record.ID == "" {
		return
	}
	var wanted []portal.Membership
	if user.Live() && record.Active {
		wanted = shown.of(user)
	}
	for _, m := range wanted {
		if r.members[m.Role] == nil {
			r.members[m.Role] = map[string]string{}
		}
		r.members[m.Role][record.ID] = record.Name
	}
	r.regroup(user, record, wanted)
}

// setMembers first makes sure that each id is still the account of our record.
func (t *Target) setMembers(ctx context.Context, role string, names map[string]string) error {
	ids := slices.Sorted(maps.Keys(names))
	listed, err := t.Subsystem.Accounts(ctx, AccountFilter{IDs: ids})
	if err != nil {
		return err
	}
	if len(slices.DeleteFunc(listed, func(a Account) bool { return a.Name != names[a.ID] })) != len(ids) {
		return errors.New("some accounts are not as recorded")
	}
	return t.Dashboards.SetMembers(ctx, role, ids)
}

// regroup records an account's new dashboard roles, if any differ.
func (r *refill) regroup(user *portal.User, record portal.Account, wanted []portal.Membership) {
	before := len(r.commit.Changes)
	note := func(action portal.Action, role, reason string) {
		change := user.Change(action, "role "+role, reason)
		change.Subsystem, r.differs[role] = record.Subsystem, true
		r.commit.Record(self("provision"), change)
	}
	roles := slices.Clone(wanted)
	for _, m := range record.Roles {
		if _, stays := membership(wanted, m.Role); !isAudience(m.Role) {
			roles = append(roles, m)
		} else if !stays {
			note(portal.AccountRevoke, m.Role, "it was for "+m.Why())
		}
	}
	for _, m := range wanted {
		if _, had := membership(record.Roles, m.Role); !had {
			note(portal.AccountGrant, m.Role, "for "+m.Why())
		}
	}
	if len(r.commit.Changes) == before {
		return
	}
	sortMemberships(roles)
	record.Roles = roles
	r.commit.Accounts = append(r.commit.Accounts, record)
}

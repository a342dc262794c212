package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
)

// accountResult is how an account stands after its change was tried.
type accountResult struct {
	*accountDraft
	after *Account
	err   error
}

// applyAccounts makes the changes. An account whose change failed is read back,
// so that the record and the audit trail hold what really happened.
func (j *job) applyAccounts(ctx context.Context, t *Target, drafts []*accountDraft) ([]*accountResult, error) {
	var results, changed []*accountResult
	var changes []AccountChange
	for _, d := range drafts {
		result := &accountResult{accountDraft: d, after: d.current, err: cmp.Or(d.refusal, d.lacksRole)}
		results = append(results, result)
		if change, ok := d.change(); ok {
			changes, changed = append(changes, change), append(changed, result)
		}
	}
	outcomes := make([]Outcome, len(changes))
	if !j.dryRun && len(changes) > 0 {
		var err error
		if outcomes, err = t.Subsystem.Apply(ctx, changes); err != nil {
			return succeeded(changed, changes, outcomes), err
		}
	}
	failed := map[string]*accountResult{}
	var readBack AccountFilter
	for i, outcome := range outcomes {
		if changed[i].err = cmp.Or(outcome.Err, changed[i].err); outcome.Err == nil {
			changed[i].after = changes[i].result(outcome.ID)
		} else if outcome.ID != "" {
			failed[outcome.ID], readBack.IDs = changed[i], append(readBack.IDs, outcome.ID)
		}
	}
	if len(failed) == 0 {
		return results, nil
	}
	listed, err := t.Subsystem.Accounts(ctx, readBack)
	if err != nil {
		return succeeded(changed, changes, outcomes), err
	}
	for i, a := range listed {
		if result := failed[a.ID]; result != nil {
			if result.after = &listed[i]; t.Traits.Unmarked {
				result.after.Owner = result.user.ID
			}
		}
	}
	return results, nil
}

// succeeded returns what is known to be done, of a batch in which the tool failed.
func succeeded(tried []*accountResult, changes []AccountChange, outcomes []Outcome) (done []*accountResult) {
	for i, outcome := range outcomes {
		if outcome.Err == nil && outcome.ID != "" {
			tried[i].after, done = changes[i].result(outcome.ID), append(done, tried[i])
		}
	}
	return done
}

// result returns the account as it is once the change has succeeded.
func (c AccountChange) result(id string) *Account {
	return &Account{ID: id, Name: c.Name, Person: c.Person, Owner: c.User, Active: c.Active, Roles: c.Roles()}
}

// errAccounts marks an error that is about some accounts, in a subsystem that works.
var errAccounts = errors.New("accounts failed")

// parks reports whether trying again at once would not mend the failure.
func (r *accountResult) parks() bool {
	exposed := r.after != nil && (r.after.Active && !r.active || len(r.unwanted(r.after)) > 0)
	return errors.Is(r.err, ErrPermanent) || errors.Is(r.err, ErrUnclear) && r.err.Error() == r.record.Failure && !exposed
}

// recordAccounts stores the results, and returns the failures that a retry may mend.
func (j *job) recordAccounts(ctx context.Context, dir *portal.Directory, results []*accountResult) error {
	commit := &portal.Commit{At: j.Now()}
	var retry []error
	for _, r := range results {
		failure := ""
		if r.err != nil {
			failure = r.err.Error()
		}
		if r.err == nil || errors.Is(r.err, r.lacksRole) {
			r.release(commit, dir)
		}
		record := r.recordOf(r.after, failure)
		claim, claimed := r.claim()
		if r.err != nil && !errors.Is(r.err, ErrPermanent) && r.refusal == nil {
			// The write may have been made all the same.
			record.Claim = claim.Claim
		}
		if claimed || !record.Equal(r.record) {
			commit.Accounts = append(commit.Accounts, record)
		}
		commit.Record(self("provision"), r.changes()...)
		if r.err == nil {
			continue
		}
		fail := r.note(portal.AccountFail, "account "+r.name, failure)
		if failure != r.record.Failure {
			commit.Record(self("provision"), fail)
		}
		if !r.parks() {
			retry = append(retry, fmt.Errorf("account %s: %w", r.name, r.err))
		} else if j.plan != nil {
			j.plan.Parked = append(j.plan.Parked, fail)
		}
	}
	err := j.update(ctx, func(Tx) (*portal.Commit, error) { return commit, nil })
	if err == nil && len(retry) > 0 {
		return fmt.Errorf("%d %w, among them %w", len(retry), errAccounts, retry[0])
	}
	return err
}

// changes describes what happened to the account.
func (r *accountResult) changes() []portal.Change {
	before, after := r.current, r.after
	if after == nil {
		return nil
	}
	var changes []portal.Change
	note := func(action portal.Action, what, reason string) {
		changes = append(changes, r.note(action, what, reason))
	}
	name := "account " + after.Name
	switch {
	case before == nil || r.record.ID == "" && before.Owner != "":
		// The second case is an account that we made just before a crash.
		var roles, reasons []string
		for _, m := range r.wanted {
			if has(after, m.Role) {
				roles, reasons = append(roles, m.Role), append(reasons, m.Role+" for "+m.Why())
			}
		}
		if len(roles) > 0 {
			name += " with " + strings.Join(roles, ", ")
		}
		note(portal.AccountCreate, name, strings.Join(reasons, "; "))
		return changes
	case before.Owner != after.Owner:
		note(portal.AccountAdopt, name, "it has the user's name or verified email")
	case before.Name != after.Name:
		note(portal.AccountRename, "account "+before.Name+" to "+after.Name, "the username is "+r.target.username(r.user))
	}
	if before.Person != after.Person {
		note(portal.AccountUpdate, "email and names", "they follow the user's")
	}
	return append(changes, r.accessChanges(name)...)
}

func (r *accountResult) accessChanges(name string) (changes []portal.Change) {
	before, after := r.current, r.after
	note := func(action portal.Action, what, reason string) {
		changes = append(changes, r.note(action, what, reason))
	}
	if after.Active && !before.Active {
		note(portal.AccountActivate, name, "the user is active")
	} else if !after.Active && (before.Active || before.Lingering && !after.Lingering) {
		note(portal.AccountDeactivate, name, r.whyInactive())
	}
	for _, m := range r.wanted {
		if has(after, m.Role) && !has(before, m.Role) {
			reason := "for " + m.Why()
			if _, had := membership(r.record.Roles, m.Role); had && r.record.Failure == "" {
				reason = "drift: it was missing, and is " + reason
			}
			note(portal.AccountGrant, "role "+m.Role, reason)
		}
	}
	for _, m := range r.unwanted(before) {
		if !has(after, m.Role) {
			note(portal.AccountRevoke, "role "+m.Role, "it was for "+m.Why())
		}
	}
	for _, role := range r.suspended {
		if had := has(before, role); had && !has(after, role) {
			note(portal.AccountRevoke, "role "+role, "it is not ours, and comes back with the account")
		} else if _, wanted := membership(r.wanted, role); !had && has(after, role) && !wanted {
			note(portal.AccountGrant, "role "+role, "the account had it before it was deactivated")
		}
	}
	return changes
}

func (r *accountResult) whyInactive() string {
	switch {
	case r.user.Blocked != "":
		return "the user is blocked: " + string(r.user.Blocked)
	case !r.user.Live():
		return "the user is " + string(r.user.State)
	default:
		return "only_with_roles is on, and no rule matches the user"
	}
}

func (r *accountResult) note(action portal.Action, what, reason string) portal.Change {
	if r.user.Erased {
		// Either may hold the name that the account had.
		what, reason = "account "+r.name, "the user is erased"
	}
	change := r.user.Change(action, what, reason)
	change.Subsystem = r.record.Subsystem
	return change
}

package reconcile

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/realmsync/realmsync/internal/portal"
)

// provisionChunk is how many accounts are changed before others get a turn, unless
// the subsystem's traits say fewer.
const provisionChunk = 1000

// applyBatch is the most accounts in one call of [Subsystem.Apply].
const applyBatch = 250

// Provision brings some users' accounts in one subsystem up to date with the
// portal as it is now. After an error the same call should be made again. An
// account that the subsystem refuses for good is parked, and is no error.
func (e *Engine) Provision(ctx context.Context, subsystem string, users []string) error {
	return e.job(nil).provisionNamed(ctx, subsystem, users)
}

// Retry is [Engine.Provision] that returns what it did.
func (e *Engine) Retry(ctx context.Context, subsystem string, users []string) (Plan, error) {
	j := e.job(&Plan{})
	err := j.provisionNamed(ctx, subsystem, users)
	return j.plan.sorted(), err
}

func (j *job) provisionNamed(ctx context.Context, subsystem string, users []string) error {
	t, err := j.Settings().target(subsystem)
	if err != nil || len(users) == 0 {
		return err
	}
	if users = slices.Compact(slices.Sorted(slices.Values(users))); len(users) > t.turn() {
		if users, err = j.removalsFirst(ctx, t, users); err != nil {
			return err
		}
	}
	return j.conclude(ctx, t, false, j.inTurns(ctx, t, users, nil, func(int) {}))
}

// provisionAll works on the subsystems side by side, so that none waits for another.
func (j *job) provisionAll(ctx context.Context, users []string) error {
	return j.eachSubsystem(func(j *job, t *Target) error { return j.provisionNamed(ctx, t.Name, users) })
}

func (j *job) eachSubsystem(fn func(*job, *Target) error) error {
	targets := j.Settings().Subsystems
	plans, errs := make([]Plan, len(targets)), make([]error, len(targets))
	var wg sync.WaitGroup
	for i := range targets {
		own := *j
		own.plan = &plans[i]
		if wg.Go(func() { errs[i] = fn(&own, &targets[i]) }); j.dryRun {
			wg.Wait()
		}
	}
	wg.Wait()
	for _, plan := range plans {
		j.plan.Changes, j.plan.Parked = append(j.plan.Changes, plan.Changes...), append(j.plan.Parked, plan.Parked...)
	}
	return errors.Join(errs...)
}

func (t *Target) turn() int { return cmp.Or(t.Traits.Batch, provisionChunk) }

func (j *job) removalsFirst(ctx context.Context, t *Target, users []string) ([]string, error) {
	read, err := j.readPortal(ctx, t, portal.Selection{Users: users})
	if err != nil {
		return nil, err
	}
	var urgent, others []string
	for _, id := range users {
		if user := read.dir.Users[id]; user != nil && t.draftAccount(user, read.dir, nil).urgent() {
			urgent = append(urgent, id)
		} else {
			others = append(others, id)
		}
	}
	return append(urgent, others...), nil
}

// inTurns gives up the subsystem's lock after each few users, so that a removal never
// waits behind a backlog. It stops once the tool itself fails.
func (j *job) inTurns(ctx context.Context, t *Target, users []string, known *census, progress func(done int)) (failure error) {
	done := 0
	for turn := range slices.Chunk(users, t.turn()) {
		err := j.provision(ctx, t, turn, known)
		if err != nil && !errors.Is(err, errAccounts) {
			return err
		}
		failure, done = cmp.Or(failure, err), done+len(turn)
		progress(done)
	}
	return failure
}

// portalRead is some users with their accounts, and what decides their roles.
type portalRead struct {
	dir   *portal.Directory
	shown *audiences
	roles *roleBook
}

func (j *job) readPortal(ctx context.Context, t *Target, selection portal.Selection) (read portalRead, err error) {
	selection.Accounts, selection.Subsystem = true, t.Name
	err = j.store.View(ctx, func(tx Tx) error {
		_, catalog, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		read.roles = j.Settings().roleBook(t, catalog)
		if read.shown, err = j.audiences(ctx, tx, t); err == nil {
			read.dir, err = tx.Load(ctx, selection)
		}
		return err
	})
	return read, err
}

// readAccounts drafts the accounts of some users.
func (j *job) readAccounts(ctx context.Context, t *Target, users []string, known *census) (*portal.Directory, []*accountDraft, error) {
	read, err := j.readPortal(ctx, t, portal.Selection{Users: users})
	if err != nil {
		return nil, nil, err
	}
	filter := t.filter(read.dir, users, known)
	var listed []Account
	if len(filter.Owners) > 0 {
		if listed, err = t.Subsystem.Accounts(ctx, filter); err != nil {
			return nil, nil, err
		}
	}
	if t.Traits.Unmarked {
		owners, err := j.otherOwners(ctx, t, filter, listed)
		if err != nil {
			return nil, nil, err
		}
		t.attribute(listed, read.dir, owners)
	}
	if err := j.checkRoles(ctx, read.roles, read.dir, true); err != nil {
		return nil, nil, err
	}
	return read.dir, j.draftAccounts(t, read, users, listed), nil
}

// filter selects the accounts that the users have, or could clash with.
func (t *Target) filter(dir *portal.Directory, users []string, known *census) AccountFilter {
	var filter AccountFilter
	for _, id := range users {
		user, record := dir.Users[id], dir.Accounts[t.Name][id]
		if user == nil {
			continue
		}
		names := t.Subsystem.Names(id, t.username(user))
		if t.Traits.SignsInByName {
			names = names[:len(names)-1]
		}
		if record.ID == "" && record.Claim == "" && known.lacks(user, names) {
			continue
		}
		filter.Owners, filter.Names = append(filter.Owners, id), append(filter.Names, names...)
		if record.Claim != "" {
			filter.Names = append(filter.Names, record.Claim)
		}
		if record.ID != "" {
			filter.IDs = append(filter.IDs, record.ID)
		} else if t.Adopt && user.EmailVerified {
			filter.Emails = append(filter.Emails, user.Email)
		}
	}
	return filter
}

// otherOwners finds, by id, the listed accounts that belong to users who are not loaded.
func (j *job) otherOwners(ctx context.Context, t *Target, filter AccountFilter, listed []Account) (owners map[string]string, err error) {
	var ids []string
	for _, a := range listed {
		if !slices.Contains(filter.IDs, a.ID) {
			ids = append(ids, a.ID)
		}
	}
	if len(ids) == 0 {
		return map[string]string{}, nil
	}
	err = j.store.View(ctx, func(tx Tx) (err error) {
		owners, err = tx.AccountOwners(ctx, t.Name, ids)
		return err
	})
	return owners, err
}

// provision is the cycle for accounts. It reads the portal only once it holds
// the subsystem's lock, so that older wishes never overwrite newer ones.
func (j *job) provision(ctx context.Context, t *Target, users []string, known *census) error {
	if len(users) == 0 {
		return nil
	}
	ctx, unlock, err := j.lock(ctx, t, "subsystem")
	if err != nil {
		return err
	}
	defer unlock()
	dir, drafts, err := j.readAccounts(ctx, t, users, known)
	if err != nil {
		return err
	}
	if err := j.judgeAccounts(ctx, t, drafts); err != nil {
		return err
	}
	return j.changeAccounts(ctx, t, dir, slices.DeleteFunc(drafts, func(d *accountDraft) bool {
		d.settle()
		return !d.pending(dir)
	}))
}

func (j *job) judgeAccounts(ctx context.Context, t *Target, drafts []*accountDraft) error {
	var losses []*loss
	for _, d := range drafts {
		losses = append(losses, d.losses...)
	}
	if len(losses) == 0 {
		return nil
	}
	return j.update(ctx, func(tx Tx) (*portal.Commit, error) {
		commit := &portal.Commit{At: j.Now()}
		return commit, j.Settings().Guard.judge(ctx, tx, portal.Scope{Subsystem: t.Name}, losses, commit)
	})
}

// changeAccounts claims, applies and records the drafts, a batch at a time. While
// the subsystem works on one batch, the last is recorded and the next is claimed.
func (j *job) changeAccounts(ctx context.Context, t *Target, dir *portal.Directory, drafts []*accountDraft) (failure error) {
	applied := func() ([]*accountResult, error) { return nil, nil }
	// A last, empty batch records the one before it.
	for _, batch := range append(slices.Collect(slices.Chunk(drafts, applyBatch)), nil) {
		claimErr := j.claimAccounts(ctx, batch)
		results, err := applied()
		if err = errors.Join(err, claimErr); err == nil {
			applied = background(func() ([]*accountResult, error) { return j.applyAccounts(ctx, t, batch) })
		}
		if len(results) > 0 {
			failure = errors.Join(failure, j.recordAccounts(ctx, dir, results))
		}
		if err != nil {
			return err
		}
	}
	return failure
}

// background starts fn, and returns a function that waits for its result.
func background[T any](fn func() (T, error)) func() (T, error) {
	wait := sync.OnceValues(fn)
	go func() { _, _ = wait() }()
	return wait
}

// claimAccounts records the names and roles that we are about to give.
func (j *job) claimAccounts(ctx context.Context, drafts []*accountDraft) error {
	commit := &portal.Commit{At: j.Now()}
	for _, d := range drafts {
		if record, needed := d.claim(); needed {
			commit.Accounts = append(commit.Accounts, record)
		}
	}
	if len(commit.Accounts) == 0 {
		return nil
	}
	return j.update(ctx, func(Tx) (*portal.Commit, error) { return commit, nil })
}

// pending reports whether the account, our record of it or a hold needs changing.
func (d *accountDraft) pending(dir *portal.Directory) bool {
	var probe portal.Commit
	d.release(&probe, dir)
	_, changes := d.change()
	return changes || d.refusal != nil || d.lacksRole != nil || len(probe.Released) > 0 || !d.recordOf(d.current, "").Equal(d.record)
}

func (d *accountDraft) release(commit *portal.Commit, dir *portal.Directory) {
	release(commit, dir.Held[d.user.ID], d.losses, func(r portal.Removal) bool { return r.Subsystem == d.record.Subsystem })
}

package reconcile

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// Edit is a change that a person asks for, rather than Keycloak.
type Edit struct {
	// Make fills in the commit, which is stored only if what it has read through tx still stands.
	// It may run more than once, and must then start afresh.
	Make func(tx Tx, commit *portal.Commit, policy portal.Policy) error
	// Part, if set, spares a large edit from starting afresh when users that it has read change before it
	// is stored. It returns the edit for just what concerns those, and the ids of the users whose planned
	// changes that replaces. It reports false if their change bears on the rest.
	Part func(changed []*portal.User) (part Edit, replaced []string, ok bool)
	// Adds is set if it takes nothing away. Large ones of that kind wait apart, and so ahead of no removal.
	Adds bool
	// DryRun stores nothing.
	DryRun bool
	// Provision waits for the subsystems, which otherwise follow through the daemon.
	Provision bool
	Origin    portal.Origin
}

// Apply stores an edit, whole or not at all. What follows from it in Keycloak's
// reads and in the subsystems is logged if it fails, and catches up later.
func (e *Engine) Apply(ctx context.Context, edit Edit) (Plan, error) {
	j := e.job(&Plan{DryRun: edit.DryRun})
	commit, err := j.edit(ctx, edit)
	if err != nil || edit.DryRun {
		return j.plan.sorted(), err
	}
	for _, key := range commit.Reread {
		if _, ok := e.Settings().Realm(key.Realm); ok {
			err = errors.Join(err, j.refresh(ctx, key.Realm, errand{key.ID: {news: news{origin: edit.Origin}}}))
		}
	}
	if err != nil {
		e.log.WarnContext(ctx, "the change is stored, and the next sweep adds what Keycloak says", "error", errors.Join(err, e.RequestSweep(ctx)))
	}
	if edit.Provision {
		users, ruled := j.plan.users(), commit.Definitions != nil || len(commit.Resources) > 0
		if err := j.eachSubsystem(func(j *job, t *Target) (err error) {
			if ruled {
				_, err = j.share(ctx, t, nil)
			}
			return errors.Join(err, j.provisionNamed(ctx, t.Name, users))
		}); err != nil {
			e.log.WarnContext(ctx, "the change is stored, and reaches the subsystem with the daemon or the next sync", "error", err)
		}
	}
	return j.plan.sorted(), nil
}

func (j *job) edit(ctx context.Context, edit Edit) (commit *portal.Commit, err error) {
	if edit.DryRun {
		return nil, j.store.View(ctx, func(tx Tx) error {
			commit, err := j.draft(ctx, tx, edit)
			if err == nil {
				j.plan.add(commit)
			}
			return err
		})
	}
	draft := j.draftOf(ctx, edit)
	edits, ok := j.store.(editStore)
	if !ok {
		err = j.update(ctx, func(tx Tx) (*portal.Commit, error) {
			commit, err = draft.Plan(tx)
			return commit, err
		})
		return commit, err
	}
	commit, err = edits.Edit(ctx, draft)
	if err == nil {
		j.report(ctx, commit)
	}
	return commit, err
}

func (j *job) draftOf(ctx context.Context, edit Edit) Draft {
	draft := Draft{Actor: edit.Origin.Actor, Adds: edit.Adds}
	draft.Plan = func(tx Tx) (*portal.Commit, error) { return j.draft(ctx, tx, edit) }
	if edit.Part != nil {
		draft.Part = func(changed []*portal.User) (Draft, []string, bool) {
			part, replaced, ok := edit.Part(changed)
			return j.draftOf(ctx, part), replaced, ok
		}
	}
	return draft
}

func (j *job) draft(ctx context.Context, tx Tx, edit Edit) (*portal.Commit, error) {
	names, catalog, err := tx.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	commit := &portal.Commit{At: j.Now(), Known: catalog}
	return commit, edit.Make(tx, commit, j.Settings().Policy(names, catalog))
}

// Prepare creates the configured organizations. A sweep does so too.
func (e *Engine) Prepare(ctx context.Context) error { return e.job(&Plan{}).prepare(ctx) }

func (j *job) prepare(ctx context.Context) error {
	missing := false
	edit := Edit{Make: func(_ Tx, commit *portal.Commit, _ portal.Policy) error {
		for _, org := range j.Settings().Organizations {
			commit.Org(org, self("config"), "listed in organizations")
		}
		missing = len(commit.Catalog.Orgs) > 0
		return nil
	}}
	// Looking first keeps a command that only reads from waiting for a writer.
	err := j.store.View(ctx, func(tx Tx) error { _, err := j.draft(ctx, tx, edit); return err })
	if err == nil && missing {
		_, err = j.edit(ctx, edit)
	}
	return err
}

// expire removes the manual grants whose time has come.
func (j *job) expire(ctx context.Context) error {
	var users []string
	if err := j.store.View(ctx, func(tx Tx) (err error) {
		users, err = tx.Expired(ctx, j.Now())
		return err
	}); err != nil {
		return err
	}
	for chunk := range slices.Chunk(users, sweepChunk) {
		if err := j.update(ctx, func(tx Tx) (*portal.Commit, error) { return j.expiryOf(ctx, tx, chunk) }); err != nil {
			return err
		}
	}
	return nil
}

func (j *job) expiryOf(ctx context.Context, tx Tx, users []string) (*portal.Commit, error) {
	dir, err := tx.Load(ctx, portal.Selection{Users: users, Ended: true})
	if err != nil {
		return nil, err
	}
	commit := &portal.Commit{At: j.Now()}
	for _, id := range users {
		revision := portal.Revision{Before: dir.Users[id], After: dir.Users[id].Clone()}
		revision.After.Expire(commit.At)
		commit.Revise(revision, self("expiry"), func(g portal.Grant) string { return "it ended at " + g.Until.Format(time.RFC3339) })
	}
	commit.ReleaseMoot(dir.Held)
	return commit, nil
}

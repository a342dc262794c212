package store

import (
	"context"
	"reflect"
	"slices"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

// ownRow holds for a row that this transaction has written.
const ownRow = `xmin = pg_current_xact_id()::xid`

// redone is a plan that takes the place of what was planned for some users.
type redone struct {
	replaced []string
	commit   *portal.Commit
}

// redo plans again, on a snapshot, for users who have changed, and writes that in place of what was written for them.
func (b *bulk) redo(ctx context.Context, view *tx, changed []*portal.User) error {
	part, replaced, ok := b.Part(changed)
	if !ok {
		return errOvertaken
	}
	names, index := b.withPending()
	commit, err := part.Plan(watchedTx{view, b.reads, names, index})
	if err != nil {
		return err
	}
	if !onlyUsers(commit) {
		return errOvertaken
	}
	b.reads.noteWrites(commit)
	b.parts = append(b.parts, redone{replaced, commit})
	if err := b.retract(ctx, view, replaced); err != nil {
		return wrap("plan again for users who have changed", err)
	}
	var s statement
	saveAudit(&s, commit)
	saveMessages(&s, commit.Messages)
	saveNewUsers(&s, commit.Users)
	saveGrants(&s, commit.Users)
	b.leave(commit.Users)
	return b.exec(ctx, &s, commit.Messages)
}

func onlyUsers(c *portal.Commit) bool {
	rest := *c
	rest.Users, rest.Changes, rest.Messages = nil, nil, nil
	return !erases(c) && reflect.DeepEqual(rest, portal.Commit{At: c.At, Known: c.Known})
}

// retract makes some users, within the bulk's transaction, what a snapshot shows them to be. If that
// undoes a later commit, the journal names them again, and they are put right before the bulk commits.
func (b *bulk) retract(ctx context.Context, view *tx, users []string) error {
	stored, err := view.Load(ctx, portal.Selection{Users: users})
	if err != nil {
		return err
	}
	if _, err := b.tx.ExecContext(ctx, `DELETE FROM user_versions WHERE user_id = ANY($1) AND `+ownRow, pq.Array(users)); err != nil {
		return err
	}
	written, err := b.tx.Load(ctx, portal.Selection{Users: users})
	if err != nil {
		return err
	}
	var grants, rows []portal.Revision
	var created []string
	for id, user := range written.Users {
		back := portal.Revision{Before: user, After: stored.Users[id]}
		if back.After == nil {
			back.After, created = &portal.User{ID: id}, append(created, id)
		} else if !reflect.DeepEqual(newUserRow(user), newUserRow(back.After)) {
			rows = append(rows, back)
		}
		grants = append(grants, back)
	}
	var s statement
	saveGrants(&s, grants)
	saveExistingUsers(&s, rows)
	if err := s.exec(ctx, b.tx, `SELECT 1`); err != nil {
		return err
	}
	return b.forget(ctx, users, created)
}

// forget drops the entries, the messages and the waiting rows of some users, and those of them who were to be created.
func (b *bulk) forget(ctx context.Context, users, created []string) error {
	var messages []int64
	for _, id := range users {
		messages = append(messages, b.messages[id]...)
		delete(b.messages, id)
		delete(b.late, id)
	}
	if b.queued {
		if _, err := b.tx.ExecContext(ctx, `DELETE FROM revised WHERE id = ANY($1)`, pq.Array(users)); err != nil {
			return err
		}
	}
	_, err := b.tx.ExecContext(ctx, `
		WITH entries AS (DELETE FROM audit WHERE user_id = ANY($1) AND id > $2 AND `+ownRow+`),
			messages AS (DELETE FROM outbox WHERE id = ANY($3))
		DELETE FROM users WHERE id = ANY($4)`, pq.Array(users), b.audit, pq.Array(messages), pq.Array(created))
	return err
}

// result returns the commit as it was stored, with each part in place of what it replaces.
func (e *edit) result() *portal.Commit {
	if len(e.parts) == 0 {
		return e.commit
	}
	// last holds the number of the last plan for each user that has had several.
	last, plans := map[string]int{}, []*portal.Commit{e.commit}
	for _, part := range e.parts {
		for _, id := range part.replaced {
			last[id] = len(plans)
		}
		plans = append(plans, part.commit)
	}
	whole := *e.commit
	whole.Users, whole.Changes, whole.Messages = nil, nil, nil
	for n, c := range plans {
		whole.Users = append(whole.Users, slices.DeleteFunc(c.Users, func(r portal.Revision) bool { return last[r.After.ID] > n })...)
		whole.Changes = append(whole.Changes, slices.DeleteFunc(c.Changes, func(c portal.Change) bool { return last[c.User] > n })...)
		whole.Messages = append(whole.Messages, slices.DeleteFunc(c.Messages, func(m portal.Message) bool { return last[m.User.ID] > n })...)
	}
	return &whole
}

package store

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
)

const (
	// An edit takes the lock once a round of catching up meets no more than fewNews, or after maxRounds.
	fewNews   = 20
	maxRounds = 10
)

// bulk writes a large commit in one transaction, nearly all of it before it takes the writers' lock.
// It keeps off the rows of existing users until the end, since a block needs those.
type bulk struct {
	*edit
	tx *tx
	// late holds, by id, the revisions whose rows in users and identities are written under the lock.
	late map[string]portal.Revision
	// queued is set while the rows of other existing users wait in the temporary table revised.
	queued bool
	// namesWritten is set if the new organizations and groups are too many to leave until then.
	namesWritten bool

	// audit and outbox are ids below those of the rows that are yet to be written.
	audit, outbox int64
	// messages holds the ids that each user's messages have in the outbox.
	messages map[string][]int64
}

func (b *bulk) run(ctx context.Context) error {
	// A writer who needs one of the queued users ends the attempt, however often that happens: a block must not wait.
	steps := []func(context.Context) error{b.begin, b.writeAhead, b.follow, b.writeNames, b.updateQueued, b.follow, b.lock, b.finish}
	for _, step := range steps {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (b *bulk) begin(ctx context.Context) error {
	b.late, b.messages = map[string]portal.Revision{}, map[string][]int64{}
	// A name that someone has taken meanwhile is given up before the commit.
	_, err := b.tx.ExecContext(ctx, `SET CONSTRAINTS ALL DEFERRED; SET LOCAL realmsync.writer = on; SET LOCAL application_name = '`+bulkName+`'`)
	if err == nil {
		err = b.tx.QueryRowContext(ctx, `SELECT coalesce((SELECT max(id) FROM audit), 0), coalesce((SELECT max(id) FROM outbox), 0)`).
			Scan(&b.audit, &b.outbox)
	}
	return wrap("begin a large change", err)
}

// writeAhead writes what no other writer can need first, and what one might need last.
func (b *bulk) writeAhead(ctx context.Context) error {
	c := b.commit
	var s statement
	// The entry gets its number under the lock.
	write(&s, "journal", `INSERT INTO journal SELECT -pg_backend_pid(), now(), users, resources FROM ROWS`, []journalRow{newJournalRow(c)})
	saveAudit(&s, &portal.Commit{At: c.At, Changes: slices.DeleteFunc(slices.Clone(c.Changes), createsName)})
	saveMessages(&s, c.Messages)
	left, err := b.spare(ctx, &s, c.Users)
	if err != nil {
		return err
	}
	b.leave(left)
	saveNewUsers(&s, c.Users)
	saveGrants(&s, c.Users)
	saveAccess(&s, c, 0)
	return b.exec(ctx, &s, c.Messages)
}

// spare keeps the holder of the lock from updating very many existing users, and returns the revisions that are left to it.
// Those whose grants alone change get a row in user_versions. The others are queued for one UPDATE.
func (b *bulk) spare(ctx context.Context, s *statement, revisions []portal.Revision) ([]portal.Revision, error) {
	var versions, rows, left []portal.Revision
	for _, r := range revisions {
		switch {
		case !isPlain(r):
			left = append(left, r)
		case onlyVersion(r):
			versions = append(versions, r)
		default:
			rows = append(rows, r)
		}
	}
	if len(versions) > manyRows {
		saveVersions(s, convert(versions, func(r portal.Revision) *portal.User { return r.After }))
	} else {
		left = append(left, versions...)
	}
	if b.queued = len(rows) > manyRows; !b.queued {
		return append(left, rows...), nil
	}
	insert(s, "revised", "id, "+userColumns, convert(rows, func(r portal.Revision) userRow { return newUserRow(r.After) }))
	_, err := b.tx.ExecContext(ctx, `CREATE TEMPORARY TABLE revised ON COMMIT DROP AS SELECT id, `+userColumns+` FROM users WITH NO DATA`)
	return left, wrap("begin a large change", err)
}

// isPlain reports whether a revision is of an existing user, whose identities and sessions stay.
func isPlain(r portal.Revision) bool {
	return r.Before != nil && slices.Equal(r.Before.Identities, r.After.Identities) &&
		(r.After.State != portal.StateRevoked || r.Before.State == portal.StateRevoked)
}

// leave notes the revisions that have rows to write under the lock.
func (b *bulk) leave(revisions []portal.Revision) {
	for _, r := range revisions {
		if r.Before != nil || len(r.After.Identities) > 0 {
			b.late[r.After.ID] = r
		}
	}
}

// exec runs a statement, and notes the ids that it has given to its messages.
func (b *bulk) exec(ctx context.Context, s *statement, messages []portal.Message) error {
	if err := s.exec(ctx, b.tx, `SELECT 1`); err != nil || b.Part == nil {
		return wrap("save to the database", err)
	}
	var ids []int64
	err := b.tx.SelectContext(ctx, &ids, `SELECT id FROM outbox WHERE id > $1 AND `+ownRow+` ORDER BY id`, b.outbox)
	for i, id := range ids {
		user := messages[i].User.ID
		b.messages[user], b.outbox = append(b.messages[user], id), id
	}
	return wrap("save to the database", err)
}

// follow catches up with other writers until little is left to do under the lock.
func (b *bulk) follow(ctx context.Context) error {
	for range maxRounds {
		if touched, err := b.catchUp(ctx, b, false); err != nil || touched <= fewNews {
			return err
		}
	}
	return nil
}

func (b *bulk) writeNames(ctx context.Context) error {
	if countNames(b.commit.Catalog) <= manyRows {
		return nil
	}
	var s statement
	b.saveNames(&s)
	b.namesWritten = true
	return wrap("save to the database", s.exec(ctx, b.tx, `SELECT 1`))
}

func (b *bulk) saveNames(s *statement) {
	created := &portal.Commit{At: b.commit.At}
	for _, change := range b.commit.Changes {
		if createsName(change) {
			created.Changes = append(created.Changes, change)
		}
	}
	saveCatalog(s, b.commit.Catalog)
	saveAudit(s, created)
}

func (b *bulk) updateQueued(ctx context.Context) error {
	if !b.queued {
		return nil
	}
	b.queued = false
	_, err := b.tx.ExecContext(ctx, updateUsers("revised"))
	return wrap("save to the database", err)
}

// lock makes this the only writer, whom nobody ends, and catches up for the last time.
func (b *bulk) lock(ctx context.Context) error {
	if err := b.tx.lock(ctx); err != nil {
		return err
	}
	if _, err := b.tx.ExecContext(ctx, `SET LOCAL application_name TO DEFAULT`); err != nil {
		return wrap("wait for other writers", err)
	}
	_, err := b.catchUp(ctx, b, true)
	return err
}

// finish writes what had to wait for the lock.
func (b *bulk) finish(ctx context.Context) error {
	rest := *b.commit
	rest.Users = nil
	for _, r := range b.late {
		rest.Users = append(rest.Users, r)
	}
	var s statement
	if !b.namesWritten {
		b.saveNames(&s)
	}
	if rest.Definitions != nil {
		s.add(`UPDATE definitions SET version = (SELECT version + 1 FROM catalog)`)
	}
	saveRest(&s, &rest)
	if err := b.journal(ctx); err != nil {
		return err
	}
	return b.tx.conclude(ctx, &s, &rest)
}

// journal numbers the entry that was written ahead, and adds one for the users who were planned again.
func (b *bulk) journal(ctx context.Context) error {
	b.tx.journalled = true
	_, err := b.tx.ExecContext(ctx, `UPDATE journal SET id = (SELECT max(id) + 1 FROM journal), at = clock_timestamp() WHERE id = -pg_backend_pid()`)
	if err != nil {
		return wrap("save to the database", err)
	}
	var again portal.Commit
	for _, p := range b.parts {
		again.Users = append(again.Users, p.commit.Users...)
	}
	var s statement
	saveJournal(&s, &again)
	return wrap("save to the database", s.exec(ctx, b.tx, `SELECT 1`))
}

package store

import (
	"context"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/portal"
)

const relayBatch = 200

type outboxRow struct {
	Message document[portal.Message] `json:"message"`
}

func saveMessages(s *statement, messages []portal.Message) {
	insert(s, "outbox", "message",
		convert(messages, func(m portal.Message) outboxRow { return outboxRow{document[portal.Message]{m}} }))
}

// Relay hands the committed messages to publish until none is left. Each user's are in the order of
// their versions, and those of a user who has lost access pass a backlog. A message leaves the outbox only
// once publish has returned nil, so it is published at least once. Relays in other processes wait their turn.
func (s *Store) Relay(ctx context.Context, publish func(context.Context, []portal.Message) error) error {
	r := relay{store: s, publish: publish}
	for {
		count, err := r.send(ctx, `SELECT id FROM outbox ORDER BY id LIMIT $1`, relayBatch)
		if err != nil || count < relayBatch {
			return err
		}
		if err := r.sendUrgent(ctx); err != nil {
			return err
		}
	}
}

type relay struct {
	store   *Store
	publish func(context.Context, []portal.Message) error
	// seen is the last message that was looked at for urgency, and rested when to look again.
	seen   int64
	rested time.Time
}

// These read a message as text, which is several times faster than as JSON. A quote in a value is escaped, so none can match.
const (
	isUrgent = `(message::text LIKE '%"type":"` + portal.MessageReduced + `"%' OR message::text LIKE '%"type":"` + portal.MessageBlocked + `"%')`
	userOf   = `split_part(split_part(message::text, '"user":{"id":"', 2), '"', 1)`
)

// sendUrgent sends every message of the users who have last lost access. That takes
// a pass over the backlog, so it leaves the backlog at least as much time as it took.
func (r *relay) sendUrgent(ctx context.Context) error {
	began := time.Now()
	if began.Before(r.rested) {
		return nil
	}
	defer func() { r.rested = time.Now().Add(time.Since(began)) }()
	var users pq.StringArray
	err := r.store.db.QueryRowContext(ctx, `SELECT coalesce(max(id), 0),
		ARRAY(SELECT `+userOf+` FROM outbox WHERE id > $1 AND `+isUrgent+` ORDER BY id DESC LIMIT $2) FROM outbox`, r.seen, relayBatch).Scan(&r.seen, &users)
	if err != nil || len(users) == 0 {
		return wrap("read the outbox", err)
	}
	_, err = r.send(ctx, `SELECT id FROM outbox WHERE `+userOf+` IN (SELECT unnest($1::text[]))`, users)
	return err
}

// send publishes the messages whose ids a query gives, and returns how many that was.
func (r *relay) send(ctx context.Context, ids string, arg any) (count int, err error) {
	err = r.store.transact(ctx, nil, func(t *tx) error {
		// Losing this commit in a crash only repeats messages, so it need not wait for the disk.
		if _, err := t.ExecContext(ctx, `SELECT pg_advisory_xact_lock($1), set_config('synchronous_commit', 'off', true),
			set_config('idle_in_transaction_session_timeout', $2, true)`, lockKey("outbox"), lease); err != nil {
			return wrap("wait for the outbox", err)
		}
		var messages []portal.Message
		query := `WITH taken AS (DELETE FROM outbox WHERE id = ANY(ARRAY(` + ids + `)) RETURNING *) SELECT message FROM taken ORDER BY id`
		if err := each(ctx, t, query, []any{arg}, func(row *outboxRow) { messages = append(messages, row.Message.value) }); err != nil {
			return wrap("read the outbox", err)
		}
		if count = len(messages); count == 0 {
			return nil
		}
		return r.publish(ctx, messages)
	})
	return count, err
}

// Unpublished counts the messages in the outbox.
func (s *Store) Unpublished(ctx context.Context) (count int, err error) {
	err = s.db.GetContext(ctx, &count, `SELECT count(*) FROM outbox`)
	return count, wrap("count the outbox", err)
}

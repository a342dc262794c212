package store

import (
	"bufio"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/lib/pq"
)

const backupFormat = 1

// backedUp lists the tables in an order in which they can be filled. The rest
// hold only what a restore should end: sign-ins, their tasks, seals, and reads in flight.
var backedUp = []string{
	"catalog", "organizations", "groups", "agreements", "definitions", "resources", "users", "identities", "grants", "accounts",
	"subsystems", "realms", "holds", "held_removals", "recent_removals", "audit", "outbox", "journal", "cursors", "lags", "federations",
	"role_claims", "user_versions", "configured",
}

// Backup describes one. In the file it is the first line; then come each table's
// name as a JSON string and its rows as JSON objects, and last the number of rows.
type Backup struct {
	Format int       `json:"realmsync_backup"`
	Schema int       `json:"schema"`
	Time   time.Time `json:"time"`
	Rows   int       `json:"rows,omitzero"`
}

// Backup writes one consistent snapshot, gzipped, while other work goes on.
func (s *Store) Backup(ctx context.Context, w io.Writer) (b Backup, err error) {
	zipped, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // the level is valid
	out := bufio.NewWriterSize(zipped, 1<<16)
	lines := json.NewEncoder(out)
	err = s.view(ctx, func(t *tx) error {
		b = Backup{Format: backupFormat}
		if err := t.QueryRowContext(ctx, `SELECT max(version_id), now() FROM goose_db_version`).Scan(&b.Schema, &b.Time); err != nil {
			return err
		}
		// A failed write sticks to the buffer, whose flush reports it.
		_ = lines.Encode(b)
		for _, table := range backedUp {
			_ = lines.Encode(table)
			if err := each(ctx, t, `SELECT translate(row_to_json(t)::text, E'\r\n', '  ') AS line FROM `+pq.QuoteIdentifier(table)+` t`, nil, func(r *struct {
				Line string `json:"line"`
			}) {
				b.Rows++
				_, _ = out.WriteString(r.Line)
				_ = out.WriteByte('\n')
			}); err != nil {
				return err
			}
		}
		return lines.Encode(b.Rows)
	})
	if err == nil {
		err = errors.Join(out.Flush(), zipped.Close())
	}
	if err != nil {
		return b, fmt.Errorf("write the backup: %w", err)
	}
	return b, nil
}

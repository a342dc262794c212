package store

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"

	"github.com/lib/pq"
)

const (
	restoreBatch = 4 << 20
	maxBackupRow = 256 << 20
)

// Restore fills an empty database from a backup, whole or not at all. It builds the
// backup's own schema, and then migrates that as any other database is.
func (s *Store) Restore(ctx context.Context, r io.Reader) (b Backup, err error) {
	unzipped, err := gzip.NewReader(r)
	if err != nil {
		return b, errNoBackup
	}
	lines := bufio.NewScanner(unzipped)
	lines.Buffer(nil, maxBackupRow)
	steps, _ := fs.Glob(migrations, "migrations/*.sql") // the pattern is well formed
	switch {
	case !lines.Scan() || json.Unmarshal(lines.Bytes(), &b) != nil || b.Format < 1 || b.Schema < 1:
		return b, errNoBackup
	case b.Format > backupFormat || b.Schema > len(steps):
		return b, fmt.Errorf("the backup has schema version %d, and this realmsync knows only %d: restore it with the release that wrote it, or a later one", b.Schema, len(steps))
	}
	if served, err := s.Served(ctx); err != nil || served {
		return b, errors.Join(err, errors.New("a daemon is using this database: stop it, restore, and start it again"))
	}
	defer s.catalog.Store(nil)
	return b, s.write(ctx, func(t *tx) error {
		for _, step := range []func() error{
			func() error { return t.takeTime(ctx, true) },
			func() error { return t.clear(ctx) },
			func() error { return t.apply(ctx, steps[:b.Schema]) },
			func() (err error) { b.Rows, err = t.fill(ctx, lines); return err },
			func() error { return t.apply(ctx, steps[b.Schema:]) },
			func() error { _, err := t.ExecContext(ctx, resume); return err },
		} {
			if err := step(); err != nil {
				return fmt.Errorf("nothing was restored: %w", err)
			}
		}
		return nil
	})
}

var errNoBackup = errors.New("this is not a backup: give a file as `realmsync backup` wrote it")

// resume moves each counter past what was restored. Users' versions leap by a number that
// grows with time, so that sidecars take them for newer than any they saw after the backup.
const resume = `
	SELECT setval('tickets', (SELECT coalesce(max(greatest(fence, requested, swept)), 0) + 1 FROM realms)),
		setval(pg_get_serial_sequence('audit', 'id'), (SELECT coalesce(max(id), 0) + 1 FROM audit)),
		setval(pg_get_serial_sequence('holds', 'id'), (SELECT coalesce(max(id), 0) + 1 FROM holds)),
		setval(pg_get_serial_sequence('outbox', 'id'), (SELECT coalesce(max(id), 0) + 1 FROM outbox));
	UPDATE users SET version = version + extract(epoch FROM now())::bigint;
	UPDATE user_versions SET version = version + extract(epoch FROM now())::bigint;
	UPDATE accounts SET version = version + extract(epoch FROM now())::bigint WHERE version > 0;
	ANALYZE users, identities, grants, accounts, audit`

const ownTables = `SELECT string_agg(format('%I', tablename), ', ') FROM pg_tables WHERE schemaname = 'realmsync' AND tablename <> 'goose_db_version'`

// clear drops the tables, unless they hold anything but what a config alone gives.
func (t *tx) clear(ctx context.Context) error {
	var used bool
	var tables string
	if err := t.QueryRowContext(ctx, `SELECT EXISTS (SELECT FROM users) OR EXISTS (SELECT FROM audit WHERE trigger <> 'config'), (`+ownTables+`)`).Scan(&used, &tables); err != nil {
		return err
	} else if used {
		return errors.New("the database is in use already, and a restore overwrites nothing: name an empty one in database.url, or move data_dir aside")
	}
	_, err := t.ExecContext(ctx, `DROP TABLE `+tables+`; DROP SEQUENCE tickets`)
	return err
}

func (t *tx) apply(ctx context.Context, steps []string) error {
	for _, name := range steps {
		statements, _ := migrations.ReadFile(name) // it was just listed
		if _, err := t.ExecContext(ctx, string(statements)); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// fill replaces the rows that migrations put in with those of the backup.
func (t *tx) fill(ctx context.Context, lines *bufio.Scanner) (rows int, err error) {
	var tables, table string
	if err := t.GetContext(ctx, &tables, ownTables); err != nil {
		return 0, err
	}
	if _, err := t.ExecContext(ctx, `TRUNCATE `+tables); err != nil {
		return 0, err
	}
	var batch []byte
	for lines.Scan() {
		line := lines.Bytes()
		row := bytes.HasPrefix(line, []byte("{"))
		if len(batch) > restoreBatch || !row && len(batch) > 0 {
			batch[0] = '['
			if _, err := t.ExecContext(ctx, fmt.Sprintf(`INSERT INTO %s OVERRIDING SYSTEM VALUE SELECT * FROM json_populate_recordset(NULL::%[1]s, $1)`,
				pq.QuoteIdentifier(table)), string(batch)+"]"); err != nil {
				return 0, errors.Join(fmt.Errorf("table %s: %w", table, err), lines.Err())
			}
			batch = batch[:0]
		}
		if row {
			rows, batch = rows+1, append(append(batch, ','), line...)
		} else if json.Unmarshal(line, &table) != nil || !slices.Contains(backedUp, table) {
			// Reading on to the end also has gzip check its sum.
			if string(line) == strconv.Itoa(rows) && !lines.Scan() && lines.Err() == nil {
				return rows, nil
			}
			break
		}
	}
	return 0, errors.Join(errors.New("the backup is cut short or damaged: use another copy"), lines.Err())
}

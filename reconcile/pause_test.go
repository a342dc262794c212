package reconcile_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"strings"

	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/reconcile"
)

// pause stops a transaction in the database, at a row that a test names.
type pause struct {
	*world
	conn *sql.Conn
}

// pauseAt stops whoever writes such a row, as in "INSERT ON grants" and "NEW.role = 'editor'".
func (w *world) pauseAt(event, condition string) pause {
	w.Helper()
	db, err := sql.Open("postgres", w.url)
	w.must(err)
	w.Cleanup(func() { _ = db.Close() })
	conn, err := db.Conn(w.Context())
	w.must(err)
	w.Cleanup(func() { _ = conn.Close() })
	w.did(conn.ExecContext(w.Context(), `SET search_path = realmsync; SELECT pg_advisory_lock(1);
		CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN NULL; END';
		CREATE TRIGGER pause AFTER `+event+` FOR EACH ROW WHEN (`+condition+`) EXECUTE FUNCTION pause()`))
	return pause{w, conn}
}

const paused = `FROM pg_locks WHERE locktype = 'advisory' AND (classid, objid) = (0, 1) AND NOT granted
	AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`

// start runs an edit until it is paused, and returns a function that lets it go on and waits for its end.
func (p pause) start(edit func() (reconcile.Plan, error)) func() (reconcile.Plan, error) {
	p.Helper()
	var plan reconcile.Plan
	done := make(chan error, 1)
	go func() {
		var err error
		plan, err = edit()
		done <- err
	}()
	p.await()
	return func() (reconcile.Plan, error) {
		p.did(p.conn.ExecContext(p.Context(), `SELECT pg_advisory_unlock(1)`))
		err := <-done
		return plan, err
	}
}

func (p pause) await() {
	p.Helper()
	rig.Eventually(p.T, "the edit to be paused", func() error {
		if p.query(`SELECT count(*) `+paused) == "0" {
			return errors.New("it is not")
		}
		return nil
	})
}

// newcomers is enough of them to make an import large.
const newcomers = 500

// importing returns an import of some rows and of the newcomers, of whom the last joins the group "last".
func importing(ctx context.Context, session desk.Session, rows ...string) func() (reconcile.Plan, error) {
	rows = append([]string{"email,organization,role,group"}, rows...)
	for i := range newcomers - 1 {
		rows = append(rows, fmt.Sprintf("new%d@example.com,globex,viewer,", i))
	}
	file := strings.Join(append(rows, "last@example.com,globex,,last"), "\n")
	return func() (reconcile.Plan, error) {
		return session.Import(ctx, desk.Import{File: strings.NewReader(file), SetUp: true})
	}
}

func (w *world) pauseImports() pause { return w.pauseAt("INSERT ON grants", "NEW.group_name = 'last'") }

func (w *world) imported(want int) {
	w.Helper()
	w.equal("imported users", w.query(`SELECT count(*) FROM realmsync.users WHERE email ~ '^(new|last)'`), fmt.Sprint(want))
}

// block disables someone in Keycloak, and returns once that is committed.
func (w *world) block(id string) {
	w.Helper()
	w.kc.edit(id, disable)
	w.hint(changed(id))
	w.equal("the block of "+id, w.query(`SELECT blocked FROM realmsync.users WHERE id = '`+id+`'`), "disabled")
}

// inOrder empties the outbox, and fails unless it has each version of each user once and in order, up to the stored one.
func (w *world) inOrder() {
	w.Helper()
	versions := map[string]int64{}
	w.must(w.store.Relay(w.Context(), func(_ context.Context, messages []portal.Message) error {
		for _, m := range messages {
			if m.User.Version != versions[m.User.ID]+1 {
				return fmt.Errorf("%s has version %d after %d", m.User.Username, m.User.Version, versions[m.User.ID])
			}
			if m.Type == portal.MessageWanted {
				versions[m.User.ID]++
			}
		}
		return nil
	}))
	stored := map[string]int64{}
	for id, user := range w.everyone().Users {
		stored[id] = user.Version
	}
	w.equal("the published versions", versions, stored)
}

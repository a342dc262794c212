package store

import (
	"context"
	"fmt"
	"slices"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
)

// renamed lists, for each kind, the statements that move rows from the name $1 to $2.
var renamed = map[string][]string{
	portal.KindSubsystem: {
		`UPDATE accounts SET subsystem = $2 WHERE subsystem = $1`,
		`UPDATE role_claims SET subsystem = $2 WHERE subsystem = $1`,
		`UPDATE holds SET subsystem = $2 WHERE subsystem = $1`,
		`DELETE FROM recent_removals WHERE subsystem = $2 AND subsystem <> $1`,
		`UPDATE recent_removals SET subsystem = $2 WHERE subsystem = $1`,
		`DELETE FROM subsystems WHERE name = $2 AND name <> $1`,
		`UPDATE subsystems SET name = $2 WHERE name = $1`,
		`UPDATE configured SET name = $2 WHERE kind = 'subsystem' AND name = $1`,
	},
	portal.KindRealm: {
		`UPDATE identities SET realm = $2 WHERE realm = $1`,
		`UPDATE holds SET realm = $2 WHERE realm = $1`,
		`UPDATE recent_removals SET realm = $2 WHERE realm = $1`,
		`DELETE FROM federations WHERE realm = $2 AND realm <> $1`,
		`UPDATE federations SET realm = $2 WHERE realm = $1`,
		// The fence turns away any read that began under either name. A sweep that was asked for under the new one stays due.
		`INSERT INTO realms AS r (name, fence, requested, swept_at)
			SELECT $2, nextval('tickets'), nextval('tickets'), (SELECT swept_at FROM realms WHERE name = $1)
			ON CONFLICT (name) DO UPDATE SET (fence, requested, swept_at) = (excluded.fence, excluded.requested, excluded.swept_at)`,
		`DELETE FROM realms WHERE name = $1 AND name <> $2`,
		`DELETE FROM stamps WHERE realm IN ($1, $2)`,
		`DELETE FROM seals WHERE realm IN ($1, $2)`,
		`DELETE FROM sessions WHERE realm IN ($1, $2)`,
		`UPDATE configured SET name = $2 WHERE kind = 'realm' AND name = $1`,
	},
}

// startAfresh leaves a gap in the journal, so that every copy in memory is loaded anew and every edit under way starts again.
const startAfresh = `
	WITH gone AS (DELETE FROM journal RETURNING id) INSERT INTO journal (id, at) SELECT max(id) + 2, now() FROM gone;
	UPDATE catalog SET version = version + 1;
	SELECT pg_notify('` + journalChannel + `', '')`

func (t *tx) rename(ctx context.Context, renames portal.Renames) error {
	if len(renames) == 0 {
		return nil
	}
	if err := t.takeTime(ctx, true); err != nil {
		return err
	}
	for _, r := range inSteps(renames) {
		if err := t.renameOne(ctx, r); err != nil {
			return fmt.Errorf("rename %s %s: %w", r.Kind, r.From, err)
		}
	}
	_, err := t.ExecContext(ctx, startAfresh)
	t.store.stirs.Add(1)
	return wrap("rename", err)
}

// inSteps sends a rename whose new name is yet to be given up through one that nothing can have.
func inSteps(renames portal.Renames) portal.Renames {
	var first, last portal.Renames
	for _, r := range renames {
		if renames.Next(r.Kind, r.To) != r.To {
			onward := r
			r.To += "\tsoon"
			onward.From = r.To
			last = append(last, onward)
		}
		first = append(first, r)
	}
	return slices.Concat(first, last)
}

func (t *tx) renameOne(ctx context.Context, r portal.Rename) error {
	var s statement
	if err := t.renameHeld(ctx, &s, r); err != nil {
		return err
	}
	if err := t.renamePast(ctx, &s, r); err != nil {
		return err
	}
	if r.Kind == portal.KindRealm {
		if err := t.renameGrants(ctx, &s, r); err != nil {
			return err
		}
	}
	if err := s.exec(ctx, t, `SELECT 1`); err != nil {
		return err
	}
	for _, statement := range renamed[r.Kind] {
		if _, err := t.ExecContext(ctx, statement, r.From, r.To); err != nil {
			return err
		}
	}
	if r.Dashboards {
		return t.renameDashboards(ctx, r)
	}
	return nil
}

// rekeying is a row's new key, shaped so that it fits the tables grants and held_removals.
type rekeying struct {
	UserID string `json:"user_id"`
	Slot   string `json:"slot,omitempty"`
	Key    string `json:"key,omitempty"`
	Realm  string `json:"realm,omitempty"`
	Next   string `json:"reason"`
}

func (t *tx) renameHeld(ctx context.Context, s *statement, r portal.Rename) error {
	var rows []rekeying
	err := each(ctx, t, selectRemovals+` WHERE h.`+r.Kind+` = $1`, []any{r.From}, func(row *removalRow) {
		rows = append(rows, rekeying{UserID: row.UserID, Key: row.Key, Next: portal.Renames{r}.Removal(row.removal()).Key})
	})
	write(s, "held_removals", `UPDATE held_removals h SET key = r.reason FROM ROWS r WHERE (h.user_id, h.key) = (r.user_id, r.key)`, rows)
	return err
}

// renameGrants gives each its new slot, which is a digest that covers the realm.
func (t *tx) renameGrants(ctx context.Context, s *statement, r portal.Rename) error {
	var rows []rekeying
	err := each(ctx, t, `SELECT * FROM grants WHERE realm = $1`, []any{r.From}, func(row *grantRow) {
		g := row.grant()
		g.Identity.Realm = r.To
		rows = append(rows, rekeying{UserID: row.UserID, Slot: row.Slot, Realm: r.To, Next: newGrantKey(row.UserID, g).Slot})
	})
	write(s, "grants", `UPDATE grants g SET slot = r.reason, realm = r.realm FROM ROWS r WHERE (g.user_id, g.slot) = (r.user_id, r.slot)`, rows)
	return err
}

const dashboardType = "dashboard"

// renameDashboards changes the ids of the resources, and the container of whatever they hold.
func (t *tx) renameDashboards(ctx context.Context, r portal.Rename) error {
	names, _, err := t.Catalog(ctx)
	if err != nil {
		return err
	}
	contents := []string{}
	for _, kind := range access.NewSchema(access.Config{}, names.Access).Types() {
		if kind.Container == dashboardType {
			contents = append(contents, kind.Name)
		}
	}
	for column, types := range map[string][]string{"id": {dashboardType}, "container": contents} {
		statement := fmt.Sprintf(`
			UPDATE resources SET %[1]s = $2 || substr(%[1]s, length($1) + 1),
				document = jsonb_set(document::jsonb, '{%[1]s}', to_jsonb($2 || substr(%[1]s, length($1) + 1)))::json
			WHERE type = ANY($3) AND starts_with(%[1]s, $1)`, column)
		if _, err := t.ExecContext(ctx, statement, r.From+":", r.To+":", pq.Array(types)); err != nil {
			return err
		}
	}
	return nil
}

// DashboardClash returns a resource whose id a rename would give to another as well, or "".
func (s *Store) DashboardClash(ctx context.Context, r portal.Rename) (id string, err error) {
	err = s.db.GetContext(ctx, &id, `
		SELECT coalesce(min(b.id), '') FROM resources a JOIN resources b ON b.type = a.type AND b.id = $2 || substr(a.id, length($1) + 1)
		WHERE a.type = $3 AND starts_with(a.id, $1)`, r.From+":", r.To+":", dashboardType)
	return id, wrap("load resources", err)
}

package reconcile_test

import "testing"

func TestErasureReachesTheUserThatAnEarlierUnlinkLeftMergedAway(t *testing.T) {
	w := noraAndMal(t)
	w.mergeUsers("mal", "nora")
	// An earlier version's unlink, as the migration leaves it.
	w.query(`UPDATE realmsync.users SET merges = NULL, redirects = NULL, redirect_keys = NULL, former_ids = '[{"id": "mal"}]'
		WHERE id = 'nora' RETURNING id`)
	w.query(`DELETE FROM realmsync.grants WHERE identity_id = 'mal' RETURNING user_id`)
	w.query(`UPDATE realmsync.identities SET user_id = NULL, barred = true WHERE id = 'mal' RETURNING id`)
	w.sweep()

	w.did(w.root().Erase(t.Context(), "mal@example.com"))
	w.equal("entries that name him", w.query(`SELECT count(*) FROM realmsync.audit WHERE what LIKE '%mal@%'`), "0")
	w.has("nora", "acme:admin")
	w.did(w.root().Erase(t.Context(), "nora"))
}

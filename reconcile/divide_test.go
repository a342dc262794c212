package reconcile_test

import (
	"testing"

	"github.com/realmsync/realmsync/reconcile"
)

func TestASweepsManyRemovalsAreJudgedTogetherAndStoredInParts(t *testing.T) {
	// No part reaches this limit by itself, nor with those before it until the last.
	w := newWorld(t, func(w *world) { w.settings.Guard.MaxUsers = 2050 })
	ids, _ := w.members()
	for _, id := range ids {
		w.kc.in(id)
	}
	// Two who swap names have to be in one part.
	first, last := ids[0], ids[len(ids)-1]
	w.kc.edit(first, func(u *reconcile.Identity) { u.Email = last + "@example.com" })
	w.kc.edit(last, func(u *reconcile.Identity) { u.Email = first + "@example.com" })

	w.equal("conflicts", len(w.sweep().Conflicts), 0)
	w.holds("pending mass_removal 2100")
	w.equal("the first's email", w.user(first).Email, last+"@example.com")
	w.equal("the most in one transaction", w.query(`SELECT max(n) FROM (SELECT count(*) n FROM realmsync.held_removals GROUP BY xmin::text) x`), "250")
}

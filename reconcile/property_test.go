package reconcile_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/realmsync/realmsync/reconcile"
)

// Whatever is lost, repeated or reordered among the hints, one sweep leaves each
// user with what Keycloak says, a dry run foretells it, and a second writes nothing.
func TestAnyHistoryConverges(t *testing.T) {
	groups := map[string]string{admin: "acme:admin", viewer: "acme:viewer", "/orgs/globex/editor": "globex:editor"}
	paths := []string{admin, viewer, "/orgs/globex/editor"}
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := slowWorld(t, func(w *world) { w.settings.Guard.MaxUsers = 1000 })
			random := rand.New(rand.NewPCG(seed, 1))
			ids := w.crowd(6, admin)
			pick := func() string { return ids[random.IntN(len(ids))] }
			for range 60 {
				switch id := pick(); random.IntN(8) {
				case 0, 1:
					w.kc.in(id, slices.DeleteFunc(slices.Clone(paths), func(string) bool { return random.IntN(2) == 0 })...)
				case 2:
					w.kc.edit(id, func(u *reconcile.Identity) { u.Disabled, u.DisableStored = !u.Disabled, !u.Disabled })
				case 3:
					w.kc.edit(id, email(fmt.Sprintf("shared%d@example.com", random.IntN(4)), true))
				case 4:
					w.kc.unlisted = map[string]bool{id: true}
					w.sweep()
				case 5:
					w.kc.afterRead = func() { w.hint(login(id), changed(pick())) }
					w.hint(changed(id))
				default:
					w.hint(changed(id), login(pick()))
				}
			}
			w.kc.unlisted = nil
			dry, err := w.engine.Sweep(t.Context(), reconcile.SweepOptions{DryRun: true})
			w.must(err)
			w.equal("changes", w.sweep().Changes, dry.Changes)
			w.settled()
			for _, id := range ids {
				var want []string
				if w.kc.users[id].Disabled {
					want = append(want, "disabled")
				}
				for _, g := range w.kc.users[id].Groups {
					want = append(want, groups[g.ID])
				}
				w.has(id, want...)
			}
		})
	}
}

package reconcile_test

import (
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// blockedByMal is nora with a second identity, which is disabled.
func blockedByMal(t *testing.T, options ...func(*world)) *world {
	w := noraAndMal(t, options...)
	w.mergeUsers("mal", "nora")
	w.kc.edit("mal", disable)
	w.sweep()
	return w
}

func TestABlockOutlivesItsIdentity(t *testing.T) {
	w := blockedByMal(t)
	w.kc.remove("mal")
	w.sweep()
	w.has("nora", "disabled", "acme:admin")
	w.settled()

	w.kc.in("mal")
	w.sweep()
	w.has("nora", "acme:admin")
}

func TestABlockThatOutlivedEveryIdentityMeetsTheNext(t *testing.T) {
	w := noraAndMal(t)
	w.kc.edit("mal", disable)
	w.sweep()
	w.kc.remove("mal")
	w.sweep()
	w.has("mal", "deleted")
	w.mergeUsers("mal", "nora")
	w.has("nora", "disabled", "acme:admin")
	w.unlinkFrom("nora", "mal")
	w.has("nora", "disabled", "acme:admin")
}

func TestUnlinkingLiftsNoBlock(t *testing.T) {
	for _, unlinked := range []string{"mal", "nora"} {
		t.Run(unlinked, func(t *testing.T) {
			w := blockedByMal(t)
			w.unlinkFrom("nora", unlinked)
			w.has("mal", "disabled", "globex:viewer")
			w.kc.edit("mal", func(u *reconcile.Identity) { u.Disabled, u.DisableStored = false, false })
			w.sweep()
			w.has("mal", "globex:viewer")
			w.has("nora", "disabled", "acme:admin")

			w.mergeUsers("nora", "mal")
			w.equal("after a merge", w.user("mal").Blocked, portal.BlockDisabled)
		})
	}
}

func TestOnlyUnblockLiftsABlockThatOutlivedItsCause(t *testing.T) {
	w := blockedByMal(t)
	unblock := func() (reconcile.Plan, error) { return w.root().Unblock(t.Context(), "nora") }
	w.refused("still disabled", unblock)
	w.kc.remove("mal")
	w.sweep()
	why, err := w.root().Explain(t.Context(), "nora")
	w.must(err)
	w.equal("explain names the command", strings.Contains(why.Standing, "users unblock"), true)

	w.kc.in("tess")
	tess := w.as("tess")
	w.did(w.root().Activate(t.Context(), "tess"))
	w.grantRole("tess", "instance", "admin", time.Now().Add(time.Hour))
	w.refused("ends sooner", func() (reconcile.Plan, error) { return tess.Unblock(t.Context(), "nora") })

	w.did(w.root().Entitle(t.Context(), "nora", "deny"))
	w.refused("ends sooner", func() (reconcile.Plan, error) { return tess.Unblock(t.Context(), "nora") })
	w.did(unblock())
	w.has("nora", "no_entitlement", "acme:admin")
	w.equal("audit", w.query(`SELECT actor FROM realmsync.audit WHERE action = 'user.unblock'`), "cli:root")
	w.refused("users entitle", unblock)
	w.settled()
}

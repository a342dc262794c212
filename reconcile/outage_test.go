package reconcile_test

import (
	"errors"
	"testing"

	"github.com/realmsync/realmsync/reconcile"
)

func federatedAndDisabled(u *reconcile.Identity) { u.Federation, u.Disabled = "ldap", true }

func (w *world) owedSweeps(want ...string) {
	w.Helper()
	realms, err := w.store.RequestedSweeps(w.Context())
	w.must(err)
	w.equal("requested sweeps", realms, want)
}

func TestAnOutageThatBeginsAfterTheListingFailsTheSweep(t *testing.T) {
	w := newWorld(t)
	w.kc.in("ada", admin)
	w.kc.edit("ada", federatedAndDisabled)
	w.kc.doubt, w.kc.outage = "LDAP does not answer", true
	w.noWrite(func() {
		if _, err := w.engine.Sweep(t.Context(), reconcile.SweepOptions{}); !errors.Is(err, reconcile.ErrIncomplete) {
			t.Fatalf("got %v, want an incomplete sweep", err)
		}
	})
}

func TestANewcomerWhomTheDirectoryDisabledIsRecordedAndBlocked(t *testing.T) {
	w := newWorld(t)
	w.kc.in("ada", admin)
	w.kc.edit("ada", federatedAndDisabled)
	w.kc.doubt = "Keycloak has not stored the disable"
	w.sweep()
	w.has("ada", "disabled", "acme:admin")
	w.hint(changed("ada"))
	w.owedSweeps()
	w.settled()
}

func TestAHintInAnOutageLeavesAHoldOrASweep(t *testing.T) {
	w := newWorld(t)
	for _, id := range []string{"blocked", "active"} {
		w.kc.in(id, admin)
		w.kc.edit(id, func(u *reconcile.Identity) { u.Federation = "ldap" })
	}
	w.kc.edit("blocked", disable)
	w.sweep()

	// An admin has enabled the one who was blocked, and the outage hides it.
	w.kc.doubt, w.kc.outage = "LDAP does not answer", true
	for _, id := range []string{"blocked", "active"} {
		w.kc.edit(id, func(u *reconcile.Identity) { u.Disabled, u.DisableStored = true, false })
	}
	w.hint(changed("active"))
	w.holds("pending federation 1")
	w.owedSweeps()
	w.hint(changed("blocked"))
	w.owedSweeps("main")
}

func TestAnApprovalInAnOutageLeavesASweep(t *testing.T) {
	w := newWorld(t)
	ids := w.crowd(20, admin)
	w.kc.edit(ids[0], func(u *reconcile.Identity) { u.Federation = "ldap" })
	w.kc.edit(ids[0], disable)
	w.sweep()
	for _, id := range ids {
		w.kc.in(id)
	}
	w.sweep()
	held := w.holds("pending mass_removal 20")[0]

	w.kc.doubt, w.kc.outage = "LDAP does not answer", true
	w.kc.edit(ids[0], func(u *reconcile.Identity) { u.DisableStored = false })
	w.owedSweeps()
	_, err := w.engine.Approve(t.Context(), reconcile.Decision{Hold: held.ID})
	w.must(err)
	w.owedSweeps("main")
}

func TestANewcomerDoesNotStallOnTwoIdentitiesThatAnOutageHides(t *testing.T) {
	w := newWorld(t)
	for _, id := range []string{"ada", "second"} {
		w.kc.in(id, admin)
		w.kc.edit(id, func(u *reconcile.Identity) { u.Federation = "ldap" })
	}
	w.sweep()
	w.mergeUsers("second", "ada")
	w.kc.doubt, w.kc.outage = "LDAP does not answer", true
	w.kc.edit("ada", federatedAndDisabled)
	w.kc.edit("second", federatedAndDisabled)
	w.kc.in("new", viewer)
	w.kc.edit("new", email("ada@example.com", true))
	w.hint(changed("ada"), login("new"))
	w.holds("pending federation 1")
	w.equal("conflicts", len(w.everyone().Unlinked), 1)
}

func TestADoubtedAbsenceKeepsNoGroupThatAnAdminTook(t *testing.T) {
	w := newWorld(t)
	w.kc.in("ada", admin, "/orgs/globex/editor")
	w.kc.edit("ada", func(u *reconcile.Identity) { u.Federation = "ldap" })
	w.sweep()
	w.kc.remove("ada")
	w.kc.doubt = "the federation's filter has changed"
	w.hint(reconcile.Hint{User: "ada", Group: admin, Cause: reconcile.CauseAdminMembership})
	w.holds("pending federation 1")
	w.has("ada", "globex:editor")
}

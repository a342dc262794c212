package reconcile_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// withAdminsGroup makes the members of /admins instance admins, and holds the removals of any two people.
func withAdminsGroup(w *world) {
	w.rules.Mappings = append(w.rules.Mappings, mappers.Mapping{Pattern: "/admins", Org: "instance", Role: "admin"})
	w.settings.Guard.MaxUsers, w.settings.Guard.MaxPercent = 1, 1
}

// holdTheLastAdmin makes a hold that lists bob and ada, the only lasting instance admin. tess is one for an hour.
func (w *world) holdTheLastAdmin() (ada, tess desk.Session) {
	w.kc.in("ada", "/admins")
	w.kc.in("bob", viewer)
	w.kc.in("tess", viewer)
	w.sweep()
	w.did(w.root().Grant(w.Context(), "tess", desk.Manual{Org: "instance", Role: "admin", Until: time.Now().Add(time.Hour)}))
	ada, tess = w.as("ada"), w.as("tess")
	w.kc.in("ada")
	w.kc.in("bob")
	w.sweep()
	return ada, tess
}

func TestDecidingAHoldIsCheckedLikeAnyGift(t *testing.T) {
	w := newWorld(t, withAdminsGroup)
	ada, tess := w.holdTheLastAdmin()
	hold := w.holds("pending mass_removal 2")[0].ID
	decide := func(s desk.Session, approve bool) func() (reconcile.Plan, error) {
		return func() (reconcile.Plan, error) { return s.Decide(w.Context(), hold, "", approve) }
	}

	w.refused("their own", decide(ada, false))
	w.refused("ends sooner", decide(tess, false))
	w.refused("their own", decide(ada, true))
	w.refused("last instance admin", decide(tess.Rehearsal(), true))
	w.holds("pending mass_removal 2")

	w.kc.in("cyd", "/admins")
	w.sweep()
	w.did(decide(w.as("cyd"), false)())
	w.did(decide(tess, true)())
	w.has("ada")
}

func TestASecondRealmsWordOnAnAddressGetsNoGrant(t *testing.T) {
	w := newWorld(t, func(w *world) { w.rules.Realms = nil })
	w.partner.in("cfo")
	w.hint(reconcile.Hint{Realm: "partner", User: "cfo", Cause: reconcile.CauseLogin})
	editor := desk.Manual{Org: "acme", Role: "editor"}
	w.refused("link_by_email", func() (reconcile.Plan, error) { return w.root().Grant(w.Context(), "cfo@example.com", editor) })
	w.did(w.root().Grant(w.Context(), "cfo", editor))

	t.Log("an export names such an owner by id, and a merge proves nothing")
	owned := desk.Registration{Ref: access.Ref{Type: "dashboard", ID: "d"}, Fields: desk.Fields{Owner: new("cfo")}}
	w.did(w.root().Register(w.Context(), []desk.Registration{owned}))
	var exported bytes.Buffer
	write, err := w.root().ExportAccess(w.Context(), false)
	w.must(err)
	w.must(write(&exported))
	w.did(w.root().ImportAccess(w.Context(), "access.yaml", &exported, false))
	w.kc.in("mal", viewer)
	w.sweep()
	w.did(w.root().Merge(w.Context(), "cfo", "mal"))
	w.refused("link_by_email", func() (reconcile.Plan, error) {
		return w.root().Grant(w.Context(), "cfo@example.com", desk.Manual{Org: "acme", Role: "viewer"})
	})
}

func TestAChosenUsernameNeverStandsForSomeoneElsesID(t *testing.T) {
	w := newWorld(t)
	w.kc.in("ada", admin)
	w.kc.in("old", viewer)
	w.sweep()
	w.did(w.root().Merge(w.Context(), "old", "ada"))
	w.kc.in("mal", viewer)
	w.kc.edit("mal", func(u *reconcile.Identity) { u.Username, u.Email = "old", "" })
	w.sweep()

	w.equal("the user of that id", w.user("old").ID, "ada")
	w.must(w.root().Ask(w.Context(), func(a desk.Asker) error {
		w.equal("the subject of that id", a.UserID("old"), "ada")
		return nil
	}))
}

func TestNobodyTakesTheIDOfADashboardThatIsYetToBeFound(t *testing.T) {
	w := newWorld(t)
	w.kc.in("mal", "/orgs/globex/member")
	w.sweep()
	mal := w.as("mal")
	settings := w.settings
	settings.Subsystems = []reconcile.Target{{Name: "bi", Dashboards: &reconcile.Dashboards{Org: "acme"}}}
	mal.Engine = w.engine.Under(settings)
	register := func(id string) (reconcile.Plan, error) {
		r := desk.Registration{Ref: access.Ref{Type: "dashboard", ID: id}, Fields: desk.Fields{Org: new("globex")}}
		return mal.Register(w.Context(), []desk.Registration{r})
	}
	w.refused("taken", func() (reconcile.Plan, error) { return register("bi:6f1c") })
	w.did(register("big"))
}

package reconcile_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

func (w *world) state(ref string, want portal.State) {
	w.Helper()
	w.equal(ref+"'s state", w.user(ref).State, want)
}

func handOut(w *world) { w.settings.Setup = []mappers.Grant{{Org: "globex", Group: "shell"}} }

func TestSetupHandsOutOnceAndActivationDoesNot(t *testing.T) {
	w := slowWorld(t, handOut)
	for _, id := range []string{"ada", "bob"} {
		w.kc.in(id)
		w.hint(login(id))
		w.state(id, portal.StateNew)
	}
	w.did(w.root().Publish(t.Context(), "terms", desk.Text{Text: "Be kind."}))
	w.did(w.root().SetUp(t.Context(), "ada"))
	w.did(w.root().Activate(t.Context(), "bob"))
	w.state("ada", portal.StateSetup)
	w.has("ada", "globex/shell")
	w.state("bob", portal.StateActive)
	w.has("bob")

	w.did(w.root().Ungrant(t.Context(), "ada", desk.Manual{Org: "globex", Group: "shell"}))
	w.did(w.root().SetUp(t.Context(), "ada"))
	w.settled()
	w.has("ada")
	w.did(w.root().Retire(t.Context(), "terms"))
	w.state("ada", portal.StateActive)
}

func TestASignatureIsForTheVersionThatWasShown(t *testing.T) {
	w := slowWorld(t)
	for _, text := range []string{"One.", "One.", "Two."} {
		w.did(w.root().Publish(t.Context(), "terms", desk.Text{Text: text}))
	}
	w.did(w.root().Publish(t.Context(), "privacy", desk.Text{Text: "Hush."}))
	w.kc.in("ada", viewer)
	ada := w.as("ada")
	w.refused("now at version 2", func() (reconcile.Plan, error) { return reconcile.Plan{}, ada.Sign(t.Context(), "terms", 1) })
	w.must(ada.Sign(t.Context(), "terms", 2))
	w.state("ada", portal.StateSetup)
	w.must(ada.Sign(t.Context(), "privacy", 1))
	w.state("ada", portal.StateActive)

	w.did(w.root().Publish(t.Context(), "terms", desk.Text{Text: "Three."}))
	w.settled()
	me, err := ada.Me(t.Context())
	w.must(err)
	w.equal("active, and left to sign", fmt.Sprint(me.Active, len(me.ToDo.Agreements), me.ToDo.Agreements[0].Version), "true 1 3")
}

func TestOnlyAnAdminUndoesARevocation(t *testing.T) {
	w := slowWorld(t, handOut, func(w *world) { w.settings.Open, w.settings.Realms[0].Trusted = true, true })
	w.did(w.root().Publish(t.Context(), "terms", desk.Text{Text: "Be kind."}))
	w.kc.in("ada", admin, viewer)
	ada := w.as("ada")
	w.must(ada.Sign(t.Context(), "terms", 1))
	w.did(w.root().Grant(t.Context(), "ada", desk.Manual{Org: "instance", Role: "admin"}))
	w.did(w.root().Revoke(t.Context(), "ada"))

	w.hint(login("ada"))
	w.settled()
	w.refused("revoked", func() (reconcile.Plan, error) { return reconcile.Plan{}, ada.Sign(t.Context(), "terms", 1) })
	w.refused("needs the permission", func() (reconcile.Plan, error) { return ada.Activate(t.Context(), "ada") })
	w.refused("no admin role", func() (reconcile.Plan, error) {
		return w.root().Grant(t.Context(), "ada", desk.Manual{Org: "acme", Role: "owner"})
	})
	w.refused("would get a user", func() (reconcile.Plan, error) {
		return w.root().Unlink(t.Context(), "ada", portal.Key{Realm: "main", ID: "ada"})
	})
	w.state("ada", portal.StateRevoked)
	w.has("ada", "acme:viewer")
	w.equal("signatures, all-users", fmt.Sprint(w.user("ada").Signatures, w.user("ada").InAllUsers()), "[] false")

	w.did(w.root().SetUp(t.Context(), "ada"))
	w.has("ada", "acme:admin", "acme:viewer", "globex/shell")
}

func TestAnOverrideGoesEitherWay(t *testing.T) {
	w := slowWorld(t, func(w *world) { w.rules.RequireEntitlement = new(true) })
	w.kc.in("ada", viewer)
	w.kc.in("bob")
	w.hint(login("ada"), login("bob"))
	w.has("bob", "no_entitlement")
	w.did(w.root().Entitle(t.Context(), "ada", "deny"))
	w.did(w.root().Entitle(t.Context(), "bob", "allow"))
	w.settled()
	w.has("ada", "no_entitlement", "acme:viewer")
	w.equal("bob is live", w.user("bob").Live(), true)
	w.did(w.root().Entitle(t.Context(), "ada", "rules"))
	w.did(w.root().Entitle(t.Context(), "bob", "rules"))
	w.has("ada", "acme:viewer")
	w.has("bob", "no_entitlement")
}

func TestUsersWithNoIdentityFollowTheConfigUnderTheGuard(t *testing.T) {
	w := slowWorld(t)
	file := "email\n"
	for i := range 12 {
		file += fmt.Sprintf("u%d@example.com\n", i)
	}
	w.did(w.root().Import(t.Context(), desk.Import{File: strings.NewReader(file)}))
	w.settled()
	w.configure(func(w *world) { w.settings.Open = true })
	w.sweep()
	w.state("u0@example.com", portal.StateActive)

	w.configure(func(w *world) { w.rules.RequireEntitlement = new(true) })
	w.sweep()
	hold := w.holds("pending mass_removal 12")[0]
	w.has("u0@example.com")
	w.refused("settle that first", func() (reconcile.Plan, error) { return w.root().Merge(t.Context(), "u0@example.com", "u1@example.com") })
	w.did(w.root().Decide(t.Context(), hold.ID, "", true))
	w.has("u0@example.com", "no_entitlement")
	w.holds()
}

func TestAPreviewForetellsALoginAndWritesNothing(t *testing.T) {
	w := slowWorld(t, func(w *world) { w.rules.RequireEntitlement = new(true) })
	ids := w.crowd(12, admin)
	preview := func(id string) (f reconcile.Forecast) {
		t.Helper()
		w.noWrite(func() {
			var err error
			f, err = w.engine.Preview(t.Context(), w.kc.users[id])
			w.must(err)
		})
		return f
	}
	w.kc.in("ada", viewer)
	w.kc.in("bob")
	w.kc.in("twin", viewer)
	w.kc.edit("twin", email("u0000@example.com", true))
	w.equal("ada's grants", preview("ada").User.Grants, []portal.Access{{Org: "acme", Role: "viewer"}})
	w.equal("bob and a twin", []bool{preview("bob").Admitted, preview("twin").Admitted}, []bool{false, false})
	w.kc.edit("u0000", email("moved@example.com", true))
	w.equal("the twin, once the address is free", preview("twin").Admitted, true)

	for _, id := range ids {
		w.kc.in(id)
	}
	w.equal("someone who has just left", preview(ids[1]).Admitted, false)
	w.sweep()
	w.equal("the same, once that is held", preview(ids[1]).Admitted, true)
}

// Whatever the order, each identity has one user, redirects end at a user, and
// nobody who was revoked is let in again.
func TestNoOrderRevivesOrDuplicates(t *testing.T) {
	for seed := range uint64(6) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := slowWorld(t, func(w *world) {
				w.settings.Open, w.settings.Realms[1].Trusted, w.settings.Realms[1].LinkByEmail, w.settings.Guard.MaxUsers = true, true, true, 1000
			})
			random := rand.New(rand.NewPCG(seed, 2))
			pick := func() string { return fmt.Sprint("p", random.IntN(7)) }
			revoked, linked := map[portal.Key]bool{}, map[portal.Key]bool{}
			for range 70 {
				realm, id := []*script{w.kc, w.partner}[random.IntN(2)], pick()
				switch random.IntN(12) {
				case 0:
					_, _ = w.root().Revoke(t.Context(), id+"@example.com")
				case 1, 2, 3:
					_, _ = w.root().Merge(t.Context(), id+"@example.com", pick()+"@example.com")
				case 4:
					w.sweep()
				case 5:
					realm.remove(id)
				case 6:
					realm.edit(id, email(pick()+"@example.com", random.IntN(3) > 0))
				default:
					realm.in(id, []string{admin, viewer}[random.IntN(2)])
					w.hint(reconcile.Hint{Realm: realm.realm, User: id, Cause: reconcile.CauseLogin})
				}
				w.checkOwners(revoked, linked)
			}
			w.sweep()
			w.settled()
		})
	}
}

func (w *world) checkOwners(revoked, linked map[portal.Key]bool) {
	w.Helper()
	dir, owners := w.everyone(), map[portal.Key]int{}
	for _, u := range dir.Users {
		if into, err := dir.Find(u.ID); err != nil || into.MergedInto != "" || u.MergedInto != "" && len(u.Identities)+len(u.Grants) > 0 {
			w.Fatalf("user %+v leads to %+v, %v", u, into, err)
		}
		for _, key := range u.Keys() {
			if revoked[key] && u.State != portal.StateRevoked {
				w.Fatalf("%s was revoked, and is now %s", key, u.State)
			}
			revoked[key], linked[key] = u.State == portal.StateRevoked, true
			owners[key]++
		}
	}
	for key := range linked {
		w.equal("users of "+key.String(), owners[key], 1)
	}
}

package reconcile_test

import (
	"testing"
	"time"

	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

func inMain(id string) portal.Key { return portal.Key{Realm: "main", ID: id} }

func (w *world) create(n desk.NewUser) string {
	w.Helper()
	user, err := w.root().Create(w.Context(), n)
	w.must(err)
	return user.ID
}

// owner fails unless the identity has that user or, given "", is in conflict.
func (w *world) owner(key portal.Key, want string) {
	w.Helper()
	dir := w.everyone()
	if user := dir.Owner(key); user != nil {
		w.equal("the user of "+key.String(), user.ID, want)
	} else if want != "" || dir.Unlinked[key].Conflict == "" {
		w.Fatalf("%s has no user and the conflict %q, want user %q", key, dir.Unlinked[key].Conflict, want)
	}
}

func TestAUserMadeAheadIsJoinedWithNoLogin(t *testing.T) {
	w := newWorld(t, func(w *world) { w.rules.ViewerOnLogin = true })
	id := w.create(desk.NewUser{Email: "Ada@Example.com", Username: "countess", SetUp: true})
	w.kc.edit("ada", func(u *reconcile.Identity) { u.EmailVerified, u.FirstName = false, "Ada" })
	w.settled()
	w.kc.edit("ada", email("ada@example.com", true))
	w.sweep()
	w.owner(inMain("ada"), id)
	w.kc.edit("ada", email("ada.l@example.com", true))
	w.hint(login("ada"))
	w.equal("profile", w.user(id).Profile, portal.Profile{Username: "countess", Email: "ada.l@example.com", EmailVerified: true, FirstName: "Ada"})
	w.has(id)
	w.settled()
}

func TestADisableInAnotherRealmIsRecordedAndBlocks(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Realms[1].LinkByEmail = true })
	w.crowd(2, viewer)
	w.partner.edit("u0000", disable)
	w.partner.doubt = "its directory is down"
	w.partner.edit("u0001", func(u *reconcile.Identity) { u.Disabled, u.Federation = true, "ldap" })
	w.sweep()
	w.has("u0000", "disabled", "acme:viewer")
	w.has("u0001", "acme:viewer")
}

func TestAlternateEmailsLink(t *testing.T) {
	w := newWorld(t, func(w *world) { w.settings.Realms[0].AlternateEmails = "aliases" })
	alias := func(id string, addresses ...string) {
		w.kc.edit(id, func(u *reconcile.Identity) { u.Attributes = map[string][]string{"aliases": addresses} })
		w.hint(login(id))
	}
	old, primary := w.create(desk.NewUser{Email: "old@example.com"}), w.create(desk.NewUser{Email: "bob@example.com"})
	w.create(desk.NewUser{Email: "one@example.com"})
	w.create(desk.NewUser{Email: "two@example.com"})
	alias("ada", "nobody@example.com", "OLD@example.com")
	alias("bob", "one@example.com")
	alias("cyd", "one@example.com", "two@example.com")
	w.owner(inMain("ada"), old)
	w.owner(inMain("bob"), primary)
	w.owner(inMain("cyd"), "")
	w.equal("email", w.user(old).Email, "ada@example.com")
	w.settled()
}

func TestAMergeRedirectsAndCannotLoop(t *testing.T) {
	w := newWorld(t)
	a, b, c := w.create(desk.NewUser{Email: "ada@example.com"}), w.create(desk.NewUser{Email: "b@example.com"}), w.create(desk.NewUser{Email: "c@example.com"})
	w.did(w.root().Grant(t.Context(), a, desk.Manual{Org: "acme", Role: "editor"}))
	w.did(w.root().Grant(t.Context(), b, desk.Manual{Org: "acme", Role: "editor", Until: time.Now().Add(time.Hour)}))
	w.did(w.root().Merge(t.Context(), a, b))
	w.did(w.root().Merge(t.Context(), b, c))
	w.refused("earlier merge", func() (reconcile.Plan, error) { return w.root().Merge(t.Context(), c, a) })
	w.equal("the lasting grant", w.user(a).Grants[0].Until.IsZero(), true)

	w.kc.edit("ada", email("ada@example.com", false))
	w.hint(login("ada"))
	w.owner(inMain("ada"), "")
	w.kc.edit("ada", email("ada@example.com", true))
	w.hint(login("ada"))
	w.owner(inMain("ada"), c)
	w.settled()
}

func TestAnUnlinkedIdentityStaysApart(t *testing.T) {
	w := newWorld(t)
	w.partner.in("ada", admin)
	w.sweep()
	w.kc.in("ada", viewer)
	w.kc.in("bob", "/orgs/globex/editor")
	w.sweep()
	w.did(w.root().Merge(t.Context(), "bob", "ada"))
	w.has("bob@example.com", "acme:admin", "acme:viewer", "globex:editor")
	w.settled()

	w.did(w.root().Unlink(t.Context(), "ada", inMain("bob")))
	w.did(w.root().Unlink(t.Context(), "ada", inMain("ada")))
	w.settled()
	w.has("ada", "acme:admin")
	w.owner(inMain("ada"), "")
	w.did(w.root().Link(t.Context(), "ada", inMain("ada")))
	w.has("ada", "acme:admin", "acme:viewer")
	w.owner(inMain("bob"), w.create(desk.NewUser{Identity: "main/bob"}))
	w.has("bob@example.com", "globex:editor")
	w.settled()
}

func TestSettlingAConflict(t *testing.T) {
	start := func(t *testing.T, left bool) *world {
		w := newWorld(t)
		w.kc.in("ada", viewer)
		w.sweep()
		w.did(w.root().Grant(t.Context(), "ada", desk.Manual{Org: "globex", Role: "editor"}))
		if left {
			w.kc.remove("ada")
		}
		w.kc.in("new", admin)
		w.kc.edit("new", email("ada@example.com", true))
		w.hint(login("new"))
		w.owner(inMain("new"), "")
		w.refused("is the name of user ada", func() (reconcile.Plan, error) {
			_, err := w.root().Create(t.Context(), desk.NewUser{Identity: "main/new", TakeEmail: !left})
			return reconcile.Plan{}, err
		})
		return w
	}
	t.Run("the same person", func(t *testing.T) {
		w := start(t, true)
		w.refused("blocked by this identity alone", func() (reconcile.Plan, error) { return w.root().Unlink(t.Context(), "ada", inMain("ada")) })
		w.did(w.root().Link(t.Context(), "ada", inMain("new")))
		w.has("ada", "acme:admin", "globex:editor")
		w.settled()
	})
	t.Run("a recycled address", func(t *testing.T) {
		w := start(t, true)
		w.create(desk.NewUser{Identity: "main/new", TakeEmail: true})
		w.has("ada@example.com", "acme:admin")
		w.has("ada", "deleted", "globex:editor")
		w.settled()
	})
	t.Run("a shared address", func(t *testing.T) {
		w := start(t, false)
		w.create(desk.NewUser{Identity: "main/new", Username: "other"})
		w.has("other", "acme:admin")
		w.equal("conflicts", len(w.sweep().Conflicts), 0)
		w.settled()
	})
}

package reconcile_test

import (
	"strings"
	"testing"

	"github.com/realmsync/realmsync/reconcile"
)

func email(address string, verified bool) func(*reconcile.Identity) {
	return func(u *reconcile.Identity) { u.Email, u.EmailVerified = address, verified }
}

func TestLinkingByEmail(t *testing.T) {
	for name, c := range map[string]struct {
		firstVerified, secondVerified, reverse bool
		conflict                               string
	}{
		"both verified":          {true, true, false, ""},
		"newcomer unverified":    {true, false, false, "has not verified it"},
		"account unverified":     {false, true, false, "never verified it"},
		"realm does not link by": {true, true, true, "does not have link_by_email"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			first, second := w.partner, w.kc
			if c.reverse {
				first, second = second, first
			}
			first.in("one", admin)
			first.edit("one", email("ada@example.com", c.firstVerified))
			w.sweep()
			second.in("two", viewer)
			second.edit("two", email("ADA@example.com", c.secondVerified))
			plan := w.sweep()
			w.equal("users", len(w.everyone().Users), 1)
			w.settled()
			if c.conflict == "" {
				w.has("one", "acme:admin", "acme:viewer")
				first.remove("one")
				w.sweep()
				w.has("one", "acme:viewer")
				return
			}
			w.has("one", "acme:admin")
			if len(plan.Conflicts) != 1 || !strings.Contains(plan.Conflicts[0].Conflict, c.conflict) || len(plan.Changes) > 0 {
				t.Errorf("got %+v, want only a conflict that says %q", plan, c.conflict)
			}
		})
	}
}

func TestARecycledAddressTakesOverNoAccount(t *testing.T) {
	w := newWorld(t)
	w.kc.in("ada", admin)
	w.sweep()
	w.kc.remove("ada")
	w.kc.in("new", viewer)
	w.kc.edit("new", email("ada@example.com", true))
	w.hint(login("new"))
	w.has("ada", "deleted")
	w.equal("conflicts", len(w.everyone().Unlinked), 1)

	w.kc.edit("new", email("ada.b@example.com", true))
	w.sweep()
	w.has("new", "acme:viewer")
	w.equal("logged in", w.user("new").Identities[0].LoggedIn, true)
	w.equal("conflicts", len(w.everyone().Unlinked), 0)
}

func TestAConflictEndsWhenItsIdentityLeaves(t *testing.T) {
	w := newWorld(t)
	w.crowd(1, admin)
	w.partner.in("twin", admin)
	w.partner.edit("twin", email("u0000@example.com", true))
	w.equal("conflicts", len(w.sweep().Conflicts), 1)
	w.partner.remove("twin")
	w.sweep()
	w.equal("conflicts", len(w.everyone().Unlinked), 0)
}

func TestUsersWithoutEmailStayApart(t *testing.T) {
	w := newWorld(t)
	for _, id := range []string{"ada", "bob"} {
		w.kc.in(id, admin)
		w.kc.edit(id, email("", true))
	}
	w.sweep()
	w.equal("usernames", []string{w.user("ada").Username, w.user("bob").Username}, []string{"ada", "bob"})
}

func TestAddressesChangeHands(t *testing.T) {
	for name, trigger := range map[string]func(*world){
		"sweep":    func(w *world) { w.sweep() },
		"one hint": func(w *world) { w.hint(changed("u0000")) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.crowd(2, admin)
			w.kc.edit("u0000", email("u0001@example.com", true))
			w.kc.edit("u0001", email("u0000@example.com", true))
			trigger(w)
			w.equal("owner", w.user("u0001@example.com").ID, "u0000")
			w.settled()
		})
	}
}

// The user's address would follow their second identity, if only the first one's deletion took effect.
func TestANewcomerWaitsOnceForAnAddressThatADeletionMayFree(t *testing.T) {
	w := newWorld(t)
	w.kc.in("ada", admin)
	w.kc.in("second", viewer)
	w.sweep()
	w.mergeUsers("second", "ada")
	w.kc.remove("ada")
	w.kc.in("new", viewer)
	w.kc.edit("new", email("ada@example.com", true))

	forecast, err := w.engine.Preview(t.Context(), w.kc.users["new"])
	w.must(err)
	w.equal("admitted while the address is taken", forecast.Admitted, false)

	w.hint(login("new"))
	w.equal("the addresses", []string{w.user("ada").Email, w.user("new").Email}, []string{"second@example.com", "ada@example.com"})
}

func TestATakenAddressLeavesTheNameButNotTheGrants(t *testing.T) {
	w := newWorld(t)
	w.crowd(2, admin)
	w.kc.edit("u0000", email("u0001@example.com", false))
	w.kc.in("u0000", viewer)
	w.hint(changed("u0000"))
	w.has("u0000@example.com", "acme:viewer")
	w.equal("conflicts", len(w.sweep().Conflicts), 1)
	w.settled()
}

func TestRelinking(t *testing.T) {
	ldapID := func(id string) func(*reconcile.Identity) {
		return func(u *reconcile.Identity) {
			u.Email, u.Attributes = id+"@example.com", map[string][]string{"LDAP_ID": {id}}
		}
	}
	start := func(t *testing.T, n int) (*world, []string) {
		w := newWorld(t, func(w *world) { w.settings.Realms[0].RelinkBy = "LDAP_ID" })
		ids := w.crowd(n, admin)
		for _, id := range ids {
			w.kc.edit(id, ldapID(id))
		}
		w.sweep()
		for _, id := range ids {
			w.kc.in("new-"+id, admin)
			w.kc.edit("new-"+id, ldapID(id))
		}
		return w, ids
	}
	t.Run("a whole directory imported again", func(t *testing.T) {
		w, ids := start(t, 30)
		for _, id := range ids {
			w.kc.remove(id)
		}
		w.hint(login("new-u0000"))
		w.equal("identity", w.user("u0000").Identities[0].ID, "new-u0000")
		w.sweep()
		w.holds()
		w.equal("users", len(w.everyone().Users), 30)
		w.has("u0029", "acme:admin")
		w.equal("identity", w.user("u0029").Identities[0].ID, "new-u0029")
		w.settled()
	})
	t.Run("not while the old id lives", func(t *testing.T) {
		w, _ := start(t, 1)
		w.kc.unlisted = map[string]bool{"u0000": true}
		w.hint(login("new-u0000"))
		w.sweep()
		w.equal("identity", w.user("u0000").Identities[0].ID, "u0000")
		w.equal("conflicts", len(w.everyone().Unlinked), 1)
	})
}

func TestANameThatPostgreSQLCannotStoreFailsNobody(t *testing.T) {
	w := newWorld(t)
	w.kc.in("ada", admin)
	w.kc.edit("ada", func(u *reconcile.Identity) { u.FirstName = "A\x00da'); --" })
	w.sweep()
	w.equal("name", w.user("ada").FirstName, "Ada'); --")
	w.settled()
}

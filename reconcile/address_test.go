package reconcile_test

import (
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	hire          = "hire@example.org"
	instanceAdmin = "instance:admin"
)

// hiring has the rules apply to the main realm alone, and names an instance admin.
func hiring(w *world) { w.rules.Realms, w.rules.InstanceAdmins = nil, []string{hire} }

func partnerLinks(w *world) { w.settings.Realms[1].LinkByEmail = true }

// arrives logs someone in who has verified an address.
func (w *world) arrives(realm *script, id, address string, edits ...func(*reconcile.Identity)) {
	w.Helper()
	realm.edit(id, email(address, true))
	for _, edit := range edits {
		realm.edit(id, edit)
	}
	w.hint(reconcile.Hint{Realm: realm.realm, User: id, Cause: reconcile.CauseLogin})
}

// inConflict fails unless the identity has no user, for a reason that holds the text.
func (w *world) inConflict(realm *script, id, text string) {
	w.Helper()
	w.sweep()
	key := portal.Key{Realm: realm.realm, ID: id}
	if conflict := w.everyone().Unlinked[key].Conflict; !strings.Contains(conflict, text) {
		w.Fatalf("the conflict of %s is %q, want %q in it", key, conflict, text)
	}
	w.settled()
}

func alsoKnownAs(address string) func(*reconcile.Identity) {
	return func(u *reconcile.Identity) { u.Attributes = map[string][]string{"other": {address}} }
}

func withAlternates(w *world) {
	w.settings.Realms[0].AlternateEmails, w.settings.Realms[1].AlternateEmails = "other", "other"
}

func TestASecondRealmsWordMakesNoInstanceAdmin(t *testing.T) {
	t.Parallel()
	t.Run("it comes first", func(t *testing.T) {
		w := slowWorld(t, hiring)
		w.arrives(w.partner, "mal", hire)
		w.arrives(w.kc, "real", hire)
		w.has("mal")
		w.inConflict(w.kc, "real", "realm partner")
	})
	t.Run("it comes first, and may link", func(t *testing.T) {
		w := slowWorld(t, hiring, partnerLinks)
		w.arrives(w.partner, "mal", hire)
		w.arrives(w.kc, "real", hire)
		w.has("mal")
		w.inConflict(w.kc, "real", "instance_admins")
	})
	t.Run("it comes second", func(t *testing.T) {
		w := slowWorld(t, hiring, partnerLinks)
		w.arrives(w.kc, "real", hire)
		w.arrives(w.partner, "mal", hire)
		w.inConflict(w.partner, "mal", "instance_admins")
	})
	t.Run("it comes second, by an alternate address", func(t *testing.T) {
		w := slowWorld(t, hiring, partnerLinks, withAlternates)
		w.arrives(w.kc, "real", hire)
		w.arrives(w.partner, "mal", "mal@example.net", alsoKnownAs(hire))
		w.inConflict(w.partner, "mal", "instance_admins")
	})
	t.Run("it has the admin's alternate address", func(t *testing.T) {
		w := slowWorld(t, hiring, partnerLinks, withAlternates)
		w.arrives(w.partner, "mal", "old@example.org")
		w.arrives(w.kc, "real", hire, alsoKnownAs("old@example.org"))
		w.has("mal")
		w.inConflict(w.kc, "real", "instance_admins")
	})
	t.Run("it leaves a redirect", func(t *testing.T) {
		w := slowWorld(t, hiring, partnerLinks)
		w.arrives(w.partner, "decoy", hire)
		w.arrives(w.partner, "mal", "mal@example.net")
		w.did(w.root().Merge(t.Context(), "decoy", "mal"))
		w.arrives(w.kc, "real", hire)
		w.has("mal")
		w.inConflict(w.kc, "real", "instance_admins")
	})
	t.Run("it takes the place of an identity that an admin linked", func(t *testing.T) {
		w := slowWorld(t, hiring, func(w *world) { w.settings.Realms[1].RelinkBy = "email" })
		w.arrives(w.kc, "real", hire)
		w.arrives(w.partner, "twin", hire)
		w.did(w.root().Link(t.Context(), "real", portal.Key{Realm: "partner", ID: "twin"}))
		w.sweep()
		w.has("real", instanceAdmin)
		w.partner.remove("twin")
		w.arrives(w.partner, "mal", hire)
		w.inConflict(w.partner, "mal", "already has an identity")
	})
}

func TestASecondRealmsWordCatchesNobodysGrants(t *testing.T) {
	w := slowWorld(t, hiring)
	w.arrives(w.partner, "mal", "cfo@example.org")
	w.kc.in("cfo", admin)
	w.arrives(w.kc, "cfo", "cfo@example.org")
	w.has("mal")
	w.inConflict(w.kc, "cfo", "realm partner")

	w.did(w.root().Link(t.Context(), "mal", portal.Key{Realm: "main", ID: "cfo"}))
	w.sweep()
	w.has("mal", "acme:admin")
}

func TestARealmThatMayLinkStillLinksOrdinaryPeople(t *testing.T) {
	w := slowWorld(t, hiring, partnerLinks)
	w.arrives(w.partner, "ada", "ada@example.org")
	w.kc.in("twin", viewer)
	w.arrives(w.kc, "twin", "ada@example.org")
	w.has("ada", "acme:viewer")
}

func TestALookalikeIsNotTheAddress(t *testing.T) {
	w := slowWorld(t, func(w *world) { w.rules.InstanceAdmins = []string{hire, "@strasse.example"} })
	w.arrives(w.kc, "named", "", func(u *reconcile.Identity) { u.Username = hire })
	w.has("named")
	w.arrives(w.kc, "folded", "mal@straße.example")
	w.has("folded")
	w.arrives(w.kc, "real", "Ada@Strasse.example")
	w.has("real", instanceAdmin)

	w.partner.in("boss", admin)
	w.arrives(w.partner, "boss", "boss@example.org")
	w.arrives(w.kc, "mal", "boß@example.org")
	w.inConflict(w.kc, "mal", "only looks like")
}

func TestAnAccountIsAdoptedOnlyByAnAddressThatIsProved(t *testing.T) {
	t.Parallel()
	const cfo = "§cfo@example.org"
	for name, arrive := range map[string]func(w warehouse, id, address string){
		"a second realm's word": func(w warehouse, id, address string) { w.arrives(w.partner, id, address) },
		"a username, and no email": func(w warehouse, id, address string) {
			w.arrives(w.kc, id, "", func(u *reconcile.Identity) { u.Username = address })
		},
		"a username, and another email": func(w warehouse, id, address string) {
			w.retarget(func(t *reconcile.Target) { t.KeycloakNames = true })
			w.arrives(w.kc, id, id+"@example.net", func(u *reconcile.Identity) { u.Username = address })
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWarehouse(t, func(t *reconcile.Target) { t.Adopt = true })
			w.configure(hiring, func(w *world) { w.settings.Open = true })
			w.sql(`CREATE ROLE "` + cfo + `" LOGIN`)
			id := w.own("§mal")
			arrive(w, id, w.own(cfo))
			w.sweep()
			account := w.everyone().Accounts["warehouse"][id].Name
			w.equal("the account "+account+" has a hashed name", strings.HasPrefix(account, w.own(cfo+"~")), true)
		})
	}
}

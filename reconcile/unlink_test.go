package reconcile_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

func (w *world) grantRole(user, org, role string, until ...time.Time) {
	w.Helper()
	w.did(w.root().Grant(w.Context(), user, desk.Manual{Org: org, Role: role, Until: append(until, time.Time{})[0]}))
}

func (w *world) mergeUsers(from, into string) {
	w.Helper()
	w.did(w.root().Merge(w.Context(), from, into))
}

func (w *world) unlinkFrom(user, id string) reconcile.Plan {
	w.Helper()
	plan, err := w.root().Unlink(w.Context(), user, inMain(id))
	w.must(err)
	return plan
}

// userOf returns the user of an identity in the main realm.
func (w *world) userOf(id string) *portal.User {
	w.Helper()
	user := w.everyone().Owner(inMain(id))
	if user == nil {
		w.Fatalf("identity %s has no user", id)
	}
	return user
}

func (w *world) importAccess(text string) {
	w.Helper()
	w.did(w.root().ImportAccess(w.Context(), "access.yaml", strings.NewReader(text), false))
}

func (w *world) exportedAccess() string {
	w.Helper()
	write, err := w.root().ExportAccess(w.Context(), false)
	w.must(err)
	var text strings.Builder
	w.must(write(&text))
	return text.String()
}

// mayOpen asks for a decision about a dashboard.
func (w *world) mayOpen(who, dashboard string) bool {
	w.Helper()
	delta, err := w.store.Since(w.Context(), 0)
	w.must(err)
	model := delta.Apply(nil, access.NewSchema(access.Config{}, delta.Definitions))
	question := access.Question{User: who, Action: access.Access, Resource: access.Ref{Type: "dashboard", ID: dashboard}}
	return model.Decide(question, time.Now()).Allowed
}

// noraAndMal are an admin of acme and a viewer of globex.
func noraAndMal(t *testing.T, options ...func(*world)) *world {
	w := slowWorld(t, options...)
	w.kc.in("nora", admin)
	w.kc.in("mal", "/orgs/globex/viewer")
	w.hint(login("nora"), login("mal"))
	return w
}

func TestUnlinkingUndoesAMerge(t *testing.T) {
	for _, c := range []struct{ from, into, unlinked string }{
		{"mal", "nora", "mal"}, {"mal", "nora", "nora"}, {"nora", "mal", "mal"}, {"nora", "mal", "nora"},
	} {
		t.Run(c.from+" into "+c.into+", less "+c.unlinked, func(t *testing.T) {
			w := noraAndMal(t)
			soon := time.Now().Add(time.Hour).UTC().Truncate(time.Second)
			w.grantRole("nora", "acme", "editor")
			w.grantRole("nora", "instance", "admin")
			w.grantRole("mal", "acme", "editor", soon)
			w.did(w.root().Entitle(t.Context(), "nora", "allow"))
			w.importAccess(`resources:
  - {type: dashboard, id: hers, org: acme, owner: nora, published: false}
  - {type: dashboard, id: his, org: globex, owner: mal, rules: [{who: "user:nora", action: modify, effect: allow}]}`)
			before, resources := w.everyone(), w.exportedAccess()

			w.mergeUsers(c.from, c.into)
			w.unlinkFrom(c.into, c.unlinked)
			for _, id := range []string{"nora", "mal"} {
				was, is := before.Users[id].Summary(), w.user(id+"@example.com").Summary()
				w.equal("the grants of "+id, standing(w.user(id)), standing(before.Users[id]))
				was.Grants, was.UpdatedAt, was.Identities[0].Barred = is.Grants, is.UpdatedAt, id == c.unlinked
				w.equal(id, is, was)
			}
			w.equal("the end of mal's grant", w.user("mal").Grants[0].Until, soon)
			w.equal("the end of nora's", w.user("nora").Grants[1].Until, time.Time{})
			w.equal("resources", w.exportedAccess(), resources)
			w.settled()
		})
	}
}

func TestNoNameOfAnUnlinkedIdentityOpensWhatTheUserMay(t *testing.T) {
	w := noraAndMal(t)
	w.importAccess(`resources: [{type: dashboard, id: sales, org: acme}]`)
	w.mergeUsers("mal", "nora")
	w.equal("merged", w.mayOpen("mal", "sales"), true)
	w.unlinkFrom("nora", "mal")
	w.equal("by id, by address, and nora", []bool{w.mayOpen("mal", "sales"), w.mayOpen("mal@example.com", "sales"), w.mayOpen("nora", "sales")},
		[]bool{false, false, true})
}

func TestWhatChangedSinceAMergeStaysSo(t *testing.T) {
	w := noraAndMal(t)
	soon := time.Now().Add(time.Hour).UTC().Truncate(time.Second)
	for _, role := range []string{"contributor", "editor", "member"} {
		w.grantRole("mal", "globex", role)
	}
	w.importAccess(`resources: [{type: dashboard, id: d, org: acme, owner: mal}]`)
	w.mergeUsers("mal", "nora")
	w.grantRole("nora", "globex", "contributor", soon)
	for _, role := range []string{"editor", "member"} {
		w.did(w.root().Ungrant(t.Context(), "nora", desk.Manual{Org: "globex", Role: role}))
	}
	w.grantRole("nora", "globex", "member")
	w.importAccess(`resources: [{type: dashboard, id: d, org: acme, owner: ` + w.create(desk.NewUser{Email: "x@example.com"}) + `}]`)
	w.importAccess(`resources: [{type: dashboard, id: d, org: acme, owner: nora}]`)

	w.unlinkFrom("nora", "mal")
	w.has("mal", "globex:contributor", "globex:viewer")
	w.has("nora", "acme:admin", "globex:contributor", "globex:member")
	w.equal("the shortened end", w.user("mal").Grants[0].Until, soon)
	resource, err := w.root().Resource(t.Context(), access.Ref{Type: "dashboard", ID: "d"})
	w.must(err)
	w.equal("owner", resource.Owner, "nora")
}

func TestUnlinkingUndoesNestedMerges(t *testing.T) {
	w := noraAndMal(t)
	w.kc.in("cyd")
	w.hint(login("cyd"))
	ahead := w.create(desk.NewUser{Email: "ahead@example.com"})
	w.grantRole(ahead, "acme", "contributor")
	w.grantRole("mal", "globex", "editor")
	w.mergeUsers("mal", "nora")
	w.grantRole("nora", "globex", "member")
	w.mergeUsers("nora", "cyd")
	w.mergeUsers(ahead, "cyd")

	w.unlinkFrom("cyd", "mal")
	w.has("mal", "globex:editor", "globex:viewer")
	w.unlinkFrom("cyd", "nora")
	w.has("nora", "acme:admin", "globex:member")
	w.has("ahead@example.com", "acme:contributor")
	w.state("cyd", portal.StateNew)
	w.settled()
}

func TestAnAdminsSetupOutlastsTheMerge(t *testing.T) {
	w := noraAndMal(t)
	w.kc.in("cyd")
	w.hint(login("cyd"))
	w.mergeUsers("mal", "cyd")
	w.did(w.root().Activate(t.Context(), "cyd"))
	w.unlinkFrom("cyd", "mal")
	w.state("cyd", portal.StateActive)
}

func TestTheIdGoesWithItsIdentity(t *testing.T) {
	w := noraAndMal(t)
	w.grantRole("nora", "globex", "editor")
	w.importAccess(`resources: [{type: dashboard, id: d, org: globex, owner: nora}]`)
	plan := w.unlinkFrom("nora", "nora")
	w.has("nora@example.com", "acme:admin")
	w.equal("her id", w.userOf("nora").ID, "nora")

	moved := plan.Changes[slices.IndexFunc(plan.Changes, func(c portal.Change) bool { return c.Action == "user.move" })].User
	w.has(moved, "deleted", "globex:editor")
	resource, err := w.root().Resource(t.Context(), access.Ref{Type: "dashboard", ID: "d"})
	w.must(err)
	w.equal("owner", resource.Owner, moved)
	created := func() string {
		entries, err := w.store.Audit(t.Context(), store.AuditFilter{User: moved, Action: "user.create"})
		w.must(err)
		return entries[0].What
	}
	w.equal("the trail from before", created(), "user nora@example.com")
	w.settled()

	w.did(w.root().Erase(t.Context(), moved))
	w.equal("the trail once erased", created(), "(erased)")
	w.has("nora@example.com", "acme:admin")
}

func TestAUserWithoutTheirLastIdentityIsBlocked(t *testing.T) {
	w := slowWorld(t, func(w *world) { w.settings.Realms[1].LinkByEmail = true })
	id := w.create(desk.NewUser{Email: "ada@example.com", SetUp: true})
	w.kc.in("ada")
	w.hint(login("ada"))
	w.unlinkFrom(id, "ada")
	w.has("ada@example.com", "deleted")
	w.owner(inMain("ada"), "")
	w.settled()

	w.partner.in("again")
	w.partner.edit("again", email("ada@example.com", true))
	w.sweep()
	w.has(id)
}

func TestAUserGivesUpTheAddressOfAnUnlinkedIdentity(t *testing.T) {
	for name, down := range map[string]error{"Keycloak answers": nil, "Keycloak is down": errors.New("down")} {
		t.Run(name, func(t *testing.T) {
			w := slowWorld(t)
			id := w.create(desk.NewUser{Email: "ada@example.com", SetUp: true})
			w.kc.in("ada")
			w.hint(login("ada"))
			w.kc.edit("ada", email("other@example.com", true))
			w.sweep()
			w.kc.err = down
			w.unlinkFrom(id, "ada")
			w.equal("email", w.user(id).Email, "")
			w.kc.err = nil
			w.sweep()
			w.equal("whose address it is", w.user("other@example.com").ID, "ada")
		})
	}
}

func TestUnlinkingLiftsNoDenial(t *testing.T) {
	for _, unlinked := range []string{"mal", "nora", "twin"} {
		t.Run(unlinked, func(t *testing.T) {
			w := noraAndMal(t)
			w.kc.in("twin", admin)
			w.kc.edit("twin", email("nora@example.com", true))
			w.hint(login("twin"))
			w.did(w.root().Link(t.Context(), "nora", inMain("twin")))
			w.mergeUsers("mal", "nora")
			w.importAccess(`resources: [{type: dashboard, id: d, org: acme, public: true, rules: [{who: "user:nora", action: access, effect: deny}]}]`)
			w.did(w.root().Entitle(t.Context(), "nora", "deny"))
			w.unlinkFrom("nora", unlinked)
			w.sweep()
			for _, id := range []string{"mal", "nora", "twin"} {
				w.equal("the block of "+id, w.userOf(id).Blocked, portal.BlockNoEntitlement)
			}
			for _, id := range []string{"mal", "nora", "twin"} {
				w.did(w.root().Entitle(t.Context(), w.userOf(id).ID, "rules"))
				w.equal("what a rule denies "+id, w.mayOpen(id, "d"), false)
			}
			w.settled()
		})
	}
}

func TestUnlinkingReturnsNoHandOutThatWasTaken(t *testing.T) {
	w := slowWorld(t, func(w *world) {
		w.settings.Setup = []mappers.Grant{{Org: "globex", Group: "shell"}, {Org: "globex", Group: "wiki"}}
	})
	w.kc.in("ada", viewer)
	w.sweep()
	w.kc.in("twin", viewer)
	w.did(w.root().Link(t.Context(), "ada", inMain("twin")))
	w.did(w.root().Ungrant(t.Context(), "ada", desk.Manual{Org: "globex", Group: "shell"}))
	w.unlinkFrom("ada", "twin")
	w.has("twin", "acme:viewer", "globex/wiki")
	w.settled()
}

func TestAnUnlinkWaitsForNoHold(t *testing.T) {
	w := slowWorld(t)
	ids := w.crowd(14, admin)
	w.mergeUsers(ids[1], ids[0])
	for _, id := range ids {
		w.kc.in(id)
	}
	w.sweep()
	hold := w.holds("pending mass_removal 13")[0]
	w.did(w.root().Decide(t.Context(), hold.ID, "", false))

	w.unlinkFrom(ids[0], ids[0])
	w.sweep()
	w.has(ids[0])
	w.has(ids[1], "acme:admin")
	w.holds("rejected mass_removal 13")
}

func TestAnErasedPersonsIdLeadsToTheirFreshStart(t *testing.T) {
	w := noraAndMal(t)
	w.importAccess(`resources: [{type: dashboard, id: sales, org: acme}]`)
	w.did(w.root().Erase(t.Context(), "nora"))
	w.unlinkFrom("nora", "nora")
	w.has("nora@example.com", "acme:admin")
	w.equal("by her Keycloak id", w.mayOpen("nora", "sales"), true)
}

func TestADeletedIdentityTakesItsSideToNobody(t *testing.T) {
	w := noraAndMal(t)
	w.grantRole("mal", "globex", "editor")
	w.mergeUsers("mal", "nora")
	w.kc.remove("mal")
	w.sweep()
	w.unlinkFrom("nora", "mal")
	w.has("nora", "acme:admin")
	dir := w.everyone()
	w.equal("his id and address lead nowhere", dir.Lookup("mal") == nil && dir.Lookup("mal@example.com") == nil, true)

	w.did(w.root().Erase(t.Context(), "nora"))
	w.equal("entries that name him", w.query(`SELECT count(*) FROM realmsync.audit WHERE what LIKE '%mal@%'`), "0")
}

func TestAnUnlinkedIdentityCanBeLinkedOrNamedAtOnce(t *testing.T) {
	w := noraAndMal(t)
	w.did(w.root().Entitle(t.Context(), "mal", "deny"))
	w.unlinkFrom("mal", "mal")
	w.did(w.root().Link(t.Context(), "nora", inMain("mal")))
	w.has("nora", "no_entitlement", "acme:admin", "globex:viewer")
	w.settled()

	w.unlinkFrom("nora", "mal")
	w.equal("id", w.create(desk.NewUser{Identity: "main/mal", Username: "other"}), "mal")
	w.has("other", "no_entitlement", "globex:viewer")
	w.refused("already has the user", func() (reconcile.Plan, error) { return w.root().Link(t.Context(), "nora", inMain("mal")) })
	w.settled()
}

func TestAMergeByAnEarlierVersionLosesItsRedirect(t *testing.T) {
	w := noraAndMal(t)
	w.mergeUsers("mal", "nora")
	w.query(`UPDATE realmsync.users SET merges = NULL RETURNING id`)
	w.unlinkFrom("nora", "mal")
	w.has("mal@example.com", "globex:viewer")
	w.equal("his id", w.userOf("mal").ID, "mal")
	w.equal("her redirects", len(w.user("nora").Redirects), 0)
}

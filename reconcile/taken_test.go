package reconcile_test

import (
	"context"
	"errors"
	"slices"
	"testing"
	"time"

	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// sparing is a script that leaves out every claim that was not asked for, as a Reader may.
type sparing struct {
	*script
	// forbidden fails the reads that ask for a client's roles.
	forbidden bool
}

func (s sparing) cut(identities []reconcile.Identity, needs mappers.Needs) ([]reconcile.Identity, error) {
	if s.forbidden && len(needs.ClientRoles) > 0 {
		return nil, errors.New("the client lacks view-clients")
	}
	only := func(names []string, needed func(string) bool) []string {
		return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return needed == nil || !needed(name) })
	}
	for i, whole := range identities {
		id := &identities[i]
		id.Groups = slices.DeleteFunc(slices.Clone(id.Groups), func(g mappers.Group) bool { return needs.Group == nil || !needs.Group(g.Path) })
		id.RealmRoles = only(id.RealmRoles, needs.RealmRole)
		id.ClientRoles = map[string][]string{"portal": only(whole.ClientRoles["portal"], needs.ClientRoles["portal"])}
		if !slices.Contains(needs.Attributes, "job") {
			id.Attributes = nil
		}
	}
	return identities, nil
}

func (s sparing) Read(ctx context.Context, ids []string, needs mappers.Needs) ([]reconcile.Identity, error) {
	identities, err := s.script.Read(ctx, ids, needs)
	identities, refusal := s.cut(identities, needs)
	return identities, errors.Join(err, refusal)
}

func (s sparing) List(ctx context.Context, needs mappers.Needs) (reconcile.Listing, error) {
	listing, err := s.script.List(ctx, needs)
	identities, refusal := s.cut(listing.Identities, needs)
	return reconcile.Listing{Identities: identities}, errors.Join(err, refusal)
}

// strict holds the removals of any two people, and reads no more than it is asked to.
func strict(w *world) {
	w.settings.Guard.MaxUsers, w.settings.Guard.MaxPercent = 1, 1
	w.settings.Realms[0].Reader = sparing{script: w.kc}
}

func mapped(mappings ...mappers.Mapping) func(*world) {
	return func(w *world) { w.rules.Mappings = mappings }
}

func entitlementRequired(w *world) { w.rules.RequireEntitlement = new(true) }

// later moves the clock on.
func later(d time.Duration) func(*world) {
	return func(w *world) { w.settings.Clock = func() time.Time { return time.Now().Add(d) } }
}

var trio = []string{"ada", "bob", "cyd"}

// listed checks what the holds have for one user, each as "state what".
func (w *world) listed(ref string, want ...string) {
	w.Helper()
	var got []string
	for _, r := range w.everyone().Held[w.user(ref).ID] {
		got = append(got, string(r.State)+" "+r.What)
	}
	slices.Sort(got)
	w.equal("held for "+ref, got, want)
}

func (w *world) reject() {
	w.Helper()
	w.did(w.root().Decide(w.Context(), 1, "", false))
}

// claimKind is one way in which Keycloak makes someone an admin of acme, and in which an admin there ends that.
type claimKind struct {
	rule, typo mappers.Mapping
	set        func(*reconcile.Identity)
	action     reconcile.Hint
}

func claimKinds() map[string]claimKind {
	rule := func(from, pattern string) mappers.Mapping {
		return mappers.Mapping{From: from, Pattern: pattern, Org: "acme", Role: "admin"}
	}
	realmRole := func(u *reconcile.Identity) { u.RealmRoles = []string{"boss"} }
	clientRole := func(u *reconcile.Identity) { u.ClientRoles = map[string][]string{"portal": {"boss"}} }
	attribute := func(u *reconcile.Identity) { u.Attributes = map[string][]string{"job": {"boss"}} }
	subgroup := func(u *reconcile.Identity) { u.Groups = []mappers.Group{{ID: "g", Path: []string{"boss", "deputy"}}} }
	unassign, edit := reconcile.Hint{Cause: reconcile.CauseAdminRoles}, reconcile.Hint{Cause: reconcile.CauseAdminEdit}
	leave := reconcile.Hint{Cause: reconcile.CauseAdminMembership, Group: "g"}
	return map[string]claimKind{
		"realm role":     {rule("realm_roles", "boss"), rule("realm_roles", "bos"), realmRole, unassign},
		"a group's role": {rule("realm_roles", "boss"), rule("groups", "boss"), realmRole, leave},
		"client role":    {rule("client_roles:portal", "boss"), rule("client_roles:portl", "boss"), clientRole, unassign},
		"attribute":      {rule("attribute:job", "boss"), rule("attribute:jb", "boss"), attribute, edit},
		"subgroup":       {rule("groups", "/boss"), rule("groups", "/bos"), subgroup, leave},
		"group's name":   {rule("groups", "boss"), rule("realm_roles", "boss"), subgroup, leave},
	}
}

func (k claimKind) world(t *testing.T) *world {
	w := slowWorld(t, strict, mapped(k.rule))
	for _, id := range trio {
		w.kc.edit(id, k.set)
	}
	w.sweep()
	return w
}

func (k claimKind) about(id string) reconcile.Hint {
	k.action.User = id
	return k.action
}

func noClaims(u *reconcile.Identity) {
	u.Groups, u.RealmRoles, u.ClientRoles, u.Attributes = nil, nil, nil, nil
}

func TestAnAdminTakesOnePersonsClaimWhileATypoIsHeld(t *testing.T) {
	t.Parallel()
	for name, k := range claimKinds() {
		t.Run(name, func(t *testing.T) {
			w := k.world(t)
			w.configure(mapped(k.typo))
			w.sweep()
			w.reject()
			w.configure(later(time.Hour))
			w.settled()

			t.Log("an action that leaves the claim frees nothing")
			w.hint(k.about("ada"))
			w.has("ada", "acme:admin")

			t.Log("a sweep finds what a lost hint would have told, and the guard judges it anew")
			w.kc.edit("bob", noClaims)
			w.sweep()
			w.has("bob")

			t.Log("an action that is heard passes, although the guard has no room left")
			w.kc.edit("ada", noClaims)
			w.hint(k.about("ada"))
			w.has("ada")
			w.holds("rejected mass_removal 1")

			w.configure(mapped(k.rule))
			w.sweep()
			w.has("cyd", "acme:admin")
			w.holds()
		})
	}
}

func TestAnActionDoesNotCarryOutATypoThatNoSweepHasMet(t *testing.T) {
	k := claimKinds()["realm role"]
	w := k.world(t)
	w.configure(mapped(k.typo))
	w.hint(k.about("ada"), k.about("bob"))
	w.holds("pending mass_removal 2")
}

func TestClaimsThatGoTogetherUnderARejectedTypoAreHeldAnew(t *testing.T) {
	k := claimKinds()["realm role"]
	w := k.world(t)
	w.configure(mapped(k.typo))
	w.sweep()
	w.reject()
	w.kc.edit("ada", noClaims)
	w.kc.edit("bob", noClaims)
	dry, err := w.engine.Sweep(t.Context(), reconcile.SweepOptions{DryRun: true})
	w.must(err)
	w.equal("still rejected in a dry run", dry.Holds[0].Users(), []string{"cyd"})
	w.sweep()
	w.holds("rejected mass_removal 1", "pending mass_removal 2")
	w.settled()
}

func TestAnActionFreesOnlyAClaimThatWentWithIt(t *testing.T) {
	k := claimKinds()["realm role"]
	w := k.world(t)
	queued := k.about("ada")
	queued.Arrived = time.Now()
	for _, id := range trio {
		w.kc.edit(id, noClaims)
	}
	w.sweep()
	w.configure(later(time.Hour))
	w.hint(k.about("bob"))
	w.has("bob", "acme:admin")

	t.Log("a hint that a sweep overtook counts however long it has waited")
	w.reject()
	w.hint(queued)
	w.has("ada")
}

func TestAnActionFreesNothingThatAnOutageHides(t *testing.T) {
	k := claimKinds()["realm role"]
	w := k.world(t)
	w.kc.edit("ada", func(u *reconcile.Identity) { u.Federation = "ldap" })
	w.sweep()
	w.kc.doubt = "LDAP does not answer"
	w.kc.edit("ada", noClaims)
	w.hint(k.about("ada"))
	w.holds("pending federation 1")
}

func TestAHoldOfAnEarlierVersionLearnsWhichClaimsStand(t *testing.T) {
	k := claimKinds()["realm role"]
	w := k.world(t)
	w.configure(mapped(k.typo))
	w.sweep()
	w.reject()
	w.query(`UPDATE realmsync.held_removals SET claim_stands = DEFAULT RETURNING ''`)
	w.sweep()
	w.kc.edit("ada", noClaims)
	w.hint(k.about("ada"))
	w.has("ada")
}

func TestAClaimThatMayNoLongerBeReadStopsNoRemoval(t *testing.T) {
	w := claimKinds()["client role"].world(t)
	w.configure(mapped(), func(w *world) { w.settings.Realms[0].Reader = sparing{w.kc, true} })
	w.sweep()
	w.settled()
	w.did(w.root().Decide(t.Context(), w.holds("pending mass_removal 3")[0].ID, "", true))
	w.has("ada")
}

var (
	adminRole = desk.Manual{Org: "acme", Role: "admin"}
)

// mistyped is a world where the trio are in some groups, which no rule matches any more. No sweep has met that yet.
func mistyped(t *testing.T, option func(*world), paths ...string) *world {
	w := slowWorld(t, strict, option)
	for _, id := range trio {
		w.kc.in(id, paths...)
	}
	w.sweep()
	w.configure(mapped(mappers.Mapping{Pattern: "/org/{ORG_NAME}/{ROLE_NAME}"}))
	return w
}

func asItIs(*world) {}

func (w *world) leaves(id, group string, rest ...string) {
	w.Helper()
	w.kc.in(id, rest...)
	w.hint(reconcile.Hint{User: id, Group: group, Cause: reconcile.CauseAdminMembership})
}

func TestAHoldKeepsNothingThatItDoesNotList(t *testing.T) {
	w := mistyped(t, asItIs, admin, "/orgs/globex/editor", "/teams/acme/dev")
	until := desk.Manual{Org: "acme", Role: "admin", Until: time.Now().Add(time.Hour)}
	w.did(w.root().Grant(t.Context(), "ada", until))
	w.sweep()
	w.listed("ada", "pending group dev in acme", "pending role editor in globex")
	w.equal("grants, dormant ones included", len(w.user("ada").Grants), 3)
	w.settled()
	w.did(w.root().Ungrant(t.Context(), "ada", adminRole))
	w.has("ada", "acme/dev", "globex:editor")
}

func TestAnOutageListsAllThatItKeeps(t *testing.T) {
	w := slowWorld(t)
	w.kc.in("ada", admin)
	w.kc.edit("ada", func(u *reconcile.Identity) { u.Federation = "ldap" })
	w.sweep()
	w.did(w.root().Grant(t.Context(), "ada", adminRole))
	w.kc.doubt = "LDAP does not answer"
	w.kc.in("ada")
	w.noWrite(func() { w.sweep() })
	w.listed("ada", "pending role admin in acme")
	w.settled()
}

func TestADefaultRoleStaysAndGoesWithItsHeldGroups(t *testing.T) {
	const dev, ops = "/teams/acme/dev", "/teams/acme/ops"
	w := mistyped(t, asItIs, dev, ops)
	w.sweep()
	w.reject()
	w.leaves("ada", dev, ops)
	w.has("ada", "acme:member", "acme/ops")
	w.settled()
	w.leaves("ada", ops)
	w.has("ada")

	t.Log("with the hints lost")
	w.kc.in("bob")
	w.sweep()
	w.has("bob")

	t.Log("by ungranting")
	w.did(w.root().Ungrant(t.Context(), "cyd", desk.Manual{Org: "acme", Group: "dev"}))
	w.has("cyd", "acme:member", "acme/ops")
	w.did(w.root().Ungrant(t.Context(), "cyd", desk.Manual{Org: "acme", Group: "ops"}))
	w.has("cyd")
	w.holds()
	w.settled()
}

func TestTakingTheLastHeldEntitlementBlocks(t *testing.T) {
	t.Parallel()
	for mode, left := range map[string][]string{"mirror": nil, "additive": {"acme:admin stale", "acme:viewer stale"}} {
		t.Run(mode, func(t *testing.T) {
			w := mistyped(t, func(w *world) { entitlementRequired(w); w.rules.SyncMode = mode }, admin, viewer)
			w.sweep()
			w.reject()
			w.leaves("ada", admin, viewer)
			w.equal("blocked", w.user("ada").Blocked, portal.Block(""))
			w.leaves("ada", viewer)
			w.has("ada", append([]string{"no_entitlement"}, left...)...)

			w.did(w.root().Ungrant(t.Context(), "bob", adminRole))
			w.has("bob", "acme:viewer")
			w.did(w.root().Ungrant(t.Context(), "bob", desk.Manual{Org: "acme", Role: "viewer"}))
			w.has("bob", "no_entitlement")
			w.holds("rejected mass_removal 1")
			w.settled()

			t.Log("with the hints lost")
			w.kc.in("cyd")
			w.sweep()
			w.has("cyd", append([]string{"no_entitlement"}, left...)...)
		})
	}
}

func TestAGrantThatOnlyEntitlesIsListed(t *testing.T) {
	w := mistyped(t, entitlementRequired, admin)
	w.did(w.root().Grant(t.Context(), "ada", adminRole))
	w.sweep()
	w.reject()
	w.listed("ada", "rejected role admin in acme")
	w.leaves("ada", admin)
	w.has("ada", "no_entitlement", "acme:admin")
}

func TestARemovalThatWasCarriedOutLeavesItsHold(t *testing.T) {
	w := mistyped(t, asItIs, admin, viewer)
	w.sweep()
	w.did(w.root().Revoke(t.Context(), "ada"))
	w.listed("ada", "pending role viewer in acme")
}

func TestAHeldGrantThatEndsLeavesItsHold(t *testing.T) {
	w := mistyped(t, asItIs, viewer)
	w.did(w.root().Grant(t.Context(), "ada", desk.Manual{Org: "acme", Role: "admin", Until: time.Now().Add(time.Hour)}))
	w.configure(func(w *world) { w.rules.SyncMode = "managed" })
	w.sweep()
	w.listed("ada", "pending role admin in acme", "pending role viewer in acme")
	w.configure(later(2 * time.Hour))
	w.kc.err = errors.New("Keycloak is down")
	if _, err := w.engine.Sweep(t.Context(), reconcile.SweepOptions{}); err == nil {
		t.Fatal("the sweep read Keycloak")
	}
	w.listed("ada", "pending role viewer in acme")
}

func instanceAdmins(entries ...string) func(*world) {
	return func(w *world) { w.rules.InstanceAdmins = entries }
}

func TestARemovalFromInstanceAdminsIsNeverHeld(t *testing.T) {
	w := mistyped(t, instanceAdmins("ada@example.com", "dee@example.com", "eve@example.com"), viewer)
	w.kc.in("dee")
	w.kc.in("eve")
	w.configure(entitlementRequired)
	w.sweep()
	ada := w.as("ada")
	w.configure(instanceAdmins())
	w.sweep()
	w.has("ada", "acme:viewer")
	w.has("dee", "no_entitlement")
	w.has("eve", "no_entitlement")
	w.holds("pending mass_removal 3")
	w.refused("admin", func() (reconcile.Plan, error) { return ada.Decide(t.Context(), 1, "", false) })
}

func TestOnlyAnOutageKeepsAnInstanceAdmin(t *testing.T) {
	w := slowWorld(t, instanceAdmins("ada@example.com"))
	w.kc.edit("ada", func(u *reconcile.Identity) { u.Federation = "ldap" })
	w.sweep()
	w.kc.doubt = "LDAP does not answer"
	w.kc.edit("ada", email("", false))
	w.sweep()
	w.has("ada", "instance:admin")
	w.reject()
	w.configure(instanceAdmins())
	w.sweep()
	w.has("ada")
	w.holds()
}

func TestNobodyDecidesAHoldThatTheyAreIn(t *testing.T) {
	w := mistyped(t, instanceAdmins("ada@example.com"), viewer)
	w.sweep()
	ada := w.as("ada")
	for _, approve := range []bool{true, false} {
		w.refused("ask another admin", func() (reconcile.Plan, error) { return ada.Decide(t.Context(), 1, "", approve) })
	}
	w.holds("pending mass_removal 3")
}

// unruled is a warehouse whose rules have all gone, which is held for the trio and dee. bob's role is manual.
func unruled(t *testing.T) warehouse {
	w := newWarehouse(t, func(t *reconcile.Target) { t.OnlyWithRoles = true })
	w.configure(strict)
	for _, name := range []string{"ada", "bob", "cyd", "dee"} {
		w.person(name, viewer)
	}
	w.person("bob", "/orgs/globex/editor")
	w.sweep()
	w.did(w.root().Grant(t.Context(), w.own("§bob"), desk.Manual{Org: "acme", Role: "viewer"}))
	w.retarget(func(t *reconcile.Target) { t.Roles = nil })
	w.sweep()
	w.reject()
	w.holds("rejected mass_removal 4")
	return w
}

func TestASubsystemsHoldKeepsNothingThatAnAdminTook(t *testing.T) {
	w := unruled(t)
	w.did(w.root().Revoke(t.Context(), w.own("§ada")))
	w.role(ada, "NOLOGIN")
	w.did(w.root().Ungrant(t.Context(), w.own("§bob"), desk.Manual{Org: "acme", Role: "viewer"}))
	w.role("§bob@example.com", "NOLOGIN")
	w.holds("rejected mass_removal 2")

	t.Log("what the tool's own admin takes is not given back")
	w.sql(`REVOKE "§acme_read" FROM "§cyd@example.com"; ALTER ROLE "§dee@example.com" NOLOGIN`)
	w.sweep()
	w.role("§cyd@example.com", "LOGIN")
	w.listed(w.own("§cyd"), "rejected account")
	w.role("§dee@example.com", "NOLOGIN")
	w.listed(w.own("§dee"))
	w.settled()
}

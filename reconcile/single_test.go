package reconcile_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

func approveFor(w *world, s desk.Session, digest, user, what string) func() (reconcile.Plan, error) {
	return func() (reconcile.Plan, error) { return s.ApproveFor(w.Context(), 1, digest, user, what) }
}

func TestOneHeldRemovalIsAppliedAlone(t *testing.T) {
	w := mistyped(t, asItIs, admin, "/teams/globex/dev")
	w.sweep()
	shown := w.holds("pending mass_removal 3")[0].Digest()
	w.refused("no removal \"role owner in acme\"", approveFor(w, w.root(), shown, "ada", "role owner in acme"))
	w.refused("name the user", approveFor(w, w.root(), shown, "", "role admin in acme"))
	w.refused("there is no user", approveFor(w, w.root(), shown, "nobody", ""))
	w.noWrite(func() {
		plan, err := approveFor(w, w.root().Rehearsal(), shown, "ada", "role admin in acme")()
		w.must(err)
		w.equal("removals in a rehearsal", len(plan.Holds[0].Removals), 1)
	})

	w.did(approveFor(w, w.root(), shown, "ada@example.com", "role admin in acme")())
	w.has("ada", "globex:member", "globex/dev")
	w.holds("pending mass_removal 3")
	const entry = `SELECT concat_ws(' ', actor, user_id, what) FROM realmsync.audit WHERE action = 'hold.approve'`
	w.equal("audit", w.query(entry), "cli:root ada removal of role admin in acme")
	w.refused("has changed", approveFor(w, w.root(), shown, "bob", ""))

	w.reject()
	w.did(approveFor(w, w.root(), "", "ada", "group dev in globex")())
	w.has("ada")
	w.did(approveFor(w, w.root(), "", "bob", "")())
	w.has("bob")
	w.holds("rejected mass_removal 1")
	w.settled()
}

func TestOneApprovalIsStoredFirstAndCheckedAfresh(t *testing.T) {
	w, ids := emptied(t)
	w.kc.err = errors.New("Keycloak is down")
	for _, id := range ids[:2] {
		if _, err := approveFor(w, w.root(), "", id, "")(); err == nil || !strings.Contains(err.Error(), "the next sweep") {
			t.Fatalf("got %v, want the approval left to a sweep", err)
		}
	}
	w.reject()
	w.kc.err = nil
	w.kc.in(ids[1], admin)
	w.sweep()
	w.has(ids[0])
	w.has(ids[1], "acme:admin")
	w.holds("rejected mass_removal 18")
}

func TestOneApprovalIsCheckedLikeAWholeOne(t *testing.T) {
	w := slowWorld(t, withAdminsGroup)
	ada, tess := w.holdTheLastAdmin()
	w.reject()
	w.refused("their own", approveFor(w, ada, "", "bob", ""))
	w.refused("last instance admin", approveFor(w, tess, "", "ada", ""))
	w.did(approveFor(w, tess, "", "bob", "")())
	w.has("bob")
}

func TestOneRemovalOfASubsystemIsAppliedAlone(t *testing.T) {
	w := unruled(t)
	w.did(approveFor(w.world, w.root(), "", w.own("§ada"), w.own("role §acme_read"))())
	w.role(ada, "LOGIN")
	w.did(approveFor(w.world, w.root(), "", w.own("§bob"), "account")())
	w.role("§bob@example.com", "NOLOGIN")
	w.role("§cyd@example.com", "LOGIN §acme_read")
	w.holds("rejected mass_removal 3")
	w.settled()
}

func TestAnUngrantNamesWhatStillGivesTheAccess(t *testing.T) {
	w := slowWorld(t, instanceAdmins("ada@example.com"), func(w *world) {
		w.rules.Static = []mappers.Static{{Org: "globex", Role: "editor"}}
	})
	w.kc.in("ada", admin, "/teams/acme/dev")
	w.hint(login("ada"))
	w.did(w.root().Carry(t.Context(), "acme", "dev", func(c *access.Carried) { c.Role = "viewer" }))
	for want, m := range map[string]desk.Manual{
		`group "/orgs/acme/admin" matches the pattern "/orgs/{ORG_NAME}/{ROLE_NAME}"`: adminRole,
		"The group dev in acme carries it":                                            {Org: "acme", Role: "viewer"},
		"a fallback role (static)":                                                    {Org: "globex", Role: "editor"},
		"in instance_admins":                                                          {Org: "instance", Role: "admin"},
		"":                                                                            {Org: "acme", Role: "editor"},
	} {
		w.did(w.root().Grant(t.Context(), "ada", m))
		plan, err := w.root().Ungrant(t.Context(), "ada", m)
		w.must(err)
		var said string
		for _, r := range plan.Remains {
			said += r.Text
		}
		if !strings.Contains(said, want) || want == "" && said != "" {
			t.Errorf("ungranting %v says %q, want %q", m, said, want)
		}
	}
}

func TestAnUngrantOfALastingRoleWakesNoViewer(t *testing.T) {
	w := slowWorld(t, func(w *world) { w.rules.SyncMode, w.rules.ViewerOnLogin = "additive", true })
	w.kc.in("ada", admin)
	w.hint(login("ada"))
	w.kc.in("ada")
	w.sweep()
	w.did(w.root().Grant(t.Context(), "ada", desk.Manual{Org: "acme", Role: "admin", Until: time.Now().Add(time.Hour)}))
	w.did(w.root().Ungrant(t.Context(), "ada", adminRole))
	w.has("ada", "globex:viewer")
}

func TestAnOrganizationsAdminBlocksNobodyByAnUngrant(t *testing.T) {
	w := mistyped(t, entitlementRequired, admin)
	w.sweep()
	ada := w.as("ada")
	w.refused("ask an instance admin", func() (reconcile.Plan, error) { return ada.Ungrant(t.Context(), "bob", adminRole) })
	w.equal("blocked", w.user("bob").Blocked, portal.Block(""))
}

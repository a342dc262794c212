package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

// lend gives someone a role for an hour.
func (w *world) lend(c client, org, role string) client {
	w.t.Helper()
	w.run("users", "grant", c.id, "--org", org, "--role", role, "--until", "1h").expect(w.t, 0)
	return c
}

func grantFor(org, role string, length time.Duration) string {
	return fmt.Sprintf(`{"org":%q,"role":%q,"until":%q}`, org, role, time.Now().Add(length).Format(time.RFC3339))
}

// rulesOf makes a body of rules such as "allow everybody access".
func rulesOf(rules ...string) string {
	for i, rule := range rules {
		words := strings.Fields(rule)
		rules[i] = fmt.Sprintf(`{"effect":%q,"who":%q,"action":%q}`, words[0], words[1], words[2])
	}
	return `{"rules":[` + strings.Join(rules, ",") + `]}`
}

const open = "  activation: open\n"

func TestAnAdminForAnHourMakesNoAdminForGood(t *testing.T) {
	w, _, users := accessWorld(t, "", map[string]string{"root": "", "tess": "", "mal": "", "old": ""})
	for _, c := range users {
		w.run("users", "setup", c.id).expect(t, 0)
	}
	tess, mal := w.lend(users["tess"], "instance", "admin"), users["mal"]
	w.run("users", "grant", "old@example.com", "--org", "instance", "--role", "admin").expect(t, 0)
	w.run("users", "create", "--email", "due@example.com").expect(t, 0)
	w.run("users", "grant", "due@example.com", "--org", "acme", "--role", "owner").expect(t, 0)
	stranger := w.realm.CreateUser(t, rig.Person("stranger"))

	w.unchanged(func() {
		tess.call("POST /v1/users/old@example.com/reassign", `{"to":"mal@example.com"}`).is(403, "ends sooner")
		tess.call("POST /v1/users/old@example.com/merge", `{"into":"mal@example.com"}`).is(403, "ends sooner")
		tess.call("POST /v1/users/mal@example.com/merge", `{"into":"old@example.com"}`).is(403, "ends sooner")
		tess.call("PUT /v1/users/old@example.com/identities/"+w.realm.Name+"/"+stranger, "").is(403, "ends sooner")
		tess.call("POST /v1/users/due@example.com/activate", "").is(403, "ends sooner")
		tess.grant("mal", "acme", "viewer").is(403, "ends sooner")
		tess.call("POST /v1/import", "email,org,group\nmal@example.com,acme,finance").is(422, "ends sooner")
	})
	tess.call("POST /v1/users/mal@example.com/grants", grantFor("acme", "viewer", time.Minute)).is(200)
	mal.me("active acme:viewer")

	t.Log("taking away is always open to her, and giving back is not")
	tess.call("PUT /v1/users/old@example.com/entitlement", `{"override":"deny"}`).is(200)
	tess.call("PUT /v1/users/old@example.com/entitlement", `{"override":"rules"}`).is(403, "ends sooner")
	tess.call("POST /v1/users/root@example.com/erase", "").is(409, "last instance admin")
	users["root"].call("PUT /v1/users/old@example.com/entitlement", `{"override":"rules"}`).is(200)
	tess.call("POST /v1/users/root@example.com/revoke", "").is(200)
	tess.call("POST /v1/users/root@example.com/setup", "").is(403, "ends sooner")
	users["old"].call("POST /v1/users/root@example.com/setup", "").is(200)
}

func TestAnAdminForAnHourGainsNothingThroughAGroup(t *testing.T) {
	w, _, users := accessWorld(t, "", map[string]string{"tess": "/teams/acme/crew", "nora": "/orgs/acme/admin"})
	tess := w.lend(users["tess"], "acme", "admin")
	w.load("resources: [{type: dashboard, id: d, org: acme, tags: [money]}]").expect(t, 0)
	tess.call("POST /v1/groups", `{"org":"acme","name":"empty"}`).is(200)
	tess.call("PUT /v1/groups/acme/crew", `{"role":"editor"}`).is(403)
	tess.call("PUT /v1/groups/acme/empty", `{"role":"editor"}`).is(403, "ends sooner")
	tess.call("PUT /v1/groups/acme/crew", `{"tags":["money"]}`).is(403)

	const policy = `{"data_policies":[{"name":"eu","filters":[{"field":"region","op":"eq","values":["EU"]}]}]}`
	tess.call("PUT /v1/groups/acme/crew", policy).is(200)
	tess.call("PUT /v1/groups/acme/crew", `{}`).is(403, "their own")
	users["nora"].call("PUT /v1/groups/acme/crew", `{}`).is(200)
}

func TestAnAdminForAnHourWritesNoRuleThatLasts(t *testing.T) {
	w, service, users := accessWorld(t, open, map[string]string{"tess": "", "ada": "/orgs/acme/member", "nora": "/orgs/acme/admin"})
	tess := w.lend(users["tess"], "acme", "admin")
	w.load(`collections: [{name: open, org: acme, rules: [{who: "role:member", action: access, effect: allow}]}, {name: empty, org: acme}]
resources: [{type: dashboard, id: d, org: acme, rules: [{who: "user:ada@example.com", action: access, effect: deny}]}]`).expect(t, 0)
	const put, denial = "PUT /v1/resources/dashboard/d", "deny user:ada@example.com access"
	for _, body := range []string{
		rulesOf(denial, "allow user:tess@example.com access"), rulesOf(denial, "allow role:member modify"), rulesOf(),
		`{"owner":"tess@example.com"}`, `{"owner":"ada@example.com"}`, `{"public":true}`, `{"collections":["open"]}`,
	} {
		tess.call(put, body).is(403, "ends sooner")
	}
	tess.call("PUT /v1/collections/empty", `{"org":"acme",`+rulesOf("allow user:ada@example.com access")[1:]).is(403, "ends sooner")
	tess.call(put, rulesOf(denial, "deny role:viewer access")).is(200)
	tess.call("PUT /v1/resources/dashboard/mine", `{"org":"acme"}`).is(200)
	users["nora"].call(put, rulesOf("allow user:ada@example.com access")).is(200)
	service.evaluate("ada access dashboard/d").is(200, yes)
}

func TestWhoeverMayShareGivesOnlyWhatTheyHold(t *testing.T) {
	w, _, users := accessWorld(t, "", map[string]string{"ada": "/orgs/acme/member", "bob": "/orgs/acme/member", "nora": "/orgs/acme/admin"})
	ada, nora := users["ada"], users["nora"]
	w.load(`collections: [{name: board, rules: [{who: "role:admin", action: access, effect: deny}]}]
resources:
  - {type: dashboard, id: d, org: acme, rules: [{who: "user:ada@example.com", action: permissions, effect: allow}]}
  - {type: dashboard, id: minutes, org: acme, collections: [board]}
  - {type: dashboard, id: own, org: acme}
  - {type: workspace, id: w, org: acme, owner: ada@example.com}
  - {type: scenario, id: s, container: w, owner: bob@example.com}`).expect(t, 0)
	const sharing = "allow user:ada@example.com permissions"
	ada.call("PUT /v1/resources/dashboard/d", rulesOf(sharing, "allow user:ada@example.com delete")).is(403)
	ada.call("PUT /v1/resources/dashboard/d", rulesOf(sharing, "allow user:bob@example.com delete")).is(403, "you do not hold")
	ada.call("PUT /v1/resources/dashboard/d", `{"owner":"ada@example.com"}`).is(403)
	ada.call("PUT /v1/resources/workspace/w", rulesOf("allow user:ada@example.com access")).is(403, "scenario/s")
	ada.call("PUT /v1/resources/workspace/w", `{"rules":[{"who":"user:bob@example.com","action":"access","type":"workspace","effect":"allow"}]}`).is(200)

	t.Log("an admin undoes a denial of her organization's, and gets round none from above")
	nora.call("PUT /v1/resources/dashboard/own", rulesOf("deny everybody access")).is(200)
	nora.call("PUT /v1/resources/dashboard/own", rulesOf("deny everybody access", "allow user:bob@example.com access")).is(200)
	nora.call("PUT /v1/resources/dashboard/own", rulesOf()).is(200)
	nora.call("PUT /v1/resources/dashboard/minutes", `{"collections":[]}`).is(403)
	nora.call("PUT /v1/resources/dashboard/minutes", rulesOf("allow user:nora@example.com access")).is(403)
	nora.call("PUT /v1/resources/dashboard/own", rulesOf("deny user:nora@example.com access")).is(200)
	nora.call("PUT /v1/resources/dashboard/own", rulesOf()).is(403)
}

func TestAPermissionsAdminRaisesOnlyOthers(t *testing.T) {
	w, _, users := accessWorld(t, open, map[string]string{"pat": "/orgs/acme/analysts", "tess": "", "ada": "/orgs/acme/auditors /orgs/acme/testers"})
	pat, tess := users["pat"], w.lend(users["tess"], "instance", "admin")
	w.run("users", "grant", pat.id, "--org", "instance", "--role", "permissions-admin").expect(t, 0)
	pat.call("POST /v1/roles", `{"name":"analysts","clone":"owner"}`).is(403, "their own")
	pat.call("POST /v1/roles", `{"name":"Analysts"}`).is(403, "their own")
	pat.call("POST /v1/access", "roles: [{name: analysts, permission_groups: [portal-owner]}]").is(403, "their own")
	tess.call("POST /v1/roles", `{"name":"testers","clone":"owner"}`).is(403, "ends sooner")
	pat.call("POST /v1/roles", `{"name":"auditors","clone":"viewer"}`).is(200)
	w.await("ada@example.com", "active acme:auditors")
	tess.call("PATCH /v1/roles/auditors", `{"permission_groups":["portal-owner"]}`).is(403, "ends sooner")
	pat.call("PATCH /v1/roles/auditors", `{"permission_groups":["portal-editor"]}`).is(200)
	pat.me("active instance:permissions-admin")

	t.Log("a rule for himself is refused even while there is no resource")
	pat.call("PUT /v1/rules", rulesOf("allow user:pat@example.com access")).is(403, "their own")
	pat.call("PUT /v1/collections/c", rulesOf("allow everybody modify")).is(403, "their own")
	pat.call("PUT /v1/rules", rulesOf("allow user:ada@example.com delete")).is(200)
}

func TestTheLastInstanceAdminStays(t *testing.T) {
	w, _, users := accessWorld(t, open, map[string]string{"root": "", "ada": ""})
	root := users["root"]
	w.run("users", "create", "--email", "ghost@example.com", "--setup").expect(t, 0)
	w.run("users", "grant", "ghost@example.com", "--org", "instance", "--role", "admin").expect(t, 0)
	for _, request := range []string{"POST /v1/users/ID/erase", "POST /v1/users/ID/revoke", "DELETE /v1/users/ID/identities/" + w.realm.Name + "/ID"} {
		root.call(strings.ReplaceAll(request, "ID", root.id), "").is(409, "last instance admin")
	}
	root.call("POST /v1/users/"+root.id+"/reassign", `{"to":"ada@example.com"}`).is(409, "last instance admin")
	root.grant("ada", "instance", "admin").is(200)
	root.call("POST /v1/users/"+root.id+"/erase", "").is(200)
	users["ada"].call("DELETE /v1/users/ada@example.com/grants?org=instance&role=admin", "").is(409, "last instance admin")
	w.run("users", "revoke", "ada@example.com").expect(t, 0)
}

func TestAnUnverifiedAddressIsGivenNothing(t *testing.T) {
	w, service, users := accessWorld(t, open, map[string]string{"root": "", "ada": "/orgs/acme/admin"})
	root, ada := users["root"], users["ada"]
	typed := w.realm.Register(t, rig.Person("cfo")).UserID
	w.await(typed, "active")
	chosen := w.realm.CreateUser(t, rig.User{Username: "ceo@example.com"})
	root.call("POST /v1/users", `{"identity":"`+w.realm.Name+"/"+chosen+`"}`).is(201)
	ada.call("PUT /v1/resources/dashboard/d", `{"org":"acme"}`).is(200)

	for name, id := range map[string]string{"cfo": typed, "ceo": chosen} {
		address := name + "@example.com"
		w.run("users", "grant", address, "--org", "acme", "--role", "editor").expect(t, 1, "never verified", "id")
		w.run("users", "merge", address, "ada@example.com").expect(t, 1, "never verified")
		w.run("users", "merge", "ada@example.com", address).expect(t, 1, "never verified")
		w.run("users", "reassign", "ada@example.com", address).expect(t, 1, "never verified")
		w.load("resources: [{type: dashboard, id: d, org: acme, owner: "+address+"}]").expect(t, 1, "never verified")
		ada.grant(name, "acme", "editor").is(422, "never verified").lacks(id)
		ada.call("PUT /v1/resources/dashboard/d", rulesOf("allow user:"+address+" access")).is(422, "never verified")

		t.Log("the id gives, and the address still finds and takes away")
		w.run("users", "grant", id, "--org", "acme", "--role", "editor").expect(t, 0)
		service.call("PUT /v1/resources/dashboard/"+name+"?as="+address, `{"org":"acme"}`).is(422, "never verified")
		ada.get("/v1/users/"+address).is(200, id)
		ada.call("PUT /v1/resources/dashboard/d", rulesOf("deny user:"+address+" access")).is(200)
		w.run("users", "ungrant", address, "--org", "acme", "--role", "editor").expect(t, 0)
		w.run("users", "entitle", address, "deny").expect(t, 0)
		w.run("users", "entitle", address, "allow").expect(t, 1, "never verified")
		w.run("users", "revoke", address).expect(t, 0)
		w.run("users", "activate", address).expect(t, 1, "never verified")
	}
}

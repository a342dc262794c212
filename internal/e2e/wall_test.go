package e2e

import (
	"testing"
)

// walledWorld has two organizations: nora and ada are acme's, gina and mal beta's.
func walledWorld(t *testing.T, more string) (w *world, service, nora, ada, gina, mal client) {
	w, service, users := accessWorld(t, more, map[string]string{
		"nora": "/orgs/acme/admin", "ada": "/orgs/acme/member", "gina": "/orgs/beta/admin", "mal": "/orgs/beta/member", "root": "",
	})
	return w, service, users["nora"], users["ada"], users["gina"], users["mal"]
}

func TestAnIDOfOneOrganizationSwaysNoDecisionOfAnother(t *testing.T) {
	_, service, nora, _, gina, mal := walledWorld(t, "  restrict_org_creation: false\n")
	nora.call("PUT /v1/resources/task/optimize", `{"org":"acme"}`).is(200)
	mal.call("POST /v1/resources", `{"resources":[{"type":"job","id":"optimize","org":"beta"},{"type":"dashboard","id":"acme","org":"beta"},
		{"type":"task","id":"acme","org":"beta"}]}`).is(200)
	mal.call("POST /v1/orgs", `{"name":"Optimize"}`).is(409, "taken")
	for _, place := range []string{"job/optimize", "task/optimize", "dashboard/acme", "task/acme", "job/acme"} {
		service.evaluate("ada create "+place).is(200, yes)
		service.evaluate("mal create "+place).is(200, no)
		gina.evaluate("ada create " + place).is(403)
	}
	must(t, same("where mal may create", service.search("resource", "mal create job/"), ""))
	service.evaluate("mal delete job/optimize").is(200, yes)
}

func TestARuleOfOneOrganizationAllowsNobodyOfAnother(t *testing.T) {
	w, service, nora, _, gina, mal := walledWorld(t, "")
	w.load(`collections: [{name: shared, rules: [{who: everybody, action: access, effect: allow}]}]
resources: [{type: dashboard, id: wide, org: beta, rules: [{who: everybody, action: access, effect: allow}]}]`).expect(t, 0)
	mal.call("PUT /v1/resources/dashboard/d", `{"org":"beta"}`).is(200)
	for _, who := range []string{"everybody", "group:all-users"} {
		mal.call("PUT /v1/resources/dashboard/d", rulesOf("allow "+who+" modify")).is(200)
		mal.call("PUT /v1/resources/dashboard/d", rulesOf("allow "+who+" modify")).is(200, `"total":0`)
		service.evaluate("gina modify dashboard/d").is(200, yes, `"line":3`)
		service.evaluate("ada modify dashboard/d").is(200, no)
	}
	gina.call("PUT /v1/collections/ours", `{"org":"beta",`+rulesOf("allow everybody access")[1:]).is(200)
	mal.call("PUT /v1/resources/dashboard/d", `{"collections":["ours"]}`).is(200)
	mal.call("PUT /v1/resources/dashboard/d", `{"collections":["shared"]}`).is(403, "outside")
	must(t, same("ada's dashboards", service.search("resource", "ada access dashboard/"), "wide"))

	t.Log("what an instance admin opened stays open, and a named person is let in")
	gina.call("PUT /v1/resources/dashboard/wide", rulesOf("allow everybody access", "deny role:viewer modify")).is(200)
	mal.call("PUT /v1/resources/dashboard/d", rulesOf("allow user:ada@example.com access")).is(200)
	must(t, same("ada's dashboards", service.search("resource", "ada access dashboard/"), "d wide"))

	t.Log("another organization's group is no group")
	gina.call("POST /v1/groups", `{"org":"beta","name":"takeover"}`).is(200)
	nora.call("PUT /v1/resources/dashboard/n", `{"org":"acme",`+rulesOf("allow group:takeover access")[1:]).is(422, "no group")
}

func TestWhatAContainerHoldsFollowsItIntoAnOrganization(t *testing.T) {
	w, service, _, _, _, _ := walledWorld(t, "")
	w.load(`resource_types: [{name: folder, permission: "portal:folder", container: folder}]
rules: [{who: everybody, action: access, effect: allow}]
resources: [{type: folder, id: top}, {type: folder, id: middle, container: top}, {type: folder, id: bottom, container: middle}]`).expect(t, 0)
	service.call("PUT /v1/resources/folder/top", `{"org":"acme"}`).is(200)
	service.get("/v1/resources/folder/bottom").is(200, `"org":"acme"`)
	service.evaluate("ada access folder/bottom").is(200, yes)
	service.evaluate("mal access folder/bottom").is(200, no)
}

func TestAnAdminSeesOnlyHerOrganizationsPeople(t *testing.T) {
	w, _, nora, ada, gina, mal := walledWorld(t, "")
	gina.call("PUT /v1/resources/dashboard/d", `{"org":"beta","public":true}`).is(200)
	gina.call("POST /access/v1/search/subject", "{"+tupleOf("any access dashboard/d")+"}").is(200, "gina@", "mal@").lacks("ada@", "nora@", "root@")
	for _, stranger := range []string{"ada", "root", "nobody"} {
		gina.evaluate(stranger+" access dashboard/d").is(200, no, "none of the people of beta")
	}
	gina.call("DELETE /v1/users/"+ada.id+"/grants?org=beta&role=viewer", "").is(404).lacks("ada@")

	t.Log("nor what they do or become elsewhere")
	before := gina.get("/v1/users/" + mal.id).is(200).body
	nora.grant("mal", "acme", "editor").is(200)
	w.run("users", "grant", mal.id, "--org", "instance", "--role", "admin").expect(t, 0)
	must(t, same("mal, to gina", gina.get("/v1/users/"+mal.id).body, before))
	gina.soon("mal delete dashboard/d", yes)
	gina.evaluate("mal delete dashboard/d").lacks("instance")
	gina.grant("ada", "beta", "viewer").is(200)
	gina.call("DELETE /v1/users/"+ada.id+"/grants?org=beta&role=viewer", "").is(200)
	w.realm.UpdateUser(t, ada.id, map[string]any{"email": "countess@example.com"})
	w.await("countess@example.com", "active acme:member")
	gina.get("/v1/audit").is(200, "ada@example.com").lacks("countess")
	nora.get("/v1/audit").is(200, "countess")
}

func TestAPublicDashboardIsOpenButNotShownToOtherOrganizations(t *testing.T) {
	w, service, nora, ada, _, mal := walledWorld(t, "")
	w.allowSignIn()
	mal.call("PUT /v1/resources/dashboard/bait", `{"org":"beta","public":true,"title":"Payroll","url":"https://bait.example.com"}`).is(200)
	nora.call("PUT /v1/resources/dashboard/news", `{"org":"acme","public":true,"title":"Newsletter"}`).is(200)
	service.call("PUT /v1/resources/dashboard/help", `{"public":true,"title":"Handbook"}`).is(200)
	w.visitor("ada").get("/welcome").is(200, "Newsletter", "Handbook").lacks("Payroll", "bait")
	must(t, same("ada's own search", ada.search("resource", "ada access dashboard/"), "help news"))
	ada.evaluate("ada access dashboard/bait").is(200, yes)
}

func TestARefusalNamesNothingOfAnotherOrganization(t *testing.T) {
	_, _, nora, ada, gina, mal := walledWorld(t, "")
	nora.call("PUT /v1/collections/layoffs", `{"org":"acme",`+rulesOf("deny everybody access", "deny everybody permissions")[1:]).is(200)
	nora.call("POST /v1/resources", `{"resources":[{"type":"dashboard","id":"d","org":"acme"},{"type":"workspace","id":"w","org":"acme"}]}`).is(200)
	ask := func() (answers string) {
		for _, a := range []response{
			mal.evaluate("mal access dashboard/d").is(200, no), mal.evaluate("mal modify dashboard/d").is(200, no),
			mal.get("/v1/resources/dashboard/d").is(403), mal.call("PUT /v1/resources/dashboard/d", `{"title":"x"}`).is(403),
			mal.call("DELETE /v1/resources/dashboard/d", "").is(403), mal.call("PUT /v1/resources/dashboard/d/lock", "{}").is(403),
			mal.call("PUT /v1/resources/scenario/s", `{"container":"w"}`).is(403),
		} {
			answers += a.lacks("layoffs", nora.id, "acme").body
		}
		return answers
	}
	before := ask()
	nora.call("PUT /v1/resources/dashboard/d/lock", "{}").is(200)
	nora.call("PUT /v1/resources/dashboard/d", `{"collections":["layoffs"]}`).is(200)
	must(t, same("mal's answers", ask(), before))
	mal.call("DELETE /v1/resources/dashboard/d/lock", "").is(403).lacks(nora.id, "acme")
	ada.evaluate("ada access dashboard/d").is(200, no, "layoffs")

	gina.call("PUT /v1/collections/layoffs", `{"org":"beta","rules":[]}`).is(403).lacks("acme")
	gina.call("DELETE /v1/collections/layoffs", "").is(403).lacks("acme")
	gina.call("PUT /v1/resources/dashboard/g", `{"org":"beta","collections":["layoffs"]}`).is(422).lacks("acme")
}

package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// These tests go through the Core cases of the OpenID certification scenario for
// AuthZEN 1.0. In its fixture alice may read and write a record, and bob only read it.
const (
	zenFixture = `
resource_types: [{name: record, permission: "custom:record", actions: [read, write, delete]}]
resources:
  - {type: record, id: record-2, org: acme, rules: [{who: "user:alice", action: read, effect: allow}]}
  - type: record
    id: record-1
    org: acme
    rules:
      - {who: "user:alice", action: read, effect: allow}
      - {who: "user:alice", action: write, effect: allow}
      - {who: "user:bob", action: read, effect: allow}
`
	zenOne, zenMany = "POST /access/v1/evaluation", "POST /access/v1/evaluations"
	zenSearch       = "POST /access/v1/search/"
)

// zenParts are the members from which [zen] makes a request.
var zenParts = map[string]string{
	"alice": `"subject":{"type":"user","id":"alice"}`, "bob": `"subject":{"type":"user","id":"bob"}`, "anyone": `"subject":{"type":"user"}`,
	"read": `"action":{"name":"read"}`, "write": `"action":{"name":"write"}`,
	"first": `"resource":{"type":"record","id":"record-1"}`, "second": `"resource":{"type":"record","id":"record-2"}`,
	"records": `"resource":{"type":"record"}`, "context": `"context":{"shift":"night","hops":[1,2]}`,
}

// zen makes an object of the parts that are named, and of further members.
func zen(parts string, more ...string) string {
	var members []string
	for name := range strings.FieldsSeq(parts) {
		members = append(members, zenParts[name])
	}
	return "{" + strings.Join(append(members, more...), ",") + "}"
}

func zenList(evaluations ...string) string {
	return `"evaluations":[` + strings.Join(evaluations, ",") + "]"
}

func TestAuthZENCertificationScenario(t *testing.T) {
	w := portalWorld(t, "public_url: https://pdp.example.com/sync\n"+withBackend)
	w.addClient("backend", nil)
	for _, name := range []string{"alice", "bob"} {
		w.run("users", "create", "--email", name+"@example.com", "--username", name).expect(t, 0)
		w.run("users", "activate", name).expect(t, 0)
	}
	w.load(zenFixture).expect(t, 0)
	service := w.through("backend", "")
	service.soon("alice read record/record-1", yes)

	for name, part := range map[string]func(*testing.T, client){
		"basic": zenBasic, "batch": zenBatch, "search": zenSearches, "pages": zenPages, "errors": zenErrors, "discovery": zenDiscovery,
	} {
		t.Run(name, func(t *testing.T) { part(t, client{t: t, base: service.base, token: service.token}) })
	}
}

// decides checks the decisions of an answer, written as "true" for one and "[true false]" for a batch.
func (a response) decides(want string) {
	a.t.Helper()
	var got struct {
		Decision    *bool
		Evaluations []struct{ Decision bool }
	}
	a.is(200).into(&got)
	text := strings.NewReplacer("{", "", "}", "").Replace(fmt.Sprint(got.Evaluations))
	if got.Decision != nil {
		text = fmt.Sprint(*got.Decision)
	}
	must(a.t, same(a.body, text, want))
}

func zenBasic(t *testing.T, c client) {
	for body, want := range map[string]string{
		zen("alice read first"): "true", zen("alice write first"): "true", zen("bob read first"): "true", zen("bob write first"): "false",
		zen("alice read first context"): "true", zen("bob write first context"): "false",

		zen("read first", `"subject":{"type":"user","id":"alice","properties":{"floor":3,"org":{"id":7}}}`):         "true",
		zen("alice first", `"action":{"name":"read","properties":{"via":"cli"}}`):                                   "true",
		zen("alice read", `"resource":{"type":"record","id":"record-1","properties":{"container":[1],"org":null}}`): "true",

		// What is unknown is ignored, even if another part or another route knows that name.
		zen("alice read first", `"later":{"on":[true]}`):                                    "true",
		zen("alice read first", `"page":7`, `"options":"none"`, `"evaluations":false`):      "true",
		zen("read first", `"subject":{"type":"user","id":"alice","name":{"given":"A"}}`):    "true",
		zen("alice first", `"action":{"name":"read","id":12,"type":["http"]}`):              "true",
		zen("alice read", `"resource":{"type":"record","id":"record-1","name":["a", "b"]}`): "true",
	} {
		for range 3 {
			c.call(zenOne, body).decides(want)
		}
	}
	a := c.call(zenOne, zen("alice read first"), "X-Request-ID", "trace 7", "Content-Type", "application/json; charset=utf-8").is(200)
	must(t, same("the request's id", a.header.Get("X-Request-ID"), "trace 7"))
}

func zenBatch(_ *testing.T, c client) {
	for body, want := range map[string]string{
		zen("alice read", zenList(zen("first"), zen("second"))):                     "[true true]",
		zen("bob first", zenList(zen("read"), zen("write"))):                        "[true false]",
		zen("", zenList(zen("bob write first"), zen("alice read first"))):           "[false true]",
		zen("bob read context", zenList(zen("first"), zen("second context"))):       "[true false]",
		zen("alice write first", zenList("{}", zen("second"), zen("bob")), `"x":1`): "[true false false]",

		// An evaluation that is incomplete is denied, and the others are answered.
		zen("alice read first", zenList("{}", zen("records"), "{}")): "[true false true]",
		zen("alice read", zenList(zen("first"), "{}")):               "[true false]",

		zen("alice read first"): "true", zen("alice read first", zenList()): "true",
	} {
		c.call(zenMany, body).decides(want)
	}
	c.call(zenMany, zen("alice read", zenList("{}"))).is(200, `"error":{"status":400`)
}

type zenPage struct {
	Page struct {
		Next string `json:"next_token"`
	}
	Results []struct {
		Type, ID, Name string
		Properties     struct{ Username string }
	}
}

func (p zenPage) String() string {
	var found []string
	for _, r := range p.Results {
		if r.Type == "user" {
			r.ID = r.Properties.Username
		}
		found = append(found, strings.TrimPrefix(r.Type+"/"+r.ID+r.Name, "/"))
	}
	slices.Sort(found)
	return strings.Join(found, " ")
}

func (c client) find(what, body string) (page zenPage) {
	c.t.Helper()
	c.call(zenSearch+what, body).is(200).into(&page)
	return page
}

func zenSearches(t *testing.T, c client) {
	const (
		people, records     = "user/alice user/bob", "record/record-1 record/record-2"
		stranger, robot     = `"subject":{"type":"user","id":"nobody"}`, `"subject":{"type":"robot","id":"alice"}`
		missing, unheardOf  = `"resource":{"type":"record","id":"none"}`, `"resource":{"type":"comet","id":"record-1"}`
		somethingElse, more = `"action":{"name":"juggle"}`, `"later":1`
	)
	for _, s := range []struct{ what, body, want string }{
		{"subject", zen("anyone read first"), people},
		{"subject", zen("anyone read first context", more), people},
		{"subject", zen("alice read first"), people},
		{"resource", zen("alice read records"), records},
		{"resource", zen("alice read records context", more), records},
		{"resource", zen("alice read first"), records},
		{"action", zen("alice first"), "read write"},
		{"action", zen("alice first context", more), "read write"},

		{"subject", zen("read first", robot), ""},
		{"subject", zen("anyone read", missing), ""},
		{"subject", zen("anyone read", unheardOf), ""},
		{"subject", zen("anyone first", somethingElse), ""},
		{"resource", zen("read records", stranger), ""},
		{"resource", zen("read records", robot), ""},
		{"resource", zen("alice read", unheardOf), ""},
		{"action", zen("first", stranger), ""},
		{"action", zen("first", robot), ""},
		{"action", zen("alice", missing), ""},
		{"action", zen("alice", unheardOf), ""},
	} {
		page := c.find(s.what, s.body)
		must(t, same(s.body, page.String()+page.Page.Next, s.want))
	}
}

func zenPages(t *testing.T, c client) {
	for what, parts := range map[string]string{"subject": "anyone read first", "resource": "alice read records", "action": "alice first"} {
		first := c.find(what, zen(parts, `"page":{"limit":1}`))
		must(t, check(len(first.Results) == 1 && first.Page.Next != "", "the first page of %s is %+v", what, first))
		page := func(limit string) string { return fmt.Sprintf(`"page":{%s"token":%q}`, limit, first.Page.Next) }
		for _, limit := range []string{`"limit":1,`, ""} {
			second := c.find(what, zen(parts, page(limit)))
			must(t, check(len(second.Results) == 1 && second.Page.Next == "" && second.String() != first.String(), "the second is %+v", second))
		}
		c.call(zenSearch+what, zen(parts, page(`"limit":2,`))).is(400, "page.token")
		c.call(zenSearch+what, zen(parts+" context", page(""))).is(400, "page.token")
		c.call(zenSearch+what, zen(parts, `"page":{"token":"made-up.0"}`)).is(400, "page.token")
		c.call(zenSearch+what, zen(parts, `"page":{"limit":-1}`)).is(400, "page.limit")
	}
}

func zenErrors(t *testing.T, c client) {
	refused := func(c client, request, body string, status int, header ...string) {
		t.Helper()
		a := c.call(request, body, append(header, "X-Request-ID", "trace 8")...).is(status)
		a.into(new(string))
		must(t, same(request+": the request's id", a.header.Get("X-Request-ID"), "trace 8"))
	}
	for _, body := range []string{
		zen("read first"), zen("alice first"), zen("alice read"), zen("anyone read first"), zen("alice read records"),
		zen("read first", `"subject":{"id":"alice"}`), zen("alice first", `"action":{}`), zen("alice read", `"resource":{"id":"record-1"}`),
		zen("read first", `"subject":"bob"`), zen("alice first", `"action":{"name":7}`), zen("alice read first", `"context":[]`),
	} {
		refused(c, zenOne, body, 400)
		refused(c, zenMany, body, 400)
	}
	refused(c, zenMany, zen("alice read first", `"evaluations":{}`), 400)
	for what, incomplete := range map[string][]string{
		"subject":  {"read first", "anyone first", "anyone read", "anyone read records"},
		"resource": {"read records", "alice records", "alice read", "anyone read records"},
		"action":   {"first", "alice", "anyone first", "alice records"},
	} {
		for _, parts := range incomplete {
			refused(c, zenSearch+what, zen(parts), 400)
		}
	}
	good := zen("alice read first")
	for _, request := range []string{zenOne, zenMany, zenSearch + "subject", zenSearch + "resource", zenSearch + "action"} {
		for _, body := range []string{"", "null", "[]", good[:20], good + "}"} {
			refused(c, request, body, 400)
		}
		refused(c, request, good, 400, "Content-Type", "text/plain")
		refused(client{t: t, base: c.base}, request, good, 401)
	}
	refused(c, "GET /access/v1/evaluation", "", 405)
	refused(c, zenSearch+"context", good, 404)
}

func zenDiscovery(t *testing.T, c client) {
	const base, wellKnown = "https://pdp.example.com/sync", "/.well-known/authzen-configuration"
	anyone := client{t: t, base: c.base}
	// A client puts the well-known name between the host and the base's path.
	for _, path := range []string{wellKnown, wellKnown + "/sync"} {
		var metadata map[string]string
		anyone.get(path).is(200).into(&metadata)
		must(t, same("the decision point", metadata["policy_decision_point"], base))
		for _, key := range []string{"access_evaluation", "access_evaluations", "search_subject", "search_resource", "search_action"} {
			route, ours := strings.CutPrefix(metadata[key+"_endpoint"], base)
			must(t, check(ours, "%s is %q", key, route))
			c.call("POST "+route, zen("alice read first")).is(200)
		}
	}
	anyone.get(wellKnown + "/other").is(404)
}

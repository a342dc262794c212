package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// tour makes requests that must succeed, and ticks off their operations.
type tour struct {
	t        *testing.T
	document *contract
	left     map[string]operation
}

// make sends each line, which is a request and perhaps a body. The client checks the
// answers against the document, and this the bodies that were taken.
func (r tour) make(c client, lines string) (last response) {
	r.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		words := append(strings.SplitN(strings.TrimSpace(line), " ", 3), "")
		request, body := words[0]+" "+words[1], strings.ReplaceAll(words[2], `\n`, "\n")
		last = c.call(request, body)
		must(r.t, check(last.status < 300, "%s: got %d %s", request, last.status, last.body))
		route := r.document.routeOf(request)
		if takes := r.document.operations[route].RequestBody.Content; takes["application/json"] != nil {
			must(r.t, takes.check("application/json", body))
		}
		delete(r.left, route)
	}
	return last
}

// lists asks for everything that can be read without naming it.
func (r tour) lists(c client) {
	r.t.Helper()
	for route := range r.document.operations {
		if strings.HasPrefix(route, "GET ") && !strings.Contains(route, "{") {
			r.make(c, route)
		}
	}
}

func TestEveryOperationAnswersAsTheDocumentSays(t *testing.T) {
	w := newWorld(t)
	w.realmKeys = "audiences: [portal]"
	// The tool lists nothing, and refuses bob.
	w.write("tool.sh", `case "$(cat)" in *'"list"'*) echo '{"accounts": []}';; *bob@*) exit 65;; esac`)
	w.serve(portal + `  profile: [{name: team}, {name: site, options: [here, there]}]
public_url: https://pdp.example.com/sync
guard: {max_users: 1, max_percent: 1}
subsystems: [{name: tool, type: command, command: [sh, tool.sh], roles: [{role: viewer, grant: [read]}]}]
`)
	root := w.join("root")
	document, err := root.contract()
	must(t, err)
	r := tour{t, document, maps.Clone(document.operations)}

	// An empty list is where a null is most likely, and a full one shows the items.
	r.lists(root)
	ada := w.join("ada", "/orgs/acme/viewer", "/orgs/nowhere/viewer")
	r.agreements(root, ada)
	r.definitions(root)
	r.resources(root)
	r.users(w, root)
	r.holds(w, root)
	r.unblock(w, root)
	r.make(root, `
		GET /.well-known/authzen-configuration/sync
		GET /v1/subsystems/tool
		GET /v1/subsystems/tool/parked
		POST /v1/subsystems/tool/retry
		POST /v1/subsystems/tool/sync
		POST /v1/sweeps`)
	must(t, check(len(r.left) == 0, "these operations gave no successful answer: %q", slices.Sorted(maps.Keys(r.left))))
}

func (r tour) agreements(root, ada client) {
	r.make(root, `
		PUT /v1/agreements/terms {"title":"Terms","text":"Be kind."}
		PUT /v1/agreements/terms {"title":"Terms","text":"Be kind."}
		GET /v1/agreements/terms/signatures`)
	r.make(ada, `
		GET /v1/me
		GET /v1/agreements/terms
		POST /v1/me/signatures {"agreement":"terms","version":1}
		PATCH /v1/me/profile {"team":"data"}`)
	r.make(root, `
		GET /v1/agreements
		GET /v1/agreements/terms/signatures
		DELETE /v1/agreements/terms`)
}

func (r tour) definitions(root client) {
	r.make(root, `
		POST /v1/orgs {"name":"gamma"}
		POST /v1/groups {"org":"acme","name":"crew"}
		PUT /v1/groups/acme/crew {"role":"viewer","tags":["t"],"data_policies":[{"name":"p","filters":[{"field":"f","op":"in","values":["v"]}]}]}
		POST /v1/users/ada@example.com/grants {"org":"acme","group":"crew","until":"2099-01-01T00:00:00Z"}
		POST /v1/permissions {"permissions":["report:view"]}
		PUT /v1/permission-groups/reports {"permissions":["custom:report:view"]}
		POST /v1/roles {"name":"reader"}
		GET /v1/roles/reader
		PATCH /v1/roles/reader {"permission_groups":["reports"]}
		PUT /v1/collections/empty {"rules":[]}
		PUT /v1/collections/board {"org":"acme","rules":[{"who":"group:crew","action":"access","effect":"allow"}]}
		PUT /v1/rules {"rules":[]}`)
	r.lists(root)
	r.make(root, `
		DELETE /v1/roles/reader
		DELETE /v1/permission-groups/reports
		DELETE /v1/permissions/custom:report:view
		DELETE /v1/collections/empty`)
}

func (r tour) resources(root client) {
	question := tupleOf("ada access dashboard/d")
	r.make(root, `
		POST /v1/resources {"resources":[{"type":"task","id":"t","org":"acme"}]}
		PUT /v1/resources/dashboard/d {"org":"acme","collections":["board"],"actions":[{"name":"a","permission":"portal:dashboard:view"}]}
		PUT /v1/resources/dashboard/d/lock {"lease_seconds":600}
		GET /v1/resources/dashboard/d
		POST /v1/resources/dashboard/d/allowed-actions {}
		POST /v1/resources/task/t/allowed-actions {}
		POST /access/v1/evaluation {`+question+`}
		POST /access/v1/evaluations {`+question+`}
		POST /access/v1/evaluations {`+question+`,"evaluations":[{},{"action":{"name":"delete"}}]}
		POST /access/v1/search/subject {`+question+`,"page":{"limit":1}}
		POST /access/v1/search/resource {`+question+`}
		POST /access/v1/search/action {`+question+`}`)
	r.lists(root)
	r.make(root, `
		DELETE /v1/resources/dashboard/d/lock
		POST /v1/access?dry_run=true {"rules":[]}
		POST /v1/access?dry_run=true {"rules":[{"who":"everybody","action":"access","effect":"deny"}]}
		POST /v1/access/reset
		DELETE /v1/resources/task/t`)
}

func (r tour) users(w *world, root client) {
	identity := "/identities/" + w.realm.Name + "/" + w.join("eve").me("new").id
	r.make(root, `
		POST /v1/users {"email":"bob@example.com"}
		GET /v1/users/bob@example.com
		GET /v1/users/bob@example.com/explanation
		POST /v1/import email,org,role,shoe\ncyd@example.com,acme,viewer,7\ndee@example.com,beta,viewer,8
		PATCH /v1/users/bob@example.com/profile {"site":"here"}
		POST /v1/users/bob@example.com/setup
		POST /v1/users/bob@example.com/activate
		PUT /v1/users/bob@example.com/entitlement {"override":"allow"}
		DELETE /v1/users/cyd@example.com/grants?org=acme&role=viewer
		DELETE /v1/users/eve@example.com`+identity+`
		GET /v1/conflicts
		PUT /v1/users/bob@example.com`+identity+`
		POST /v1/users/cyd@example.com/merge {"into":"bob@example.com"}
		POST /v1/users/dee@example.com/reassign {"to":"bob@example.com"}
		POST /v1/users/bob@example.com/revoke
		GET /v1/users/bob@example.com/explanation
		GET /v1/users/ada@example.com/explanation
		POST /v1/users/dee@example.com/erase`)
}

func (r tour) holds(w *world, root client) {
	editors := w.realm.CreateGroup(r.t, "orgs", "beta", "editor")
	people := w.crowd("person", 3, "/orgs/beta/editor")
	w.run("sync")
	w.await(people[2], "active beta:editor")
	w.realm.DeleteGroup(r.t, editors)
	w.awaitQuery(w.db, `SELECT count(*) FROM realmsync.held_removals`, "3")
	r.lists(root)
	r.make(root, "GET /v1/users/"+people[0]+"/explanation")
	for _, verb := range []string{"reject", "approve"} {
		var holds struct {
			Items []struct {
				ID   int
				Plan string
			}
		}
		rig.Eventually(r.t, "the hold", func() error {
			root.get("/v1/holds").is(200).into(&holds)
			return check(len(holds.Items) == 1, "there are %d", len(holds.Items))
		})
		hold := holds.Items[0]
		r.make(root, fmt.Sprintf("POST /v1/holds/%[1]d/%s {\"plan\":%q}\nGET /v1/holds/%[1]d", hold.ID, verb, hold.Plan))
	}
	r.make(root, "GET /v1/holds?all=true")
}

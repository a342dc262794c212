package e2e

import (
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// company is a world with some people, and its instance admin at the console.
type company struct {
	*world
	root  browser
	proxy *rig.FaultyProxy
	ids   map[string]string
}

func newCompany(t *testing.T) company {
	c := company{world: newWorld(t), ids: map[string]string{}}
	_, subsystems := c.warehouse()
	_, proxy, app := c.scimApp("title: Team chat, roles: [{role: editor, grant: [writers]}, {group: analysts, grant: [data]}]")
	c.proxy, c.realmKeys = proxy, "audiences: [portal]"
	c.serve(portal + "guard: {max_users: 2}" + subsystems + "    title: Warehouse\n" + app)
	c.allowSignIn()
	for _, person := range []string{
		"root Rosa Marín", "ada Ada Lindqvist /orgs/acme/editor /orgs/beta/viewer /teams/acme/analysts /orgs/acme/editr /projects/acme/apollo", "bob Bo Tanaka /orgs/acme/admin",
		"cyd Cyd Mensah /orgs/beta/viewer", "dee Dee Novak /orgs/beta/viewer /projects/acme/apollo", "eli Eli Haddad /orgs/beta/viewer /orgs/acme/viewer", "mal - - /orgs/acme/viewer",
	} {
		words := strings.Fields(person)
		for _, path := range words[3:] {
			c.realm.CreateGroup(t, strings.Split(path[1:], "/")...)
		}
		user := rig.Person(words[0], words[3:]...)
		if user.FirstName, user.LastName = words[1], words[2]; words[0] == "mal" {
			user.FirstName, user.LastName = hostile, hostile
		}
		c.ids[words[0]] = c.realm.ImportUsers(t, []rig.User{user})[0]
	}
	c.root = c.browser().signIn("/console", "root")
	c.awaitQuery(c.db, `SELECT count(*) FROM realmsync.accounts WHERE active`, "14")
	c.awaitQuery(c.db, `SELECT count(*) > 0 FROM realmsync.lags`, "true")
	return c
}

func (c company) file(name, content string) string {
	c.write(name, content)
	return filepath.Join(c.dir, name)
}

func (c company) user(name string) browser { return c.root.open("/console/users/" + c.ids[name]) }

func TestAnAdminManagesUsersAndHoldsAtTheConsole(t *testing.T) {
	c := newCompany(t)
	root := c.root.open("/console").sees("Keycloak", "The jar", "Warehouse", "from event to commit", "!Failing", "!Silent").inspect("overview")
	root.press("Preview a sweep").sees("This is a preview", "editr").press("Back").press("Sweep now").sees("A sweep is requested")
	root.press("Users").sees(hostile).inspect("users").fill("Search", "ada lind").press("Filter").sees("ada@example.com", "!bob@example.com")
	c.user("ada").sees("/orgs/beta/viewer", "/orgs/{ORG_NAME}/{ROLE_NAME}", "beta_read", "writers", "Claims that give nothing", "editr").inspect("user")

	t.Log("a refused form keeps what was typed; a removal asks first")
	c.user("mal").press("Grant a role or a group").fill("Organization", "beta", "Role", hostile).press("Grant").sees("That did not work", hostile).inspect("refused-form")
	root.fill("Role", "editor").press("Grant").sees("Done", "Given by\nroot@example.com").press("Remove").sees("Nothing has been changed", "role editor in beta").inspect("confirm")
	c.expect("mal@example.com", "active acme:viewer beta:editor")
	root.press("Remove").sees("Done").press("Revoke").press("Cancel").sees("Active").press("Revoke").press("Revoke").sees("Revoked by an admin").press("Activate").sees("!Revoked by")

	t.Log("import, merge and reassign")
	root.open("/console/import").inspect("import").upload(c.file("bad.csv", "email,organization,role\nfay@example.com,acme,boss\n")).press("Import").sees("bad.csv:2", "boss")
	root.upload(c.file("new.csv", "\uFEFFEmail;First name;Organization;Role\r\nfay@example.com;Fay;acme;editor\r\n")).press("Import").sees("Import: new.csv?", "fay@example.com").inspect("preview")
	c.expect("fay@example.com", "none")
	root.press("Import").sees("This is done")
	c.ids["fay"] = c.world.user("fay@example.com").ID
	root.open("/console/import").fill("Email", "gus@example.com").press("Create user").sees("The user is created", "No identity yet")
	c.user("fay").press("Reassign what they own, as they leave").fill("Successor", "gus@example.com").press("Reassign").press("Reassign").sees("Revoked")
	root.open("/console/users?search=gus").press("G").press("Merge into another user").fill("The user who stays", "cyd@example.com").press("Merge").press("Merge").sees("Cyd Mensah", "editor")

	t.Log("a mapping is tried on the real groups")
	root.press("Mappings").inspect("mappings").fill("Pattern", "/projects/{ORG_NAME}").press("Try the mapping").sees("That did not work")
	c.unchanged(func() {
		root.fill("Pattern", "/projects/{ORG_NAME}/{GROUP_NAME}").press("Try the mapping").sees("/projects/acme/apollo", "dee@example.com", "group apollo in acme", "1 of").inspect("trial")
		root.press("Mappings").press("Try a change", "/teams").fill("Pattern", "\b").press("Try the mapping").sees("ada@example.com", "grant.remove", "!dee@example.com")
	})

	t.Log("a removal that leaves the access in place says so")
	c.run("users", "grant", c.ids["ada"], "--org", "acme", "--role", "editor").expect(t, 0)
	c.user("ada").press("Remove").sees("still holds role editor in acme").press("Remove").sees("That grant is removed, but", "/orgs/acme/editor")

	t.Log("approval applies only what was shown")
	root.press("Holds").sees("Nothing is held")
	c.realm.DeleteGroup(t, c.realm.CreateGroup(t, "orgs", "beta", "viewer"))
	c.awaitQuery(c.db, `SELECT count(*) FROM realmsync.held_removals`, "4")
	root.open("/console/holds").inspect("holds").press("Hold 1").sees("role viewer in beta", "4 users", "dee@example.com").inspect("hold").press("Approve").sees("Approve: hold 1?")
	c.realm.DeleteGroup(t, c.realm.CreateGroup(t, "teams", "acme", "analysts"))
	c.awaitQuery(c.db, `SELECT count(*) > 4 FROM realmsync.held_removals`, "true")
	root.press("Approve").sees("has changed since", "group analysts")
	c.expect("dee@example.com", "active beta:viewer")
	root.press("Reject").press("Reject").sees("Rejected")
	root.press("Apply", "eli@example.com").sees("Apply: ", "1 user").press("Apply").sees("This is done", "hold.approve", "grant.remove")
	root.open("/console/holds/1").sees("Rejected").press("Approve").press("Approve").sees("This is done", "grant.remove")
	c.expect("dee@example.com", "active")

	t.Log("a conflict, a parked account, an agreement and the audit trail")
	c.realm.DeleteUser(t, c.ids["eli"])
	c.await("eli@example.com", "deleted")
	c.join("eli", "/orgs/acme/viewer")
	c.awaitQuery(c.db, `SELECT count(*) FROM realmsync.identities WHERE conflict <> ''`, "1")
	root.open("/console/conflicts").press("It is the same person: link it to their user").inspect("conflicts").fill("User", "eli@example.com").press("Link").press("Link").sees("There is no conflict")
	c.proxy.Inject(func(rw http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		if r.Method == http.MethodPost {
			http.Error(rw, fmt.Sprintf(`{"detail":"no seats are left %s"}`, hostile), http.StatusBadRequest)
		}
		return r.Method == http.MethodPost
	})
	c.join("hal", "/orgs/acme/viewer")
	c.awaitQuery(c.db, `SELECT count(*) FROM realmsync.accounts WHERE failure <> ''`, "1")
	root.open("/console/subsystems").sees("1 parked").inspect("subsystems").press("Team chat").sees("no seats are left " + hostile).inspect("subsystem")
	c.proxy.Inject(nil)
	root.press("Retry").sees("account.create").press("Back").sees("No account is parked").press("Compare and repair").sees("as it should be")
	root.press("Agreements").press("Publish an agreement").fill("Name", "terms", "Title", hostile, "Text", "Be **kind**.").press("Publish").press("Publish").sees("Be kind.", "Nobody has signed")
	c.login("bob").call("POST /v1/me/signatures", `{"agreement":"terms","version":1}`).is(200)
	root.open("/console/agreements").inspect("agreements").press(hostile).sees("bob@example.com").inspect("agreement").press("Retire").press("Retire").sees("Past")
	root.press("Audit").inspect("audit").press("Next page").sees("First page").fill("User", "dee@example.com", "Action", "grant.remove").press("Filter").sees("role viewer in beta", "root@example.com", "!ada@")
	root.press("Sign out").sees("You are signed out").open("/console").sees("Username or email")
}

func TestAnAdminMakesARoleGivesItThroughAGroupAndChecksIt(t *testing.T) {
	c := newCompany(t)
	c.load(`resources: [{type: dashboard, id: sales, org: acme, title: Quarterly sales}, {type: workspace, id: "`+hostile+`", org: acme, owner: ada@example.com}]`).expect(t, 0)
	root := c.root.press("Roles").press("Permissions").press("Add custom permissions").fill("Permissions", "report:export\rreport:schedule").press("Add permissions").sees("custom:report:export").inspect("permissions")
	root.press("Permission groups").press("New group in custom").fill("Name", "exporters", "export", " ").inspect("permission-group").press("Create permission group").sees("exporters").inspect("permission-groups")
	root.press("portal-viewer").sees("read-only").press("Clone").fill("Name", "reviewers", "edit @ dashboard", " ").press("Create permission group").sees("reviewers")
	root.open("/console/roles").press("viewer").press("Clone").fill("Name", "reporter", "In the domain custom", "exporters").inspect("new-role").press("Create role").sees("Domain custom", "export", "lineage")
	root.fill("In the domain portal", "reviewers").press("Save role").press("Save role").sees("Done", "edit").inspect("role").open("/console/roles").inspect("roles")

	ask := func(user, action, resource string) browser {
		return root.open("/console/access").fill("User", user, "Action", action, "Resource", resource).press("Check")
	}
	ask("dee@example.com", "custom:report:export", "organization/acme").sees("Denied")
	root.press("Organizations").press("Create an organization").fill("Name", hostile).press("Create organization").sees("There is no group yet").open("/console/organizations").inspect("organizations")
	root.press("acme").press("Create a group").fill("Name", "finance").press("Create group").press("Add a member").fill("User", "dee@example.com").press("Grant")
	root.press("Change the role or the tags").fill("Role", "reporter", "Tags", "money\r"+hostile).press("Save").sees("dee@example.com", "role reporter in acme").press("Save")
	root.press("Add a filter").fill("Policy", "europe", "Field", "region", "Comparison", "in", "Values", "FR\rDE").press("Add filter").sees("region in FR, DE")
	ask("dee@example.com", "custom:report:export", "organization/acme").sees("Allowed", "reporter")
	c.run("check", "dee@example.com", "modify", "dashboard/sales").expect(t, 0, "reporter")
	root.open("/console/role?name=reporter").press("Delete role").sees("in use by", "dee@example.com")

	t.Log("a dashboard group, a deny rule and a lock")
	root.press("Access").press("Collections").press("Create a collection").fill("Name", "board", "Organization", "acme").press("Create collection")
	root.open("/console/resources").inspect("resources").press("Quarterly sales").press("Change these").fill("board", " ").press("Save")
	root.press("Add a rule").fill("Effect", "deny", "Who", "user", "Name", "eli@example.com").press("Add rule").sees("Deny", "eli@example.com").inspect("resource")
	root.open("/console/organization?org=acme").inspect("organization").press("finance").press("Give access to a collection").press("Add rule").sees("Allow access").inspect("group")
	root.press("board").sees("group:finance", "Quarterly sales").inspect("collection").open("/console/collections").inspect("collections")
	ask("", "access", "dashboard/sales").sees("dee@example.com", "allow group:finance access", "europe", "!eli@example.com").inspect("check")
	ask("eli@example.com", "access", "dashboard/sales").sees("Denied", "The deciding rule")
	c.login("ada").call("PUT /v1/resources/workspace/"+strings.ReplaceAll(hostile, " ", "%20")+"/lock", "{}").is(200)
	root.press("Locks").sees("ada@example.com").inspect("locks").press("Break lock").press("Break lock").sees("Nothing is locked")
	root.press("Application").inspect("rules").press("Remove", "delete").press("Remove").sees("Done", "!delete")

	t.Log("import and reset say who gains and loses")
	root.press("Export and import").inspect("document").upload(c.file("access.yaml", `rules: [{who: "user:bob@example.com", action: access, effect: deny}]`))
	root.press("Import").sees("Who gains and loses", "bob@example.com", "dashboard/sales").inspect("impact").press("Import").sees("This is done")
	c.run("check", "bob@example.com", "access", "dashboard/sales").expect(t, 4)
	root.press("Back").press("Reset rules").sees("eli@example.com").press("Reset rules").sees("This is done")
	c.run("check", "bob@example.com", "access", "dashboard/sales").expect(t, 0)
}

func TestSeveralRealmsAreOfferedAndLongWorkShowsItsProgress(t *testing.T) {
	w := newWorld(t)
	w.moreRealms = []*rig.TestRealm{w.realm.Server.Realm(t)}
	_, proxy, app := w.scimApp("title: Team chat")
	w.serve(portal + "subsystems:\n" + app)
	w.allowSignIn()
	w.realm.CreateUser(t, rig.Person("root"))
	root := w.browser().open("/console").sees("Choose where your account is", w.moreRealms[0].Name).inspect("realms").press(w.realm.Name)
	root.fill("Username or email", "root", "Password", rig.Password).press("Sign In").sees("Preview a sweep")
	answer := make(chan struct{})
	proxy.Inject(heldUntil(t, answer))
	root.press("Preview a sweep").sees("Reading subsystem app", "This goes on if you leave").inspect("task")
	close(answer)
	root.sees("This is a preview")
}

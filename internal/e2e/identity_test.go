package e2e

import "testing"

func TestAMistakenMergeIsUndoneAndABlockOutlivesItsIdentity(t *testing.T) {
	w := portalWorld(t, withBackend)
	w.addClient("backend", nil)
	root, service := w.join("root"), w.through("backend", "")
	nora := w.join("nora", "/orgs/acme/admin").me("active acme:admin")
	mal := w.join("mal", "/orgs/beta/viewer").me("active beta:viewer")
	manages := func(who, want string) {
		t.Helper()
		question := `{"subject":{"type":"user","id":"` + who + `"},"action":{"name":"portal:user:edit"},"resource":{"type":"organization","id":"acme"}}`
		service.call("POST /access/v1/evaluation", question).is(200, want)
	}

	root.call("POST /v1/users/"+mal.id+"/merge", `{"into":"`+nora.id+`"}`).is(200)
	manages(mal.id, yes)
	root.call("DELETE /v1/users/"+nora.id+"/identities/"+w.realm.Name+"/"+mal.id, "").is(200)
	manages(mal.id, no)
	manages("mal@example.com", no)
	mal.me("active beta:viewer")

	w.run("users", "merge", mal.id, nora.id).expect(t, 0)
	w.realm.UpdateUser(t, mal.id, map[string]any{"enabled": false})
	w.awaitQuery(w.db, `SELECT status FROM realmsync.identities WHERE username = 'mal'`, "disabled")
	root.call("POST /v1/users/"+nora.id+"/unblock", "").is(409, "still disabled")
	w.realm.DeleteUser(t, mal.id)
	w.awaitQuery(w.db, `SELECT status FROM realmsync.identities WHERE username = 'mal'`, "deleted")
	root.get("/v1/users/"+nora.id).is(200, `"blocked":"disabled"`, `"block_outlived":true`)
	w.run("users", "unblock", nora.id).expect(t, 0, "no longer disabled")
	w.expect(nora.id, "active acme:admin")
}

// unblock lifts a block that an unlink has left behind.
func (r tour) unblock(w *world, root client) {
	fay, gus := w.join("fay").me("new"), w.join("gus").me("new")
	r.make(root, "POST /v1/users/"+gus.id+`/merge {"into":"`+fay.id+`"}`)
	w.realm.UpdateUser(r.t, gus.id, map[string]any{"enabled": false})
	w.awaitQuery(w.db, `SELECT status FROM realmsync.identities WHERE username = 'gus'`, "disabled")
	r.make(root, "DELETE /v1/users/"+fay.id+"/identities/"+w.realm.Name+"/"+gus.id)
	r.make(root, "GET /v1/users/"+fay.id)
	r.make(root, "POST /v1/users/"+fay.id+"/unblock")
}

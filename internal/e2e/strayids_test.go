package e2e

import (
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestDoctorFindsAnIdThatAnEarlierUnlinkLeftBehind(t *testing.T) {
	w := newWorld(t)
	w.realm.CreateGroup(t, "orgs", "acme", "admin")
	w.realm.CreateGroup(t, "orgs", "beta", "viewer")
	nora := w.realm.CreateUser(t, rig.Person("nora", "/orgs/acme/admin"))
	mal := w.realm.CreateUser(t, rig.Person("mal", "/orgs/beta/viewer"))
	w.configure(mirror)
	w.run("sync").expect(t, 0)
	w.run("users", "merge", nora, mal).expect(t, 0)
	warns := func() bool { return strings.Contains(w.run("doctor").stdout, "still leads to this user") }
	must(t, check(!warns(), "doctor warns of a merge"))

	// An earlier version's unlink took the identity, and left its id.
	w.exec(w.db, `UPDATE realmsync.users SET merges = NULL`)
	w.exec(w.db, `DELETE FROM realmsync.grants WHERE identity_id = $1`, mal)
	w.exec(w.db, `UPDATE realmsync.identities SET user_id = NULL, barred = true WHERE id = $1`, mal)
	w.run("sync").expect(t, 0)
	w.expect(mal, "active acme:admin")

	advice := w.run("doctor").expect(t, 0, "still leads to this user").stdout
	for _, part := range strings.Split(advice, "`") {
		if command, ok := strings.CutPrefix(part, "realmsync users "); ok {
			w.run(strings.Fields("users "+command)...).expect(t, 0)
		}
	}
	w.expect(mal, "active beta:viewer")
	w.expect(nora, "active acme:admin")
	must(t, check(!warns(), "doctor still warns"))
}

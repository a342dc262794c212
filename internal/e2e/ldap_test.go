package e2e

import (
	"syscall"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

// federate connects a directory whose group "viewer" is /orgs/ldap/viewer and holds the people.
func (w *world) federate(options rig.FederationOptions, people ...string) (*rig.TestLDAP, rig.Federation) {
	ldap := rig.LDAP(w.t)
	for _, name := range people {
		ldap.AddPerson(w.t, rig.Person(name))
	}
	ldap.AddGroup(w.t, "viewer", people...)
	w.realm.CreateGroup(w.t, "orgs", "ldap")
	options.GroupsPath = "/orgs/ldap"
	federation := w.realm.Federate(w.t, ldap, options)
	w.realm.SyncLDAP(w.t, federation)
	return ldap, federation
}

func TestKeycloaksSyncOfLDAPApplies(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		ldap, federation := w.federate(rig.FederationOptions{}, "ada", "gil")
		w.serve(mirror)
		ada := w.user("ada@example.com").ID
		for _, name := range []string{"bob", "cyd", "dee"} {
			ldap.AddPerson(t, rig.Person(name))
		}
		ldap.SetMembers(t, "viewer", "ada", "bob", "cyd", "dee")
		ldap.ModifyPerson(t, "ada", "mail", "countess@example.com")
		w.realm.SyncLDAP(t, federation)
		for _, name := range []string{"bob", "cyd", "dee", "countess"} {
			w.await(name+"@example.com", "active ldap:viewer")
		}
		w.await("gil@example.com", "active")
		must(t, same("her id", w.user("countess@example.com").ID, ada))
	})
}

func TestAnLDAPOutageIsHeld(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		w.serve(mirror)
		directoryOutage(t, w)
	})
}

func directoryOutage(t *testing.T, w *world) {
	people := []string{"fed-a", "fed-b", "fed-c"}
	// A sweep imports too, and beside Keycloak's first sync could give someone a second id.
	w.daemon.end(syscall.SIGTERM)
	ldap, _ := w.federate(rig.FederationOptions{}, people...)
	w.start()
	w.flush("after-federating")
	for _, name := range people {
		w.await(name+"@example.com", "active ldap:viewer")
	}
	w.awaitSweeps()
	ldap.Stop()
	w.realm.ClearUserCache(t)
	w.run("sync").expect(t, 3, "federation")
	for _, name := range people {
		w.expect(name+"@example.com", "active ldap:viewer")
	}
	ldap.Start(t)
	if w.realm.Server.Version == rig.OldestKeycloak && w.noSnapshot {
		// It has cached the users as disabled.
		w.run("sync").expect(t, 3)
		w.realm.ClearUserCache(t)
	}
	w.awaitQuery(w.db, `SELECT count(*) FROM realmsync.held_removals`, "0")
	w.expectQuery(w.db, `SELECT count(*) FROM realmsync.audit a JOIN realmsync.users u ON u.id = a.user_id
		WHERE u.username LIKE 'fed-%' AND action IN ('grant.remove', 'user.block')`, "0")
}

func TestAnOutageThatKeycloaksCacheHidesIsHeld(t *testing.T) {
	for name, options := range map[string]rig.FederationOptions{"imported": {}, "not imported": {NoImport: true}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.noSnapshot = true
			ldap, _ := w.federate(options, "ada", "bob")
			w.realm.CreateGroup(t, "orgs", "acme", "admin")
			local := w.realm.CreateUser(t, rig.Person("cyd", "/orgs/acme/admin"))
			w.configure(mirror)
			w.run("sync").expect(t, 0)
			ada := w.user("ada@example.com").ID
			// Keycloak now caches her, and not yet her groups.
			w.realm.ClearUserCache(t)
			w.realm.Admin(t, "GET", "/users/"+ada, nil, nil)
			ldap.Stop()
			w.realm.UpdateUser(t, local, map[string]any{"enabled": false})
			w.run("sync").expect(t, 3, "does not answer")
			w.expect(ada, "active ldap:viewer")
			w.expect("bob@example.com", "active ldap:viewer")
			w.expect(local, "disabled acme:admin")

			ldap.Start(t)
			w.serve(mirror)
			w.run("holds").expect(t, 0, "Nothing is held")
			// Keycloak may go on saying that she is in no group.
			w.realm.Login(t, "ada", rig.Password)
			w.awaitQuery(w.db, `SELECT count(*) FROM realmsync.identities WHERE logged_in`, "1")
			w.expect(ada, "active ldap:viewer")
			w.expectQuery(w.db, `SELECT count(*) FROM realmsync.audit WHERE action = 'grant.remove'`, "0")
		})
	}
}

func TestADisableThatKeycloakStoresPassesAnOutage(t *testing.T) {
	w := newWorld(t)
	w.noSnapshot = true
	ldap, _ := w.federate(rig.FederationOptions{}, "ada", "bob")
	w.configure(mirror)
	w.run("sync").expect(t, 0)
	w.realm.UpdateUser(t, w.user("ada@example.com").ID, map[string]any{"enabled": false})
	ldap.Stop()
	w.realm.ClearUserCache(t)
	w.run("sync").expect(t, 3)
	w.expect("ada@example.com", "disabled ldap:viewer")
	w.expect("bob@example.com", "active ldap:viewer")
}

func TestAUserWhoReturnsWithANewIDIsRelinked(t *testing.T) {
	bothModes(t, func(t *testing.T, w *world) {
		_, federation := w.federate(rig.FederationOptions{}, "ada")
		w.realmKeys = "relink_by: LDAP_ID"
		w.serve(mirror)
		before := w.user("ada@example.com").ID
		w.run("users", "grant", before, "--org", "ldap", "--role", "editor").expect(t, 0)
		w.realm.Admin(t, "POST", "/user-storage/"+federation.ID+"/remove-imported-users", nil, nil)
		after := w.realm.UserID(t, "ada")
		if after == before {
			t.Fatal("Keycloak kept her id")
		}
		w.realm.Login(t, "ada", rig.Password)
		w.awaitQuery(w.db, `SELECT id || '>' || user_id FROM realmsync.identities WHERE logged_in`, after+">"+before)
		w.await(before, "active ldap:editor ldap:viewer")
		w.settled()
	})
}

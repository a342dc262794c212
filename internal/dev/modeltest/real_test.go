//go:build replay

package modeltest_test

import (
	"cmp"
	"context"
	"database/sql"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/dev/modeltest"
	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/internal/subsystem/postgres"
	"github.com/realmsync/realmsync/reconcile"
)

var realSeeds = flag.Uint64("real", 1, "how many sequences to replay on real servers")

// A sequence is drawn in memory. Its steps must then succeed or be refused alike, and agree with the model, on
// real Keycloak with the jar's own hints, and with a real PostgreSQL as the tool.
func TestRealServersAgree(t *testing.T) {
	slow(t)
	for seed := *first; seed < *first+*realSeeds; seed++ {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			var outcomes []modeltest.Outcome
			if failure := explore(t, modeltest.Options{}, seed, func(o modeltest.Outcome) { outcomes = append(outcomes, o) }); failure != nil {
				t.Fatal(failure)
			}
			options := modeltest.Options{Keycloak: newRealKeycloak(t), Tool: newRealTool(t)}
			if failure := inWorld(t, options, func(w *modeltest.World) *modeltest.Failure { return w.Repeat(t.Context(), outcomes) }); failure != nil {
				t.Error(failure)
			}
		})
	}
}

type realKeycloak struct {
	t      *testing.T
	realms map[string]*rig.TestRealm
	ids    map[string]string

	mu      sync.Mutex
	hints   []reconcile.Hint
	cursors map[string]string
	markers int
}

func newRealKeycloak(t *testing.T) *realKeycloak {
	server := rig.Keycloak(t)
	k := &realKeycloak{t: t, ids: map[string]string{}, cursors: map[string]string{}}
	k.realms = map[string]*rig.TestRealm{"main": server.Realm(t), "partner": server.Realm(t)}
	intake := httptest.NewServer(bridge.NewIntake(bridge.IntakeOptions{
		Secrets: []string{server.HintSecret}, Queue: k, Cursors: k,
		Realms: []string{k.Realm("main"), k.Realm("partner"), k.Realm("main") + modeltest.Renamed, k.Realm("partner") + modeltest.Renamed},
	}))
	t.Cleanup(intake.Close)
	server.Subscribe(t, intake.URL)
	k.heard(k.realms["main"])
	return k
}

func (k *realKeycloak) Realm(name string) string { return k.realms[name].Name }
func (k *realKeycloak) ID(person string) string  { return cmp.Or(k.ids[person], person) }

func (k *realKeycloak) Reader(name string) modeltest.Reader {
	realm := k.realms["main"]
	if name != realm.Name {
		realm = k.realms["partner"]
	}
	return bridge.NewRealm(bridge.RealmOptions{URL: realm.Server.URL, Name: name, ClientID: "realmsync", ClientSecret: realm.ClientSecret})
}

func (k *realKeycloak) Rename(realm string) {
	r := k.realms[realm]
	name, renamed := strings.CutSuffix(r.Name, modeltest.Renamed)
	if !renamed {
		name += modeltest.Renamed
	}
	r.Admin(k.t, http.MethodPut, "", map[string]string{"realm": name}, nil)
	r.Name = name
	k.heard(r)
}

func (k *realKeycloak) Change(before, after model.Person) []reconcile.Hint {
	t, realm, id := k.t, k.realms[after.Realm], k.ids[after.Name]
	switch claim := modeltest.ChangedClaim(before, after); {
	case before.Name == "":
		id = realm.CreateUser(t, rig.User{Username: "user-" + after.Name, Email: after.Address, EmailVerified: true})
		k.ids[after.Name] = id
		for _, claim := range after.Claims {
			k.set(realm, id, claim, true)
		}
	case after.Deleted:
		realm.DeleteUser(t, id)
	case claim != "":
		k.set(realm, id, claim, slices.Contains(after.Claims, claim))
	default:
		realm.UpdateUser(t, id, map[string]any{"email": after.Address, "emailVerified": true, "enabled": !after.Disabled})
	}
	return k.heard(realm)
}

func (k *realKeycloak) set(realm *rig.TestRealm, id, claim string, has bool) {
	switch isGroup := claim[0] == '/'; {
	case isGroup && has:
		realm.Join(k.t, id, k.group(realm, claim))
	case isGroup:
		realm.Leave(k.t, id, k.group(realm, claim))
	case has:
		realm.Grant(k.t, id, realm.Role(k.t, "", claim))
	default:
		realm.Revoke(k.t, id, realm.Role(k.t, "", claim))
	}
}

func (k *realKeycloak) group(realm *rig.TestRealm, path string) string {
	return realm.CreateGroup(k.t, strings.Split(path[1:], "/")...)
}

func (k *realKeycloak) Remove(name, claim string) []reconcile.Hint {
	realm := k.realms[name]
	if claim[0] == '/' {
		realm.DeleteGroup(k.t, k.group(realm, claim))
	} else {
		realm.Admin(k.t, http.MethodDelete, "/roles/"+claim, nil, nil)
	}
	return k.heard(realm)
}

// heard returns the hints about one person, a group or roles that came before that of a new user, whom no rule matches.
func (k *realKeycloak) heard(realm *rig.TestRealm) (hints []reconcile.Hint) {
	k.markers++
	marker := realm.CreateUser(k.t, rig.User{Username: fmt.Sprint("marker", k.markers)})
	rig.Eventually(k.t, "the jar's hints", func() error {
		k.mu.Lock()
		defer k.mu.Unlock()
		if !slices.ContainsFunc(k.hints, func(h reconcile.Hint) bool { return h.User == marker }) {
			return fmt.Errorf("none is about %s", marker)
		}
		hints, k.hints = k.hints, nil
		return nil
	})
	return slices.DeleteFunc(hints, func(h reconcile.Hint) bool {
		return h.User == marker || h.User == "" && h.Group == "" && h.Cause == reconcile.CauseChange
	})
}

func (k *realKeycloak) Enqueue(_ context.Context, hints []reconcile.Hint) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.hints = append(k.hints, hints...)
	return nil
}

func (k *realKeycloak) Cursor(_ context.Context, key string) (string, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.cursors[key], nil
}

func (k *realKeycloak) SaveCursor(_ context.Context, key, value string) error {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.cursors[key] = value
	return nil
}

// realTool is the product's adapter, and a superuser's own look at the server.
type realTool struct {
	app.Subsystem
	t  *testing.T
	db *sql.DB
}

func newRealTool(t *testing.T) realTool {
	server := rig.PrivatePostgres(t)
	url, err := server.Provisioner(t.Context())
	must(t, err)
	adapter, err := postgres.Open(url)
	must(t, err)
	db, err := sql.Open("postgres", server.URL)
	must(t, err)
	t.Cleanup(func() { _, _ = adapter.Close(), db.Close() })
	return realTool{adapter, t, db}
}

func (realTool) Close() error { return nil }

func (r realTool) Holdings() map[string][]string {
	rows, err := r.db.QueryContext(r.t.Context(), `
		SELECT substring(shobj_description(oid, 'pg_authid') FROM '^realmsync user (\S+)'), rolcanlogin,
			ARRAY(SELECT pg_get_userbyid(roleid)::text COLLATE "C" FROM pg_auth_members WHERE member = r.oid ORDER BY 1)
		FROM pg_roles r WHERE starts_with(shobj_description(oid, 'pg_authid'), 'realmsync user ')`)
	must(r.t, err)
	defer rows.Close()
	holdings := map[string][]string{}
	for rows.Next() {
		var owner string
		var live bool
		var roles pq.StringArray
		must(r.t, rows.Scan(&owner, &live, &roles))
		if live {
			holdings[owner] = append(holdings[owner], "live")
		}
		holdings[owner] = append(holdings[owner], roles...)
	}
	must(r.t, rows.Err())
	return holdings
}

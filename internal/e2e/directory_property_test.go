//go:build directory

package e2e

import (
	"flag"
	"fmt"
	"hash/fnv"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/rig"
	"github.com/realmsync/realmsync/mappers"
)

var directorySeed = flag.Uint64("directory-seed", 1, "the seed of the directories' random changes")

// everyValue makes a grant of each group, role and desk, so that the portal shows them all.
const everyValue = `
guard: {max_percent: 100}
organizations: [groups, paths, realm, client, desks]
onboarding:
  sync_mode: mirror
  default_role: none
  mappings:
    - {pattern: "g-{GROUP_NAME}", org: groups}
    - {pattern: "/ldap/{GROUP_NAME}", org: paths}
    - {pattern: "g-{GROUP_NAME}", org: realm, from: realm_roles}
    - {pattern: "g-{GROUP_NAME}", org: client, from: "client_roles:portal"}
    - {pattern: "{GROUP_NAME}", org: desks, from: "attribute:desk"}
`

// randomly changes the directories of a realm, and remembers no more than who and what is in them.
type randomly struct {
	*directory
	setup
	random *rand.Rand
	rules  *mappers.Rules
	// people has each one's directory, and members each group's. All are by name.
	people  map[string]*rig.TestLDAP
	members map[*rig.TestLDAP]map[string][]string
	ldaps   []*rig.TestLDAP
	// left holds those who were deleted, and own a group of Keycloak's own.
	left     []string
	disabled map[string]bool
	own      string
	names    int
	// byID counts realmsync's reads of single people.
	byID atomic.Int64
}

// changeAtRandom checks the portal against Keycloak after each few changes: first with sync, and then with a daemon that hears no hint.
func changeAtRandom(w *world, ldap *rig.TestLDAP, name string, s setup) {
	hash := fnv.New64()
	_, _ = hash.Write([]byte(name))
	r := &randomly{
		setup: s, random: rand.New(rand.NewPCG(*directorySeed, hash.Sum64())),
		people: map[string]*rig.TestLDAP{}, members: map[*rig.TestLDAP]map[string][]string{}, disabled: map[string]bool{},
	}
	r.open(w, ldap)
	for range 6 {
		r.sync(0)
		r.agrees()
		reads := r.byID.Load()
		r.settled()
		must(r.t, check(r.byID.Load() == reads, "the listing differs from what Keycloak answers, so an idle sweep reads people by id"))
		r.change(4, true)
	}
	r.watched(everyValue)
	for range 4 {
		r.change(3, false)
		r.intervalsPass(2)
		r.awaitSweeps()
		r.agrees()
	}
}

func (r *randomly) open(w *world, ldap *rig.TestLDAP) {
	t := w.t
	proxy := rig.Proxy(t, w.keycloakURL)
	proxy.Inject(func(_ http.ResponseWriter, req *http.Request, _ http.Handler) bool {
		if req.Method == http.MethodPost && strings.HasSuffix(req.URL.Path, "/people") {
			r.byID.Add(1)
		}
		return false
	})
	w.keycloakURL = proxy.URL
	if r.memberOf {
		must(t, ldap.Reconfigure(t.Context(), rig.OpenLDAPOptions{MemberOf: true}))
	}
	w.realm.CreateGroup(t, "ldap")
	r.own = w.realm.CreateGroup(t, "own", "g-own")
	w.realm.GrantGroup(t, w.realm.CreateGroup(t, "own"), w.realm.Role(t, "", "g-inherited"))
	w.realm.CreateUser(t, rig.Person("local", "/own/g-own"))
	r.directory, r.ldaps = w.federated(ldap, r.options), []*rig.TestLDAP{ldap}
	if r.second {
		r.ldaps = append(r.ldaps, rig.LDAP(t))
		w.realm.Federate(t, r.ldaps[1], rig.FederationOptions{NoImport: true})
	}
	if r.more != nil {
		r.more(r.directory)
	}
	w.configure(everyValue)
	loaded, err := config.Load(filepath.Join(w.dir, "realmsync.yaml"))
	must(t, err)
	r.rules = loaded.Rules
	r.fill()
}

// fill gives each directory someone who stays, so that no absence is held as the loss of everyone.
func (r *randomly) fill() {
	for i, ldap := range r.ldaps {
		r.members[ldap] = map[string][]string{}
		for range 4 {
			r.addGroup(ldap)
		}
		r.toggle(ldap, slices.Min(slices.Collect(maps.Keys(r.members[ldap]))), r.addPerson(ldap, fmt.Sprint("anchor-", i)))
		for range 4 {
			r.toggle(ldap, r.anyGroup(ldap), r.addPerson(ldap, r.newName("person")))
		}
		r.t.Cleanup(func() { r.empty(ldap) })
	}
}

func (r *randomly) newName(prefix string) string {
	r.names++
	return fmt.Sprint(prefix, "-", r.names)
}

func pick[V any](r *randomly, from map[string]V) string {
	names := slices.Sorted(maps.Keys(from))
	return names[r.random.IntN(len(names))]
}

// agrees reads the portal, and only then has Keycloak forget its cache and answer. That fills
// the cache again, which the next changes make stale.
func (r *randomly) agrees() {
	r.t.Helper()
	got := map[string]string{}
	for _, u := range r.users() {
		if u.Blocked != "deleted" {
			got[u.ID] = u.Email + " " + u.String()
		}
	}
	imported := strings.Fields(r.imported())
	for _, name := range r.left {
		must(r.t, check(slices.Contains(imported, name), "Keycloak has deleted %s", name))
	}
	r.realm.ClearUserCache(r.t)
	for _, name := range append(slices.Sorted(maps.Keys(r.people)), "local") {
		// A disabled newcomer has no user until they are imported, which asking Keycloak would do.
		if r.disabled[name] && r.people[name] == r.ldap && !r.options.NoImport && !slices.Contains(imported, name) {
			continue
		}
		id := r.askKeycloak(name)
		result := r.rules.Map(id, mappers.Standing{}, mappers.NewCatalog([]string{"groups", "paths", "realm", "client", "desks"}, nil))
		want := user{State: "active", Blocked: map[bool]string{true: "disabled"}[id.Disabled]}
		for _, g := range result.Grants {
			want.Grants = append(want.Grants, struct{ Org, Role, Group, Source, Reason, By string }{Org: g.Org, Group: g.Group})
		}
		if got[id.ID] != "" || result.Entitled {
			must(r.t, same(name, got[id.ID], id.Email+" "+want.String()))
		}
		delete(got, id.ID)
	}
	must(r.t, check(len(got) == 0, "these have left the directory or were never imported, and are not blocked as deleted: %v", got))
}

// askKeycloak uses the admin API alone. A search for an entry's id finds its user whatever their name is now.
func (r *randomly) askKeycloak(name string) mappers.Identity {
	query := "exact=true&username=" + name
	if ldap := r.people[name]; ldap != nil {
		query = "q=" + url.QueryEscape(`LDAP_ENTRY_DN:"`+ldap.PersonDN(name)+`"`)
	}
	var found []struct{ ID string }
	r.realm.Admin(r.t, http.MethodGet, "/users?"+query, nil, &found)
	must(r.t, check(len(found) > 0, "Keycloak does not find %s", name))
	path := "/users/" + url.PathEscape(found[0].ID)
	var u struct {
		ID, Email  string
		Enabled    bool
		Attributes map[string][]string
	}
	r.realm.Admin(r.t, http.MethodGet, path, nil, &u)
	id := mappers.Identity{ID: u.ID, Email: u.Email, Disabled: !u.Enabled, Attributes: u.Attributes}
	list := func(path string) (paths, names []string) {
		var rows []struct{ Path, Name string }
		r.realm.Admin(r.t, http.MethodGet, path, nil, &rows)
		for _, row := range rows {
			paths, names = append(paths, row.Path), append(names, row.Name)
		}
		return paths, names
	}
	groups, _ := list(path + "/groups")
	for _, group := range groups {
		id.Groups = append(id.Groups, mappers.Group{Path: strings.Split(group, "/")[1:]})
	}
	// Keycloak creates a role mapper's roles only when it is asked for the user's own.
	r.realm.Admin(r.t, http.MethodGet, path+"/role-mappings", nil, nil)
	_, id.RealmRoles = list(path + "/role-mappings/realm/composite")
	_, roles := list(path + "/role-mappings/clients/" + r.realm.Role(r.t, "portal", "any").Container + "/composite")
	id.ClientRoles = map[string][]string{"portal": roles}
	return id
}

package subsystem_test

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/rig"
)

type object = map[string]any

var tools = map[string]func(*testing.T) tool{
	"postgres":       postgresTool,
	"superset":       supersetTool,
	"airflow":        airflowTool,
	"git repository": gitTool,
	"shell login":    shellTool,
	"scim":           func(t *testing.T) tool { return scimTool(t, nil) },
	"case 22: scim without PUT or replace on members": func(t *testing.T) tool { return scimTool(t, refusesReplace) },
	"scim without PATCH, bulk or filters":             func(t *testing.T) tool { return scimTool(t, offersLittle) },
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func postgresTool(t *testing.T) tool {
	server := rig.PrivatePostgres(t)
	address, err := server.Provisioner(t.Context())
	must(t, err)
	db, err := sql.Open("postgres", server.URL)
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	return tool{
		keys: fmt.Sprintf("type: postgres, url: %q", address),
		handmade: func(name, _ string) {
			_, err := db.ExecContext(t.Context(), "CREATE ROLE "+pq.QuoteIdentifier(name)+" LOGIN")
			must(t, err)
		},
		look: func(name string) (s state, ok bool) {
			err := db.QueryRowContext(t.Context(), `SELECT rolcanlogin, ARRAY(SELECT roleid::regrole::text FROM pg_auth_members WHERE member = r.oid)
				FROM pg_roles r WHERE rolname = $1`, name).Scan(&s.active, pq.Array(&s.roles))
			return s, err == nil
		},
	}
}

type fabUser struct {
	Username, Email string
	Active          bool
	Roles           []struct{ Name string }
}

func lookAmong(users []fabUser, name string) (s state, ok bool) {
	for _, u := range users {
		if u.Username == name {
			s, ok = state{active: u.Active && len(u.Roles) > 0, email: u.Email}, true
			for _, role := range u.Roles {
				s.roles = append(s.roles, role.Name)
			}
		}
	}
	return s, ok
}

// leastAccount is the account that the suite signs in with. Its role has just what the tool's page in the manual lists.
func leastAccount(roles any) object {
	return object{"username": "provisioner", "email": "provisioner@example.invalid", "first_name": "A", "last_name": "B", "password": rig.Password, "roles": roles}
}

func login(kind string, server *rig.Tool) string {
	return fmt.Sprintf("type: %s, url: %s, username: provisioner, password: %s, rate_limit: 0", kind, server.URL, rig.Password)
}

func leastSupersetAccount(t *testing.T, server *rig.Tool) {
	var all struct {
		Result []struct {
			ID       int
			Name     string `json:"permission_name"`
			Resource string `json:"view_menu_name"`
		}
	}
	server.Must(t, "GET", "/api/v1/security/roles/1/permissions/", nil, &all)
	var least []int
	for _, p := range all.Result {
		if slices.Contains([]string{"can_get on User", "can_post on User", "can_put on User", "can_get on Role", "can_post on Role"}, p.Name+" on "+p.Resource) {
			least = append(least, p.ID)
		}
	}
	var role struct{ ID int }
	server.Must(t, "POST", "/api/v1/security/roles/", object{"name": "Provisioner"}, &role)
	server.Must(t, "POST", fmt.Sprint("/api/v1/security/roles/", role.ID, "/permissions"), object{"permission_view_menu_ids": least}, nil)
	account := leastAccount([]int{role.ID})
	account["active"] = true
	server.Must(t, "POST", "/api/v1/security/users/", account, nil)
}

func leastAirflowAccount(t *testing.T, server *rig.Tool) {
	var actions []object
	for _, p := range [][2]string{{"can_read", "Users"}, {"can_create", "Users"}, {"can_edit", "Users"}, {"can_read", "Roles"}, {"can_create", "Roles"}} {
		actions = append(actions, object{"action": object{"name": p[0]}, "resource": object{"name": p[1]}})
	}
	server.Must(t, "POST", "/auth/fab/v1/roles", object{"name": "Provisioner", "actions": actions}, nil)
	server.Must(t, "POST", "/auth/fab/v1/users", leastAccount([]object{{"name": "Provisioner"}}), nil)
}

func supersetTool(t *testing.T) tool {
	server := rig.Start(t, rig.StartSuperset, rig.ToolOptions{})
	leastSupersetAccount(t, server)
	var finance struct{ ID int }
	server.Must(t, "POST", "/api/v1/security/roles/", object{"name": "Finance"}, &finance)
	return tool{
		keys: login("superset", server) + ", dashboards: {manage: false}", emails: true,
		handmade: func(name, email string) {
			server.Must(t, "POST", "/api/v1/security/users/", object{
				"username": name, "email": email, "first_name": "By", "last_name": "Hand", "password": "x", "active": true, "roles": []int{finance.ID},
			}, nil)
		},
		look: func(name string) (state, bool) {
			var page struct{ Result []fabUser }
			server.Must(t, "GET", "/api/v1/security/users/?q=(page_size:100,columns:!(username,email,active,roles.name))", nil, &page)
			return lookAmong(page.Result, name)
		},
	}
}

func airflowTool(t *testing.T) tool {
	server := rig.Start(t, rig.StartAirflow, rig.ToolOptions{})
	leastAirflowAccount(t, server)
	server.Must(t, "POST", "/auth/fab/v1/roles", object{"name": "Finance"}, nil)
	return tool{
		keys: login("airflow", server), emails: true,
		handmade: func(name, email string) {
			server.Must(t, "POST", "/auth/fab/v1/users", object{
				"username": name, "email": email, "first_name": "By", "last_name": "Hand", "password": "x", "roles": []object{{"name": "Finance"}},
			}, nil)
		},
		look: func(name string) (state, bool) {
			var page struct{ Users []fabUser }
			server.Must(t, "GET", "/auth/fab/v1/users?limit=100", nil, &page)
			return lookAmong(page.Users, name)
		},
	}
}

func scimTool(t *testing.T, fault rig.Fault) tool {
	server := rig.Start(t, rig.StartSCIM, rig.ToolOptions{})
	proxy := rig.Proxy(t, server.URL)
	proxy.Inject(fault)
	return scimToolAt(t, server, proxy)
}

func scimToolAt(t *testing.T, server *rig.Tool, proxy *rig.FaultyProxy) tool {
	return tool{
		keys: fmt.Sprintf("type: scim, url: %s, token: %s", proxy.URL, server.Password), emails: true,
		handmade: func(name, email string) {
			server.Must(t, "POST", "/Users", object{
				"schemas": []string{"urn:ietf:params:scim:schemas:core:2.0:User"}, "userName": name, "externalId": "from another provisioner",
				"active": true, "emails": []object{{"value": email}},
			}, nil)
		},
		look: func(name string) (s state, ok bool) {
			var users, groups struct {
				Resources []struct {
					ID, UserName, DisplayName string
					Active                    bool
					Emails, Members           []struct{ Value string }
				}
			}
			quoted, _ := json.Marshal(name)
			server.Must(t, "GET", "/Users?filter="+url.QueryEscape("userName eq "+string(quoted)), nil, &users)
			server.Must(t, "GET", "/Groups", nil, &groups)
			for _, u := range users.Resources {
				if s.active, ok = u.Active, true; len(u.Emails) > 0 {
					s.email = u.Emails[0].Value
				}
				for _, g := range groups.Resources {
					if slices.Contains(g.Members, struct{ Value string }{u.ID}) {
						s.roles = append(s.roles, g.DisplayName)
					}
				}
			}
			return s, ok
		},
	}
}

func refusesReplace(w http.ResponseWriter, r *http.Request, _ http.Handler) bool {
	refuse := r.Method == http.MethodPut || strings.HasPrefix(r.URL.Path, "/Groups/") && strings.Contains(peek(r), `"replace"`)
	if refuse {
		w.WriteHeader(http.StatusNotImplemented)
	}
	return refuse
}

// offersLittle also hands out pages of 7, whatever is asked for.
func offersLittle(w http.ResponseWriter, r *http.Request, _ http.Handler) bool {
	query := r.URL.Query()
	switch {
	case r.URL.Path == "/ServiceProviderConfig":
		_, _ = fmt.Fprint(w, `{"patch":{"supported":true},"bulk":{"supported":false},"filter":{"supported":false},"etag":{"supported":true}}`)
	case r.Method == http.MethodPatch:
		w.WriteHeader(http.StatusMethodNotAllowed)
	case r.URL.Path == "/Bulk" || query.Has("filter") || r.Method == http.MethodPut && r.Header.Get("If-Match") == "":
		w.WriteHeader(http.StatusBadGateway)
	default:
		if query.Has("count") {
			query.Set("count", "7")
			r.URL.RawQuery = query.Encode()
		}
		return false
	}
	return true
}

func run(t *testing.T, program string, args ...string) string {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), program, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", program, err, output)
	}
	return string(output)
}

func example(t *testing.T, name string) string {
	program := filepath.Join(t.TempDir(), name)
	run(t, "go", "build", "-o", program, "../../deploy/examples/"+name)
	return program
}

func gitTool(t *testing.T) tool {
	root := filepath.Join(t.TempDir(), "git")
	must(t, os.Mkdir(root, 0o700))
	return tool{
		keys:     fmt.Sprintf("type: command, command: [%q, %q]", example(t, "git-repository"), root),
		handmade: func(name, _ string) { run(t, "git", "init", "--bare", filepath.Join(root, name+".git")) },
		look: func(name string) (s state, ok bool) {
			for folder, active := range map[string]bool{root: true, root + ".inactive": false} {
				repository := filepath.Join(folder, name+".git")
				if exec.CommandContext(t.Context(), "git", "ls-remote", repository).Run() == nil {
					var record struct{ Roles []string }
					text, _ := os.ReadFile(filepath.Join(repository, "realmsync.json"))
					_ = json.Unmarshal(text, &record)
					return state{active: active, roles: record.Roles}, true
				}
			}
			return s, false
		},
	}
}

func shellTool(t *testing.T) tool {
	prefix := t.TempDir()
	etc := filepath.Join(prefix, "etc")
	must(t, os.Mkdir(etc, 0o700))
	for name, text := range map[string]string{"passwd": "root:x:0:0::/root:/bin/sh\n", "shadow": "root:*:1::::::\n", "group": "root:x:0:\nusers:x:100:\n", "login.defs": ""} {
		must(t, os.WriteFile(filepath.Join(etc, name), []byte(text), 0o600))
	}
	rows := func(name string) (rows [][]string) {
		text, err := os.ReadFile(filepath.Join(etc, name))
		must(t, err)
		for line := range strings.Lines(string(text)) {
			rows = append(rows, strings.Split(strings.TrimSpace(line), ":"))
		}
		return rows
	}
	return tool{
		keys:     fmt.Sprintf("type: command, command: [%q, %q]", example(t, "shell-login"), prefix),
		handmade: func(name, _ string) { run(t, "/usr/sbin/useradd", "--prefix", prefix, "-M", "-N", "-l", name) },
		look: func(name string) (s state, ok bool) {
			for _, row := range rows("shadow") {
				if row[0] == name {
					s.active, ok = row[7] == "", true
				}
			}
			for _, row := range rows("group") {
				if slices.Contains(strings.Split(row[3], ","), name) {
					s.roles = append(s.roles, row[0])
				}
			}
			return s, ok
		},
	}
}

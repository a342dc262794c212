package config

import (
	"errors"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/realmsync/realmsync/internal/config/document"
)

// refusal returns the error of loading a file, without the file's folder.
func refusal(t *testing.T, text string, environ ...string) string {
	t.Helper()
	path := write(t, text, "empty", "\n", "two", "hunter2\nhunter2", "bad", "mysql://u:hunter2@db", "latin", "hunter2\xe9")
	c, err := load(path, environ)
	if err == nil || c != nil {
		t.Fatalf("this loads:\n%s", text)
	}
	return strings.ReplaceAll(err.Error(), path, "c.yaml")
}

func TestEachFaultIsReportedOnce(t *testing.T) {
	t.Parallel()
	realms := func(list string) string { return "keycloak: {url: 'http://kc', realms: [" + list + "]}" }
	rule := func(r string) string {
		return "subsystems: [{name: w, type: postgres, url: 'postgres://db', roles: [" + r + "]}]"
	}
	for text, want := range map[string]string{
		"lisetn: x":               `c.yaml:1:1: unknown key "lisetn"; did you mean "listen"?`,
		"guard:\n  users: 1":      `c.yaml:2:3: guard: unknown key "users"; the nearest is "max_users"`,
		"listen: 8470":            "c.yaml:1:1: listen: must be HOST:PORT",
		"listen: [a]":             "listen: must be a single value",
		"public_url: example.com": "public_url: must be a URL",
		"tls: {cert_file: c}":     "tls.key_file: is required",
		"data_dir: ~/d":           "not expanded",
		"log: debug":              "log: must be keys with values",
		"log: {format: xml}":      "one of text, json",

		"database: {url: '${UNSET}'}":                     "the variable UNSET is not set",
		"database: {url: '${EMPTY}'}":                     "the variable EMPTY is empty",
		"database: {url: '${A:-b}'}":                      "write $${",
		"database:\n  url: #x":                            "database.url: has no value",
		"database: {url: a=b, url_file: two}":             "keep one of the two",
		"database: {url_file: missing}":                   "no such file",
		"database: {url_file: empty}":                     "is empty",
		"database: {url_file: two}":                       "several lines",
		"database: {url_file: bad}":                       "database.url_file: must be a URL",
		"nats: {url: 'http://n'}":                         "nats.url: must be a URL",
		"nats: {listen: ':4222'}":                         "nats.token: is required",
		"nats: {token: t}":                                "sidecars",
		"nats: {url: 'nats://n', listen: ':1', token: t}": "keep one of the two",

		"keycloak: {realms: [{name: a, client_secret: s}]}":                                           "keycloak.url: is required",
		"keycloak: {url: 'http://kc/realms/a', realms: [{name: a, client_secret: s}]}":                "cut it before",
		"keycloak: {url: 'http://kc', directory_interval: 10, realms: [{name: a, client_secret: s}]}": "such as 10s or 1m, or off",
		"keycloak: {url: 'http://kc', directory_interval: 0s, realms: [{name: a, client_secret: s}]}": "at least 100ms",
		"keycloak: {url: 'http://kc', poll_interval: 0, realms: [{name: a, client_secret: s}]}":       "at least 10ms",
		realms(""):                                   "keycloak.realms: is required",
		realms("{name: a}"):                          "realms[0].client_secret: is required",
		realms("{name: a, client_secert: s}"):        `did you mean "client_secret"`,
		realms("{client_secret: s}"):                 "realms[0].name: is required",
		realms("&a {name: a, client_secret: s}, *a"): "realms[1].name: an earlier realm",

		"organizations: [a, A]":           "c.yaml:1:20: organizations[1]: an earlier",
		"organizations: [Instance]":       "reserved",
		"onboarding: {activation: maybe}": "one of private, open",
		"onboarding:\n  mappings:\n    - pattern: x\n      org: instance\n      role: boss": `c.yaml:5:7: onboarding.mappings[0].role: "boss" is not a role`,
		"onboarding: {mappings: {pattern: x}}":                                              "must be a list",
		"api: {services: [{realm: x, client_id: p}]}":                                       "one of keycloak.realms",
		"api: {services: [{realm: acme}]}":                                                  "client_id: is required",

		"sweep: {schedule: '* * *'}":                             "five cron fields",
		"sweep: {schedule: TZ=UTC}":                              "five cron fields",
		"sweep: {schedule: '@every -1m'}":                        "at least 1s",
		"sweep: {schedule: 0 0 30 2 *}":                          "never comes",
		"sweep: {timezone: Mars}":                                "no known time zone",
		"sweep:\n  schedule: */15 * * * *":                       "c.yaml:2:",
		"sweep: {schedule: TZ=UTC @daily, timezone: Asia/Tokyo}": "another time zone",
		"guard: {max_users: -1}":                                 "0 or more",
		"guard: {max_users: 1.5}":                                "whole number",
		"guard: {max_percent: 101}":                              "0 to 100",
		"guard: {max_percent: NaN}":                              "must be a number",
		"guard: {window: 10}":                                    "with its unit",
		"audit: {retention: -1h}":                                "with its unit",
		"audit: {retention: 999999d}":                            "with its unit",

		"subsystems: [{name: a.b, type: postgres, url: a=b}]":                                       "name: must be 1 to 63",
		"subsystems: [&a {name: a, type: postgres, url: a=b}, *a]":                                  "an earlier subsystem",
		"subsystems: [{name: a, type: looker}]":                                                     "one of postgres, superset, airflow, scim, command, sidecar",
		"subsystems: [{name: a, type: airflow, url: 'http://a', username: u}]":                      "password: is required",
		"subsystems: [{name: a, type: scim, url: 'http://a', token: t, username: u}]":               "username: means nothing",
		"subsystems: [{name: a, type: scim, url: 'http://a', token_url: 'http://t', client_id: c}]": "client_secret: is required",
		"subsystems: [{name: a, type: scim, url: 'http://u:p@a', token: t}]":                        "must hold no user",
		"subsystems: [{name: a, type: command, command: 'sync --all'}]":                             "no shell",
		"subsystems: [{name: a, type: command, command: [x], env: [secret]}]":                       "NAME=VALUE",
		"subsystems: [{name: a, type: command, command: [x], concurrency: 0}]":                      "from 1 to 64",
		"subsystems: [{name: a, type: sidecar, adopt: true}]":                                       "adopt: means nothing",
		"subsystems: [{name: a, type: postgres}]":                                                   "url: is required",
		"subsystems: [{name: a, type: postgres, url: a=b, only_with_roles: true}]":                  "leave nobody",
		rule("{grant: [r]}"):                            "role: is required",
		rule("{role: admin, group: g, grant: [r]}"):     "one rule for each",
		rule("{role: boss, org: instance, grant: [r]}"): "not a role",
		rule("{role: owner, org: instance, grant: r}"):  "no role owner",
		rule("{role: admin}"):                           "grant: is required",
		rule("{role: admin, grant: ['{GROUP_NAME}']}"):  "{ORG_NAME} and {ROLE_NAME}",
		rule("{group: g, grant: ['{ORG}_read']}"):       "{ORG_NAME} and {GROUP_NAME}",
	} {
		if !strings.HasPrefix(text, "keycloak") {
			text += "\n" + minimal
		}
		if got := refusal(t, text, "EMPTY="); !strings.Contains(got, want) || strings.Contains(got, "\n") {
			t.Errorf("%s\ngot:  %s\nwant: %s", text, got, want)
		}
	}
}

func TestAllFaultsComeTogether(t *testing.T) {
	t.Parallel()
	_, err := load(write(t, "guard: {max_users: -1}\nonboarding: {sync_mode: x}\nlistn: a\n"+minimal),
		[]string{"REALMSYNC_LOG_FORMAT=xml", "REALMSYNC_DATABSE_URL=x"})
	faults, _ := errors.AsType[document.Faults](err)
	var got []any
	for _, f := range faults {
		if f.Line == 0 {
			got = append(got, f.File)
		} else {
			got = append(got, f.Line)
		}
	}
	equal(t, []any{"REALMSYNC_LOG_FORMAT", "REALMSYNC_DATABSE_URL", 1, 2, 3}, got)
}

func TestNoFaultHoldsASecret(t *testing.T) {
	t.Parallel()
	const realm = "keycloak:\n  realms:\n    - name: a\n      "
	for _, text := range []string{
		realm + "client_secret: *hunter2",
		realm + "client_secret: &hunter2",
		realm + "client_secret: !hunter2",
		realm + "client_secret: |hunter2",
		realm + "client_secret: >hunter2",
		realm + "client_secret: '@hunter2",
		realm + "client_secret: {hunter2",
		realm + `client_secret: "\qhunter2"`,
		realm + "client_secret: a: hunter2",
		realm + "client_secret: ${hunter2",
		realm + "client_secret:hunter2",
		realm + "  client_secret:hunter2",
		realm + "client_secert: hunter2",
		realm + "client_secret_file: hunter2",
		realm + "client_secret_file: latin",
		realm + "client_secret_file: two",
		realm + "trusted: ${SECRET}",
		"keycloak: {hint_secret: a,hunter2}",
		"keycloak: {hint_secret:hunter2}",
		"keycloak: {hint_secret: hunter2, hint_secret: hunter2}",
		"keycloak: {url: 'http://u:hunter2@kc'}",
		"database: postgres://u:hunter2@db",
		"database: {url: 'postgres://u:hunter2/x@db'}",
		"database: {url_file: bad}",
		"nats: {url: 'nats://hunter2%@n'}",
		"%YAML hunter2\n---\na: b",
	} {
		if got := refusal(t, text, "SECRET=hunter2", "REALMSYNC_NATS_TOKN=hunter2"); strings.Contains(got, "hunter2") {
			t.Errorf("%s\n%s", text, got)
		}
	}
}

func TestTheManualHasEveryKey(t *testing.T) {
	t.Parallel()
	var manual string
	for _, page := range []string{"configuration", "mapping"} {
		text, err := os.ReadFile("../../docs/" + page + ".md")
		if err != nil {
			t.Fatal(err)
		}
		manual += string(text)
	}
	var walk func(reflect.Type)
	walk = func(typ reflect.Type) {
		if typ.Kind() == reflect.Slice {
			walk(typ.Elem())
		}
		if typ.Kind() != reflect.Struct {
			return
		}
		for _, f := range reflect.VisibleFields(typ) {
			if key := f.Tag.Get("yaml"); key != "" {
				if !strings.Contains(manual, key+"`") && !strings.Contains(manual, "`"+key+".") {
					t.Errorf("the manual lacks %s", key)
				}
				walk(f.Type)
			}
		}
	}
	walk(reflect.TypeFor[Config]())
}

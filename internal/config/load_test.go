package config

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/realmsync/realmsync/internal/access"
)

const minimal = "keycloak: {url: 'http://kc/', realms: [{name: acme, client_secret: s}]}\n"

// write saves text as a config, beside files given as names and contents.
func write(t *testing.T, text string, files ...string) string {
	t.Helper()
	dir := t.TempDir()
	files = append(files, "c.yaml", text)
	for i := 0; i < len(files); i += 2 {
		if err := os.WriteFile(filepath.Join(dir, files[i]), []byte(files[i+1]), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "c.yaml")
}

func mustLoad(t *testing.T, path string, environ ...string) *Config {
	t.Helper()
	c, err := load(path, environ)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func equal(t *testing.T, want, got any) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.IgnoreFields(Config{}, "Rules", "Sweep.Schedule")); diff != "" {
		t.Error(diff)
	}
}

func TestDefaults(t *testing.T) {
	t.Parallel()
	path := write(t, minimal)
	equal(t, &Config{
		Path: path, Listen: "127.0.0.1:8470", PublicURL: "http://127.0.0.1:8470", DataDir: filepath.Join(filepath.Dir(path), "data"),
		Log: Log{Format: "text", LevelName: "info"},
		Keycloak: Keycloak{URL: "http://kc", Snapshot: true, PollInterval: 500 * time.Millisecond, DirectorySpec: "10s", DirectoryInterval: 10 * time.Second,
			Realms: []Realm{{Name: "acme", ClientID: "realmsync", ClientSecret: "s", LinkByEmail: true}}},
		Onboarding: Onboarding{Activation: "private"},
		Access:     access.Config{Default: "deny"},
		API:        API{RateLimit: RateLimit{PerSecond: 200, Burst: 4000, Concurrent: 4}},
		Sweep:      Sweep{Spec: "*/15 * * * *"},
		Guard:      Guard{MaxUsers: 10, MaxPercent: 5, Window: 10 * time.Minute},
	}, mustLoad(t, path))
}

func TestExamplesLoad(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"testdata/overview.yaml", "../../deploy/examples/realmsync.yaml"} {
		c := mustLoad(t, path, "HINT_SECRET=h", "CLIENT_SECRET=c", "WAREHOUSE_URL=postgres://u@db/w")
		equal(t, []string{"h", "c", "mirror", "{ORG_NAME}_read"},
			[]string{c.Keycloak.HintSecret, c.Keycloak.Realms[0].ClientSecret, c.Onboarding.SyncMode, c.Subsystems[0].Roles[0].Grant[0]})
	}
}

func TestValuesAsPeopleWriteThem(t *testing.T) {
	t.Parallel()
	c := mustLoad(t, write(t, `
listen: :443
tls: {cert_file: c.pem, key_file: /k.pem}
log: {format: JSON, level: Warning}
keycloak:
  url: HTTPS://kc/auth
  realms:
    - &first {name: 007, client_secret: 1e3, link_by_email: No}
    - {<<: *first, name: b, link_by_email: true, audiences: portal}
    - {name: c, client_secret: true}
onboarding: {viewer_on_login: yes}
guard: {max_users: 0, max_percent: 0, window: 0}
audit: {retention: 90d}
subsystems: [{name: w, type: Postgres, url: host=db user=u, roles: [{role: ORG_MEMBER, grant: r}]}]
`))
	equal(t, []Realm{
		{Name: "007", ClientID: "realmsync", ClientSecret: "1e3"},
		{Name: "b", ClientID: "realmsync", ClientSecret: "1e3", LinkByEmail: true, Audiences: []string{"portal"}},
		{Name: "c", ClientID: "realmsync", ClientSecret: "true"},
	}, c.Keycloak.Realms)
	equal(t,
		[]any{"https://127.0.0.1:443", "https://kc/auth", TLS{filepath.Join(filepath.Dir(c.Path), "c.pem"), "/k.pem"},
			Log{"json", "warn", slog.LevelWarn}, "open", Guard{}, 90 * 24 * time.Hour, RoleRule{Role: "member", Grant: []string{"r"}}},
		[]any{c.PublicURL, c.Keycloak.URL, c.TLS, c.Log, c.Onboarding.Activation, c.Guard, c.Audit.Retention, c.Subsystems[0].Roles[0]})
}

func TestVariablesStayText(t *testing.T) {
	t.Parallel()
	const hostile = "x\"\nlisten: :1 # ${OTHER}"
	c := mustLoad(t, write(t, `
keycloak:
  url: http://${HOST}:8080
  hint_secret: ${SECRET}
  realms: [{name: acme, client_secret: "a$$b$${SECRET}$c"}]
guard: {max_users: "${N}"}
# ${IN_A_COMMENT}
`), "HOST=kc", "SECRET="+hostile, "N=3")
	equal(t, []any{"http://kc:8080", hostile, "a$$b${SECRET}$c", 3, "127.0.0.1:8470"},
		[]any{c.Keycloak.URL, c.Keycloak.HintSecret, c.Keycloak.Realms[0].ClientSecret, c.Guard.MaxUsers, c.Listen})
}

func TestSecretsFromFiles(t *testing.T) {
	t.Parallel()
	c := mustLoad(t, write(t, `
database: {url_file: pg}
nats: {listen: "127.0.0.1:4222", token_file: s}
keycloak: {url: "http://kc", hint_secret_file: s, realms: [{name: a, client_secret_file: ./s}]}
subsystems: [{name: w, type: postgres, url_file: pg}]
`, "s", "\uFEFF${S}\r\n", "pg", "postgres://u:p@db/d\n"))
	equal(t, []string{"postgres://u:p@db/d", "postgres://u:p@db/d", "${S}", "${S}", "${S}"},
		[]string{c.Database.URL, c.Subsystems[0].URL, c.NATS.Token, c.Keycloak.HintSecret, c.Keycloak.Realms[0].ClientSecret})
}

func TestOverrides(t *testing.T) {
	t.Parallel()
	path := write(t, `
listen: ${UNSET}
data_dir: /${REALMSYNC_MINE}
keycloak: {url: "http://kc", hint_secret_file: missing, realms: [{name: a, client_secret: "${UNSET}"}]}
`, "s", "from a file")
	c := mustLoad(t, path,
		"REALMSYNC_LISTEN=:1", "REALMSYNC_DATABASE_URL=postgres://db/${X}", "REALMSYNC_KEYCLOAK_HINT_SECRET=h", "REALMSYNC_KEYCLOAK_URL=",
		"REALMSYNC_KEYCLOAK_REALMS_0_CLIENT_SECRET_FILE=s", "REALMSYNC_ONBOARDING_REQUIRE_ENTITLEMENT=true", "REALMSYNC_MINE=d",
		"REALMSYNC_CONFIG=x", "REALMSYNC_RIG_LINGER=1m", "REALMSYNC_NATS_PORT=tcp://10.0.0.1:4222", "REALMSYNC_SERVICE_PORT=1", "REALMSYNC_HINT_SECRET=x")
	equal(t, []any{":1", "postgres://db/${X}", "h", "http://kc", "from a file", true},
		[]any{c.Listen, c.Database.URL, c.Keycloak.HintSecret, c.Keycloak.URL, c.Keycloak.Realms[0].ClientSecret, c.Rules.RequireEntitlement()})
	if len(c.Warnings) != 1 || !strings.HasPrefix(c.Warnings[0], "REALMSYNC_HINT_SECRET overrides no key") {
		t.Errorf("warnings: %q", c.Warnings)
	}
}

func TestSchedules(t *testing.T) {
	t.Parallel()
	now := time.Date(2026, 1, 1, 0, 1, 0, 0, time.UTC)
	for sweep, want := range map[string]string{
		"{timezone: UTC}":                                "00:15",
		"{schedule: OFF}":                                "",
		"{schedule: '@every 2h'}":                        "02:01",
		"{schedule: 0 3 * * *, timezone: Europe/Berlin}": "02:00",
		"{schedule: CRON_TZ=Asia/Tokyo 0 12 * * THU}":    "03:00",
	} {
		var got string
		if schedule := mustLoad(t, write(t, minimal+"sweep: "+sweep)).Sweep.Schedule; schedule != nil {
			got = schedule.Next(now).UTC().Format("15:04")
		}
		if got != want {
			t.Errorf("%s: next at %q, want %q", sweep, got, want)
		}
	}
}

func TestLoadRulesNeedsNoSecrets(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"testdata/overview.yaml", write(t, "organizations: [acme-corp]\nonboarding: {static: [{org: a, role: viewer}]}")} {
		c, err := loadRules(path, nil)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, []any{[]string{"acme-corp"}, true}, []any{c.Organizations, c.Rules.Welcomes()})
	}
	for text, want := range map[string]string{"onbaording: {}": `did you mean "onboarding"`, "organizations: ['${ORG}']": "ORG is not set"} {
		if _, err := loadRules(write(t, text), nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

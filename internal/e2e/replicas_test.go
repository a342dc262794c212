package e2e

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestAPausedReplicaThatWakesWritesNothingStale(t *testing.T) {
	w := newWorld(t)
	_, proxy, app := w.scimApp("roles: [{role: admin, grant: [admins]}]")
	config := mirror + "nats: {url: " + rig.NATS(t).URL + "}\nsubsystems:\n" + app
	admins := w.realm.CreateGroup(t, "orgs", "acme", "admin")
	w.serve(config)
	w.flush("ada")
	ada := w.user("ada@example.com").ID
	w.awaitQuery(w.db, activeIn+`'app' AND EXISTS (SELECT FROM realmsync.subsystems WHERE swept_at IS NOT NULL AND queued = 0)`, "1")

	t.Log("it is paused between its last look at the tool and making her an admin there")
	paused, stopped, once := w.daemon, make(chan struct{}), sync.Once{}
	t.Cleanup(func() { _ = paused.cmd.Process.Signal(syscall.SIGCONT) })
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		if strings.Contains(w.query(w.db, `SELECT roles FROM realmsync.accounts`), "admins") && r.Method == http.MethodGet {
			once.Do(func() { _ = paused.cmd.Process.Signal(syscall.SIGSTOP); close(stopped) })
		}
		return false
	})
	w.realm.Join(t, ada, admins)
	<-stopped
	w.realm.Leave(t, ada, admins)
	w.realm.UpdateUser(t, ada, map[string]any{"enabled": false})
	w.address = rig.Address(t)
	w.configure(config)
	w.start()
	w.awaitLog("subsystem swept")
	w.awaitQuery(w.db, activeIn+`'app'`, "0")

	var writes atomic.Int32
	proxy.Inject(func(_ http.ResponseWriter, r *http.Request, _ http.Handler) bool {
		if r.Method != http.MethodGet {
			writes.Add(1)
		}
		return false
	})
	w.unchanged(func() {
		must(t, paused.cmd.Process.Signal(syscall.SIGCONT))
		rig.Eventually(t, "it to notice, and to sweep", func() error {
			_, after, _ := strings.Cut(paused.log(), "lost the subsystem app lock")
			return check(strings.Contains(after, "subsystem swept"), "it has not")
		})
	})
	must(t, check(writes.Load() == 0, "it sent the tool %d writes", writes.Load()))
}

func TestEveryLinkTakesAPrivateCAAndANewSecretWithoutARestart(t *testing.T) {
	w := newWorld(t)
	certificate, bus := rig.NewCertificate(t), rig.NATS(t)
	secured := func(address string) *httptest.Server {
		target, err := url.Parse(address)
		must(t, err)
		front := httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target) }})
		front.TLS = certificate.Config.Clone()
		front.StartTLS()
		t.Cleanup(front.Close)
		return front
	}
	front, scim := secured(w.keycloakURL), rig.Start(t, rig.StartSCIM, rig.ToolOptions{})
	postgres, err := rig.StartPostgres(t.Context(), rig.PostgresOptions{TLS: certificate})
	must(t, err)
	t.Cleanup(postgres.Close)
	w.db = connect(t, postgres.URL)
	w.exec(w.db, `CREATE ROLE keeper LOGIN; CREATE SCHEMA realmsync AUTHORIZATION keeper`)
	_, subsystem := w.warehouse()
	subsystem += fmt.Sprintf("  - {name: app, type: scim, url: %s, ca_file: %s, token_file: token}\n", secured(scim.URL).URL, certificate.CAFile)
	w.write("token", "an-expired-token")
	database, err := url.Parse(postgres.URL)
	must(t, err)

	// use has PostgreSQL and NATS take only this password from now on, and writes a config with it.
	use := func(password, keycloakKeys string) {
		w.exec(w.db, `ALTER ROLE keeper PASSWORD '`+password+`'`)
		bus.Adjust = func(o *server.Options) {
			o.Username, o.Password, o.TLSConfig, o.TLSVerify = "keeper", password, certificate.Config.Clone(), true
			o.TLSConfig.ClientAuth = tls.RequireAndVerifyClientCert
		}
		bus.Start(t)
		w.write("realmsync.yaml", fmt.Sprintf(`
listen: %s
database: {url: "postgres://keeper:%s@%s/postgres?sslmode=verify-full&sslrootcert=%s"}
nats: {url: "tls://keeper:%[2]s@%[5]s", ca_file: %[4]s, cert_file: %[6]s, key_file: %[7]s}
keycloak: {url: %[8]s, %[9]s, realms: [{name: %[10]s, client_secret: %[11]s}]}
sweep: {schedule: "off"}`, w.address, password, database.Host, certificate.CAFile, strings.TrimPrefix(bus.URL, "nats://"),
			certificate.CertFile, certificate.KeyFile, front.URL, keycloakKeys, w.realm.Name, w.realm.ClientSecret)+mirror+subsystem)
	}
	trusting, jarSecret := "ca_file: "+certificate.CAFile+", hint_secret: ", w.realm.Server.HintSecret
	use("first-password", "hint_secret: "+jarSecret)
	w.run("sync").expect(t, 1, "certificate")
	use("first-password", trusting+jarSecret)
	w.start()
	w.realm.Server.Subscribe(t, "http://"+w.address)
	w.flush("ada")

	var clients []struct{ ID string }
	var secret struct{ Value string }
	w.realm.Admin(t, "GET", "/clients?clientId=realmsync", nil, &clients)
	w.realm.Admin(t, "POST", "/clients/"+clients[0].ID+"/client-secret", nil, &secret)
	w.realm.ClientSecret = secret.Value
	w.awaitQuery(w.db, `SELECT name FROM realmsync.subsystems WHERE failure LIKE '%401%'`, "app")
	w.write("token", scim.Password)
	next := strings.Repeat("next", 10)
	use("second-password", trusting+next+", old_hint_secret: "+jarSecret)
	must(t, w.daemon.cmd.Process.Signal(syscall.SIGHUP))
	w.awaitLog("the rules were reloaded")
	w.exec(w.db, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = 'keeper'`)
	w.awaitLog("reconnected to NATS")
	w.awaitSweeps()
	w.flush("bob")
	w.awaitQuery(w.db, activeIn+`'warehouse'`, "2")
	w.awaitQuery(w.db, activeIn+`'app'`, "2")

	use("second-password", trusting+next)
	must(t, w.daemon.cmd.Process.Signal(syscall.SIGHUP))
	rig.Eventually(t, "the old secret to be refused", func() error { return check(strings.Contains(w.daemon.log(), "signature"), "it is not") })
	must(t, check(!strings.Contains(w.daemon.log(), "-password") && !strings.Contains(w.daemon.log(), secret.Value), "a secret is in the log"))
}

func TestEachAlertHasItsMetricAndARunbookEntry(t *testing.T) {
	w := newWorld(t)
	// Some metrics are there only for a realm with a directory.
	w.federated(rig.LDAP(t), rig.FederationOptions{})
	_, subsystem := w.warehouse()
	w.realm.CreateGroup(t, "orgs", "acme", "viewer")
	w.crowd("person", 12, "/orgs/acme/viewer")
	w.serve(mirror + subsystem)
	w.realm.DeleteGroup(t, w.realm.CreateGroup(t, "orgs", "acme", "viewer"))
	var metrics string
	rig.Eventually(t, "the metrics", func() error {
		_, metrics = fetch(t, "GET", "http://"+w.address+"/metrics", "")
		for _, line := range []string{
			"realmsync_holds 1\n",
			`realmsync_up{part="nats"} 1` + "\n",
			`realmsync_identities{realm="` + w.realm.Name + `"} 12` + "\n",
			`realmsync_queue_depth{queue="outbox"} 0` + "\n",
			`realmsync_directory_lag_seconds{directory="corp",`,
		} {
			if !strings.Contains(metrics, line) || strings.Contains(metrics, "realmsync_lag_seconds_count 0") {
				return fmt.Errorf("no %s, or no lag, in:\n%s", line, metrics)
			}
		}
		return nil
	})
	read := func(file string) string {
		text, err := os.ReadFile("../../" + file)
		must(t, err)
		return string(text)
	}
	alerts := read("deploy/monitoring/alerts.yaml")
	for _, name := range regexp.MustCompile(`realmsync_\w+`).FindAllString(alerts+read("deploy/monitoring/dashboard.json")+read("docs/monitoring.md"), -1) {
		must(t, check(strings.Contains(metrics, "\n"+name), "there is no metric %s", name))
	}
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(alerts, -1) {
		must(t, check(strings.Contains(read("docs/runbook.md"), "## "+alert[1]+"\n"), "the runbook lacks %s", alert[1]))
	}
}

// Command demo runs realmsync beside a real Keycloak. `make demo` starts it in
// the repository's root.
package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"syscall"

	_ "github.com/lib/pq"

	"github.com/realmsync/realmsync/internal/rig"
)

func main() {
	once := flag.Bool("once", false, "exit after the steps")
	full := flag.Bool("full", false, "add Superset and Airflow")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx, *once, *full)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "demo:", err)
		os.Exit(1)
	}
}

// stage is the running servers.
type stage struct {
	program   *rig.Program
	realm     *rig.Realm
	warehouse *sql.DB
	// directory is nil where there is no slapd.
	directory *rig.LDAPServer
	tools
}

func run(ctx context.Context, once, full bool) error {
	fmt.Printf("Starting Keycloak %s with the jar. The first run downloads and builds it, which takes a few minutes.\n", rig.LatestKeycloak)
	program, err := rig.NewProgram(ctx, "bin/realmsync")
	if err != nil {
		return err
	}
	defer program.Close()
	keycloak, err := rig.StartKeycloak(ctx, rig.KeycloakOptions{Jar: "bin/realmsync-spi.jar", HintURL: "http://" + program.Address})
	if err != nil {
		return err
	}
	defer keycloak.Close()
	postgres, err := rig.StartPostgres(ctx, rig.PostgresOptions{})
	if err != nil {
		return err
	}
	defer postgres.Close()
	s := stage{program: program}
	if s.warehouse, err = sql.Open("postgres", postgres.URL); err != nil {
		return err
	}
	defer s.warehouse.Close()
	if s.realm, err = keycloak.CreateRealm(ctx, "acme"); err != nil {
		return err
	}
	defer s.tools.close()
	if full {
		if err := s.tools.start(ctx, s.realm); err != nil {
			return err
		}
	}
	if err := s.startDirectory(ctx); err != nil {
		return err
	} else if s.directory != nil {
		defer s.directory.Close()
	}
	provisioner, err := postgres.Provisioner(ctx)
	if err != nil {
		return err
	}
	if err := errors.Join(s.fillRealm(ctx), s.federate(ctx), s.configure(provisioner)); err != nil {
		return err
	}

	if err := os.Setenv("KEYCLOAK_ADMIN_PASSWORD", keycloak.AdminPassword); err != nil {
		return err
	}
	if _, err := program.Run("init"); err != nil {
		return err
	}
	fmt.Println("Starting the daemon, with its private PostgreSQL and embedded NATS.")
	if err := program.Start(ctx); err != nil {
		return err
	}
	defer program.Stop()
	if err := s.play(ctx); err != nil || once {
		return err
	}
	fmt.Printf(farewell, program.Address, rig.Password, keycloak.URL, keycloak.AdminUser, keycloak.AdminPassword, program.LogFile, postgres.URL, program.Config)
	if s.directory != nil {
		fmt.Printf("  The directory       %s, as %s, password %s\n", s.directory.URL, s.directory.BindDN, s.directory.BindPassword)
	}
	if full {
		fmt.Printf("  Superset            %s\n  Airflow             %s\n", s.superset.URL, s.airflow.URL)
	}
	<-ctx.Done()
	fmt.Println("\nStopping.")
	return nil
}

const farewell = `
It all stays up until Ctrl-C, which also deletes the data.

  The console         http://%[1]s/console
                      dee, password %[2]s
  The welcome page    http://%[1]s/welcome
                      ada or bob, password %[2]s, or register
  Keycloak's console  %s/admin/master/console/#/acme
                      user %s, password %s
  The daemon's log    %s
  The warehouse       psql '%s' -c '\du'
  The commands        export REALMSYNC_CONFIG=%s
                      bin/realmsync users
`

func (s stage) fillRealm(ctx context.Context) error {
	groups, err := os.ReadFile("deploy/demo/realm.json")
	if err != nil {
		return err
	}
	if err := s.realm.Admin(ctx, http.MethodPost, "/partialImport", json.RawMessage(groups), nil); err != nil {
		return err
	}
	for _, person := range []rig.User{
		rig.Person("ada"), rig.Person("bob"), rig.Person("cyd", "/orgs/acme-corp/viewer"), rig.Person("dee", "/portal_instance_admin"),
	} {
		if _, err := s.realm.CreateUser(ctx, person); err != nil {
			return err
		}
	}
	return nil
}

func (s stage) configure(warehouse string) error {
	template, err := os.ReadFile("deploy/demo/realmsync.yaml")
	if err != nil {
		return err
	}
	values := map[string]string{
		"LISTEN": s.program.Address, "KEYCLOAK_URL": s.realm.Server.URL, "HINT_SECRET": s.realm.Server.HintSecret,
		"CLIENT_SECRET": s.realm.ClientSecret, "WAREHOUSE_URL": warehouse,
	}
	if s.superset != nil {
		more, err := os.ReadFile("deploy/demo/full.yaml")
		if err != nil {
			return err
		}
		template = append(template, more...)
		values["SUPERSET_URL"], values["SUPERSET_PASSWORD"] = s.superset.URL, s.superset.Password
		values["AIRFLOW_URL"], values["AIRFLOW_PASSWORD"] = s.airflow.URL, s.airflow.Password
	}
	return s.program.Configure(os.Expand(string(template), func(name string) string { return values[name] }))
}

package rig

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"testing"
)

const versionEnv = "REALMSYNC_RIG_KEYCLOAK"

// sharedDetails is what the host of the shared Keycloak tells its clients.
type sharedDetails struct {
	Server *KeycloakServer
	Relay  string
}

var sharedKeycloak = sync.OnceValues(func() (*KeycloakServer, error) {
	ctx := context.Background()
	provider, err := loadJar(ctx, "")
	if err != nil {
		return nil, err
	}
	var building claims
	defer building.release()
	version := cmp.Or(os.Getenv(versionEnv), LatestKeycloak)
	build, err := buildKeycloak(ctx, &building, version, provider)
	if err != nil {
		return nil, err
	}
	// A new jar retires only the server that ran an earlier jar from the same file.
	name := fmt.Sprintf("keycloak-%.4x@1-%s", sha256.Sum256([]byte(provider.origin)), filepath.Base(build))
	var details sharedDetails
	if err := lease(ctx, name, hostSpec{Server: "keycloak", Build: build}, &details); err != nil {
		return nil, err
	}
	k := details.Server
	k.Version, k.relay, k.master = version, details.Relay, masterAdmin(k)
	return k, nil
})

func hostKeycloak(ctx context.Context, build string) (_ hosted, err error) {
	var owned claims
	defer owned.releaseOn(&err)
	postgres, err := sharedPostgres()
	if err != nil {
		return hosted{}, err
	}
	database, err := postgres.CreateDatabase(ctx)
	if err != nil {
		return hosted{}, err
	}
	owned.add(func() { _ = postgres.DropDatabase(context.WithoutCancel(ctx), database) })

	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", loopback(0))
	if err != nil {
		return hosted{}, err
	}
	server := &http.Server{Handler: withDevice(new(relay))}
	go func() { _ = server.Serve(listener) }()
	owned.add(func() { _ = server.Close() })
	relayURL := "http://" + listener.Addr().String()

	device := []string{deviceOption + relayURL + devicePath}
	k, err := startBuild(ctx, build, KeycloakOptions{HintURL: relayURL, DatabaseURL: database, Env: device})
	if err != nil {
		return hosted{}, err
	}
	owned.add(k.Close)
	return hosted{details: sharedDetails{k, relayURL}, stop: owned.release, done: k.process.done}, nil
}

// Keycloak returns the shared Keycloak, by default [LatestKeycloak] with the jar. It skips the test
// under -short. Work in a realm from [KeycloakServer.Realm]; hints come by [KeycloakServer.Subscribe].
func Keycloak(t testing.TB) *KeycloakServer {
	t.Helper()
	skipShort(t)
	k, err := sharedKeycloak()
	must(t, err)
	return k
}

// PrivateKeycloak starts a Keycloak for this test alone, which takes half a minute. It skips the
// test under -short.
func PrivateKeycloak(t testing.TB, options KeycloakOptions) *KeycloakServer {
	t.Helper()
	skipShort(t)
	if options.DatabaseURL == "" && !options.Benchmark {
		options.DatabaseURL = Database(t)
	}
	k, err := StartKeycloak(t.Context(), options)
	must(t, err)
	t.Cleanup(k.Close)
	return k
}

// Address reserves a loopback host:port until the test ends, for a server that starts later or
// more than once.
func Address(t testing.TB) string {
	t.Helper()
	address, release, err := ReserveAddress(t.Context())
	must(t, err)
	t.Cleanup(release)
	return address
}

// ReserveAddress is [Address] for programs.
func ReserveAddress(ctx context.Context) (address string, release func(), err error) {
	var owned claims
	port, err := owned.port(ctx)
	return loopback(port), owned.release, err
}

func skipShort(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("-short leaves out Keycloak and the Python servers")
	}
}

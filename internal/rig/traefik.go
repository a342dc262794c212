package rig

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// Traefik runs Traefik from the PATH with this dynamic configuration and the entry point "web",
// until the test ends. It returns its URL once a router takes requests for "/".
func Traefik(t testing.TB, configuration string) string {
	t.Helper()
	var owned claims
	t.Cleanup(owned.release)
	program, err := findProgram("traefik", "traefik of conda-forge, or run `make test-proxy`")
	must(t, err)
	dir, err := owned.folder("traefik")
	must(t, err)
	file, address := filepath.Join(dir, "dynamic.yaml"), Address(t)
	must(t, os.WriteFile(file, []byte(configuration), 0o600))
	cmd := command(program, "--entrypoints.web.address="+address, "--providers.file.filename="+file,
		"--global.checknewversion=false", "--global.sendanonymoususage=false")
	p, err := startProcess(cmd, filepath.Join(dir, "log"), syscall.SIGKILL)
	must(t, err)
	t.Cleanup(p.stop)
	url := "http://" + address
	must(t, p.await(t.Context(), func(ctx context.Context) error { return routed(ctx, url) }))
	return url
}

// routed fails while Traefik answers 404, which it does until it has read its routers.
func routed(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	answer, err := transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer answer.Body.Close()
	if answer.StatusCode == http.StatusNotFound {
		return fmt.Errorf("%s has no router", url)
	}
	return nil
}

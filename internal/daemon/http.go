package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/api"
	"github.com/realmsync/realmsync/internal/console"
	"github.com/realmsync/realmsync/internal/ratelimit"
)

const (
	checkTimeout    = 2 * time.Second
	shutdownTimeout = 5 * time.Second
)

func (d *daemon) server() (*http.Server, error) {
	server := &http.Server{
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       time.Minute,
		IdleTimeout:       2 * time.Minute,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(d.Log.Handler(), slog.LevelDebug),
	}
	if d.Config.TLS.CertFile != "" {
		server.TLSConfig = &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return d.certificate.Load(), nil }}
	}
	return server, d.loadCertificate()
}

// The jar's routes take its signature in place of a token, and are no part of the API.
const (
	hintsRoute     = "POST /v1/hints"
	admissionRoute = "POST /v1/admission"
)

func (d *daemon) routes(jar http.Handler, start func(func(context.Context))) http.Handler {
	mux := http.NewServeMux()
	mux.Handle(hintsRoute, jar)
	mux.Handle(admissionRoute, jar)
	limiter := ratelimit.New(d.Desk.Config)
	api.Register(mux, api.Options{Desk: d.Desk, Realms: d.Realms, Limiter: limiter, Log: d.Log})
	start(console.Register(mux, console.Options{Desk: d.Desk, Realms: d.Realms, Limiter: limiter, Log: d.Log}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { _, _ = fmt.Fprintln(w, "ok") })
	mux.Handle("GET /metrics", d.metricsHandler(limiter))
	mux.HandleFunc("GET /readyz", d.ready)
	return mux
}

// ready leaves Keycloak and the subsystems out: while one is down, hints must
// still be taken. Anyone may ask, so the cause goes only to the log.
func (d *daemon) ready(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), checkTimeout)
	defer cancel()
	part, err := "the database", d.Store.Check(ctx)
	if err == nil {
		part, err = "NATS", d.bus.Check(ctx)
	}
	if err == nil {
		part, err = "the access model", d.Desk.Replica.Read(ctx, func(*access.Model) error { return nil })
	}
	if err != nil {
		d.Log.DebugContext(ctx, "not ready", "error", err)
		http.Error(w, part+" does not answer: run `realmsync doctor`", http.StatusServiceUnavailable)
		return
	}
	_, _ = fmt.Fprintln(w, "ok")
}

// serve answers requests until ctx ends, and then lets those in hand finish.
func serve(ctx context.Context, server *http.Server, listener net.Listener) error {
	if server.TLSConfig != nil {
		listener = tls.NewListener(listener, server.TLSConfig)
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return fmt.Errorf("serve HTTP: %w", err)
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if err := server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}

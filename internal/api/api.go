// Package api serves /v1 and /access/v1. It only translates: what may be done, and
// by whom, is decided in package admin.
package api

import (
	"context"
	"log/slog"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/ratelimit"
)

// Options is what the API works with.
type Options struct {
	Desk *admin.Desk
	// Realms are in the config's order.
	Realms []*bridge.Realm
	// Limiter is shared with the console.
	Limiter *ratelimit.Limiter
	Log     *slog.Logger
}

type server struct {
	Options
	api huma.API
}

// Register adds the API's routes and /openapi.json to a mux.
func Register(mux *http.ServeMux, options Options) {
	huma.DefaultArrayNullable = false
	config := huma.DefaultConfig("realmsync", "1")
	config.Info.Description = "Users, their life cycle, grants, roles, rules and resources under /v1, and decisions by OpenID AuthZEN 1.0 " +
		"under /access/v1. Later releases may add routes, fields and enum values."
	config.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", schemaName)
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{
		"keycloak": {Type: "http", Scheme: "bearer", BearerFormat: "JWT", Description: "An access token from Keycloak"},
	}
	config.Security = []map[string][]string{{"keycloak": {}}}
	// huma's own pages would load scripts from another host.
	config.DocsPath, config.SchemasPath, config.CreateHooks = "", "", nil
	// A misspelt filter must not widen an answer.
	config.RejectUnknownQueryParameters = true
	config.Transformers = []huma.Transformer{shorten, withoutNulls}
	s := &server{Options: options, api: humago.New(mux, config)}
	s.selfRoutes()
	s.userRoutes()
	s.lifeCycleRoutes()
	s.catalogRoutes()
	s.agreementRoutes()
	s.rosterRoutes()
	s.oversightRoutes()
	s.subsystemRoutes()
	s.roleRoutes()
	s.ruleRoutes()
	s.resourceRoutes()
	s.proxyRoute()
	s.authzenRoutes(mux)
	mux.HandleFunc("/v1/", func(w http.ResponseWriter, r *http.Request) { writeProblem(w, unrouted(mux, w, r)) })
}

// callers is who may use a route at all. It is checked before the request is
// read, and the operation then checks the particulars.
type callers struct {
	who   string
	check func(admin.Session) error
}

var (
	anyUser  = callers{"any user", admin.Session.NeedUser}
	admitted = callers{"users who are neither revoked nor blocked", admin.Session.NeedAdmitted}
	admins   = callers{"instance admins", admin.Session.NeedAdmin}
)

func holders(p access.Permission) callers {
	return callers{"holders of " + p.String() + ", within their organizations", func(s admin.Session) error { return s.NeedAnywhere(p) }}
}

type sessionKey struct{}

// route is one operation. Its pattern is "METHOD /path".
type route struct {
	id, pattern, summary string
	callers              callers
}

func (s *server) operation(r route) huma.Operation {
	method, path, _ := strings.Cut(r.pattern, " ")
	return huma.Operation{
		OperationID: r.id, Method: method, Path: path, Summary: r.summary, Description: "For " + r.callers.who + ".",
		Tags: []string{strings.Split(path, "/")[2]}, Responses: map[string]*huma.Response{},
		Middlewares: huma.Middlewares{s.authenticate(r.callers, laneOf(method, r.id)), s.checkBody}, SkipValidateBody: true,
	}
}

type reply[T any] struct{ Body T }

// handle registers a route that answers with JSON.
func handle[In, Out any](s *server, r route, fn func(context.Context, admin.Session, *In) (Out, error), options ...func(*huma.Operation)) {
	handleRaw(s, r, func(ctx context.Context, session admin.Session, in *In) (*reply[Out], error) {
		out, err := fn(ctx, session, in)
		return &reply[Out]{out}, err
	}, options...)
}

func handleRaw[In, Out any](s *server, r route, fn func(context.Context, admin.Session, *In) (*Out, error), options ...func(*huma.Operation)) {
	op := s.operation(r)
	for _, option := range options {
		option(&op)
	}
	huma.Register(s.api, op, func(ctx context.Context, in *In) (*Out, error) {
		out, err := fn(ctx, ctx.Value(sessionKey{}).(admin.Session), in)
		if err != nil {
			return nil, s.problem(ctx, r.id, err)
		}
		return out, nil
	})
	// huma describes the default error only where it finds no other, so this comes last.
	if laneOf(op.Method, r.id).Limited() {
		op.Responses["429"] = overTheLimit(op.Responses["default"].Content)
	}
}

func status(code int) func(*huma.Operation) {
	return func(op *huma.Operation) { op.DefaultStatus = code }
}

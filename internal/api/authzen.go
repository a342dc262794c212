package api

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/ratelimit"
)

// The routes of OpenID AuthZEN 1.0. They have the specification's own errors and
// stand before every request of an application, so they are served without huma.
const (
	authzenPrefix   = "/access/v1/"
	evaluationPath  = authzenPrefix + "evaluation"
	evaluationsPath = authzenPrefix + "evaluations"
	searchPath      = authzenPrefix + "search/"
	discoveryPath   = "/.well-known/authzen-configuration"
)

// asking runs a function for the caller on one state of the model. No change reaches the model
// meanwhile, and all other callers wait behind a change, so the function must be brief.
type asking func(func(admin.Asker) error) error

func (s *server) authzenRoutes(mux *http.ServeMux) {
	mux.Handle("POST "+evaluationPath, answering(s, evaluation))
	mux.Handle("POST "+evaluationsPath, answering(s, stated.evaluations))
	mux.Handle("POST "+searchPath+"subject", answering(s, stated.searchSubjects))
	mux.Handle("POST "+searchPath+"resource", answering(s, stated.searchResources))
	mux.Handle("POST "+searchPath+"action", answering(s, stated.searchActions))
	mux.HandleFunc("GET "+discoveryPath, s.discover)
	mux.HandleFunc("GET "+discoveryPath+"/{path...}", s.discover)
	mux.HandleFunc(authzenPrefix, func(w http.ResponseWriter, r *http.Request) {
		p := unrouted(mux, w, r)
		respond(w, r, p.Status, p.Detail)
	})
	s.describeAuthZEN()
}

func answering[Request any](s *server, answer func(asking, *Request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ask, done, err := s.admitAsker(r)
		if err != nil {
			s.refuseAsker(w, r, err)
			return
		}
		defer done()
		var result any
		request := new(Request)
		if err = readQuestion(w, r, request); err == nil {
			result, err = answer(ask, request)
		}
		if err != nil {
			s.refuseAsker(w, r, err)
			return
		}
		respond(w, r, http.StatusOK, result)
	}
}

// admitAsker checks the token and the rate limit, before the body is read.
func (s *server) admitAsker(r *http.Request) (ask asking, done func(), err error) {
	ctx := r.Context()
	key, service, err := s.verify(ctx, bearer(r.Header.Get("Authorization")))
	if err != nil {
		return nil, nil, err
	}
	credential := credentialOf(key, service)
	done, err = s.Limiter.Admit(ctx, credential, ratelimit.Ordinary, func(ctx context.Context) (ratelimit.Caller, error) {
		var user string
		err := s.Desk.Ask(ctx, key, service, func(a admin.Asker) error {
			user = a.Self()
			return nil
		})
		return callerOf(key, user, err), err
	})
	return func(fn func(admin.Asker) error) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return s.Desk.Ask(ctx, key, service, func(a admin.Asker) error {
			s.Limiter.Note(credential, callerOf(key, a.Self(), nil))
			return fn(a)
		})
	}, done, err
}

type zenMetadata struct {
	Base        string `json:"policy_decision_point" format:"uri"`
	Evaluation  string `json:"access_evaluation_endpoint" format:"uri"`
	Evaluations string `json:"access_evaluations_endpoint" format:"uri"`
	Subjects    string `json:"search_subject_endpoint" format:"uri"`
	Resources   string `json:"search_resource_endpoint" format:"uri"`
	Actions     string `json:"search_action_endpoint" format:"uri"`
}

// discover also answers where the specification has clients look if the base URL has a path: with that path last.
func (s *server) discover(w http.ResponseWriter, r *http.Request) {
	base := s.Desk.Config().PublicURL
	public, _ := url.Parse(base) // it was checked on loading
	if path := strings.TrimSuffix(r.PathValue("path"), "/"); path != "" && "/"+path != public.Path {
		s.refuseAsker(w, r, portal.Refuse(portal.ErrNotFound, "there is no decision point at that path: this one is %s", base))
		return
	}
	search := base + searchPath
	respond(w, r, http.StatusOK, zenMetadata{
		Base: base, Evaluation: base + evaluationPath, Evaluations: base + evaluationsPath,
		Subjects: search + "subject", Resources: search + "resource", Actions: search + "action",
	})
}

// refuseAsker writes an error as the specification has it: its message as a string.
func (s *server) refuseAsker(w http.ResponseWriter, r *http.Request, err error) {
	p := s.problem(r.Context(), r.URL.Path, err)
	if p.Status == http.StatusUnprocessableEntity {
		p.Status = http.StatusBadRequest
	}
	Advise(w.Header(), err)
	respond(w, r, p.Status, p.Detail)
}

var jsonType, noStore = []string{jsonMedia}, []string{"no-store"}

func respond(w http.ResponseWriter, r *http.Request, status int, result any) {
	header := w.Header()
	header["Content-Type"], header["Cache-Control"] = jsonType, noStore
	if id := r.Header["X-Request-Id"]; id != nil {
		header["X-Request-ID"] = id
	}
	w.WriteHeader(status)
	// Only a client that has gone makes a write fail.
	if long, ok := result.(interface{ write(io.Writer) error }); ok {
		_ = long.write(w)
	} else {
		_ = json.NewEncoder(w).Encode(result)
	}
}

package console

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/api"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

// visit is one request. Templates reach it as .V.
type visit struct {
	*console
	// renewed keeps a request from spending one refresh token twice.
	renewed bool

	ctx context.Context
	w   http.ResponseWriter
	r   *http.Request
	// Query is the request's.
	Query   url.Values
	section *section

	// secret is the session's cookie. as holds the rights that were read for this request.
	secret  string
	session store.Session
	as      admin.Session
	// refused is set while a page is shown again with a form that was refused.
	refused *refusal
	names   map[string]string
}

// data is what a template is given.
type data = map[string]any

var errSignedOut = errors.New("there is no session")

// open adds a route that needs no session.
func (c *console) open(pattern string, serve func(*visit) error) {
	c.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		v := &visit{console: c, ctx: r.Context(), w: w, r: r, Query: r.URL.Query()}
		v.refused, _ = r.Context().Value(refusalKey{}).(*refusal)
		if err := serve(v); err != nil && v.ctx.Err() == nil {
			v.fail(err)
		}
	})
}

// signedIn adds a route for users. Their rights are read afresh for each request.
func (c *console) signedIn(pattern string, serve func(*visit) error) {
	c.open(pattern, func(v *visit) error {
		done, err := v.admit()
		if err != nil {
			return err
		}
		defer done()
		return serve(v)
	})
}

// in adds a route for those who may enter a section.
func (c *console) in(s *section, path string, serve func(*visit) error) {
	c.signedIn("GET "+path, func(v *visit) error {
		if err := v.enter(s); err != nil {
			return err
		}
		return serve(v)
	})
}

// page adds a route that fills a template.
func (c *console) page(s *section, path, template string, load func(*visit) (data, error)) {
	c.in(s, path, func(v *visit) error {
		d, err := load(v)
		if err != nil {
			return err
		}
		return v.render(http.StatusOK, template, d)
	})
}

func (v *visit) enter(s *section) error {
	err := s.need(v.as)
	if err == nil {
		v.section = s
	}
	return err
}

// Caller returns the visitor's user, or nil.
func (v *visit) Caller() *portal.User { return v.as.Caller() }

func (v *visit) redirect(target string) error {
	v.w.Header().Set("Location", target)
	v.w.WriteHeader(http.StatusSeeOther)
	return nil
}

func (v *visit) notFound() error {
	if v.Administers() {
		v.section = overview
	}
	return portal.Refuse(portal.ErrNotFound, "there is no such page")
}

var headings = map[int]string{
	http.StatusUnauthorized: "Sign in again", http.StatusForbidden: "You do not have access to this", http.StatusNotFound: "Not found",
	http.StatusServiceUnavailable: "Not available just now", http.StatusInternalServerError: "Something went wrong",
	http.StatusTooManyRequests: "Too many requests",
}

func (v *visit) fail(err error) {
	if errors.Is(err, errSignedOut) {
		if v.r.Method == http.MethodGet && v.r.Header.Get("Sec-Fetch-Dest") != "empty" {
			// The host may be another than the one that Keycloak sends the browser back to.
			_ = v.redirect(v.base.String() + "/console/sign-in?" + url.Values{"next": {v.r.URL.RequestURI()}}.Encode())
			return
		}
		err = signInAgain("your session has ended, and nothing was changed")
	}
	status, problems := v.problems(v.ctx, err)
	v.refused = nil
	if status == http.StatusTooManyRequests {
		api.Advise(v.w.Header(), err)
	}
	if err := v.render(status, "problem", data{"Heading": headings[status], "Problems": problems, "Status": status}); err != nil {
		v.Log.ErrorContext(v.ctx, "cannot show an error", "error", err)
		http.Error(v.w, problems[0], status)
	}
}

// problems words an error. The cause of a fault on our side goes only to the log.
func (c *console) problems(ctx context.Context, err error) (status int, lines []string) {
	_, one := errors.AsType[document.Fault](err)
	_, several := errors.AsType[document.Faults](err)
	switch status = api.Status(err); {
	case errors.As(err, new(signInAgain)):
		status = http.StatusUnauthorized
	case one || several:
		status = http.StatusUnprocessableEntity
	case status == 0:
		c.Log.ErrorContext(ctx, "a page failed", "error", err)
		if errors.Is(err, admin.ErrUnavailable) {
			return http.StatusServiceUnavailable, []string{"Keycloak had to be asked, and did not answer: try again"}
		}
		return http.StatusInternalServerError, []string{"realmsync failed, and its log says why: try again, or have an admin run `realmsync doctor`"}
	}
	return status, strings.Split(err.Error(), "\n")
}

func invalid(format string, args ...any) error {
	return portal.Refuse(portal.ErrInvalid, format, args...)
}

package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/ratelimit"
	"github.com/realmsync/realmsync/internal/replica"
)

var statuses = []struct {
	kind   error
	status int
}{
	{bridge.ErrToken, http.StatusUnauthorized},
	{ratelimit.ErrRefused, http.StatusTooManyRequests},
	{replica.ErrStale, http.StatusServiceUnavailable},
	{portal.ErrForbidden, http.StatusForbidden},
	{portal.ErrNotFound, http.StatusNotFound},
	{portal.ErrConflict, http.StatusConflict},
	{portal.ErrTooLarge, http.StatusRequestEntityTooLarge},
	{portal.ErrInvalid, http.StatusUnprocessableEntity},
}

// Status returns the HTTP status for an error that is the caller's to see, and 0 for a fault on our side.
func Status(err error) int {
	for _, known := range statuses {
		if errors.Is(err, known.kind) {
			return known.status
		}
	}
	return 0
}

// Advise sets the header that tells a client what to do about an error, if there is one.
func Advise(header http.Header, err error) {
	if refusal, ok := errors.AsType[ratelimit.Refusal](err); ok {
		header.Set("Retry-After", strconv.Itoa(refusal.RetryAfter))
	}
	if errors.Is(err, bridge.ErrToken) {
		header.Set("WWW-Authenticate", `Bearer realm="realmsync"`)
	}
}

func tooLarge(format string, args ...any) error {
	return portal.Refuse(portal.ErrTooLarge, format, args...)
}

func newProblem(status int, detail string) *huma.ErrorModel {
	return &huma.ErrorModel{Status: status, Title: http.StatusText(status), Detail: detail}
}

// problem words an error as RFC 9457 does. The cause of a fault on our side goes
// only to the log.
func (s *server) problem(ctx context.Context, operation string, err error) *huma.ErrorModel {
	if status := Status(err); status != 0 {
		return newProblem(status, err.Error())
	}
	if fault, ok := errors.AsType[document.Fault](err); ok {
		err = document.Faults{fault}
	}
	if faults, ok := errors.AsType[document.Faults](err); ok {
		p := newProblem(http.StatusUnprocessableEntity, fmt.Sprintf("the body has %d faults, and nothing was applied", len(faults)))
		for _, f := range faults {
			p.Errors = append(p.Errors, &huma.ErrorDetail{Location: fmt.Sprint("line ", f.Line), Message: strings.TrimPrefix(f.Path+": "+f.Message, ": ")})
		}
		return p
	}
	if ctx.Err() == nil {
		s.Log.ErrorContext(ctx, "a request failed", "operation", operation, "error", err)
	}
	if errors.Is(err, admin.ErrUnavailable) {
		return newProblem(http.StatusServiceUnavailable, "Keycloak had to be asked, and did not answer: try again")
	}
	return newProblem(http.StatusInternalServerError, "realmsync failed, and its log says why: try again, or run `realmsync doctor`")
}

// unrouted words the answer for a path or a method that has no route.
func unrouted(mux *http.ServeMux, w http.ResponseWriter, r *http.Request) *huma.ErrorModel {
	p := newProblem(http.StatusNotFound, "there is no such route: /openapi.json lists them")
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
		other := *r
		other.Method = method
		if _, pattern := mux.Handler(&other); strings.HasPrefix(pattern, method) {
			w.Header().Add("Allow", method)
			p = newProblem(http.StatusMethodNotAllowed, "this route takes other methods: the Allow header lists them")
		}
	}
	return p
}

func writeProblem(w http.ResponseWriter, p *huma.ErrorModel) {
	w.Header().Set("Content-Type", problemMedia)
	w.WriteHeader(p.Status)
	_ = huma.DefaultJSONFormat.Marshal(w, shortened(p)) // the client has gone
}

// The limits of a problem, which may quote the request.
const (
	maxFaults = 100
	maxQuote  = 1000
	maxDetail = 16_000
)

// shorten is a [huma.Transformer].
func shorten(_ huma.Context, _ string, body any) (any, error) {
	if p, ok := body.(*huma.ErrorModel); ok {
		return shortened(p), nil
	}
	return body, nil
}

// shortened returns a copy whose size does not depend on the request's. Of an object or a list it quotes nothing.
func shortened(p *huma.ErrorModel) *huma.ErrorModel {
	short := *p
	short.Detail, short.Errors = clip(p.Detail, maxDetail), nil
	for _, e := range p.Errors[:min(len(p.Errors), maxFaults)] {
		fault := &huma.ErrorDetail{Location: clip(e.Location, maxQuote), Message: clip(e.Message, maxQuote)}
		switch value := e.Value.(type) {
		case string:
			fault.Value = clip(value, maxQuote)
		case bool, int, int64, float64:
			fault.Value = value
		}
		short.Errors = append(short.Errors, fault)
	}
	return &short
}

func clip(text string, size int) string {
	if len(text) <= size {
		return text
	}
	return strings.ToValidUTF8(text[:size], "") + "…"
}

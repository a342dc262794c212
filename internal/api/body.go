package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
)

// checkBody validates a JSON body in huma's stead, which would hold all of it as maps and list every fault.
func (s *server) checkBody(ctx huma.Context, next func(huma.Context)) {
	op := ctx.Operation()
	if op.RequestBody == nil || op.RequestBody.Content[jsonMedia] == nil {
		next(ctx)
		return
	}
	r, w := humago.Unwrap(ctx)
	// A writer that takes no deadline still has the server's.
	_ = ctx.SetReadDeadline(time.Now().Add(op.BodyReadTimeout))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, op.MaxBodyBytes))
	p := unreadable(err, op)
	if p == nil && len(body) > 0 {
		p = s.faultsOf(ctx, body)
	}
	if p != nil {
		writeProblem(w, p)
		return
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	next(ctx)
}

func unreadable(err error, op *huma.Operation) *huma.ErrorModel {
	switch _, large := errors.AsType[*http.MaxBytesError](err); {
	case large:
		return newProblem(http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is too large: the limit is %d MiB", op.MaxBodyBytes>>20))
	case errors.Is(err, os.ErrDeadlineExceeded):
		return newProblem(http.StatusRequestTimeout, fmt.Sprintf("the body took more than %s to arrive: send it again", op.BodyReadTimeout))
	case err != nil:
		return newProblem(http.StatusBadRequest, "the body was cut short: send it again")
	}
	return nil
}

// faultsOf returns nil for a body that fits its operation's schema.
func (s *server) faultsOf(ctx huma.Context, body []byte) *huma.ErrorModel {
	if mediaType := ctx.Header("Content-Type"); mediaType != "" {
		// This fails only for a type that huma could not decode.
		if err := s.api.Unmarshal(mediaType, []byte("null"), new(any)); err != nil {
			return bodyProblem(http.StatusUnsupportedMediaType, "the Content-Type must be application/json", err)
		}
	}
	if !json.Valid(body) {
		return bodyProblem(http.StatusBadRequest, "the body is not JSON", json.Unmarshal(body, new(struct{})))
	}
	faults, err := validate(s.api.OpenAPI().Components.Schemas, ctx.Operation().RequestBody.Content[jsonMedia].Schema, body)
	switch {
	case Status(err) != 0:
		return newProblem(Status(err), err.Error())
	case err != nil:
		return bodyProblem(http.StatusBadRequest, "the body has a number that is out of range", err)
	case len(faults) == 0:
		return nil
	}
	p := newProblem(http.StatusUnprocessableEntity, "validation failed")
	for _, fault := range faults {
		p.Add(fault)
	}
	return p
}

func bodyProblem(status int, detail string, cause error) *huma.ErrorModel {
	p := newProblem(status, detail)
	p.Add(&huma.ErrorDetail{Location: "body", Message: cause.Error()})
	return p
}

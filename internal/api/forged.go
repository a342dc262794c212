package api

import (
	"fmt"
	"net/http"
	"regexp"

	"github.com/danielgtaylor/huma/v2"
)

var (
	// likeOurs matches the headers that an application may take for ours, since many read "_" and "." as "-".
	likeOurs = regexp.MustCompile(`(?i)^x[^a-z0-9]realmsync[^a-z0-9]`)
	// replaced matches those of [passed], which a proxy replaces by name.
	replaced = regexp.MustCompile(`(?i)^x-realmsync-(user|username|email|roles|groups)$`)
)

// refuseForgedHeaders turns a request away if it has a header like ours that a proxy would
// hand on. nginx shows us the client's headers, and cannot drop any by a pattern.
func (s *server) refuseForgedHeaders(op *huma.Operation) {
	op.Middlewares = append(op.Middlewares, func(ctx huma.Context, next func(huma.Context)) {
		var forged string
		ctx.EachHeader(func(name, _ string) {
			if likeOurs.MatchString(name) && !replaced.MatchString(name) {
				forged = name
			}
		})
		if forged == "" {
			next(ctx)
			return
		}
		detail := fmt.Sprintf("the header %.80q could pass for one that realmsync sets: send the request without it", forged)
		_ = huma.WriteErr(s.api, ctx, http.StatusForbidden, detail)
	})
}

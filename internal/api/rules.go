package api

import (
	"context"
	"io"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/mappers"
)

// Rules is a whole set of rules.
type Rules struct {
	Rules []access.Rule `json:"rules"`
}

// Sharing is the content of a collection.
type Sharing struct {
	Org string `json:"org,omitempty" doc:"If set, it holds only this organization's resources, and that one's admins may change it"`
	Rules
}

// AccessDocument describes what an export writes.
type AccessDocument struct {
	access.Definitions
	Resources []access.Resource `json:"resources"`
}

// Replacement is what an import or a reset changed.
type Replacement struct {
	Changes
	Impact *access.Impact `json:"impact,omitempty" doc:"In a dry run: who would gain and lose what"`
}

func replacement(outcome admin.Outcome, err error) (Replacement, error) {
	c, err := changes(outcome.Plan, err)
	return Replacement{c, outcome.Impact}, err
}

func (s *server) ruleRoutes() {
	handle(s, route{"get-rules", "GET /v1/rules", "Show the application's rules", holders(access.ViewRules)},
		func(_ context.Context, c admin.Session, _ *struct{}) (Rules, error) {
			rules, err := c.Rules()
			return Rules{rules}, err
		})
	handle(s, route{"set-rules", "PUT /v1/rules", "Replace the application's rules", ruleAdmins},
		func(ctx context.Context, c admin.Session, in *struct{ Body Rules }) (Changes, error) {
			return changes(c.SetRules(ctx, in.Body.Rules))
		})

	handle(s, route{"list-collections", "GET /v1/collections", "List collections and their rules", holders(access.ViewRules)},
		func(_ context.Context, c admin.Session, in *Paging) (Page[access.Collection], error) {
			collections, err := c.Collections()
			return pageAmong(*in, collections, func(c access.Collection) string { return mappers.Fold(c.Name) }), err
		})
	handle(s, route{"set-collection", "PUT /v1/collections/{name}", "Create or replace a collection", holders(access.EditRules)},
		func(ctx context.Context, c admin.Session, in *namedAnd[Sharing]) (Changes, error) {
			return changes(c.SetCollection(ctx, access.Collection{Name: in.Name, Org: in.Body.Org, Rules: in.Body.Rules.Rules}))
		})
	handle(s, route{"delete-collection", "DELETE /v1/collections/{name}", "Delete a collection that holds nothing", holders(access.EditRules)},
		func(ctx context.Context, c admin.Session, in *NamePath) (Changes, error) {
			return changes(c.DeleteCollection(ctx, in.Name))
		})

	handleRaw(s, route{"export-access", "GET /v1/access", "Export the access document, as JSON", ruleAdmins},
		func(ctx context.Context, c admin.Session, _ *struct{}) (*huma.StreamResponse, error) {
			write, err := c.ExportAccess(ctx, true)
			return s.download(jsonMedia, "access.json", write), err
		}, gives(jsonMedia, schemaOf[AccessDocument](s)))
	handle(s, route{"import-access", "POST /v1/access", "Import an access document, in YAML or JSON, whole or not at all", ruleAdmins},
		func(ctx context.Context, c admin.Session, in *struct {
			Upload
			DryRun bool `query:"dry_run"`
		}) (Replacement, error) {
			return replacement(c.ImportAccess(ctx, "body", in.file, in.DryRun))
		}, takes("application/yaml", "At most 64 MiB"))
	handle(s, route{"reset-access", "POST /v1/access/reset", "Remove every rule but the default ones", ruleAdmins},
		func(ctx context.Context, c admin.Session, in *struct {
			DryRun bool `query:"dry_run"`
		}) (Replacement, error) {
			return replacement(c.ResetAccess(ctx, in.DryRun))
		})
}

func (s *server) download(mediaType, name string, write func(io.Writer) error) *huma.StreamResponse {
	return &huma.StreamResponse{Body: func(out huma.Context) {
		out.SetHeader("Content-Type", mediaType)
		out.SetHeader("Content-Disposition", `attachment; filename="`+name+`"`)
		if err := write(out.BodyWriter()); err != nil {
			// The status has gone out. Breaking the connection keeps a part from passing for the whole.
			s.Log.WarnContext(out.Context(), "an export was cut short", "error", err)
			panic(http.ErrAbortHandler)
		}
	}}
}

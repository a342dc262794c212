package api

import (
	"context"
	"io"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
)

// Upload takes a request's body unread, for the operation to bound and decode.
type Upload struct{ file io.Reader }

// Resolve implements [huma.Resolver].
func (u *Upload) Resolve(ctx huma.Context) []error {
	u.file = ctx.BodyReader()
	return nil
}

func (s *server) rosterRoutes() {
	handle(s, route{"import-users", "POST /v1/import", "Add the users and grants of a CSV file, all or none", admins},
		func(ctx context.Context, c admin.Session, in *struct {
			Upload
			DryRun   bool   `query:"dry_run"`
			SetUp    bool   `query:"setup" doc:"Sets up the new users among those listed"`
			Encoding string `query:"encoding" doc:"For a file that is not Unicode, such as windows-1252"`
		}) (Changes, error) {
			return changes(c.Import(ctx, admin.Import{Name: "body", File: in.file, Encoding: in.Encoding, DryRun: in.DryRun, SetUp: in.SetUp}))
		}, takes("text/csv", "At most 64 MiB and 500,000 rows"))

	handleRaw(s, route{"export-users", "GET /v1/export", "Export users and their grants as CSV", holders(access.ViewUsers)},
		func(ctx context.Context, c admin.Session, in *struct {
			Org string `query:"org" maxLength:"255"`
		}) (*huma.StreamResponse, error) {
			write, err := c.Export(ctx, in.Org)
			return s.download("text/csv; charset=utf-8", "users.csv", write), err
		}, gives("text/csv", &huma.Schema{Type: huma.TypeString}))
}

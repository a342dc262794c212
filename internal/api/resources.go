package api

import (
	"cmp"
	"context"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

// maxBulk is the most bytes in a request that registers many resources.
const maxBulk = 16 << 20

// ResourcePath names a resource in a path.
type ResourcePath struct {
	Type string `path:"type" maxLength:"63"`
	ID   string `path:"id" maxLength:"255"`
}

func (p ResourcePath) ref() access.Ref { return access.Ref{Type: strings.ToLower(p.Type), ID: p.ID} }

// Acting lets a service act for a user.
type Acting struct {
	As string `query:"as" doc:"For a service: the user to act for, whose rights then apply"`
}

// Resolve refuses an empty name, which would leave a service its own, wider rights.
func (a *Acting) Resolve(ctx huma.Context) []error {
	if u := ctx.URL(); a.As == "" && u.Query().Has("as") {
		return []error{&huma.ErrorDetail{Location: "query.as", Message: "name a user, or leave it out"}}
	}
	return nil
}

func (a Acting) do(ctx context.Context, c admin.Session, fn func(admin.Session) (reconcile.Plan, error)) (Changes, error) {
	c, err := c.As(ctx, a.As)
	if err != nil {
		return Changes{}, err
	}
	return changes(fn(c))
}

type resourceAnd[Body any] struct {
	ResourcePath
	Acting
	Body Body
}

type oneResource struct {
	ResourcePath
	Acting
}

// Registrations are resources to create or change.
type Registrations struct {
	Resources []admin.Registration `json:"resources" doc:"At most 10,000"`
}

// Widgets is a list of a dashboard's actions.
type Widgets struct {
	User    string                `json:"user,omitempty" maxLength:"1024" doc:"The default is the caller"`
	Actions []access.WidgetAction `json:"actions,omitempty" maxItems:"1000" doc:"The default is those that are registered"`
}

// AllowedActions are those that a user may be offered.
type AllowedActions struct {
	Actions []access.WidgetAction `json:"actions"`
}

func (s *server) resourceRoutes() {
	actors := callers{"services, and active users as far as a decision allows", admin.Session.NeedActor}
	handle(s, route{"list-resources", "GET /v1/resources", "List resources", callers{"services, and " + holders(access.ViewRules).who, admin.Session.NeedRegistry}}, listResources)
	handle(s, route{"register-resources", "POST /v1/resources", "Create or change resources, all or none", actors},
		func(ctx context.Context, c admin.Session, in *struct {
			Acting
			Body Registrations
		}) (Changes, error) {
			return in.do(ctx, c, func(c admin.Session) (reconcile.Plan, error) { return c.Register(ctx, in.Body.Resources) })
		}, func(op *huma.Operation) { op.MaxBodyBytes = maxBulk })
	handle(s, route{"get-resource", "GET /v1/resources/{type}/{id}", "Show a resource, with its rules, its lock and what each of its actions needs", actors},
		func(ctx context.Context, c admin.Session, in *ResourcePath) (access.Resource, error) {
			return c.Resource(ctx, in.ref())
		})
	handle(s, route{"register-resource", "PUT /v1/resources/{type}/{id}", "Create a resource, or change the fields that are sent", actors},
		func(ctx context.Context, c admin.Session, in *resourceAnd[admin.Fields]) (Changes, error) {
			return in.do(ctx, c, func(c admin.Session) (reconcile.Plan, error) {
				return c.Register(ctx, []admin.Registration{{Ref: in.ref(), Fields: in.Body}})
			})
		})
	handle(s, route{"delete-resource", "DELETE /v1/resources/{type}/{id}", "Delete a resource; a job's locks end with it", actors},
		func(ctx context.Context, c admin.Session, in *oneResource) (Changes, error) {
			return in.do(ctx, c, func(c admin.Session) (reconcile.Plan, error) { return c.Unregister(ctx, in.ref()) })
		})
	handle(s, route{"lock", "PUT /v1/resources/{type}/{id}/lock", "Take a lock, or renew its lease", actors},
		func(ctx context.Context, c admin.Session, in *resourceAnd[admin.Locking]) (Changes, error) {
			return in.do(ctx, c, func(c admin.Session) (reconcile.Plan, error) { return c.Lock(ctx, in.ref(), in.Body) })
		})
	handle(s, route{"unlock", "DELETE /v1/resources/{type}/{id}/lock", "Release or break a lock", actors},
		func(ctx context.Context, c admin.Session, in *oneResource) (Changes, error) {
			return in.do(ctx, c, func(c admin.Session) (reconcile.Plan, error) { return c.Unlock(ctx, in.ref()) })
		})
	handle(s, route{"filter-actions", "POST /v1/resources/{type}/{id}/allowed-actions", "Filter a dashboard's actions to those that a user may be offered", actors}, filterActions)
	s.boundLists(schemaOf[admin.Fields](s), schemaOf[admin.Registration](s))
}

// boundLists states the limits of a resource's lists in its schemas, so that a longer one is refused before it is decoded.
func (s *server) boundLists(refs ...*huma.Schema) {
	for _, ref := range refs {
		lists := s.api.OpenAPI().Components.Schemas.SchemaFromRef(ref.Ref).Properties
		for name, limit := range map[string]int{"tags": 100, "collections": 100, "rules": 1000, "actions": 1000} {
			lists[name].MaxItems = &limit
		}
	}
}

func listResources(ctx context.Context, c admin.Session, in *struct {
	Paging
	Type   string `query:"type" maxLength:"63"`
	Org    string `query:"org" maxLength:"255"`
	Locked bool   `query:"locked"`
}) (Page[access.Resource], error) {
	after, _ := access.ParseRef(in.after)
	list, err := c.Resources(ctx, store.ResourceFilter{Type: in.Type, Org: in.Org, Locked: in.Locked, After: after, Limit: in.fetch()})
	return pageOf(in.Paging, list, func(r access.Resource) string { return r.Ref.String() }), err
}

func filterActions(ctx context.Context, c admin.Session, in *struct {
	ResourcePath
	Body Widgets
}) (out AllowedActions, err error) {
	err = c.Ask(ctx, func(a admin.Asker) error {
		user := cmp.Or(in.Body.User, a.Self())
		if user == "" {
			return badRequest("name the user whom the actions are for")
		}
		if err := a.MayAsk(access.Question{User: user, Resource: in.ref()}); err != nil {
			return err
		}
		out.Actions = a.Filter(user, in.ref(), in.Body.Actions, a.Now)
		return nil
	})
	return out, err
}

package api

import (
	"context"
	"net/http"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/explain"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// UserPath names a user in a path.
type UserPath struct {
	User string `path:"user" maxLength:"1024" doc:"An id, email or username"`
}

// maxChanges is how many changes an answer spells out.
const maxChanges = 1000

// Changes is what a request changed. It is empty if all was so already.
type Changes struct {
	DryRun  bool                  `json:"dry_run"`
	Total   int                   `json:"total"`
	Changes []portal.Change       `json:"changes" doc:"The first 1,000; the audit trail has them all"`
	Ignored []reconcile.Ignored   `json:"ignored,omitempty" doc:"The columns that an import did not read"`
	Remains []reconcile.Remainder `json:"remains,omitempty" doc:"After an ungrant, the other grants that still give the same access"`
}

func changes(plan reconcile.Plan, err error) (Changes, error) {
	return Changes{plan.DryRun, len(plan.Changes), plan.Changes[:min(len(plan.Changes), maxChanges)], plan.Ignored, plan.Remains}, err
}

type userQuery struct {
	Paging
	Search  string `query:"search" maxLength:"255" doc:"The start of a username, email or name"`
	State   string `query:"state" enum:"new,setup,active,revoked"`
	Blocked string `query:"blocked" enum:"any,none,disabled,deleted,no_entitlement"`
	Org     string `query:"org" maxLength:"255" doc:"org, role and group must be true of one grant"`
	Role    string `query:"role" maxLength:"255"`
	Group   string `query:"group" maxLength:"255"`
}

func (s *server) userRoutes() {
	handle(s, route{"list-users", "GET /v1/users", "List users, by username", holders(access.ViewUsers)},
		func(ctx context.Context, c admin.Session, in *userQuery) (Page[portal.Summary], error) {
			users, err := c.Users(ctx, store.UserFilter{
				Search: in.Search, State: portal.State(in.State), Blocked: in.Blocked, Org: in.Org, Role: in.Role, Group: in.Group,
				After: in.after, Limit: in.fetch(),
			})
			return pageOf(in.Paging, users, func(u portal.Summary) string { return mappers.Fold(u.Username) }), err
		})

	handle(s, route{"create-user", "POST /v1/users", "Create a user ahead of their first login, or for an identity in conflict", admins},
		func(ctx context.Context, c admin.Session, in *struct{ Body admin.NewUser }) (portal.Summary, error) {
			return c.Create(ctx, in.Body)
		},
		status(http.StatusCreated))

	askers := callers{"services, and " + holders(access.ViewUsers).who, admin.Session.NeedAsker}
	handle(s, route{"get-user", "GET /v1/users/{user}", "Show a user", askers},
		func(ctx context.Context, c admin.Session, in *UserPath) (portal.Summary, error) {
			return c.User(ctx, in.User)
		})

	handle(s, route{"explain-user", "GET /v1/users/{user}/explanation", "Say why someone has what they have", admins},
		func(ctx context.Context, c admin.Session, in *UserPath) (explain.Explanation, error) {
			return c.Explain(ctx, in.User)
		})

	handle(s, route{"answer-for-user", "PATCH /v1/users/{user}/profile", "Answer a user's profile fields", admins},
		func(ctx context.Context, c admin.Session, in *struct {
			UserPath
			Body map[string]string
		}) (Changes, error) {
			return changes(c.AnswerFor(ctx, in.User, in.Body))
		})

	handle(s, route{"grant", "POST /v1/users/{user}/grants", "Give a role or a group, but no more than the caller holds", holders(access.EditUsers)},
		func(ctx context.Context, c admin.Session, in *struct {
			UserPath
			Body admin.Manual
		}) (Changes, error) {
			return changes(c.Grant(ctx, in.User, in.Body))
		})

	handle(s, route{"ungrant", "DELETE /v1/users/{user}/grants", "Take away a role or a group that no rule would give back", holders(access.EditUsers)},
		func(ctx context.Context, c admin.Session, in *struct {
			UserPath
			Org   string `query:"org" required:"true"`
			Role  string `query:"role"`
			Group string `query:"group"`
		}) (Changes, error) {
			return changes(c.Ungrant(ctx, in.User, admin.Manual{Org: in.Org, Role: in.Role, Group: in.Group}))
		})
}

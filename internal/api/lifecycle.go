package api

import (
	"context"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

// Override is an admin's word on a user's entitlement.
type Override struct {
	Override string `json:"override" enum:"allow,deny,rules"`
}

// Merger names the user who stays.
type Merger struct {
	Into string `json:"into"`
}

// Successor names who takes over from a leaver.
type Successor struct {
	To string `json:"to"`
}

// userAnd is a user's path and a body.
type userAnd[Body any] struct {
	UserPath
	Body Body
}

type identityPath struct {
	UserPath
	Realm string `path:"realm"`
	ID    string `path:"id" doc:"The user's id in Keycloak"`
}

func (s *server) lifeCycleRoutes() {
	step := func(verb, summary string, do func(admin.Session, context.Context, string) (reconcile.Plan, error)) {
		handle(s, route{verb + "-user", "POST /v1/users/{user}/" + verb, summary, admins},
			func(ctx context.Context, c admin.Session, in *UserPath) (Changes, error) {
				return changes(do(c, ctx, in.User))
			})
	}
	step("setup", "Set up a new or revoked user", admin.Session.SetUp)
	step("activate", "Activate a user, without agreements or what setup hands out", admin.Session.Activate)
	step("revoke", "Shut a user out", admin.Session.Revoke)
	step("unblock", "Lift a block whose disabled identity is deleted or unlinked", admin.Session.Unblock)
	step("erase", "Remove a user's personal data, for good", admin.Session.Erase)

	handle(s, route{"entitle-user", "PUT /v1/users/{user}/entitlement", "Override what the rules say of a user's entitlement", admins},
		func(ctx context.Context, c admin.Session, in *userAnd[Override]) (Changes, error) {
			return changes(c.Entitle(ctx, in.User, in.Body.Override))
		})
	handle(s, route{"merge-user", "POST /v1/users/{user}/merge", "Merge a user into another", admins},
		func(ctx context.Context, c admin.Session, in *userAnd[Merger]) (Changes, error) {
			return changes(c.Merge(ctx, in.User, in.Body.Into))
		})
	handle(s, route{"reassign-user", "POST /v1/users/{user}/reassign", "Give what a leaver had to a successor, and revoke the leaver", admins},
		func(ctx context.Context, c admin.Session, in *userAnd[Successor]) (Changes, error) {
			return changes(c.Reassign(ctx, in.User, in.Body.To))
		})

	handle(s, route{"link-identity", "PUT /v1/users/{user}/identities/{realm}/{id}", "Give a user an identity that has none", admins},
		func(ctx context.Context, c admin.Session, in *identityPath) (Changes, error) {
			return changes(c.Link(ctx, in.User, portal.Key{Realm: in.Realm, ID: in.ID}))
		})
	handle(s, route{"unlink-identity", "DELETE /v1/users/{user}/identities/{realm}/{id}", "Take an identity from a user", admins},
		func(ctx context.Context, c admin.Session, in *identityPath) (Changes, error) {
			return changes(c.Unlink(ctx, in.User, portal.Key{Realm: in.Realm, ID: in.ID}))
		})
	handle(s, route{"list-conflicts", "GET /v1/conflicts", "List the identities that wait for an admin", admins},
		func(ctx context.Context, c admin.Session, in *Paging) (Page[store.Conflict], error) {
			conflicts, err := c.Conflicts(ctx)
			return pageAmong(*in, conflicts, func(c store.Conflict) string { return c.Key.String() }), err
		})
}

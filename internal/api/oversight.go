package api

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

// HoldPath names a hold in a path.
type HoldPath struct {
	ID int64 `path:"id"`
}

// Decision ties a decision to the removals that were shown.
type Decision struct {
	Plan string `json:"plan" minLength:"1" doc:"The hold's plan, as it was read"`
	// These two narrow an approval.
	User    string `json:"user,omitempty" minLength:"1" maxLength:"1024" doc:"Approves only this user's removals: an id, email or username"`
	Removal string `json:"removal,omitempty" minLength:"1" maxLength:"1024" doc:"With user, approves only the removal that has this what"`
}

type auditQuery struct {
	Paging
	User   string    `query:"user" maxLength:"1024"`
	Action string    `query:"action" maxLength:"64" doc:"Such as grant.remove, or grant for all of a kind"`
	Since  time.Time `query:"since"`
}

func (s *server) oversightRoutes() {
	handle(s, route{"list-audit", "GET /v1/audit", "List changes, newest first", holders(access.ViewAudit)}, audit)

	handle(s, route{"list-holds", "GET /v1/holds", "List the holds that have removals left", admins},
		func(ctx context.Context, c admin.Session, in *struct {
			Paging
			All bool `query:"all" doc:"Includes those that were applied or have cleared"`
		}) (Page[admin.Hold], error) {
			holds, err := c.Holds(ctx, in.All)
			return pageAmong(in.Paging, holds, func(h admin.Hold) string { return fmt.Sprintf("%019d", h.ID) }), err
		})
	handle(s, route{"get-hold", "GET /v1/holds/{id}", "Show a hold", admins},
		func(ctx context.Context, c admin.Session, in *HoldPath) (admin.Hold, error) {
			return c.Hold(ctx, in.ID)
		})
	for verb, summary := range map[string]string{"approve": "Apply a hold's removals, as far as they are still true", "reject": "Keep what a hold would remove"} {
		handle(s, route{verb + "-hold", "POST /v1/holds/{id}/" + verb, summary, admins},
			func(ctx context.Context, c admin.Session, in *struct {
				HoldPath
				Body Decision
			}) (Changes, error) {
				return changes(decide(ctx, c, in.ID, in.Body, verb == "approve"))
			})
	}

	handleRaw(s, route{"request-sweep", "POST /v1/sweeps", "Start a sweep; /v1/realms shows how it went", admins},
		func(ctx context.Context, c admin.Session, _ *struct{}) (*struct{}, error) {
			return nil, c.RequestSweep(ctx)
		}, status(http.StatusAccepted))
	handle(s, route{"plan-sweep", "GET /v1/sweeps/plan", "Show what a sweep would change", admins},
		func(ctx context.Context, c admin.Session, _ *struct{}) (reconcile.Plan, error) {
			return c.PlanSweep(ctx, nil)
		})
	handle(s, route{"list-realms", "GET /v1/realms", "List the realms, and each one's last sweep", admins},
		func(ctx context.Context, c admin.Session, in *Paging) (Page[store.Realm], error) {
			realms, err := c.Realms(ctx)
			return pageAmong(*in, realms, func(r store.Realm) string { return r.Name }), err
		})
}

func decide(ctx context.Context, c admin.Session, hold int64, d Decision, approve bool) (reconcile.Plan, error) {
	switch {
	case d.User == "" && d.Removal == "":
		return c.Decide(ctx, hold, d.Plan, approve)
	case approve:
		return c.ApproveFor(ctx, hold, d.Plan, d.User, d.Removal)
	}
	return reconcile.Plan{}, portal.Refuse(portal.ErrInvalid, "a hold is rejected as a whole: leave out user and removal")
}

func audit(ctx context.Context, c admin.Session, in *auditQuery) (page Page[portal.Entry], err error) {
	filter := store.AuditFilter{User: in.User, Action: in.Action, Since: in.Since, Limit: in.fetch()}
	if filter.Before, err = strconv.ParseInt(in.after, 10, 64); err != nil && in.Cursor != "" {
		return page, portal.Refuse(portal.ErrInvalid, "%s", badCursor.Message)
	}
	entries, err := c.Audit(ctx, filter)
	slices.Reverse(entries)
	return pageOf(in.Paging, entries, func(e portal.Entry) string { return strconv.FormatInt(e.ID, 10) }), err
}

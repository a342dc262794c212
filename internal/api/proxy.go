package api

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Demand is what a proxy asks of a user, beyond being active.
type Demand struct {
	Org    string   `query:"org" doc:"The user must hold something in this organization"`
	Roles  []string `query:"role,explode" doc:"With org: one of these roles, or else one of the groups"`
	Groups []string `query:"group,explode"`
}

// Resolve refuses what a proxy's config makes of an unset variable, or of a name
// that breaks the query, since either would let everyone in.
func (d *Demand) Resolve(ctx huma.Context) []error {
	query, err := url.ParseQuery(ctx.URL().RawQuery)
	faulty := err != nil || len(query["org"]) > 1 || d.Org == "" && len(query) > 0
	for _, values := range query {
		faulty = faulty || slices.Contains(values, "")
	}
	if faulty {
		return []error{&huma.ErrorDetail{Location: "query", Message: "give one org with any role or group, percent-encoded, and leave none empty"}}
	}
	d.Roles, d.Groups = query["role"], query["group"]
	return nil
}

func (d *Demand) metBy(g portal.Grant) bool {
	same := func(a, b string) bool { return mappers.Fold(a) == mappers.Fold(b) }
	return same(g.Org, d.Org) && (len(d.Roles)+len(d.Groups) == 0 ||
		slices.ContainsFunc(d.Roles, func(spelling string) bool {
			role, _ := mappers.Role(spelling)
			return g.Role != "" && (g.Role == role || same(g.Role, spelling))
		}) || slices.ContainsFunc(d.Groups, func(group string) bool { return same(g.Group, group) }))
}

// passed is what a proxy may hand on to the application. Names are percent-encoded.
type passed struct {
	User     string `header:"X-Realmsync-User"`
	Username string `header:"X-Realmsync-Username"`
	Email    string `header:"X-Realmsync-Email" doc:"Only if it is verified"`
	Roles    string `header:"X-Realmsync-Roles" doc:"ORG:ROLE, with commas between; only of org, if that is given"`
	Groups   string `header:"X-Realmsync-Groups" doc:"ORG:GROUP, likewise"`
}

// headerText keeps a name from holding a separator or a line break. An ordinary email stays as it is.
var headerText = strings.NewReplacer("%40", "@", "%2B", "+", "+", "%20")

func encode(name string) string { return headerText.Replace(url.QueryEscape(name)) }

const proxyOperation = "auth"

func (s *server) proxyRoute() {
	active := callers{"active users", admin.Session.NeedActive}
	handleRaw(s, route{proxyOperation, "GET /v1/auth", "Let a request through nginx's auth_request or Traefik's forwardAuth", active},
		func(_ context.Context, c admin.Session, in *Demand) (*passed, error) {
			user := c.Caller()
			if in.Org != "" && !slices.ContainsFunc(append(user.InEffect(), portal.Grant{Grant: portal.AllUsers}), in.metBy) {
				return nil, portal.Refuse(portal.ErrForbidden, "you lack the role or group that this application needs: ask an admin of %s", in.Org)
			}
			var roles, groups []string
			for _, g := range user.InEffect() {
				switch {
				case in.Org != "" && mappers.Fold(in.Org) != mappers.Fold(g.Org):
				case g.Role != "":
					roles = append(roles, encode(g.Org)+":"+encode(g.Role))
				default:
					groups = append(groups, encode(g.Org)+":"+encode(g.Group))
				}
			}
			out := &passed{User: encode(user.ID), Username: encode(user.Username), Roles: strings.Join(slices.Compact(roles), ","), Groups: strings.Join(slices.Compact(groups), ",")}
			if user.EmailVerified {
				out.Email = encode(user.Email)
			}
			return out, nil
		}, status(http.StatusOK), s.refuseForgedHeaders)
}

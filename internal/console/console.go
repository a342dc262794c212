// Package console serves /welcome and /console. Like the API it only translates:
// what may be done, and by whom, is decided in package admin.
package console

import (
	"context"
	"html/template"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/realmsync/realmsync/bridge"
	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/ratelimit"
	"github.com/realmsync/realmsync/mappers"
)

// Options is what the pages work with.
type Options struct {
	Desk *admin.Desk
	// Realms are in the config's order.
	Realms []*bridge.Realm
	// Limiter is shared with the API.
	Limiter *ratelimit.Limiter
	Log     *slog.Logger
}

type console struct {
	Options
	// base is the public URL. Its path, if any, is one that a proxy strips.
	base      *url.URL
	mux       *http.ServeMux
	templates map[string]*template.Template
	actions   map[string]action

	// life ends with the daemon, and with it the tasks and the streams.
	life    context.Context
	tasks   sync.WaitGroup
	turns   chan struct{}
	streams atomic.Int64
}

// Register adds the pages to a mux. The function that it returns waits for its context
// to end, and then for the work that the pages have started.
func Register(mux *http.ServeMux, options Options) func(context.Context) {
	life, end := context.WithCancel(context.Background())
	c := &console{Options: options, mux: http.NewServeMux(), actions: map[string]action{}, life: life, turns: make(chan struct{}, runningTasks)}
	c.base, _ = url.Parse(options.Desk.Config().PublicURL) // it was checked on loading
	c.templates = c.parseTemplates()
	c.routes()
	origins := http.NewCrossOriginProtection()
	_ = origins.AddTrustedOrigin(c.base.Scheme + "://" + c.base.Host) // it has that form
	for _, pattern := range []string{"/{$}", "/welcome", "/welcome/", "/console", "/console/"} {
		mux.Handle(pattern, secured(origins.Handler(c.mux)))
	}
	return func(ctx context.Context) {
		<-ctx.Done()
		end()
		c.tasks.Wait()
	}
}

func (c *console) routes() {
	c.mux.Handle("GET /{$}", http.RedirectHandler(c.link("/welcome"), http.StatusSeeOther))
	c.mux.Handle("GET /welcome/{$}", http.RedirectHandler(c.link("/welcome"), http.StatusSeeOther))
	c.mux.Handle("GET /console/{$}", http.RedirectHandler(c.link("/console"), http.StatusSeeOther))
	c.mux.HandleFunc("GET /console/static/{file}", serveAsset)
	c.open("GET /console/sign-in", (*visit).signIn)
	c.open("GET "+config.CallbackPath, (*visit).callback)
	c.open("POST /console/sign-out", (*visit).signOut)
	c.open("GET "+config.SignedOutPath, (*visit).signedOut)
	c.mux.HandleFunc("POST "+config.BackChannelPath, c.backChannel)
	c.signedIn("POST /console/do/{action}", (*visit).act)
	c.signedIn("GET /console/tasks/{id}", (*visit).task)
	c.signedIn("/", (*visit).notFound)
	for _, add := range []func(){
		c.welcomePages, c.overviewPages, c.userPages, c.lifeCycleActions, c.organizationPages, c.rolePages, c.accessPages, c.ruleActions,
		c.mappingPages, c.holdPages, c.subsystemPages, c.agreementPages, c.auditPages,
	} {
		add()
	}
}

func secured(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "+
			"form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("X-Frame-Options", "DENY")
		h.Set("Referrer-Policy", "same-origin")
		h.Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// section is a part of the console, and who may enter it. Each operation then checks the particulars.
type section struct {
	Title, Path, Icon string
	need              func(admin.Session) error
}

func holders(permissions ...access.Permission) func(admin.Session) error {
	return func(s admin.Session) error {
		if slices.ContainsFunc(permissions, func(p access.Permission) bool { return s.NeedAnywhere(p) == nil }) {
			return nil
		}
		return s.NeedAnywhere(permissions[0])
	}
}

var (
	welcome = &section{need: admin.Session.NeedUser}

	overview      = &section{"Overview", "/console", "overview", holders(access.ViewUsers, access.ViewRoles, access.ViewRules, access.ViewAudit)}
	users         = &section{"Users", "/console/users", "users", holders(access.ViewUsers)}
	organizations = &section{"Organizations", "/console/organizations", "organizations", holders(access.ViewUsers)}
	roles         = &section{"Roles", "/console/roles", "roles", holders(access.ViewRoles)}
	rules         = &section{"Access", "/console/access", "access", holders(access.ViewRules)}
	mappings      = &section{"Mappings", "/console/mappings", "mappings", admin.Session.NeedAdmin}
	holds         = &section{"Holds", "/console/holds", "holds", admin.Session.NeedAdmin}
	conflicts     = &section{"Conflicts", "/console/conflicts", "conflicts", admin.Session.NeedAdmin}
	subsystems    = &section{"Subsystems", "/console/subsystems", "subsystems", admin.Session.NeedAdmin}
	agreements    = &section{"Agreements", "/console/agreements", "agreements", admin.Session.NeedAdmin}
	audit         = &section{"Audit", "/console/audit", "audit", holders(access.ViewAudit)}

	sections = []*section{overview, users, organizations, roles, rules, mappings, holds, conflicts, subsystems, agreements, audit}
)

// link is an entry of the navigation.
type link struct {
	*section
	Current bool
	Waiting int
}

// Navigation lists the sections that the visitor may enter.
func (v *visit) Navigation() (links []link) {
	// The counts only decorate, so a page is shown without them.
	waiting, _ := v.as.Waiting(v.ctx)
	counts := map[*section]int{users: waiting.Newcomers, holds: waiting.Holds, conflicts: waiting.Conflicts, subsystems: waiting.Parked}
	for _, s := range sections {
		if s.need(v.as) == nil {
			links = append(links, link{s, s == v.section, counts[s]})
		}
	}
	return links
}

// Administers reports whether the visitor may enter the console.
func (v *visit) Administers() bool { return v.Caller() != nil && overview.need(v.as) == nil }

// May reports whether the visitor has a permission of the portal in an organization, or given "" in all.
func (v *visit) May(permission, org string) bool {
	p, _ := access.ParsePermission(access.Portal + ":" + permission) // a wrong one is held by nobody
	if org == "" {
		org = mappers.Instance
	}
	return v.as.May(org, p)
}

// Admin reports whether the visitor is an instance admin.
func (v *visit) Admin() bool { return v.as.NeedAdmin() == nil }

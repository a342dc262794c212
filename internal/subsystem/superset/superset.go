// Package superset keeps accounts, and who sees which dashboard, in Apache Superset.
package superset

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/subsystem"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	security = "/api/v1/security/"
	// pageSize is where Superset silently caps a page.
	pageSize    = 100
	maxUsername = 128
	adminRole   = "Admin"
	// fillerRole is there because Superset refuses an account without a role.
	fillerRole = "realmsync_account"
)

// Subsystem is one Superset. It is safe for concurrent use.
type Subsystem struct {
	*subsystem.Client
	publicURL string
	roles     roleIDs
}

var (
	_ reconcile.Subsystem = (*Subsystem)(nil)
	_ reconcile.Gallery   = (*Subsystem)(nil)
)

// Open does no I/O. publicURL is where people reach Superset.
func Open(options subsystem.Options, publicURL string) *Subsystem {
	s := &Subsystem{Client: subsystem.NewClient(options), publicURL: publicURL}
	s.SignIn = s.signIn
	return s
}

// Traits describes Superset to the planner.
func (s *Subsystem) Traits() reconcile.Traits {
	return reconcile.Traits{
		Unmarked: true, FoldsNames: true, SignsInByName: true, NameRule: "at most 128 printable characters",
		Filler: fillerRole, Fit: subsystem.Filled(64, 320), Batch: 8 * s.Concurrency,
		BuiltInRoles: []string{adminRole, "Alpha", "Gamma", "sql_lab", "granter", "Public", fillerRole}, HasRole: s.hasRole,
	}
}

// Names implements [reconcile.Subsystem].
func (*Subsystem) Names(user, username string) []string {
	return subsystem.Names(user, username, maxUsername, "")
}

// signIn also fetches what writes to dashboards need: a CSRF token, its cookie and a Referer.
func (s *Subsystem) signIn(ctx context.Context) (http.Header, error) {
	token, err := s.Login(ctx, security+"login", map[string]string{"provider": "db"})
	if subsystem.Status(err) == http.StatusBadRequest {
		return nil, fmt.Errorf("%w; beside OAuth, Superset needs AUTH_API_LOGIN_ALLOW_MULTIPLE_PROVIDERS = True", err)
	} else if err != nil {
		return nil, err
	}
	header := subsystem.Bearer(token)
	var csrf struct{ Result string }
	answer, err := s.Send(ctx, subsystem.Request{Method: http.MethodGet, Path: security + "csrf_token/", Header: header}, &csrf)
	if subsystem.Status(err) == http.StatusForbidden {
		// Accounts need none.
		return header, nil
	}
	var cookies []string
	for _, cookie := range (&http.Response{Header: answer}).Cookies() {
		cookies = append(cookies, cookie.Name+"="+cookie.Value)
	}
	header.Set("Cookie", strings.Join(cookies, "; "))
	header.Set("X-CSRFToken", csrf.Result)
	header.Set("Referer", s.URL+"/")
	return header, err
}

var rbacOff = regexp.MustCompile(`"DASHBOARD_RBAC": ?false`)

// Check reports whether accounts can be kept and, if not, the remedy.
func (s *Subsystem) Check(ctx context.Context) error {
	_, err := s.named(ctx, "username", s.Username)
	if subsystem.Status(err) == http.StatusNotFound {
		return fmt.Errorf("%w; set FAB_ADD_SECURITY_API = True in Superset", err)
	}
	return err
}

// CheckDashboards reports whether roles on dashboards can be set, and take effect.
func (s *Subsystem) CheckDashboards(ctx context.Context) error {
	var page string
	if _, err := s.Send(ctx, subsystem.Request{Method: http.MethodGet, Path: "/login/"}, &page); err == nil && rbacOff.MatchString(html.UnescapeString(page)) {
		return errors.New(`roles on dashboards have no effect: set FEATURE_FLAGS = {"DASHBOARD_RBAC": True} in Superset`)
	}
	found, err := s.named(ctx, "username", s.Username)
	if err == nil && !slices.ContainsFunc(found, func(a reconcile.Account) bool {
		return strings.EqualFold(a.Name, s.Username) && slices.Contains(a.Roles, adminRole)
	}) {
		return fmt.Errorf("only an admin sees and changes every dashboard: give %s the role %s, or set dashboards.manage to false", s.Username, adminRole)
	}
	return err
}

type filter struct {
	Column   string `json:"col"`
	Operator string `json:"opr"`
	Value    any    `json:"value"`
}

// query goes as JSON, which Superset takes in place of Rison.
type query struct {
	Columns   []string `json:"columns"`
	Filters   []filter `json:"filters,omitempty"`
	Order     string   `json:"order_column,omitempty"`
	Direction string   `json:"order_direction,omitempty"`
	Page      int      `json:"page"`
	PageSize  int      `json:"page_size"`
}

type page[T any] struct {
	Count  *int
	Result []T
}

func readPage[T any](ctx context.Context, s *Subsystem, path string, q query) (p page[T], err error) {
	q.PageSize = pageSize
	encoded, _ := json.Marshal(q) // plain values cannot fail
	// Superset decodes the query twice.
	if err = s.Get(ctx, path+"?q="+url.QueryEscape(strings.NewReplacer("%", `\u0025`, "+", `\u002b`).Replace(string(encoded))), &p); err == nil && p.Count == nil {
		err = fmt.Errorf("%s%s did not answer with a list: check the url", s.URL, path)
	}
	return p, err
}

// list returns every row, or an error if the pages do not add up.
func list[T interface{ key() int }](ctx context.Context, s *Subsystem, path string, q query) ([]T, error) {
	first, err := readPage[T](ctx, s, path, q)
	if err != nil || len(first.Result) >= *first.Count {
		return first.Result, err
	}
	size := max(len(first.Result), 1)
	pages := make([][]T, (*first.Count+size-1)/size)
	pages[0] = first.Result
	if err := subsystem.Each(len(pages)-1, s.Concurrency, func(i int) error {
		q := q
		q.Page = i + 1
		p, err := readPage[T](ctx, s, path, q)
		pages[i+1] = p.Result
		return err
	}); err != nil {
		return nil, err
	}
	rows := slices.Concat(pages...)
	slices.SortFunc(rows, func(a, b T) int { return a.key() - b.key() })
	if rows = slices.CompactFunc(rows, func(a, b T) bool { return a.key() == b.key() }); len(rows) < *first.Count {
		return nil, fmt.Errorf("%s gave %d of its %d rows: it changed while it was read", path, len(rows), *first.Count)
	}
	return rows, nil
}

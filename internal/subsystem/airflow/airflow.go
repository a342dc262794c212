// Package airflow keeps accounts in Apache Airflow 3, through its FAB provider.
package airflow

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/realmsync/realmsync/internal/subsystem"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	users = "/auth/fab/v1/users"
	roles = "/auth/fab/v1/roles"
	// pageSize is where Airflow silently caps a page.
	pageSize    = 100
	maxRoleName = 64
)

// Subsystem is one Airflow. It is safe for concurrent use.
type Subsystem struct {
	*subsystem.Client
	creatingRole sync.Mutex
}

var _ reconcile.Subsystem = (*Subsystem)(nil)

// Open does no I/O.
func Open(options subsystem.Options) *Subsystem {
	s := &Subsystem{Client: subsystem.NewClient(options)}
	s.SignIn = func(ctx context.Context) (http.Header, error) {
		token, err := s.Login(ctx, "/auth/token", nil)
		return subsystem.Bearer(token), err
	}
	return s
}

// Traits describes Airflow to the planner. Its API cannot deactivate an account.
func (s *Subsystem) Traits() reconcile.Traits {
	return reconcile.Traits{
		Unmarked: true, FoldsNames: true, SignsInByName: true, NameRule: "at most 512 printable characters, and no /",
		BlocksByRoles: true, Filler: "Public", Fit: subsystem.Filled(256, 512), Batch: 8 * s.Concurrency,
		BuiltInRoles: []string{"Admin", "Op", "User", "Viewer", "Public"}, HasRole: s.hasRole,
	}
}

// Names implements [reconcile.Subsystem]. An account with a slash in its name could never be changed.
func (*Subsystem) Names(user, username string) []string {
	return subsystem.Names(user, strings.ToLower(username), 512, "/")
}

// Check reports whether accounts can be kept and, if not, the remedy.
func (s *Subsystem) Check(ctx context.Context) error {
	_, _, err := s.page(ctx, 0)
	if status := subsystem.Status(err); status == http.StatusNotFound || status == http.StatusForbidden {
		return fmt.Errorf("%w; Airflow must use the FAB auth manager, and %s must be allowed to read users", err, s.Username)
	}
	return err
}

type role struct {
	Name string `json:"name"`
}

type user struct {
	Username, Email string
	FirstName       string `json:"first_name"`
	LastName        string `json:"last_name"`
	Roles           []role
}

// account has the name in lower case: Airflow ignores case, and refuses a rename that changes only that.
func (s *Subsystem) account(u user) reconcile.Account {
	name := strings.ToLower(u.Username)
	a := reconcile.Account{ID: name, Name: name, Person: reconcile.Person{Email: u.Email, FirstName: u.FirstName, LastName: u.LastName}, Active: len(u.Roles) > 0}
	for _, r := range u.Roles {
		a.Roles = append(a.Roles, r.Name)
	}
	a.Protected = strings.EqualFold(name, s.Username) || slices.Contains(a.Roles, "Admin") || strings.Contains(name, "/")
	return a
}

func (s *Subsystem) page(ctx context.Context, offset int) (accounts []reconcile.Account, total int, err error) {
	var page struct {
		Users []user
		Total *int `json:"total_entries"`
	}
	if err := s.Get(ctx, fmt.Sprintf("%s?order_by=id&limit=%d&offset=%d", users, pageSize, offset), &page); err != nil {
		return nil, 0, err
	} else if page.Total == nil {
		return nil, 0, fmt.Errorf("%s%s did not answer with a list: check the url", s.URL, users)
	}
	for _, u := range page.Users {
		accounts = append(accounts, s.account(u))
	}
	return accounts, *page.Total, nil
}

func (s *Subsystem) all(ctx context.Context) ([]reconcile.Account, error) {
	first, total, err := s.page(ctx, 0)
	if err != nil {
		return nil, err
	}
	size := max(len(first), 1)
	all, err := subsystem.Gather((total+size-1)/size, s.Concurrency, func(i int) ([]reconcile.Account, error) {
		if i == 0 {
			return first, nil
		}
		page, _, err := s.page(ctx, i*size)
		return page, err
	})
	if err == nil && len(all) < total {
		err = fmt.Errorf("the list gave %d of its %d users: it changed while it was read, or two usernames differ only by case", len(all), total)
	}
	return all, err
}

// Accounts implements [reconcile.Subsystem]. Airflow cannot search by email.
func (s *Subsystem) Accounts(ctx context.Context, f reconcile.AccountFilter) ([]reconcile.Account, error) {
	if f.All || len(f.Emails) > 0 {
		return s.all(ctx)
	}
	names := slices.Compact(slices.Sorted(slices.Values(slices.Concat(f.IDs, f.Names))))
	return subsystem.Gather(len(names), s.Concurrency, func(i int) ([]reconcile.Account, error) {
		var u user
		err := s.Get(ctx, users+"/"+url.PathEscape(names[i]), &u)
		switch {
		case subsystem.Status(err) == http.StatusNotFound && strings.Contains(err.Error(), "username"):
			// Any other 404 is a proxy's, or a wrong url's.
			return nil, nil
		case err == nil && u.Username == "":
			err = fmt.Errorf("%s%s did not answer with a user: check the url", s.URL, users)
		}
		return []reconcile.Account{s.account(u)}, err
	})
}

// Apply implements [reconcile.Subsystem].
func (s *Subsystem) Apply(ctx context.Context, changes []reconcile.AccountChange) ([]reconcile.Outcome, error) {
	return subsystem.Apply(ctx, s.Concurrency, changes, s.write)
}

func (s *Subsystem) write(ctx context.Context, c reconcile.AccountChange) (id string, err error) {
	body, list := subsystem.Edits(c), []role{}
	for _, name := range c.Roles() {
		list = append(list, role{name})
	}
	if len(c.Add)+len(c.Remove) > 0 {
		body["roles"] = list
	}
	r := subsystem.Request{Method: http.MethodPost, Path: users, Body: body}
	if c.Current == nil {
		r.Secret = subsystem.Password()
		body["password"] = r.Secret
	} else {
		id, r.Method, r.Path = c.Current.ID, http.MethodPatch, users+"/"+url.PathEscape(c.Current.ID)
	}
	if err = s.Do(ctx, r, nil); subsystem.Status(err) == http.StatusBadRequest && len(c.Add) > 0 {
		if err = s.createRoles(ctx, c.Add); err == nil {
			err = s.Do(ctx, r, nil)
		}
	}
	if subsystem.Status(err) == http.StatusForbidden && c.Current == nil {
		return "", fmt.Errorf("%w; %s needs can_create on Users, which Airflow drops under OAuth unless it has the setting in docs/airflow.md", err, s.Username)
	} else if err != nil {
		return id, err
	}
	return c.Name, nil
}

// hasRole reads the list, since a role with a slash in its name cannot be read alone. It needs can_read on Roles.
func (s *Subsystem) hasRole(ctx context.Context, name string) (bool, error) {
	for offset := 0; ; {
		var page struct {
			Roles []role
			Total *int `json:"total_entries"`
		}
		err := s.Get(ctx, fmt.Sprintf("%s?order_by=name&limit=%d&offset=%d", roles, pageSize, offset), &page)
		switch offset += len(page.Roles); {
		case subsystem.Status(err) == http.StatusForbidden:
			return false, errors.ErrUnsupported
		case err != nil:
			return false, err
		case page.Total == nil:
			return false, fmt.Errorf("%s%s did not answer with a list: check the url", s.URL, roles)
		case slices.ContainsFunc(page.Roles, func(r role) bool { return strings.EqualFold(r.Name, name) }):
			return true, nil
		case len(page.Roles) == 0 || offset >= *page.Total:
			return false, nil
		}
	}
}

// createRoles creates those that are missing, empty.
func (s *Subsystem) createRoles(ctx context.Context, names []string) error {
	s.creatingRole.Lock()
	defer s.creatingRole.Unlock()
	for _, name := range names {
		if utf8.RuneCountInString(name) > maxRoleName {
			return subsystem.Permanent("the role %q is longer than Airflow's %d characters: shorten the rule's grant", name, maxRoleName)
		}
		if err := s.Do(ctx, subsystem.Request{Method: http.MethodPost, Path: roles, Body: role{name}}, nil); err != nil && subsystem.Status(err) != http.StatusConflict {
			return fmt.Errorf("create the role %q: %w", name, err)
		}
	}
	return nil
}

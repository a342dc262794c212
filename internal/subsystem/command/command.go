// Package command keeps accounts through a program of the operator's, which gets
// one JSON request on standard input. docs/command.md has the protocol.
package command

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/subsystem"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	version = 1
	// refused is the exit status that parks an account: EX_DATAERR.
	refused = 65
	// unavailable is the one that says that the whole tool is down: EX_TEMPFAIL.
	unavailable = 75
)

// Options says what to run.
type Options struct {
	// Name is the subsystem's.
	Name string
	// Args starts with the program. No shell reads them.
	Args []string
	Dir  string
	// Env holds NAME=VALUE. The program gets nothing else of ours but PATH, HOME, LANG and TZ.
	Env         []string
	Concurrency int
	Rate        float64
	Timeout     time.Duration
}

// Subsystem is one program. It is safe for concurrent use.
type Subsystem struct {
	Options
	pace *subsystem.Pace
}

var _ reconcile.Subsystem = (*Subsystem)(nil)

// Open runs nothing.
func Open(options Options) *Subsystem {
	return &Subsystem{options, subsystem.NewPace(options.Concurrency, options.Rate)}
}

// Close has nothing to release.
func (*Subsystem) Close() error { return nil }

// Traits describes a program to the planner. It need not keep the owner.
func (s *Subsystem) Traits() reconcile.Traits {
	return reconcile.Traits{
		Unmarked: true, FoldsNames: true, Batch: 50 * s.Concurrency, Fit: subsystem.Cleaned(100),
		// A program's roles are often the groups of a Unix host.
		BuiltInRoles: []string{"root", "sudo", "wheel", "admin", "adm", "shadow", "disk", "docker", "lxd"},
	}
}

// Names implements [reconcile.Subsystem].
func (*Subsystem) Names(user, username string) []string {
	return subsystem.Names(user, username, 200, "/")
}

// Check reports whether the program lists its accounts.
func (s *Subsystem) Check(ctx context.Context) error {
	_, err := s.Accounts(ctx, reconcile.AccountFilter{All: true})
	return err
}

// Account is one as the program sees it.
type Account struct {
	ID        string   `json:"id,omitempty"`
	Name      string   `json:"name"`
	User      string   `json:"user"`
	Email     string   `json:"email"`
	FirstName string   `json:"first_name"`
	LastName  string   `json:"last_name"`
	Active    bool     `json:"active"`
	Roles     []string `json:"roles"`
	Protected bool     `json:"protected,omitempty"`
}

type only struct {
	IDs    []string `json:"ids"`
	Names  []string `json:"names"`
	Emails []string `json:"emails"`
	Users  []string `json:"users"`
}

type request struct {
	Version   int      `json:"version"`
	Subsystem string   `json:"subsystem"`
	Action    string   `json:"action"`
	Only      *only    `json:"only,omitempty"`
	Current   *Account `json:"current,omitempty"`
	Account   *Account `json:"account,omitempty"`
}

func orEmpty(list []string) []string { return append([]string{}, list...) }

// Accounts implements [reconcile.Subsystem].
func (s *Subsystem) Accounts(ctx context.Context, f reconcile.AccountFilter) ([]reconcile.Account, error) {
	r := request{Action: "list"}
	if !f.All {
		r.Only = &only{orEmpty(f.IDs), orEmpty(f.Names), orEmpty(f.Emails), orEmpty(f.Owners)}
	}
	output, err := s.run(ctx, r)
	if err != nil {
		s.pace.Failed(0)
		return nil, err
	}
	s.pace.Succeeded()
	var answer struct{ Accounts []Account }
	if err := json.Unmarshal(output, &answer); err != nil || answer.Accounts == nil {
		return nil, fmt.Errorf(`%s must answer "list" with {"accounts": [...]} on standard output`, s.Args[0])
	}
	accounts := make([]reconcile.Account, len(answer.Accounts))
	for i, a := range answer.Accounts {
		if a.Name == "" {
			return nil, fmt.Errorf("%s listed an account without a name, at index %d", s.Args[0], i)
		}
		accounts[i] = reconcile.Account{
			ID: cmp.Or(a.ID, a.Name), Name: a.Name, Owner: a.User, Active: a.Active, Roles: a.Roles, Protected: a.Protected,
			Person: reconcile.Person{Email: a.Email, FirstName: a.FirstName, LastName: a.LastName},
		}
	}
	return accounts, nil
}

// Apply implements [reconcile.Subsystem].
func (s *Subsystem) Apply(ctx context.Context, changes []reconcile.AccountChange) ([]reconcile.Outcome, error) {
	return subsystem.Apply(ctx, s.Concurrency, changes, s.write)
}

func (s *Subsystem) write(ctx context.Context, c reconcile.AccountChange) (string, error) {
	r := request{Action: "apply", Account: &Account{
		Name: c.Name, User: c.User, Email: c.Email, FirstName: c.FirstName, LastName: c.LastName, Active: c.Active, Roles: orEmpty(slices.Sorted(slices.Values(c.Roles()))),
	}}
	id := c.Name
	if a := c.Current; a != nil {
		if r.Current = (&Account{a.ID, a.Name, a.Owner, a.Email, a.FirstName, a.LastName, a.Active, orEmpty(a.Roles), a.Protected}); a.ID != a.Name {
			id = a.ID
		}
	}
	output, err := s.run(ctx, r)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == refused {
		return "", subsystem.Permanent("%w", err)
	} else if ok && exit.ExitCode() != unavailable || errors.Is(err, errLimit) {
		return "", subsystem.Unclear("%w", err)
	} else if err != nil {
		s.pace.Failed(0)
		return "", err
	}
	var answer struct{ ID string }
	_ = json.Unmarshal(output, &answer) // it need not print anything
	return cmp.Or(answer.ID, id), nil
}

package admin

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	maxReports = 1000
	resendPage = 500
)

// Report is a sidecar's word on one account.
type Report struct {
	User string `json:"user"`
	// Version is the user's, in the message that was acted on.
	Version int64  `json:"version"`
	Status  string `json:"status"`
	Account string `json:"account"`
	Reason  string `json:"reason"`
}

func (d *Desk) sidecar(name string) error {
	if !d.Config().IsSidecar(name) {
		return portal.Refuse(portal.ErrNotFound, "there is no sidecar %.80q: list it under subsystems, with type sidecar", name)
	}
	return nil
}

// Report stores a sidecar's reports, all or none. One that is older than the last is dropped.
func (d *Desk) Report(ctx context.Context, name string, reports []Report) error {
	if err := d.sidecar(name); err != nil {
		return err
	} else if len(reports) == 0 || len(reports) > maxReports {
		return invalid("accounts must list 1 to %d reports", maxReports)
	}
	selection, origin := portal.Selection{Accounts: true, Subsystem: name}, portal.Origin{Actor: "sidecar:" + name, Trigger: "provision"}
	for _, r := range reports {
		selection.Users = append(selection.Users, r.User)
	}
	_, err := Session{Desk: d, origin: origin}.edit(ctx, selection, func(commit *draft) error {
		dir := commit.dir
		changed := map[string]bool{}
		for i, r := range reports {
			user, old := dir.Users[r.User], dir.Accounts[name][r.User]
			if fault := r.fault(user); fault != "" {
				return invalid("accounts[%d]: %s", i, fault)
			}
			if record := r.record(name, user); r.Version >= old.Version && !record.Equal(old) {
				dir.PutAccount(record)
				changed[r.User] = true
				commit.Record(origin, reportedChanges(user, old, record)...)
			}
		}
		for user := range changed {
			commit.Accounts = append(commit.Accounts, dir.Accounts[name][user])
		}
		return nil
	})
	return err
}

func (r Report) fault(user *portal.User) string {
	switch {
	case user == nil:
		return "user must be the user.id of a message"
	case r.Version < 1 || r.Version > user.Version:
		return "version must be the user.version of a message"
	case !slices.Contains([]string{"ready", "none", "failed"}, r.Status):
		return "status must be ready, none or failed"
	case len(r.Account) > 256 || len(r.Reason) > 1000:
		return "account may take 256 bytes, and reason 1,000"
	}
	return ""
}

func (r Report) record(name string, user *portal.User) portal.Account {
	if user.Erased {
		r.Account, r.Reason = "", ""
	}
	record := portal.Account{Subsystem: name, User: user.ID, ID: r.Account, Name: r.Account, Active: r.Status == "ready", Version: r.Version}
	if r.Status == "failed" {
		record.Failure = cmp.Or(r.Reason, "the sidecar gave no reason")
	}
	return record
}

func reportedChanges(user *portal.User, old, record portal.Account) []portal.Change {
	change := user.Change(portal.AccountDeactivate, "account "+record.Name, cmp.Or(record.Failure, "the sidecar says so"))
	switch change.Subsystem = record.Subsystem; {
	case record.Failure != "" && record.Failure != old.Failure:
		change.Action = portal.AccountFail
	case record.Failure != "" || record.Active == old.Active:
		return nil
	case record.Active:
		change.Action = portal.AccountActivate
	}
	return []portal.Change{change}
}

// reported is the readiness of an account that a sidecar keeps.
func reported(name string, user *portal.User, record portal.Account) reconcile.Readiness {
	r := reconcile.Readiness{Name: name, Status: "none"}
	switch {
	case !user.Live():
	case record.Version < user.Version:
		r.Status = "pending"
	case record.Failure != "":
		r.Status, r.Reason = "failed", reconcile.AccountRefused
	case record.Active:
		r.Status, r.Account = "ready", record.Name
	}
	return r
}

// Resend hands publish the wanted state of every user, and returns how many that was.
func (d *Desk) Resend(ctx context.Context, name string, publish func(context.Context, []portal.Message) error) (count int, err error) {
	if err := d.sidecar(name); err != nil {
		return 0, err
	}
	for filter := (store.UserFilter{Limit: resendPage, ByID: true}); ; {
		users, err := d.Store.Users(ctx, filter)
		if err != nil || len(users) == 0 {
			return count, err
		}
		messages := make([]portal.Message, len(users))
		for i, user := range users {
			messages[i] = portal.Message{
				Version: portal.MessageVersion, ID: uuid.NewString(), Type: portal.MessageResent, Time: time.Now().UTC(), User: user.Wanted(), Sidecar: name,
			}
		}
		if err := publish(ctx, messages); err != nil {
			return count, err
		}
		count, filter.After = count+len(users), users[len(users)-1].ID
	}
}

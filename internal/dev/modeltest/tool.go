package modeltest

import (
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/realmsync/realmsync/internal/app"
	"github.com/realmsync/realmsync/reconcile"
)

// Tool is a subsystem that outlasts restarts, so Close must leave it open.
type Tool interface {
	app.Subsystem
	// Holdings returns, by owner, what each account is in the tool itself: "live" if it is, and then its sorted roles.
	Holdings() map[string][]string
}

// memoryTool does as it is told. An account's id is its first owner's.
type memoryTool struct {
	mu       sync.Mutex
	accounts map[string]reconcile.Account
}

func (*memoryTool) Traits() reconcile.Traits    { return reconcile.Traits{} }
func (*memoryTool) Check(context.Context) error { return nil }
func (*memoryTool) Close() error                { return nil }

func (*memoryTool) Names(user, username string) []string { return []string{username, "~" + user} }

func (t *memoryTool) Accounts(context.Context, reconcile.AccountFilter) ([]reconcile.Account, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.Collect(maps.Values(t.accounts)), nil
}

func (t *memoryTool) Apply(_ context.Context, changes []reconcile.AccountChange) (outcomes []reconcile.Outcome, _ error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range changes {
		id := c.User
		if c.Current != nil {
			id = c.Current.ID
		}
		t.accounts[id] = reconcile.Account{ID: id, Name: c.Name, Owner: c.User, Active: c.Active, Roles: c.Roles()}
		outcomes = append(outcomes, reconcile.Outcome{ID: id})
	}
	return outcomes, nil
}

func (t *memoryTool) Holdings() map[string][]string {
	t.mu.Lock()
	defer t.mu.Unlock()
	holdings := map[string][]string{}
	for _, a := range t.accounts {
		holdings[a.Owner] = append(holdings[a.Owner], account(a.Active, slices.Sorted(slices.Values(a.Roles)))...)
	}
	return holdings
}

func account(live bool, roles []string) []string {
	if live {
		return append([]string{"live"}, roles...)
	}
	return roles
}

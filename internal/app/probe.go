package app

import (
	"context"
	"fmt"
	"slices"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// likeness is what a tool shows of the accounts in our records.
type likeness int

const (
	noAccounts likeness = iota // the records have none to look for
	unanswered                 // the subsystem is left alone until it answers
	strangers                  // it does not have them
	alike                      // it keeps no marks, and has most under the same ids and names
	marked                     // it has one with our mark
)

// probe looks in a subsystem's tool for the accounts that are recorded under a name.
func (r *review) probe(ctx context.Context, s config.Subsystem, recorded string) (likeness, error) {
	records, err := r.store.SampleAccounts(ctx, recorded, sampleSize)
	if err != nil || len(records) == 0 {
		return noAccounts, err
	}
	var filter reconcile.AccountFilter
	for _, a := range records {
		filter.IDs, filter.Names, filter.Owners = append(filter.IDs, a.ID), append(filter.Names, a.Name), append(filter.Owners, a.User)
	}
	scope := portal.Scope{Subsystem: s.Name}
	i := slices.IndexFunc(r.settings.Subsystems, func(t reconcile.Target) bool { return t.Name == s.Name })
	if i < 0 {
		r.open[scope] = fmt.Errorf("%s cannot be opened", scope)
		return unanswered, nil
	}
	if r.only == "" {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, patience)
		defer cancel()
	}
	target := r.settings.Subsystems[i]
	listed, failure := target.Subsystem.Accounts(ctx, filter)
	if failure != nil {
		r.open[scope] = fmt.Errorf("look for the accounts of %s: %w", recorded, failure)
		return unanswered, nil
	}
	return compare(records, listed, target.Traits), nil
}

func compare(records []portal.Account, listed []reconcile.Account, traits reconcile.Traits) likeness {
	found := 0
	for _, record := range records {
		if slices.ContainsFunc(listed, func(a reconcile.Account) bool {
			return a.Owner == record.User || traits.Unmarked && a.ID == record.ID && a.Name == record.Name
		}) {
			found++
		}
	}
	switch {
	case found > 0 && !traits.Unmarked:
		return marked
	case 2*found >= len(records):
		return alike
	}
	return strangers
}

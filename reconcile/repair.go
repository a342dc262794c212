package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
)

// SweepSubsystem compares one subsystem with the portal, and repairs the
// difference. It does not read Keycloak.
func (e *Engine) SweepSubsystem(ctx context.Context, name string, options SweepOptions) (Plan, error) {
	s, err := e.sweeper(ctx, options)
	if err == nil {
		err = s.named(ctx, name)
	}
	return s.plan.sorted(), err
}

func (s sweeper) named(ctx context.Context, name string) error {
	t, err := s.Settings().target(name)
	if err != nil {
		return err
	}
	return errors.Join(s.prepare(ctx), s.expire(ctx), s.subsystem(ctx, t), s.listHolds(ctx))
}

func (s sweeper) subsystem(ctx context.Context, t *Target) error {
	s.progress("reading subsystem "+t.Name, 0, 0)
	if err := s.identify(ctx, portal.Scope{Subsystem: t.Name}); err != nil {
		return s.conclude(ctx, t, true, err)
	}
	// Accounts must follow even if the dashboards cannot.
	_, sharing := s.share(ctx, t, nil)
	if err := s.accounts(ctx, t); err != nil {
		return s.conclude(ctx, t, true, err)
	}
	return s.conclude(ctx, t, true, sharing)
}

// accounts repairs every account that differs from what is wanted. Those who
// lose something by a changed rule go first, to face the guard together.
func (s sweeper) accounts(ctx context.Context, t *Target) error {
	known, pages, err := s.takeCensus(ctx, t)
	if err != nil {
		return err
	}
	var losers, urgent, others []string
	for _, page := range pages {
		dir, drafts, err := s.draftPage(ctx, t, page, known)
		if err != nil {
			return err
		}
		for _, d := range drafts {
			if d.settle(); slices.ContainsFunc(d.losses, func(l *loss) bool { return l.verdict != withheld }) {
				losers = append(losers, d.user.ID)
			} else if !d.pending(dir) {
				continue
			} else if change, _ := d.change(); change.Reduces() {
				urgent = append(urgent, d.user.ID)
			} else {
				others = append(others, d.user.ID)
			}
		}
	}
	if err = s.provision(ctx, t, losers, nil); err != nil && !errors.Is(err, errAccounts) {
		return err
	}
	return errors.Join(err, s.inTurns(ctx, t, append(urgent, others...), known, func(done int) {
		s.progress("updating subsystem "+t.Name, done, len(urgent)+len(others))
	}))
}

// conclude records whether the subsystem itself works, and names it in the error.
func (j *job) conclude(ctx context.Context, t *Target, swept bool, err error) error {
	failure := ""
	if err != nil && !errors.Is(err, errAccounts) {
		failure = err.Error()
	}
	if ctx.Err() == nil {
		err = errors.Join(err, j.store.NoteSubsystem(ctx, t.Name, failure, swept && failure == ""))
	}
	if err != nil {
		return fmt.Errorf("subsystem %s: %w", t.Name, err)
	}
	return nil
}

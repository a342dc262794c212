package reconcile

import (
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
)

// detached applies the config to the users who have no identity, and whom no read
// of Keycloak would reach. Their losses face the first realm's guard.
func (j *job) detached(ctx context.Context, origin portal.Origin) error {
	b := batch{settings: j.Settings()}
	b.realm = b.settings.Realms[0]
	plan := func(tx Tx, selection portal.Selection) (*planner, error) {
		p, err := newPlanner(ctx, tx, b, selection)
		if err == nil {
			p.planDetached(origin)
		}
		return p, err
	}
	var differ []string
	if err := j.store.View(ctx, func(tx Tx) error {
		for page := (portal.Selection{Detached: true, Limit: surveyPage}); ; {
			p, err := plan(tx, page)
			if err != nil {
				return err
			}
			// A dry run has everyone at once.
			if differ = slices.AppendSeq(differ, maps.Keys(p.drafts)); len(p.dir.Users) < page.Limit || j.dryRun {
				return nil
			}
			page.After = slices.Max(slices.Collect(maps.Keys(p.dir.Users)))
		}
	}); err != nil || len(differ) == 0 {
		return err
	}
	return j.inParts(ctx, differ, func(tx Tx, users []string) (*portal.Commit, error) {
		p, err := plan(tx, portal.Selection{Users: users})
		if err != nil {
			return nil, err
		}
		return p.conclude(ctx, tx)
	})
}

func (p *planner) planDetached(origin portal.Origin) {
	// It stands for the read that these users cannot have.
	blank := &reading{news: news{origin: origin}}
	blank.Realm = p.realm.Name
	for _, id := range slices.Sorted(maps.Keys(p.dir.Users)) {
		user := p.dir.Users[id]
		if len(user.Identities) > 0 || user.Erased || user.MergedInto != "" {
			continue
		}
		next := user.Clone()
		p.conform(next, false)
		if len(p.dir.Held[id]) > 0 || (portal.Revision{Before: user, After: next}).Changed() {
			d := p.draft(user)
			d.After, d.readings, d.losses = next, []*reading{blank}, p.compare(user, next, blank)
		}
	}
}

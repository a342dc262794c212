package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Gallery is a subsystem that shows each of its dashboards to the holders of some roles.
type Gallery interface {
	// Dashboards returns them all, or fails.
	Dashboards(ctx context.Context) ([]Dashboard, error)
	// Show replaces a dashboard's roles in one write, creating those that are missing.
	// The list is never empty.
	Show(ctx context.Context, d Dashboard, roles []string) error
	// SetMembers gives a role to just these accounts, all or none.
	SetMembers(ctx context.Context, role string, accounts []string) error
}

// Dashboard is one as its tool has it.
type Dashboard struct {
	// ID is never that of another dashboard, past or future.
	ID               string
	Title, Slug, URL string
	Published        bool
	Roles            []string
}

// Dashboards makes a subsystem's dashboards resources, and shows each to those who may access it.
type Dashboards struct {
	Gallery
	// Org is that of a new dashboard. With BySlug, a slug such as "acme--sales" names another.
	Org    string
	BySlug bool
	// Interval is how often the daemon looks for changes in the tool.
	Interval time.Duration
}

// orgOf gives nothing for a slug that names an unknown organization.
func (d *Dashboards) orgOf(slug string, known *mappers.Catalog) string {
	name := d.Org
	if prefix, _, found := strings.Cut(slug, "--"); found && d.BySlug {
		name = prefix
	}
	if org, ok := known.Org(name); ok && org != mappers.Instance {
		return org
	}
	return ""
}

// share is the cycle for dashboards: register them, fill their roles unless filled
// says that that was done, and put the roles on them. It returns what it filled by.
func (j *job) share(ctx context.Context, t *Target, filled *audiences) (*audiences, error) {
	if t.Dashboards == nil {
		return nil, nil
	}
	ctx, unlock, err := j.lock(ctx, t, "dashboards")
	if err != nil {
		return filled, err
	}
	defer unlock()
	found, err := t.Dashboards.Dashboards(ctx)
	if err != nil {
		return filled, err
	}
	shown, err := j.registerDashboards(ctx, t, found)
	if err != nil {
		return filled, err
	}
	// A dry run finds the same changes account by account.
	if !shown.same(filled) && !j.dryRun {
		if err = j.fill(ctx, t); err == nil {
			filled = shown
		}
	}
	return filled, errors.Join(err, j.show(ctx, t, found, shown))
}

func (j *job) readAudiences(ctx context.Context, t *Target) (shown *audiences, known *mappers.Catalog, err error) {
	err = j.store.View(ctx, func(tx Tx) (err error) {
		if _, known, err = tx.Catalog(ctx); err == nil {
			shown, err = j.audiences(ctx, tx, t)
		}
		return err
	})
	return shown, known, err
}

func (j *job) registerDashboards(ctx context.Context, t *Target, found []Dashboard) (*audiences, error) {
	shown, known, err := j.readAudiences(ctx, t)
	if err != nil || len(t.discover(found, shown, known, j.Now()).Changes) == 0 {
		return shown, err
	}
	if err := j.update(ctx, func(tx Tx) (*portal.Commit, error) {
		shown, err := j.audiences(ctx, tx, t)
		if err != nil {
			return nil, err
		}
		return t.discover(found, shown, known, j.Now()), nil
	}); err != nil {
		return nil, err
	}
	shown, _, err = j.readAudiences(ctx, t)
	return shown, err
}

// discover brings the resources in line with the dashboards. One that is gone keeps
// its resource while that holds anything of an admin's, in case it comes back.
func (t *Target) discover(found []Dashboard, shown *audiences, known *mappers.Catalog, now time.Time) *portal.Commit {
	commit, gone := &portal.Commit{At: now}, maps.Clone(shown.dashboards)
	set := func(r access.Resource, reason string) {
		if old, had := shown.dashboards[r.ID]; !had || old.Title != r.Title || old.URL != r.URL || old.Org != r.Org || old.IsPublished() != r.IsPublished() {
			commit.Resources = append(commit.Resources, r)
			commit.Record(self("provision"), portal.Change{Action: portal.ResourceSet, Subsystem: t.Name, What: r.Ref.String(), Reason: reason})
		}
	}
	for _, d := range found {
		r := gone[t.dashboard(d.ID).ID]
		r.Ref, r.Title, r.URL, r.Published = t.dashboard(d.ID), portal.Storable(d.Title), d.URL, nil
		r.Org = cmp.Or(r.Org, t.Dashboards.orgOf(d.Slug, known))
		state := "published"
		if !d.Published {
			state, r.Published = "a draft", new(false)
		}
		set(r, fmt.Sprintf("%q is %s in %s", r.Title, state, cmp.Or(r.Org, "no organization")))
		delete(gone, r.ID)
	}
	for _, id := range slices.Sorted(maps.Keys(gone)) {
		r := gone[id]
		if len(r.Rules)+len(r.Tags)+len(r.Collections)+len(r.Actions)+len(r.Owner) > 0 || r.Org != t.Dashboards.orgOf("", known) {
			r.URL, r.Published = "", new(false)
			set(r, "the dashboard is gone, and its settings are kept")
			continue
		}
		commit.Dropped = append(commit.Dropped, r.Ref)
		commit.Record(self("provision"), portal.Change{Action: portal.ResourceRemove, Subsystem: t.Name, What: r.Ref.String(), Reason: "the dashboard is gone"})
	}
	return commit
}

// show swaps our role on each dashboard for the right one, so that none is ever left
// without. One in no organization is left alone, unless it is ours already.
func (j *job) show(ctx context.Context, t *Target, found []Dashboard, shown *audiences) (failure error) {
	commit := &portal.Commit{At: j.Now()}
	for _, d := range found {
		r, registered := shown.dashboards[t.dashboard(d.ID).ID]
		role, others := audienceOf(r), slices.DeleteFunc(slices.Clone(d.Roles), isAudience)
		if ours := len(d.Roles) - len(others); !registered || r.Org == "" && ours == 0 || ours == 1 && slices.Contains(d.Roles, role) {
			continue
		}
		if !j.dryRun {
			if err := t.Dashboards.Show(ctx, d, append(others, role)); err != nil {
				failure = cmp.Or(failure, fmt.Errorf("dashboard %q: %w", d.Title, err))
				continue
			}
		}
		commit.Record(self("provision"), portal.Change{Action: portal.DashboardShow, Subsystem: t.Name, What: r.Ref.String(), Reason: fmt.Sprintf("%q is shown to role %s", r.Title, role)})
	}
	if len(commit.Changes) == 0 {
		return failure
	}
	return errors.Join(failure, j.update(ctx, func(Tx) (*portal.Commit, error) { return commit, nil }))
}

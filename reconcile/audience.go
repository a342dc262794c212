package reconcile

import (
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
)

const (
	dashboardType  = "dashboard"
	audiencePrefix = "realmsync_dashboards_"
)

func isAudience(role string) bool { return strings.HasPrefix(role, audiencePrefix) }

// audienceOf names the role for a dashboard after all that a decision to access
// it depends on, so dashboards that share a role are seen by the same people.
func audienceOf(r access.Resource) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%q %t %t %q %q %q %q", r.Org, r.IsPublished(), r.Public, r.Owner, r.Tags, r.Collections, r.Rules))
	return fmt.Sprintf("%s%.20s_%.10x", audiencePrefix, r.Org, sum)
}

// audiences decides who holds the roles of one subsystem's dashboards. It serves
// one goroutine. A nil one gives nobody any.
type audiences struct {
	// dashboards are by their resource's id.
	dashboards map[string]access.Resource
	// model holds one dashboard for each role, under the role's name.
	model *access.Model
	roles []string
	now   func() time.Time
}

func (j *job) audiences(ctx context.Context, tx Tx, t *Target) (*audiences, error) {
	if t.Dashboards == nil {
		return nil, nil
	}
	names, orgs, err := tx.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	resources, err := tx.ResourcesUnder(ctx, t.dashboard(""))
	a := &audiences{dashboards: map[string]access.Resource{}, model: access.NewModel(j.schema(names.Access), orgs), now: j.Now}
	samples := map[string]access.Resource{}
	for _, r := range resources {
		a.dashboards[r.ID] = r
		r.ID = audienceOf(r)
		samples[r.ID] = r
	}
	a.roles = slices.Sorted(maps.Keys(samples))
	a.model.SetResources(slices.Collect(maps.Values(samples)), nil)
	return a, err
}

func (t *Target) dashboard(id string) access.Ref {
	return access.Ref{Type: dashboardType, ID: t.Name + ":" + id}
}

func (a *audiences) of(user *portal.User) (memberships []portal.Membership) {
	if a == nil || len(a.roles) == 0 {
		return nil
	}
	a.model.SetSubjects([]access.Subject{user.Subject()}, nil)
	defer a.model.SetSubjects(nil, []string{user.ID})
	for role := range a.model.Resources(access.Question{User: user.ID, Action: access.Access, Resource: access.Ref{Type: dashboardType}}, "", a.now()) {
		memberships = append(memberships, portal.Membership{Role: role, Because: portal.Access{Org: a.model.Resource(access.Ref{Type: dashboardType, ID: role}).Org}, Owned: true})
	}
	return memberships
}

// same reports whether both give each user the same roles.
func (a *audiences) same(b *audiences) bool {
	return a != nil && b != nil && a.model.Schema == b.model.Schema && slices.Equal(a.roles, b.roles)
}

type compiled struct {
	settings *Settings
	*access.Schema
}

// schema returns the same value for as long as the definitions and the settings stay.
func (e *Engine) schema(definitions *access.Definitions) *access.Schema {
	c, settings := e.compiled.Load(), e.Settings()
	if c == nil || c.settings != settings || c.Definitions != definitions {
		c = &compiled{settings, access.NewSchema(settings.Access, definitions)}
		e.compiled.Store(c)
	}
	return c.Schema
}

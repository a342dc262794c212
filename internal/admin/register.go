package admin

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// MaxRegistrations is the most resources in one call.
const MaxRegistrations = 10_000

// Fields are a resource's parts. One that is left out stays as it is.
type Fields struct {
	Title       *string               `json:"title,omitempty" maxLength:"500"`
	URL         *string               `json:"url,omitempty" maxLength:"2000" doc:"Where people open it"`
	Org         *string               `json:"org,omitempty" doc:"Comes from the container, if there is one"`
	Container   *string               `json:"container,omitempty"`
	Owner       *string               `json:"owner,omitempty" doc:"The default is the user who creates it"`
	Collections []string              `json:"collections,omitempty"`
	Tags        []string              `json:"tags,omitempty"`
	Published   *bool                 `json:"published,omitempty"`
	Public      *bool                 `json:"public,omitempty"`
	Rules       []access.Rule         `json:"rules,omitempty"`
	Actions     []access.WidgetAction `json:"actions,omitempty"`

	// amend changes the rules as they stand in the transaction.
	amend func([]access.Rule) []access.Rule
}

// Registration creates a resource, or changes one.
type Registration struct {
	access.Ref
	Fields
}

func set[T any](field *T, value *T) {
	if value != nil {
		*field = *value
	}
}

func setList[T any](field *[]T, value []T) {
	if value != nil {
		*field = slices.Clone(value)
	}
}

func (f Fields) over(r access.Resource) access.Resource {
	r = r.Clone()
	if set(&r.Container, f.Container); r.Container != "" {
		r.Org = ""
	}
	set(&r.Title, f.Title)
	set(&r.URL, f.URL)
	set(&r.Org, f.Org)
	set(&r.Owner, f.Owner)
	set(&r.Public, f.Public)
	r.Published = cmp.Or(f.Published, r.Published)
	setList(&r.Collections, f.Collections)
	setList(&r.Tags, f.Tags)
	setList(&r.Rules, f.Rules)
	if setList(&r.Actions, f.Actions); f.amend != nil {
		r.Rules = f.amend(r.Rules)
	}
	return r
}

// Register creates or changes resources, all or none. A container must come before
// what a user creates in it.
func (s Session) Register(ctx context.Context, registrations []Registration) (reconcile.Plan, error) {
	if len(registrations) > MaxRegistrations {
		return reconcile.Plan{}, portal.Refuse(portal.ErrTooLarge, "there are more than the limit of %d resources: send several requests", MaxRegistrations)
	}
	return s.edit(ctx, portal.Selection{}, func(d *draft) error { return d.register(ctx, registrations) })
}

func (d *draft) register(ctx context.Context, registrations []Registration) error {
	list := make([]access.Resource, len(registrations))
	for i, r := range registrations {
		list[i] = r.over(access.Resource{Ref: access.Ref{Type: strings.ToLower(r.Type), ID: r.ID}})
	}
	m, _, err := d.modelOf(ctx, list...)
	if err != nil {
		return err
	}
	for i, r := range registrations {
		if list[i], err = d.begin(m, list[i], r.Fields); err != nil {
			return err
		}
	}
	checker, err := d.checker(ctx, &access.Definitions{}, list)
	if err != nil {
		return err
	}
	checker.Use(d.schema)
	all, stored, err := d.checkResources(ctx, checker, d.schema, list)
	if err != nil {
		return err
	} else if len(checker.Faults) > 0 {
		return refuseFaults(checker.Faults)
	}
	for _, r := range list {
		old := cmp.Or(stored[r.Ref], &access.Resource{})
		if err := cmp.Or(d.confine(r.Org, old.Rules, r.Rules), d.mayBecome(m, r, stored[r.Ref] == nil)); err != nil {
			return err
		}
	}
	d.setResources(all, stored)
	return d.shadowsNothing(ctx, list, stored)
}

// begin returns what a resource is to be, if the caller may touch it at all. A new
// one goes into the model bare, as its creator gets it.
func (d *draft) begin(m *access.Model, r access.Resource, f Fields) (access.Resource, error) {
	if old := m.Resource(r.Ref); old != nil {
		err := d.allowed(m, access.Question{Action: access.Modify, Resource: r.Ref})
		if err != nil && d.allowed(m, access.Question{Action: access.Permissions, Resource: r.Ref}) != nil {
			return r, err
		}
		next := f.over(*old)
		if movesToPlace(m, old, &next) {
			// Whatever else is wrong with the move could tell of the new place.
			return next, d.mayPlace(m, next)
		}
		return next, nil
	}
	if d.user == nil {
		return r, nil
	}
	if err := cmp.Or(d.mayPlace(m, r), d.notDiscovered(r.Ref)); err != nil {
		return r, err
	}
	org := r.Org
	if container, ok := m.ContainerOf(&r); ok {
		org, _ = m.OrgOf(container)
	}
	bare := d.bare(r, org)
	m.Place(bare)
	return f.over(*bare), nil
}

// movesToPlace reports whether a resource is to go to another container or organization, and that exists.
func movesToPlace(m *access.Model, old, next *access.Resource) bool {
	if container, ok := m.ContainerOf(next); ok {
		return next.Container != old.Container && m.Resource(container) != nil
	}
	org, exists := m.OrgOf(access.Ref{Type: access.Organization, ID: next.Org})
	return exists && org != old.Org
}

// bare returns a new resource as the user who creates it gets it, before they give it any rule.
func (d *draft) bare(r access.Resource, org string) *access.Resource {
	bare := &access.Resource{Ref: r.Ref, Org: org, Container: r.Container, Published: r.Published, Actions: r.Actions}
	if t, _ := d.schema.Type(r.Type); !t.Ownerless {
		bare.Owner = d.user.ID
	}
	return bare
}

func (d *draft) mayPlace(m *access.Model, r access.Resource) error {
	return d.allowed(m, access.Question{Action: access.Create, Resource: r.Ref, Container: r.Container, Org: cmp.Or(r.Org, mappers.Instance)})
}

// mayBecome asks for permissions where a change bears on who may do what, and
// otherwise for modify.
func (d *draft) mayBecome(m *access.Model, r access.Resource, fresh bool) (err error) {
	old := m.Resource(r.Ref)
	if old == nil {
		return nil
	}
	ruled := old.Owner != r.Owner || !slices.Equal(old.Rules, r.Rules) || !slices.Equal(old.Collections, r.Collections)
	moved := !fresh && (old.Container != r.Container || old.Org != r.Org)
	if d.service && ruled {
		return forbid("changing the owner, the rules or the collections of %s needs permissions: act for a user who has that, with ?as=USER", r.Ref)
	}
	if ruled || moved || old.Public != r.Public || !slices.Equal(old.Tags, r.Tags) {
		err = d.allowed(m, access.Question{Action: access.Permissions, Resource: r.Ref})
	}
	if moved {
		err = cmp.Or(err, d.mayPlace(m, r))
	}
	if !fresh && (moved || old.Title != r.Title || old.URL != r.URL || old.IsPublished() != r.IsPublished() || accessfile.Flow(old.Actions) != accessfile.Flow(r.Actions) && len(old.Actions)+len(r.Actions) > 0) {
		err = cmp.Or(err, d.allowed(m, access.Question{Action: access.Modify, Resource: r.Ref}))
	}
	return err
}

package admin

import (
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

// mentions holds the definitions, and the resources that name some users.
type mentions struct {
	definitions *access.Definitions
	resources   []access.Resource
}

func (d *draft) mentionsOf(ctx context.Context, user string) (mentions, error) {
	resources, err := d.tx.Resources(ctx, store.ResourceFilter{User: user})
	return mentions{d.schema.Definitions, resources}, err
}

func (m mentions) favours() portal.Favours {
	favours := portal.Favours{}
	if m.definitions != nil {
		favours.AddDefinitions(m.definitions)
	}
	for i := range m.resources {
		favours.AddResource(&m.resources[i])
	}
	return favours
}

// deny reports whether a rule denies the user something by name.
func (m mentions) deny(user string) (found bool) {
	note := func(r *access.Rule) {
		id, _ := r.User()
		found = found || id == user && r.Effect == access.Deny
	}
	m.definitions.EachRule(note)
	for _, r := range m.resources {
		for i := range r.Rules {
			note(&r.Rules[i])
		}
	}
	return found
}

// partMentions divides a user's resources and rules between the two users of an unlink. Both get each denial.
// What goes with an identity that gets no user is nobody's.
func (d *draft) partMentions(m mentions, s *portal.Split) {
	next := m.definitions.Clone()
	next.Rules = partRules(s, portal.Favour{}, next.Rules)
	for i, c := range next.Collections {
		next.Collections[i].Rules = partRules(s, portal.Favour{Collection: c.Name}, c.Rules)
	}
	if d.recordDefinitions(m.definitions, next) {
		d.Definitions = next
	}
	for _, before := range m.resources {
		r, place := before.Clone(), portal.Favour{Resource: before.Ref}
		r.Rules = partRules(s, place, r.Rules)
		if r.Owner == s.Was.ID && s.Stays(place) {
			r.Owner = s.Rest.ID
		} else if r.Owner == s.Was.ID {
			r.Owner = s.Own.ID
		}
		relocked := r.Lock != nil && r.Lock.User == s.Was.ID && s.Rest.ID != s.Was.ID
		if relocked {
			r.Lock.User = s.Rest.ID
		}
		if relocked || r.Owner != before.Owner || !slices.Equal(r.Rules, before.Rules) {
			d.Resources = append(d.Resources, r)
			why := "identity " + s.Identity.Key.String() + " is unlinked from user " + s.Was.ID
			d.Record(d.origin, portal.Change{Action: portal.ResourceSet, What: r.Ref.String(), Reason: why})
		}
	}
}

// partRules keeps a list that is nil, and one that is not, as it is: they mean different things for the application.
func partRules(s *portal.Split, place portal.Favour, rules []access.Rule) []access.Rule {
	parted := slices.Clip(rules[:0])
	added := map[access.Rule]bool{}
	add := func(r access.Rule, user string) {
		r = r.ForUser(user)
		if user != "" && !added[r] {
			added[r], parted = true, append(parted, r)
		}
	}
	for _, r := range rules {
		if id, _ := r.User(); id != s.Was.ID {
			parted = append(parted, r)
			continue
		}
		favour := portal.FavourOf(place, r)
		if r.Effect == access.Deny || s.Stays(favour) {
			add(r, s.Rest.ID)
		}
		if r.Effect == access.Deny || s.Goes(favour) {
			add(r, s.Own.ID)
		}
	}
	return parted
}

// forgetFavours takes what a commit ends, of ownerships and rules, out of the record of each user's merges.
// Otherwise one that was later given to the merged user would leave with a side that had lost it.
func (d *draft) forgetFavours(ctx context.Context) error {
	before, after := mentions{}, mentions{d.Definitions, d.Resources}
	if d.Definitions != nil {
		before.definitions = d.schema.Definitions
	}
	refs := slices.Clone(d.Dropped)
	for _, r := range d.Resources {
		refs = append(refs, r.Ref)
	}
	var err error
	if len(refs) > 0 {
		before.resources, err = d.tx.Resources(ctx, store.ResourceFilter{Refs: refs})
	}
	if err != nil || len(before.resources) == 0 && before.definitions == nil {
		return err
	}
	lost := before.favours().Less(after.favours())
	for _, r := range d.Users {
		r.After.LoseFavours(lost[r.After.ID])
		delete(lost, r.After.ID)
	}
	if len(lost) == 0 {
		return nil
	}
	dir, err := d.tx.Load(ctx, portal.Selection{Users: slices.Collect(maps.Keys(lost))})
	if err != nil {
		return err
	}
	for id, user := range dir.Users {
		next := user.Clone()
		next.LoseFavours(lost[id])
		d.Revise(portal.Revision{Before: user, After: next}, d.origin, nil)
	}
	return nil
}

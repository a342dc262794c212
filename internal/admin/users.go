package admin

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/explain"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

// Users lists the users of the organizations that the caller administers.
func (s Session) Users(ctx context.Context, filter store.UserFilter) (_ []portal.Summary, err error) {
	if filter.Orgs, err = s.scope(access.ViewUsers); err != nil {
		return nil, err
	}
	if err := filter.Check(); err != nil {
		return nil, err
	}
	if role, ok := s.schema.Role(filter.Role); ok {
		filter.Role = role.Name
	}
	users, err := s.Store.Users(ctx, filter)
	summaries := make([]portal.Summary, len(users))
	for i, user := range users {
		summaries[i] = s.summarize(user, filter.Orgs)
	}
	return summaries, err
}

// User shows one such user. A service may ask about anyone.
func (s Session) User(ctx context.Context, ref string) (portal.Summary, error) {
	scope, err := s.scope(access.ViewUsers)
	if s.service {
		scope = nil
	} else if err != nil {
		return portal.Summary{}, err
	}
	dir, err := s.Store.Directory(ctx, portal.Ref(ref))
	if err != nil {
		return portal.Summary{}, err
	}
	var summary portal.Summary
	user, err := dir.Find(ref)
	if err == nil {
		summary = s.summarize(user, scope)
	}
	if scope != nil && len(summary.Grants) == 0 {
		// The answer is the same whether or not there is such a user.
		return portal.Summary{}, forbid("%q is no user of an organization that you administer", ref)
	}
	return summary, err
}

// summarize shows an organization's admin only what concerns their organizations.
func (s Session) summarize(user *portal.User, scope []string) portal.Summary {
	if current(user, s.Engine.Now()); scope != nil {
		user.Grants = slices.DeleteFunc(user.Grants, func(g portal.Grant) bool { return !within(scope, g.Org) })
		// Any organization's change moves the real time.
		user.UpdatedAt = user.CreatedAt
		for _, g := range user.Held() {
			if g.Since.After(user.UpdatedAt) {
				user.UpdatedAt = g.Since
			}
		}
		user.Identities, user.Redirects, user.Signatures, user.Properties, user.Entitlement = nil, nil, nil, nil, ""
	}
	return user.Summary()
}

// Explain says why someone has what they have.
func (s Session) Explain(ctx context.Context, ref string) (explain.Explanation, error) {
	if err := s.need(mappers.Instance, access.ViewUsers); err != nil {
		return explain.Explanation{}, err
	}
	return explain.User(ctx, s.Store, *s.Engine.Settings(), ref)
}

// Person is what users may know of each other.
type Person struct {
	ID        string `json:"id"`
	Username  string `json:"username"`
	Email     string `json:"email"`
	FirstName string `json:"first_name"`
	LastName  string `json:"last_name"`
}

// People lists the caller, the active users who share a group with them, and
// everyone in the organizations that they administer.
func (s Session) People(ctx context.Context, search, after string, limit int) ([]Person, error) {
	if err := s.NeedActive(); err != nil {
		return nil, err
	}
	filter := store.UserFilter{Search: search, After: after, Limit: limit}
	if filter.Orgs, _ = s.scope(access.ViewUsers); filter.Orgs != nil {
		filter.Peer = s.user.ID
	}
	users, err := s.Store.Users(ctx, filter)
	people := make([]Person, len(users))
	for i, u := range users {
		people[i] = Person{u.ID, u.Username, u.Email, u.FirstName, u.LastName}
	}
	return people, err
}

package console

import (
	"errors"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/explain"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

// maxSuggested is the most names that a field offers. Past that, people type.
const maxSuggested = 200

func (c *console) userPages() {
	c.page(users, "/console/users", "users", (*visit).users)
	c.page(users, "/console/users/{id}", "user", (*visit).user)
	c.page(users, "/console/import", "import", func(v *visit) (data, error) { return data{}, v.as.NeedAdmin() })
	c.in(users, "/console/users.csv", func(v *visit) error {
		write, err := v.as.Export(v.ctx, v.Query.Get("org"))
		if err != nil {
			return err
		}
		return v.download("text/csv", "users.csv", write)
	})
}

// member is a user in a list.
type member struct {
	portal.Summary
	Holdings []holding
}

// members reads the page of users that the query asks for.
func (v *visit) members(filter store.UserFilter) (list []member, p paging, err error) {
	filter.After, filter.Limit = v.Query.Get("after"), pageSize+1
	found, err := v.as.Users(v.ctx, filter)
	found, p = paged(v, found, func(u portal.Summary) any { return mappers.Fold(u.Username) })
	for _, u := range found {
		list = append(list, member{u, byOrg(u.Grants)})
	}
	return list, p, err
}

func (v *visit) users() (d data, err error) {
	q := input{Values: v.Query}
	filter := store.UserFilter{Search: q.text("search"), State: portal.State(q.Get("state")), Blocked: q.Get("blocked"), Org: q.text("org"), Role: q.text("role"), Group: q.text("group")}
	d = data{"Narrowed": filter.Narrows()}
	if d["Users"], d["Paging"], err = v.members(filter); err != nil {
		return nil, err
	}
	return d, nil
}

// OrgNames suggests the organizations that the visitor administers.
func (v *visit) OrgNames() ([]string, error) {
	names, err := v.as.OrgNames(v.ctx, access.ViewUsers)
	if errors.Is(err, portal.ErrForbidden) || len(names) > maxSuggested {
		return nil, nil
	}
	return names, err
}

// RoleNames suggests the roles, to those who may see them.
func (v *visit) RoleNames() (names []string) {
	if schema, err := v.as.Roles(); err == nil {
		for _, role := range schema.Roles() {
			names = append(names, role.Name)
		}
	}
	return names
}

// chain is one grant, from where it comes to what it leads to.
type chain struct {
	portal.Grant
	Accounts []portal.Account
	// Removable is set unless a rule would only give it back.
	Removable bool
}

func (v *visit) user() (data, error) {
	user, err := v.as.User(v.ctx, v.r.PathValue("id"))
	if err != nil {
		return nil, err
	}
	var x explain.Explanation
	if v.as.May(mappers.Instance, access.ViewUsers) {
		if x, err = v.as.Explain(v.ctx, user.ID); err != nil {
			return nil, err
		}
	}
	d := data{"User": user, "Why": x, "Entries": nil}
	var chains []chain
	var givers []string
	held := map[string]portal.Removal{}
	for _, r := range x.Held {
		held[r.Key] = r
	}
	for _, g := range user.Grants {
		chains, givers = append(chains, chainOf(g, held, x.Accounts)), append(givers, g.By)
	}
	if d["Chains"] = chains; audit.need(v.as) != nil {
		return d, v.learn(givers...)
	}
	d["Entries"], err = v.history(store.AuditFilter{User: user.ID, Limit: 2 * recent}, givers...)
	return d, err
}

func chainOf(g portal.Grant, held map[string]portal.Removal, accounts []portal.Account) chain {
	c := chain{Grant: g, Removable: g.Removable(held)}
	for _, a := range accounts {
		a.Roles = slices.DeleteFunc(slices.Clone(a.Roles), func(m portal.Membership) bool {
			return m.Because != portal.Access{Org: g.Org, Role: g.Role, Group: g.Group}
		})
		if len(a.Roles) > 0 {
			c.Accounts = append(c.Accounts, a)
		}
	}
	return c
}

package modeltest

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/doctor"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

// view is what one look found.
type view struct {
	accounts map[string][]string
	people   map[string]standing
}

// looking is one look at the product.
type looking struct {
	*World
	ctx          context.Context
	operator     admin.Session
	before, view *view
}

// look asks the product in every way, and returns the first answer that is not the model's.
func (w *World) look(ctx context.Context, before *view) (*view, error) {
	operator, err := w.operator(ctx)
	if err != nil {
		return nil, err
	}
	l := looking{w, ctx, operator, before, &view{accounts: w.Tool.Holdings(), people: map[string]standing{}}}
	for _, way := range []func() error{l.list, l.filters, l.explanations, l.decisions, l.requests, l.messages, l.tool, l.doctor} {
		if err := way(); err != nil {
			return nil, err
		}
	}
	for name := range w.people {
		l.view.people[name] = w.standingOf(name)
	}
	return l.view, nil
}

func label(u *model.User) string { return "the user of " + fmt.Sprint(append(u.People(), u.Address)) }

func words(list []model.Access) []string {
	words := []string{}
	for _, a := range list {
		words = append(words, a.String())
	}
	slices.Sort(words)
	return slices.Compact(words)
}

func accessOf(grants []portal.Grant) (list []model.Access) {
	for _, g := range grants {
		list = append(list, model.Access{Org: g.Org, Role: g.Role, Group: g.Group})
	}
	return list
}

// describe leaves out why a user who is revoked would also be blocked.
func describe(state, blocked string, held []model.Access) string {
	if state == "revoked" {
		blocked = ""
	}
	return fmt.Sprintf("%s %q", strings.TrimSpace(state+" "+blocked), words(held))
}

// sameUser compares all that a summary says of access.
func (l looking) sameUser(way string, got portal.Summary, u *model.User) error {
	var people []string
	for _, id := range got.Identities {
		people = append(people, l.nameOf(id.ID))
	}
	held, _ := l.model.Holds(u)
	return cmp.Or(
		same(way, "the people of "+label(u), people, u.People()),
		same(way, label(u), describe(string(got.State), string(got.Blocked), accessOf(got.Grants)), describe(u.State.String(), l.model.Blocked(u), held)),
		same(way, "the address of "+label(u), got.Email, u.Address),
	)
}

// named reports whether a step could name the user. One who cannot be named must not be live.
func named(u *model.User) bool { return len(u.People()) > 0 || u.Address != "" }

func (l looking) list() error {
	list, err := l.operator.Users(l.ctx, store.UserFilter{})
	if err != nil {
		return err
	}
	for _, u := range l.model.Users {
		i := slices.IndexFunc(list, func(s portal.Summary) bool { return s.ID == l.ids[u] })
		if !named(u) {
			continue
		} else if i < 0 {
			return violation("users list", "it lacks %s", label(u))
		} else if err := l.sameUser("users list", list[i], u); err != nil {
			return err
		}
		list = slices.Delete(list, i, i+1)
	}
	for _, s := range list {
		if s.Active || len(s.Identities) > 0 || s.Email != "" {
			return violation("users list", "the model has no user like %s, who is %s", s.Username, describe(string(s.State), string(s.Blocked), accessOf(s.Grants)))
		}
	}
	return nil
}

// filters lists the holders of the roles that can be fallbacks.
func (l looking) filters() error {
	for _, a := range []model.Access{{Org: "north", Role: "viewer"}, {Org: "north", Role: "editor"}} {
		list, err := l.operator.Users(l.ctx, store.UserFilter{Org: a.Org, Role: a.Role})
		if err != nil {
			return err
		}
		for _, u := range l.model.Users {
			held, _ := l.model.Holds(u)
			listed := slices.ContainsFunc(list, func(s portal.Summary) bool { return s.ID == l.ids[u] })
			if err := same("a filter", fmt.Sprint("whether ", label(u), " has ", a), listed, slices.Contains(held, a)); err != nil && named(u) {
				return err
			}
		}
	}
	return nil
}

// refs returns each id and address by which a user is to be found.
func (l looking) refs(u *model.User) []string {
	refs := []string{l.idOf(u)}
	for _, name := range u.People() {
		refs = append(refs, l.Keycloak.ID(name))
	}
	for _, address := range addresses {
		if l.model.Find(address) == u {
			refs = append(refs, address)
		}
	}
	slices.Sort(refs)
	return slices.Compact(refs)
}

func (l looking) explanations() error {
	for _, u := range l.model.Users {
		for _, ref := range l.refs(u) {
			if !named(u) {
				continue
			}
			x, err := l.operator.Explain(l.ctx, ref)
			if err != nil || x.User == nil {
				return violation("explain", "%s does not lead to %s: %v", ref, label(u), err)
			} else if err := l.sameUser("explain", *x.User, u); err != nil {
				return err
			}
		}
	}
	return nil
}

// messages compares the last that a sidecar was told. It may be out of date until an ended grant is cleared away.
func (l looking) messages() error {
	told := maps.Clone(l.told)
	for _, u := range l.model.Users {
		id := l.ids[u]
		if !named(u) {
			continue
		}
		m := told[id]
		if delete(told, id); l.uncleared && !l.fresh[id] {
			continue
		}
		var grants []model.Access
		for _, g := range m.Grants {
			grants = append(grants, model.Access(g))
		}
		if err := same("a message", label(u), []any{m.Active, words(grants)}, []any{l.model.Live(u), words(l.model.InEffect(u))}); err != nil {
			return err
		}
	}
	for _, m := range told {
		if m.Active {
			return violation("a message", "the last about %s says that they are active, and the model has no such user", m.Username)
		}
	}
	return nil
}

// tool compares the accounts. Until an ended grant is cleared away, an account may keep what it had, but gains nothing by it.
func (l looking) tool() error {
	if l.settings["subsystem"] == "off" || l.forgotten {
		return nil
	}
	accounts := maps.Clone(l.view.accounts)
	for _, u := range l.model.Users {
		if !named(u) {
			continue
		}
		id := l.ids[u]
		got, want := accounts[id], account(l.model.Account(u, toolRules))
		delete(accounts, id)
		if l.uncleared && !l.fresh[id] && (l.before == nil || slices.Equal(got, l.before.accounts[id])) {
			continue
		} else if err := same("the tool", "the account of "+label(u), got, want); err != nil {
			return err
		}
	}
	for owner, holds := range accounts {
		if len(holds) > 0 {
			return violation("the tool", "the account of %s has %v, and the model has no such user", owner, holds)
		}
	}
	return nil
}

// doctor must warn by name of whatever keeps access that the config or Keycloak no longer gives.
func (l looking) doctor() error {
	holds, err := l.app.Store.Holds(l.ctx, false)
	if err != nil {
		return err
	}
	var due []string
	for _, h := range holds {
		if h.Subsystem == l.settings["subsystem"] || slices.Contains(l.app.Engine.Settings().RealmNames(), h.Realm) {
			due = append(due, fmt.Sprint("hold ", h.ID))
		}
	}
	for _, u := range l.model.Users {
		if l.model.Live(u) && slices.ContainsFunc(u.People(), func(name string) bool { return !l.follows(name) && l.model.Present(name) }) {
			due = append(due, "realm "+l.Keycloak.Realm("partner"))
		}
		if l.settings["south"] == "off" && slices.ContainsFunc(l.model.InEffect(u), func(a model.Access) bool { return a.Org == "south" }) {
			due = append(due, "organization south")
		}
		if l.settings["subsystem"] == "off" && !l.forgotten && len(l.view.accounts[l.ids[u]]) > 0 {
			due = append(due, "subsystem ")
		}
	}
	if len(due) == 0 {
		return nil
	}
	checks := doctor.Stored(l.ctx, l.app)
	for _, name := range due {
		if !slices.ContainsFunc(checks, func(c doctor.Check) bool { return c.Status != doctor.OK && strings.HasPrefix(c.Name, name) }) {
			return violation("doctor", "it has no warning about %s", strings.TrimSpace(name))
		}
	}
	return nil
}

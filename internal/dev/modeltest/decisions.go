package modeltest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
)

// question is an action on a resource, or a permission in an organization.
type question struct{ action, resource string }

func (q question) String() string { return q.action + " " + q.resource }

var questions = func() (all []question) {
	for _, resource := range resources {
		for _, action := range actions {
			all = append(all, question{action, resource})
		}
	}
	for _, org := range []string{"north", "south", "west"} {
		for _, permission := range []string{"portal:user:edit", "rda:dataset:view", "custom:report:export"} {
			all = append(all, question{permission, access.Organization + "/" + org})
		}
	}
	return all
}()

// expected returns the model's answer for a user, who may be nil, and what denies them.
func (w *World) expected(u *model.User, q question) (allowed bool, denial string) {
	if org, ok := strings.CutPrefix(q.resource, access.Organization+"/"); ok {
		return w.model.May(u, org, q.action), ""
	}
	return w.model.Decide(u, q.action, q.resource)
}

func (q question) about(user string) access.Question {
	return access.Question{User: user, Action: q.action, Resource: refOf(q.resource)}
}

// subjects returns whom each id and address is to lead to, with nil for nobody.
func (l looking) subjects() map[string]*model.User {
	subjects := map[string]*model.User{}
	for name, p := range l.people {
		// Nobody can sign in with a deleted person's id, so a user who was made from it may keep it.
		if !p.Deleted {
			subjects[l.Keycloak.ID(name)] = nil
		}
	}
	for _, address := range addresses {
		subjects[address] = nil
	}
	for _, u := range l.model.Users {
		for _, ref := range l.refs(u) {
			if named(u) {
				subjects[ref] = u
			}
		}
	}
	return subjects
}

// decisions asks the daemon's copy in memory, as AuthZEN does, and then the database, as the command check does.
func (l looking) decisions() error {
	subjects := l.subjects()
	refs := slices.Sorted(maps.Keys(subjects))
	if err := l.operator.Ask(l.ctx, func(a admin.Asker) error {
		for _, q := range questions {
			for _, ref := range refs {
				want, _ := l.expected(subjects[ref], q)
				if got := a.Judge(q.about(ref), a.Now); got.Allowed != want {
					return violation("a decision", "%s by %s: the product says %t (%s), and the model %t", q, ref, got.Allowed, got.Reason, want)
				}
			}
			if err := l.searches(a, q); err != nil {
				return err
			}
		}
		return nil
	}); err != nil {
		return err
	}
	for _, ref := range refs {
		q := question{"portal:user:edit", access.Organization + "/north"}
		if l.model.Resources[resources[0]] != nil {
			q = questions[0]
		}
		if subjects[ref] == nil {
			continue
		}
		got, err := l.operator.Check(l.ctx, q.about(ref))
		want, _ := l.expected(subjects[ref], q)
		if err := cmp.Or(err, same("check", fmt.Sprint(q, " by ", ref), got.Allowed, want)); err != nil {
			return err
		}
	}
	return nil
}

// searches leaves the subject, the resource and the action open in turn.
func (l looking) searches(a admin.Asker, q question) error {
	found := maps.Collect(a.Users(q.about(""), "", a.Now))
	for _, u := range l.model.Users {
		if !named(u) {
			continue
		}
		asked := q.about(l.idOf(u))
		want, _ := l.expected(u, q)
		_, subject := found[asked.User]
		anyID := asked
		anyID.Resource.ID = ""
		resource := slices.Contains(slices.Collect(a.Resources(anyID, "", a.Now)), asked.Resource.ID)
		action := slices.Contains(a.Actions(asked, a.Now), q.action)
		// It lists only the catalogue, which a wildcard goes beyond.
		action = action || want && strings.HasPrefix(q.action, "custom:")
		if subject != want || resource != want || action != want {
			return violation("a search", "%s for %s is found by subject: %t, by resource: %t, by action: %t, and the model says %t",
				q, label(u), subject, resource, action, want)
		}
		delete(found, asked.User)
	}
	for _, username := range found {
		return violation("a search", "%s finds %s, and the model has no such user", q, username)
	}
	return nil
}

package api

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// crowded has 200 users and as many tasks. A third of the users may access the first task, and the first user a third of the tasks.
func crowded() (ask asking, turns *int) {
	m := access.NewModel(access.NewSchema(access.Config{}, &access.Definitions{}), mappers.NewCatalog([]string{"acme"}, nil))
	for i := range 200 {
		id := fmt.Sprintf("%03d", i)
		user, task := access.Subject{ID: id, Standing: access.Active}, access.Resource{Ref: access.Ref{Type: "task", ID: id}, Org: "acme"}
		if i%3 == 0 {
			user.Holdings = []access.Holding{{Org: "acme", Role: "owner"}}
		} else {
			task.Rules = []access.Rule{{Who: "everybody", Action: access.Access, Effect: access.Deny}}
		}
		m.SetSubjects([]access.Subject{user}, nil)
		m.SetResources([]access.Resource{task}, nil)
	}
	turns = new(int)
	return func(fn func(admin.Asker) error) error {
		*turns++
		// A turn that began in the future has taken no time to prepare.
		return fn(admin.Unrestricted(m, time.Now().Add(time.Minute)))
	}, turns
}

func about(action string) zenQuestion {
	return zenQuestion{
		Subject: &zenSubject{Type: userType, ID: "000"}, Action: &zenAction{Name: action}, Resource: &zenResource{Type: "task", ID: "000"},
	}
}

func TestASearchLetsGoOfTheModelAndFindsTheSame(t *testing.T) {
	whole, hurried, spent := budget{search: time.Hour, turn: time.Hour}, budget{search: time.Hour, turn: -time.Second}, budget{search: -time.Hour}
	for name, c := range map[string]struct {
		search func(budget, asking, *zenSearch) (any, error)
		action string
	}{
		"subjects":      {budget.searchSubjects, access.Access},
		"resources":     {budget.searchResources, access.Access},
		"by permission": {budget.searchResources, "portal:dashboard:view"},
	} {
		ask, turns := crowded()
		q := about(c.action)
		request := &zenSearch{Subject: q.Subject, Action: q.Action, Resource: q.Resource, Page: zenPaging{Limit: 50}}
		want, _ := c.search(whole, ask, request)
		got, err := c.search(hurried, ask, request)
		if err != nil || fmt.Sprint(got) != fmt.Sprint(want) || got.(zenResults).Page.Count != 50 || *turns < 4 {
			t.Errorf("%s: in %d turns got %v, %v; want %v", name, *turns, got, err, want)
		}
		if _, err := c.search(spent, ask, request); !errors.Is(err, portal.ErrTooLarge) {
			t.Errorf("%s: with no time left got %v", name, err)
		}
	}
}

func TestABatchThatTakesTooLongIsRefused(t *testing.T) {
	ask, _ := crowded()
	batch := &zenBatch{Evaluations: slices.Repeat([]zenQuestion{about(access.Access)}, maxEvaluations)}
	if _, err := (budget{batch: time.Hour}).evaluations(ask, batch); err != nil {
		t.Error(err)
	}
	if _, err := (budget{batch: -time.Hour}).evaluations(ask, batch); !errors.Is(err, portal.ErrTooLarge) {
		t.Errorf("with no time left got %v", err)
	}
}

package api

import (
	"encoding/json"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
)

type zenSearch struct {
	_        struct{}     `additionalProperties:"true"`
	Subject  *zenSubject  `json:"subject"`
	Action   *zenAction   `json:"action,omitempty"`
	Resource *zenResource `json:"resource"`
	// Context decides nothing, but must stay the same from page to page.
	Context map[string]json.RawMessage `json:"context,omitempty"`
	Page    zenPaging                  `json:"page,omitempty"`
}

// zenResult is a subject, a resource or an action that a search found.
type zenResult struct {
	Type       string            `json:"type,omitempty"`
	ID         string            `json:"id,omitempty"`
	Name       string            `json:"name,omitempty" doc:"An action has just this"`
	Properties map[string]string `json:"properties,omitempty" doc:"A subject's username"`
}

// key is what results are ordered by.
func (r zenResult) key() string { return r.ID + r.Name }

type zenResults struct {
	Page    zenPage     `json:"page"`
	Results []zenResult `json:"results"`
}

type zenPage struct {
	Next  string `json:"next_token" doc:"Empty on the last page"`
	Count int    `json:"count"`
}

// finder yields, in order, the results whose keys come after one.
type finder func(a admin.Asker, q access.Question, after string, yield func(zenResult) bool)

func (b budget) searchSubjects(ask asking, r *zenSearch) (any, error) {
	return b.page(ask, r, subjects, func(a admin.Asker, q access.Question, after string, yield func(zenResult) bool) {
		a.Users(q, after, a.Now)(func(id, username string) bool {
			return yield(zenResult{Type: userType, ID: id, Properties: map[string]string{"username": username}})
		})
	})
}

func (b budget) searchResources(ask asking, r *zenSearch) (any, error) {
	return b.page(ask, r, resources, func(a admin.Asker, q access.Question, after string, yield func(zenResult) bool) {
		a.Resources(q, after, a.Now)(func(id string) bool { return yield(zenResult{Type: q.Resource.Type, ID: id}) })
	})
}

func (b budget) searchActions(ask asking, r *zenSearch) (any, error) {
	return b.page(ask, r, actions, func(a admin.Asker, q access.Question, after string, yield func(zenResult) bool) {
		for _, name := range a.Actions(q, a.Now) {
			if name > after && !yield(zenResult{Name: name}) {
				return
			}
		}
	})
}

// page returns one page of a search.
func (b budget) page(ask asking, r *zenSearch, open sought, find finder) (any, error) {
	q, err := zenQuestion{Subject: r.Subject, Action: r.Action, Resource: r.Resource}.question(open)
	if err != nil {
		return nil, err
	}
	at, err := r.Page.place(open, q, r.Subject.Type, r.Context)
	if err != nil {
		return nil, err
	}
	if r.Subject.Type != userType {
		find = func(admin.Asker, access.Question, string, func(zenResult) bool) {}
	}
	// One more tells whether another page follows.
	found, err := b.collect(ask, q, at.after, at.limit+1, find)
	page := zenResults{Results: found[:min(len(found), at.limit)]}
	page.Page.Count = len(page.Results)
	if len(found) > at.limit {
		page.Page.Next = at.token(found[at.limit-1].key())
	}
	return page, err
}

// collect finds up to n results, in as many turns as that takes. Where a turn ends is
// never shown to the caller, since it may be at something that is not theirs to see.
func (b budget) collect(ask asking, q access.Question, after string, n int, find finder) ([]zenResult, error) {
	found := make([]zenResult, 0, min(n, defaultResults+1))
	for spent := time.Duration(0); spent <= b.search; after = q.Turn.Last {
		err := ask(func(a admin.Asker) error {
			q.Turn = &access.Turn{Began: a.Now, Length: b.turn}
			if err := a.MayAsk(q); err != nil {
				return err
			}
			find(a, q, after, func(r zenResult) bool {
				found = append(found, r)
				return len(found) < n
			})
			spent += time.Since(a.Now)
			return nil
		})
		if err != nil || !q.Turn.Over {
			return found, err
		}
	}
	return nil, tooLarge("this page takes longer to find than the limit of %s: ask for a smaller page, or have fewer rules apply", b.search)
}

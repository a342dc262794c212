package admin

import (
	"cmp"
	"iter"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/mappers"
)

// Asker is a caller with a current model, which they must not keep. Its
// answers are the model's, less what lies behind another organization's wall.
type Asker struct {
	model *access.Model
	Now   time.Time
	// user is empty for a caller who may ask about anyone.
	user string
}

// Unrestricted returns the asker of a caller who may ask about anyone.
func Unrestricted(m *access.Model, now time.Time) Asker { return Asker{model: m, Now: now} }

// Self returns the caller's id, which is empty unless they are a user.
func (a Asker) Self() string { return a.user }

func (a Asker) administers(org string) bool {
	return a.user == "" || a.model.Holds(a.user, org, access.ViewUsers, a.Now) || a.model.Holds(a.user, org, access.ViewRules, a.Now)
}

func (a Asker) seesAll() bool { return a.administers(mappers.Instance) }

func (a Asker) isSelf(user string) bool { return user != "" && a.model.UserID(user) == a.user }

// MayAsk refuses a question about someone else, unless the caller administers users
// or rules where the resource is. With no user it is about everyone, and with no
// id about everywhere.
func (a Asker) MayAsk(q access.Question) error {
	if a.user == "" || a.isSelf(q.User) {
		return nil
	}
	if org, _ := a.model.OrgAsked(q); a.administers(cmp.Or(org, mappers.Instance)) {
		return nil
	}
	return forbid("you may ask only about yourself, or about the resources of an organization that you administer")
}

func (a Asker) decide(q access.Question, now time.Time) access.Decision {
	switch {
	case a.seesAll():
		return a.model.Decide(q, now)
	case a.isSelf(q.User):
		return a.model.DecideForSelf(q, now)
	}
	return a.model.DecideForAdmin(q, now)
}

// knows reports whether the caller may learn anything about a question's user.
func (a Asker) knows(q access.Question, now time.Time) bool {
	return a.seesAll() || a.isSelf(q.User) || a.model.Concerns(q, now)
}

// Judge answers a question that [Asker.MayAsk] has let through, as the methods below do.
func (a Asker) Judge(q access.Question, now time.Time) access.Verdict {
	return a.model.Verdict(a.decide(q, now), q, now)
}

// Users is [access.Model.Users]. An organization's admin finds only its people.
func (a Asker) Users(q access.Question, after string, now time.Time) iter.Seq2[string, string] {
	return func(yield func(id, username string) bool) {
		about := q
		for id, username := range a.model.Users(q, after, now) {
			if about.User = id; a.knows(about, now) && !yield(id, username) {
				return
			}
		}
	}
}

// Resources is [access.Model.Resources]. A user finds nothing that another organization has merely made public.
func (a Asker) Resources(q access.Question, after string, now time.Time) iter.Seq[string] {
	return func(yield func(string) bool) {
		about, all := q, a.seesAll()
		for about.Resource.ID = range a.model.Resources(q, after, now) {
			if (all || a.model.Lists(about, now)) && !yield(about.Resource.ID) {
				return
			}
		}
	}
}

// Actions is [access.Model.Actions].
func (a Asker) Actions(q access.Question, now time.Time) (names []string) {
	for _, q.Action = range a.model.Actions(q, now) {
		if a.MayAsk(q) == nil && a.knows(q, now) {
			names = append(names, q.Action)
		}
	}
	return names
}

// Filter is [access.Model.Filter].
func (a Asker) Filter(user string, ref access.Ref, actions []access.WidgetAction, now time.Time) []access.WidgetAction {
	if !a.knows(access.Question{User: user, Action: access.Access, Resource: ref}, now) {
		return []access.WidgetAction{}
	}
	return a.model.Filter(user, ref, actions, now)
}

// Resource returns one that a search has found, or nil. It must not be changed.
func (a Asker) Resource(ref access.Ref) *access.Resource { return a.model.Resource(ref) }

// UserID is [access.Model.UserID]. That a name is taken is no secret.
func (a Asker) UserID(ref string) string { return a.model.UserID(ref) }

// Exists reports whether there is such a resource or organization, which is no secret.
func (a Asker) Exists(ref access.Ref) bool {
	_, exists := a.model.OrgOf(ref)
	return exists
}

package modeltest

import (
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/dev/model"
)

// standing is all that a person can do. It is the model's, which a look has just found the product to agree with.
type standing struct {
	// powers holds what they have, and for a question that a rule or a lock denies them, which.
	powers  map[string]bool
	denials map[string]string
	// fallbacks are the roles that only a fallback gives them.
	fallbacks []model.Access
	// unsettled is set if they have no user, are erased, or Keycloak has a change of their user's that is not read yet.
	unsettled bool
}

func (w *World) standingOf(name string) standing {
	u := w.model.Find(name)
	if u == nil || u.Erased {
		return standing{unsettled: true}
	}
	s := standing{powers: map[string]bool{"admission": w.model.Admitted(u), "activation": w.model.Live(u)}, denials: map[string]string{}}
	for _, a := range w.model.InEffect(u) {
		s.powers[a.String()] = true
	}
	for _, q := range questions {
		s.powers[q.String()], s.denials[q.String()] = w.expected(u, q)
	}
	_, s.fallbacks = w.model.Holds(u)
	for _, p := range w.people {
		// Someone without a user may be about to join this one.
		if other := w.model.Find(p.Name); (other == u || other == nil) && !w.model.Knows(p) {
			s.unsettled = true
		}
	}
	return s
}

// raisedNobody checks a step that only takes away. The exceptions are a fallback role whose own
// cause stands, the end of a lock, and the loss of a role, a group or an ownership that a denial names.
// Nor does any rule keep a public resource from someone who is no longer active, and may open nothing else.
func (w *World) raisedNobody(before, after *view, command string) error {
	for _, name := range slices.Sorted(maps.Keys(before.people)) {
		was, is := before.people[name], after.people[name]
		woken := slices.ContainsFunc(is.fallbacks, func(a model.Access) bool { return !slices.Contains(was.fallbacks, a) })
		if was.unsettled {
			continue
		}
		for _, power := range slices.Sorted(maps.Keys(is.powers)) {
			denial, decided := was.denials[power]
			switch {
			case !is.powers[power] || was.powers[power]:
			case decided && (woken || denial != "" && denial != "user" && denial != "everybody"):
			case decided && was.powers["activation"] && !is.powers["activation"]:
			case slices.Contains(words(is.fallbacks), power):
			default:
				return violation("taking away gives", "by `%s`, %s gains %s", command, name, power)
			}
		}
	}
	return nil
}

package access

import (
	"cmp"
	"slices"
	"sort"
	"strings"
	"time"
	"unique"

	"github.com/realmsync/realmsync/mappers"
)

// Standing is how far a user is let in.
type Standing uint8

// The standings of a user.
const (
	Barred  Standing = iota // revoked or blocked
	Waiting                 // new or set up
	Active
)

// Subject is a user, as decisions need them.
type Subject struct {
	ID       string
	Username string
	// Names are the other names by which they may be asked about, in any case.
	// Aliases are too, but give way to any user's name.
	Names, Aliases []string
	// IDs are those of the aliases that give way to no name, since anyone can choose a username.
	IDs []string
	// GivesWay is set if even the id means another user, once that one has it among their IDs.
	GivesWay bool
	// Logins are the keys by which [Model.Login] finds them.
	Logins   []string
	Standing Standing
	Holdings []Holding
}

// Holding is a role or a group in an organization.
type Holding struct {
	Org, Role, Group string
	// From and Until are zero where it has no start or no end.
	From, Until time.Time
}

// holding has folded names. Its times are in nanoseconds, or 0.
type holding struct {
	org, name, spelling string
	from, until         int64
}

func (h *holding) holds(now int64) bool { return h.from <= now && (h.until == 0 || h.until > now) }

type subject struct {
	id, username                string
	names, aliases, ids, logins []string
	standing                    Standing
	givesWay                    bool
	// roles is sorted by organization; instance holds those of instance again.
	roles, instance, groups []holding
}

// intern keeps one copy of the names that many share.
func intern(name string) string { return unique.Make(name).Value() }

func compileSubject(in Subject) *subject {
	s := &subject{id: in.ID, username: in.Username, names: foldAll(in.Names), aliases: foldAll(in.Aliases), logins: in.Logins, standing: in.Standing}
	s.ids, s.givesWay = foldAll(in.IDs), in.GivesWay
	for _, h := range in.Holdings {
		compiled := holding{org: intern(mappers.Fold(h.Org)), name: intern(mappers.Fold(cmp.Or(h.Role, h.Group))), spelling: intern(h.Org)}
		if !h.From.IsZero() {
			compiled.from = h.From.UnixNano()
		}
		if !h.Until.IsZero() {
			compiled.until = h.Until.UnixNano()
		}
		if h.Role != "" {
			s.roles = append(s.roles, compiled)
		} else {
			s.groups = append(s.groups, compiled)
		}
	}
	slices.SortStableFunc(s.roles, func(a, b holding) int { return strings.Compare(a.org, b.org) })
	s.instance = s.rolesIn(mappers.Instance)
	return s
}

func (s *subject) key() string { return s.id }

func (s *subject) rolesIn(org string) []holding {
	from := sort.Search(len(s.roles), func(i int) bool { return s.roles[i].org >= org })
	to := from
	for to < len(s.roles) && s.roles[to].org == org {
		to++
	}
	return s.roles[from:to]
}

// role returns a role that is held in the organization or in instance, and passes a test.
func (s *subject) role(org string, now int64, test func(*holding) bool) *holding {
	for _, list := range [...][]holding{s.rolesIn(org), s.instance} {
		for i := range list {
			if h := &list[i]; h.holds(now) && test(h) {
				return h
			}
		}
	}
	return nil
}

func (h *holding) isInstanceAdmin() bool { return h.org == mappers.Instance && h.name == instanceAdmin }

// reaches reports whether a membership is one in that organization: the group's
// own, or one that it spans.
func (s *Schema) reaches(h *holding, org string) bool {
	if h.org == org {
		return true
	}
	g := s.groups[groupKey{h.org, h.name}]
	return g != nil && slices.Contains(g.spans, org)
}

package access

import (
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Question asks whether a user may act on a resource. An action that is written
// as a permission asks for that in the resource's organization, or in one that
// the resource names under the type [Organization].
type Question struct {
	User, Action string
	Resource     Ref
	// Container and Org say where a resource would be created. Without them its id does.
	Container, Org string
	// Turn, if set, may end a search early.
	Turn *Turn `json:"-"`
}

// inquiry is a question with its names looked up.
type inquiry struct {
	*Schema
	user   *subject
	kind   *kind
	action *action
	// resource is nil for create. container may be nil.
	resource, container *resource
	org, owner          string
	now                 int64
	// These two are for [Model.Power].
	waives   func(Ref) bool
	unlocked bool
}

// Decide answers a question. It allocates nothing for a user who is named by id.
func (m *Model) Decide(q Question, now time.Time) Decision {
	user := m.subject(q.User)
	if user == nil {
		return Decision{ground: unknownUser, name: q.User}
	}
	return m.decideFor(user, &q, now)
}

func (m *Model) decideFor(user *subject, q *Question, now time.Time) Decision {
	if strings.Contains(q.Action, ":") {
		return m.decidePermission(user, q, now)
	}
	k := m.types[q.Resource.Type]
	if k == nil {
		return Decision{ground: unknownType, name: q.Resource.Type}
	}
	in := inquiry{Schema: m.Schema, user: user, now: now.UnixNano()}
	r := m.resources[q.Resource]
	switch {
	case q.Action == Create && (r == nil || q.Container != "" || q.Org != "" || m.shadowed(k, r)):
		if refusal, ok := m.place(&in, k, q); !ok {
			return refusal
		}
	case r == nil:
		return Decision{ground: unknownResource, name: q.Resource.String()}
	default:
		in.about(k, r, q.Action)
	}
	return in.decide(q.Action, now)
}

// about points the inquiry at a resource that exists. To create, where that holds
// a type, is to create inside it; otherwise it is to create one beside it.
func (in *inquiry) about(k *kind, r *resource, action string) {
	in.kind, in.resource, in.container, in.org, in.owner = k, r, r.container, r.org, r.Owner
	if action != Create {
		return
	}
	if in.kind, in.resource, in.owner = k.created(), nil, ""; len(k.contents) > 0 {
		in.container = r
	}
	if in.container != nil {
		in.owner = in.container.Owner
	}
}

// created returns the type that create makes, asked of a resource of this one. It
// is nil if that could be several.
func (k *kind) created() *kind {
	switch len(k.contents) {
	case 0:
		return k
	case 1:
		return k.contents[0]
	}
	return nil
}

// place points the inquiry at where a new resource is to go.
func (m *Model) place(in *inquiry, k *kind, q *Question) (refusal Decision, ok bool) {
	container, org := q.Container, q.Org
	if container == "" && org == "" {
		container, org = q.Resource.ID, q.Resource.ID
	}
	in.kind = k
	if c := m.resources[Ref{k.Container, container}]; c != nil && (q.Container != "" || !m.posesAsOrg(c)) {
		in.container, in.org, in.owner = c, c.org, c.Owner
		return refusal, true
	}
	if _, ok := m.orgs.Org(org); !ok || q.Container != "" {
		return Decision{ground: unknownPlace, name: q.Resource.Type}, false
	}
	in.org = mappers.Fold(org)
	return refusal, true
}

// decide goes through the six lines. The first that answers, decides.
func (in *inquiry) decide(action string, now time.Time) Decision {
	if in.kind == nil {
		return Decision{ground: severalContents}
	}
	if in.action = in.kind.actions[action]; in.action == nil {
		return Decision{ground: unknownAction, name: action}
	}
	r := in.resource
	public := action == Access && r.Public
	if in.user.standing != Active {
		if in.user.standing == Waiting && public {
			return Decision{Allowed: true, ground: publicWhileWaiting}
		}
		return Decision{ground: notActive}
	}
	if (action == Modify || action == Delete) && !in.unlocked && r.Lock.Holds(now) && (r.Lock.Job != "" || r.Lock.User != in.user.id) {
		return Decision{ground: locked, lock: r.Lock}
	}
	if action == Permissions {
		if h := in.user.role(mappers.Instance, in.now, func(h *holding) bool { return h.name == instanceAdmin || h.name == permissionsAdmin }); h != nil {
			return Decision{Allowed: true, ground: alwaysPermissions, role: h}
		}
	}
	if d := in.byRules(); d.Rule != nil {
		return d
	}
	if public {
		return Decision{Allowed: true, ground: byPublic}
	}
	if action == Access {
		if tag := in.sharedTag(); tag != "" {
			return Decision{Allowed: true, ground: byTag, name: tag}
		}
	}
	return in.byRole()
}

func (in *inquiry) byRules() Decision {
	places := [...]*resource{in.resource, in.container}
	for _, r := range places {
		if r != nil {
			if best := in.best(r.Ref, r.rules, nil); best != nil {
				return best.decision(r.Ref)
			}
		}
	}
	for _, r := range places {
		if r != nil {
			if best, from := in.pooled(r.collections); best != nil {
				return best.decision(from)
			}
		}
	}
	if best := in.best(Ref{}, in.rules, nil); best != nil {
		return best.decision(Ref{})
	}
	return Decision{}
}

func (r *rule) decision(on Ref) Decision {
	return Decision{Allowed: r.allow, Rule: r.Rule, ground: byRule, on: on}
}

func (in *inquiry) pooled(collections []string) (best *rule, from Ref) {
	for _, name := range collections {
		if c := in.collections[name]; c != nil {
			place := Ref{CollectionPlace, c.Name}
			if better := in.best(place, c.rules, best); better != best {
				best, from = better, place
			}
		}
	}
	return best, from
}

// best returns the rule that decides among those of a place and the best so far.
func (in *inquiry) best(place Ref, rules []rule, best *rule) *rule {
	for i := range rules {
		if r := &rules[i]; r.about(in.kind, in.action) && r.beats(best) && in.is(r.who) && in.counts(place, r) {
			best = r
		}
	}
	return best
}

// counts reports whether a rule that names the user has a say. The application's place is the zero one.
func (in *inquiry) counts(place Ref, r *rule) bool {
	if r.allow {
		return place.Type != "" && !r.MembersOnly || in.member()
	}
	return in.waives == nil || r.who.kind == aUser || !in.waives(place)
}

// allUsers is the built-in group, which holds every active user.
const allUsers = "all-users"

func (in *inquiry) is(w who) bool {
	switch w.kind {
	case aUser:
		return w.name == in.user.id
	case theOwner:
		return in.owner == in.user.id
	case aRole:
		return in.user.role(in.org, in.now, func(h *holding) bool { return h.name == w.name }) != nil
	case aGroup:
		return w.name == allUsers || in.group(func(h *holding) bool {
			return h.name == w.name && (h.org == mappers.Instance || in.reaches(h, in.org))
		})
	}
	return w.kind == everybody
}

func (in *inquiry) group(test func(*holding) bool) bool {
	for i := range in.user.groups {
		if h := &in.user.groups[i]; h.holds(in.now) && test(h) {
			return true
		}
	}
	return false
}

// member reports whether the user is on the inside of the organization's wall. A role in
// instance counts everywhere.
func (in *inquiry) member() bool {
	return in.org == "" || in.user.role(in.org, in.now, func(*holding) bool { return true }) != nil ||
		in.group(func(h *holding) bool { return in.reaches(h, in.org) })
}

func (in *inquiry) sharedTag() string {
	for i, tag := range in.resource.tags {
		if in.group(func(h *holding) bool {
			g := in.groups[groupKey{h.org, h.name}]
			return g != nil && slices.Contains(g.tags, tag) && in.reaches(h, in.org)
		}) {
			return in.resource.Tags[i]
		}
	}
	return ""
}

func (in *inquiry) byRole() Decision {
	needed := in.action
	if needed.name == Access && !in.resource.IsPublished() {
		needed = in.kind.edit
	}
	if h := in.user.role(in.org, in.now, func(h *holding) bool { return needed.roles[h.name] || h.isInstanceAdmin() }); h != nil {
		return Decision{Allowed: true, ground: byRole, role: h, permission: needed.permission}
	}
	return Decision{Allowed: in.allowByDefault, ground: byDefault, permission: needed.permission}
}

// decidePermission goes by roles alone, so that neither a rule nor access.default
// lets anyone administer anything.
func (m *Model) decidePermission(user *subject, q *Question, now time.Time) Decision {
	p, err := ParsePermission(q.Action)
	if _, known := m.catalogue[p.Domain]; err != nil || !known {
		return Decision{ground: unknownAction, name: q.Action}
	}
	org, ok := m.OrgOf(q.Resource)
	switch {
	case !ok:
		return Decision{ground: unknownResource, name: q.Resource.String()}
	case user.standing != Active:
		return Decision{ground: notActive}
	}
	if h := user.role(mappers.Fold(org), now.UnixNano(), func(h *holding) bool { return m.Gives(h.org, h.name, p) }); h != nil {
		return Decision{Allowed: true, ground: byRole, role: h, permission: p}
	}
	return Decision{ground: lacksPermission, permission: p}
}

// OrgOf returns the organization that a resource is in or names, and whether it exists.
func (m *Model) OrgOf(ref Ref) (string, bool) {
	if ref.Type == Organization {
		return m.orgs.Org(ref.ID)
	}
	if r := m.resources[ref]; r != nil {
		return r.Org, true
	}
	return "", false
}

// Holds reports whether a user has a permission in an organization.
func (m *Model) Holds(user, org string, p Permission, now time.Time) bool {
	s := m.subjects[user]
	return s != nil && s.standing == Active &&
		s.role(mappers.Fold(org), now.UnixNano(), func(h *holding) bool { return m.Gives(h.org, h.name, p) }) != nil
}

package bridge

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// widths holds the least number of fields in each kind of row. A later jar may add fields and kinds.
var widths = map[string]int{
	"snapshot": 3, "group": 4, "role": 4, "composite": 3, "group_role": 3, "user": 9, "member": 3, "user_role": 3, "attribute": 5,
	"federation": 7, "warning": 3, "alias": 3, "absent": 3, "note": 4, "changed": 3, "left": 2, "found": 2,
}

// assembly joins a snapshot's rows into identities. Its maps are by ids as they are written.
// A row about something unknown is skipped: that is a service account, or is newer than its own
// kind of row, and so has a hint on its way.
type assembly struct {
	realm   string
	needs   mappers.Needs
	begun   bool
	groups  map[string]*branch
	claims  map[string]claim
	parts   map[string][]string
	reaches map[string][]claim

	identities []reconcile.Identity
	index      map[string]int
}

// branch is a group. What its ancestors add is worked out on first use.
type branch struct {
	parent, name string
	roles        []string

	node   *node
	needed bool
}

func newAssembly(realm string, needs mappers.Needs) *assembly {
	return &assembly{
		realm: realm, needs: needs, index: map[string]int{},
		groups: map[string]*branch{}, claims: map[string]claim{}, parts: map[string][]string{}, reaches: map[string][]claim{},
	}
}

func readSnapshot(body io.Reader, realm string, needs mappers.Needs) ([]reconcile.Identity, error) {
	a := newAssembly(realm, needs)
	if err := a.read(body, a.take); err != nil {
		return nil, err
	}
	return a.identities, nil
}

// read hands take the rows after the header, and then finishes the identities.
func (a *assembly) read(body io.Reader, take func(fields [][]byte) error) error {
	if err := readRows(body, func(f [][]byte) error {
		switch {
		case len(f) < widths[string(f[0])]:
			return errors.New("it lacks fields")
		case !a.begun:
			return a.begin(f)
		}
		return take(f)
	}); err != nil {
		return err
	} else if !a.begun {
		return errors.New("it has no header")
	}
	// Like the admin API's reader, this one shows every group to the needs.
	for id := range a.groups {
		if _, err := a.resolve(id, 0); err != nil {
			return err
		}
	}
	for i := range a.identities {
		if id := &a.identities[i].Identity; id.RealmRoles != nil || id.ClientRoles != nil {
			merge(id, &mappers.Identity{ClientRoles: id.ClientRoles})
		}
	}
	return nil
}

func (a *assembly) take(f [][]byte) error {
	switch string(f[0]) {
	case "group":
		a.groups[string(f[1])] = &branch{parent: string(f[2]), name: text(f[3])}
	case "role":
		a.role(string(f[1]), claim{text(f[2]), text(f[3])})
	case "composite":
		a.parts[string(f[1])] = append(a.parts[string(f[1])], string(f[2]))
	case "group_role":
		if g := a.groups[string(f[1])]; g != nil {
			g.roles = append(g.roles, string(f[2]))
		}
	case "user":
		return a.user(f)
	case "member", "user_role", "attribute":
		if i, ok := a.index[string(f[1])]; ok {
			return a.claim(&a.identities[i].Identity, f)
		}
	}
	return nil
}

func (a *assembly) begin(f [][]byte) error {
	switch {
	case string(f[0]) == "busy":
		return errors.New("the jar is serving too many snapshots at once")
	case string(f[0]) != "snapshot" || text(f[2]) != a.realm:
		return errors.New("the answer is no snapshot of this realm: check any proxy")
	case string(f[1]) != "1":
		return fmt.Errorf("its version is %.20q, and this daemon reads 1: upgrade the daemon", f[1])
	}
	a.begun = true
	return nil
}

func (a *assembly) role(id string, c claim) {
	needed := a.needs.RealmRole
	if c.client != "" {
		needed = a.needs.ClientRoles[c.client]
	}
	if needed != nil && needed(c.role) {
		a.claims[id] = c
	}
}

func userIn(f [][]byte) user {
	return user{
		ID: text(f[1]), Username: text(f[2]), Email: text(f[3]), EmailVerified: string(f[4]) == "true",
		FirstName: text(f[5]), LastName: text(f[6]), Enabled: new(string(f[7]) == "true"),
	}
}

func (a *assembly) user(f [][]byte) error {
	u := userIn(f)
	switch _, repeat := a.index[string(f[1])]; {
	case u.key() == "" || repeat || !*u.Enabled && string(f[7]) != "false":
		return errors.New("it is no user, or one for the second time")
	case len(f[8]) > 0:
		return errors.New("the user is linked to a federation")
	}
	a.index[string(f[1])] = len(a.identities)
	a.identities = append(a.identities, u.identity(a.realm, nil))
	return nil
}

func (a *assembly) claim(id *mappers.Identity, f [][]byte) error {
	switch string(f[0]) {
	case "user_role":
		give(id, a.reach(string(f[2])))
	case "attribute":
		if name := text(f[2]); slices.Contains(a.needs.Attributes, name) {
			// A value is in one of two columns, by its length.
			put(&id.Attributes, name, append(id.Attributes[name], text(f[3])+text(f[4])))
		}
	default:
		return a.join(id, f[2])
	}
	return nil
}

func (a *assembly) join(id *mappers.Identity, group []byte) error {
	g := a.groups[string(group)]
	if g == nil {
		return nil
	} else if g.node == nil {
		if _, err := a.resolve(string(group), 0); err != nil {
			return err
		}
	}
	if give(id, g.node.roles); g.needed {
		id.Groups = append(id.Groups, mappers.Group{ID: g.node.ID, Path: g.node.path})
	}
	return nil
}

// resolve returns a group with its path, and the needed roles that it and its ancestors give.
func (a *assembly) resolve(id string, depth int) (*node, error) {
	g := a.groups[id]
	switch {
	case id == "" || id == " ":
		// This is how Keycloak stores the parent of a top-level group.
		if g == nil {
			return &node{}, nil
		}
		return nil, errors.New("a group has no id")
	case g == nil || depth == maxDepth:
		return nil, fmt.Errorf("group %.80q is missing, or is more than %d levels deep", id, maxDepth)
	case g.node != nil:
		return g.node, nil
	}
	parent, err := a.resolve(g.parent, depth+1)
	if err != nil {
		return nil, err
	}
	g.node = &node{group{ID: text([]byte(id))}, append(slices.Clip(parent.path), g.name), slices.Clip(parent.roles)}
	for _, role := range g.roles {
		g.node.roles = append(g.node.roles, a.reach(role)...)
	}
	g.needed = a.needs.Group != nil && a.needs.Group(g.node.path)
	return g.node, nil
}

// reach returns the needed roles that holding one gives, through any composites.
func (a *assembly) reach(role string) []claim {
	claims, known := a.reaches[role]
	if known {
		return claims
	}
	seen := map[string]bool{}
	for queue := []string{role}; len(queue) > 0; queue = queue[1:] {
		if id := queue[0]; !seen[id] {
			if seen[id], queue = true, append(queue, a.parts[id]...); a.claims[id] != (claim{}) {
				claims = append(claims, a.claims[id])
			}
		}
	}
	a.reaches[role] = claims
	return claims
}

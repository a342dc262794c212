package scim

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/realmsync/realmsync/internal/subsystem"
	"github.com/realmsync/realmsync/reconcile"
)

// groupAge is how long an id is trusted to mean a group of the same name.
const groupAge = 30 * time.Second

type knownGroups struct {
	ids  []string
	seen time.Time
}

// changeGroups makes the removals and then the additions, with one call for each
// group. It adds any failure to the outcomes.
func (s *Subsystem) changeGroups(ctx context.Context, o *offer, changes []reconcile.AccountChange, outcomes []reconcile.Outcome) error {
	var mu sync.Mutex
	for _, add := range []bool{false, true} {
		members := map[string][]*reconcile.Outcome{}
		for i, c := range changes {
			for _, name := range map[bool][]string{false: c.Remove, true: c.Add}[add] {
				if outcomes[i].ID != "" {
					members[name] = append(members[name], &outcomes[i])
				}
			}
		}
		names := slices.Sorted(maps.Keys(members))
		if err := subsystem.Each(len(names), s.Concurrency, func(i int) error {
			return s.changeGroup(ctx, o, names[i], add, members[names[i]], func(member *reconcile.Outcome, err error) {
				mu.Lock()
				defer mu.Unlock()
				member.Err = cmp.Or(member.Err, fmt.Errorf("group %q: %w", names[i], err))
			})
		}); err != nil {
			return err
		}
	}
	return nil
}

// changeGroup goes member by member if the server refuses them together.
func (s *Subsystem) changeGroup(ctx context.Context, o *offer, name string, add bool, members []*reconcile.Outcome, fail func(*reconcile.Outcome, error)) error {
	ids := make([]string, len(members))
	for i, m := range members {
		ids[i] = m.ID
	}
	err := s.changeMembers(ctx, o, name, add, ids)
	if !subsystem.OneAccount(err) {
		return err
	}
	s.groupIDs.Delete(name)
	for _, m := range members {
		if err := s.changeMembers(ctx, o, name, add, []string{m.ID}); subsystem.OneAccount(err) {
			fail(m, err)
		} else if err != nil {
			return err
		}
	}
	return nil
}

// changeMembers never replaces the list while PATCH works, and so leaves others' members alone.
func (s *Subsystem) changeMembers(ctx context.Context, o *offer, name string, add bool, users []string) error {
	groups, err := s.groupsNamed(ctx, o, name, add)
	if err != nil {
		return err
	}
	var operations []object
	var added []any
	for _, id := range users {
		operations = append(operations, object{"op": "remove", "path": "members[" + equals("value", id)[0] + "]"})
		added = append(added, object{"value": id})
	}
	if add {
		operations = []object{{"op": "add", "path": "members", "value": added}}
	} else {
		added = nil
	}
	for _, id := range groups {
		if err := s.modify(ctx, o, "/Groups/"+url.PathEscape(id), operations, func(resource object) {
			members, _ := resource[field(resource, "members")].([]any)
			resource[field(resource, "members")] = append(slices.DeleteFunc(append([]any{}, members...), func(m any) bool {
				entry, _ := m.(object)
				value, _ := entry[field(entry, "value")].(string)
				return slices.Contains(users, value)
			}), added...)
		}); err != nil {
			return err
		}
	}
	return nil
}

// groupsNamed returns the ids of those with the name. To add to, it must be just
// one, and is created if there is none.
func (s *Subsystem) groupsNamed(ctx context.Context, o *offer, name string, add bool) ([]string, error) {
	value, _ := s.groupIDs.Load(name)
	known, _ := value.(knownGroups)
	if time.Since(known.seen) > groupAge || len(known.ids) != 1 {
		found, err := search[heading](ctx, s, o, "/Groups", equals("displayName", name))
		if unsupported(err) || subsystem.Status(err) == http.StatusNotFound {
			return nil, subsystem.Permanent("the server has no groups: remove the subsystem's roles")
		} else if err != nil {
			return nil, err
		}
		known = knownGroups{seen: time.Now()}
		for _, g := range found {
			if g.DisplayName == name {
				known.ids = append(known.ids, g.ID)
			}
		}
		if add && len(known.ids) == 0 {
			id, err := s.create(ctx, "/Groups", object{"schemas": []string{groupSchema}, "displayName": name})
			if err != nil {
				return nil, err
			}
			known.ids = []string{id}
		}
		s.groupIDs.Store(name, known)
	}
	if add && len(known.ids) > 1 {
		return nil, subsystem.Permanent("%d groups have this name: rename all but one", len(known.ids))
	}
	return known.ids, nil
}

func (s *Subsystem) hasGroup(ctx context.Context, name string) (bool, error) {
	o, err := s.offer(ctx)
	if err != nil {
		return false, err
	}
	found, err := search[heading](ctx, s, o, "/Groups", equals("displayName", name))
	return slices.ContainsFunc(found, func(g heading) bool { return strings.EqualFold(g.DisplayName, name) }), err
}

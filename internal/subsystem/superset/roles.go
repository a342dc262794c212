package superset

import (
	"context"
	"net/http"
	"strconv"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/realmsync/realmsync/internal/subsystem"
)

const (
	maxRoleName = 64
	// roleAge is how long an id is trusted to mean the same role.
	roleAge = 30 * time.Second
)

type role struct {
	ID   int
	Name string
}

func (r role) key() int { return r.ID }

type knownRole struct {
	id   int
	seen time.Time
}

// roleIDs remembers roles by name, since writes take only ids.
type roleIDs struct {
	known sync.Map
	// finding keeps two accounts from creating one role.
	finding sync.Mutex
}

// learn returns the names.
func (r *roleIDs) learn(roles []role) (names []string) {
	for _, role := range roles {
		r.known.Store(role.Name, knownRole{role.ID, time.Now()})
		names = append(names, role.Name)
	}
	return names
}

func (r *roleIDs) get(name string) (int, bool) {
	value, _ := r.known.Load(name)
	role, _ := value.(knownRole)
	return role.id, time.Since(role.seen) < roleAge
}

// withRoles runs fn on the ids of roles, and creates those that are missing, empty.
// A refusal may mean that one was deleted, so it is tried again if any id has changed.
func (s *Subsystem) withRoles(ctx context.Context, names []string, fn func(ids []int) error) (refusal error) {
	ids := make([]int, len(names))
	for range 2 {
		changed := false
		for i, name := range names {
			id, err := s.roleID(ctx, name)
			if err != nil {
				return err
			}
			ids[i], changed = id, changed || ids[i] != id
		}
		if !changed {
			break
		}
		if refusal = fn(ids); !subsystem.OneAccount(refusal) {
			break
		}
		s.roles.known.Clear()
	}
	return refusal
}

func (s *Subsystem) roleID(ctx context.Context, name string) (int, error) {
	if id, ok := s.roles.get(name); ok {
		return id, nil
	}
	if utf8.RuneCountInString(name) > maxRoleName {
		return 0, subsystem.Permanent("the role %q is longer than Superset's %d characters: shorten the rule's grant", name, maxRoleName)
	}
	s.roles.finding.Lock()
	defer s.roles.finding.Unlock()
	if id, ok := s.roles.get(name); ok {
		return id, nil
	}
	found, err := s.rolesNamed(ctx, name)
	if err == nil && len(found) == 0 {
		found = []role{{Name: name}}
		err = s.Do(ctx, subsystem.Request{Method: http.MethodPost, Path: security + "roles/", Body: map[string]string{"name": name}}, &found[0])
	}
	if err != nil {
		return 0, err
	}
	s.roles.learn([]role{{found[0].ID, name}})
	return found[0].ID, nil
}

func (s *Subsystem) rolesNamed(ctx context.Context, name string) ([]role, error) {
	return list[role](ctx, s, security+"roles/", query{Columns: []string{"id", "name"}, Filters: []filter{{"name", "eq", name}}})
}

func (s *Subsystem) hasRole(ctx context.Context, name string) (bool, error) {
	found, err := s.rolesNamed(ctx, name)
	return len(found) > 0, err
}

// SetMembers implements [reconcile.Gallery].
func (s *Subsystem) SetMembers(ctx context.Context, role string, accounts []string) error {
	return s.withRoles(ctx, []string{role}, func(ids []int) error {
		return s.Do(ctx, subsystem.Request{
			Method: http.MethodPut, Path: security + "roles/" + strconv.Itoa(ids[0]) + "/users", Body: map[string]any{"user_ids": numbers(accounts)},
		}, nil)
	})
}

package bridge

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// maxDepth bounds the nesting of groups, and so ends a loop in stale parents.
const maxDepth = 100

type group struct {
	ID       string `json:"id"`
	Name     string `json:"name"`
	Path     string `json:"path"`
	ParentID string `json:"parentId"`
	// Children is nil where Keycloak did not count them.
	Children *int `json:"subGroupCount"`
}

func (g group) key() string { return g.ID }

func (r *Realm) groupsOf(ctx context.Context, id string) ([]mappers.Group, error) {
	var rows []group
	// Without first and max, Keycloak gives them all.
	if err := r.quick.get(ctx, at("users", id, "groups"), brief("").query, &rows); err != nil {
		return nil, err
	}
	groups := make([]mappers.Group, len(rows))
	for i, g := range rows {
		path, err := r.pathOf(ctx, g)
		if err != nil {
			return nil, err
		}
		groups[i] = mappers.Group{ID: g.ID, Path: path}
	}
	return groups, nil
}

// pathOf builds a path from the names of a group's ancestors, since Keycloak's
// own cannot tell a slash in a name from one between two. Remembered ancestors
// serve for as long as they spell the path that Keycloak just gave.
func (r *Realm) pathOf(ctx context.Context, g group) ([]string, error) {
	for _, remembered := range []bool{true, false} {
		path, err := r.climb(ctx, g, remembered)
		if err != nil && !absent(err, "group") {
			return nil, err
		}
		if err == nil && g.ID != "" && spells(path, g.Path) {
			return path, nil
		}
	}
	return nil, fmt.Errorf("group %q moved while it was read; try again", g.Path)
}

func (r *Realm) climb(ctx context.Context, g group, remembered bool) ([]string, error) {
	path := []string{g.Name}
	for g.ParentID != "" && len(path) <= maxDepth {
		if parent, ok := r.ancestors.Load(g.ParentID); ok && remembered {
			g = parent.(group)
		} else {
			var parent group
			if err := r.quick.get(ctx, at("groups", g.ParentID), nil, &parent); err != nil {
				return nil, err
			}
			r.ancestors.Store(g.ParentID, parent)
			g = parent
		}
		path = append(path, g.Name)
	}
	slices.Reverse(path)
	return path, nil
}

// spells allows for the option that has Keycloak write a name's slash as "~/".
func spells(segments []string, path string) bool {
	var plain, escaped strings.Builder
	for _, name := range segments {
		plain.WriteString("/" + name)
		escaped.WriteString("/" + strings.ReplaceAll(name, "/", "~/"))
	}
	return path == plain.String() || path == escaped.String()
}

// Members implements [reconcile.Reader]. Where the jar reads federations it finds no
// group, since only a listing shows whom their mappers put in one.
func (r *Realm) Members(ctx context.Context, id string, limit int) (ids []string, found bool, err error) {
	if federated, err := r.federated(ctx); err != nil || federated {
		return nil, false, err
	}
	down := outages{}
	err = r.watch(ctx, down, func() (err error) {
		ids, found, err = r.members(ctx, id, limit)
		return err
	})
	return ids, found && down.shortfall() == "", err
}

func (r *Realm) members(ctx context.Context, id string, limit int) ([]string, bool, error) {
	var ids []string
	for queue := []string{id}; len(queue) > 0 && len(ids) <= limit; queue = queue[1:] {
		members, err := span[member](ctx, r.quick, membersOf(queue[0]), 0, limit+1)
		var children []group
		if err == nil {
			children, err = all[group](ctx, r.quick, childrenOf(queue[0]))
		}
		if absent(err, "group") {
			return ids, false, nil
		} else if err != nil {
			return nil, false, err
		}
		ids, queue = append(ids, keys(members)...), append(queue, keys(children)...)
	}
	return ids, true, nil
}

func membersOf(id string) listing  { return brief(at("groups", id, "members")) }
func childrenOf(id string) listing { return brief(at("groups", id, "children")) }

package admin

import (
	"maps"
	"reflect"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/portal"
)

// setResources adds those that differ from what is stored. Locks stay as they are.
func (d *draft) setResources(list []access.Resource, stored map[access.Ref]*access.Resource) {
	for _, r := range list {
		var before access.Resource
		if old := stored[r.Ref]; old != nil {
			before = *old
		}
		lock := before.Lock
		before.Lock, r.Lock = nil, nil
		if text := accessfile.Flow(r); before.ID == "" || text != accessfile.Flow(before) {
			r.Lock = lock
			d.Resources = append(d.Resources, r)
			d.Record(d.origin, portal.Change{Action: portal.ResourceSet, What: r.Ref.String(), Reason: text})
		}
	}
}

// recordDefinitions audits each entry that differs, and reports whether any does.
func (d *draft) recordDefinitions(before, after *access.Definitions) bool {
	was, is := entriesOf(before), entriesOf(after)
	n := len(d.Changes)
	for _, what := range slices.Sorted(maps.Keys(was)) {
		if _, stays := is[what]; !stays {
			d.Record(d.origin, portal.Change{Action: portal.AccessRemove, What: what})
		}
	}
	for _, what := range slices.Sorted(maps.Keys(is)) {
		old, had := was[what]
		if had && reflect.DeepEqual(old, is[what]) {
			continue
		}
		// An empty list and none are worded alike.
		if text := entryText(is[what]); !had || text != entryText(old) {
			d.Record(d.origin, portal.Change{Action: portal.AccessSet, What: what, Reason: text})
		}
	}
	return len(d.Changes) > n
}

func entryText(entry any) string {
	if entry == nil {
		return ""
	}
	return accessfile.Flow(entry)
}

func entriesOf(d *access.Definitions) map[string]any {
	entries := map[string]any{}
	for _, p := range d.CustomPermissions {
		entries["permission "+p] = nil
	}
	addEntries(entries, "permission group ", d.PermissionGroups)
	addEntries(entries, "role ", d.Roles)
	addEntries(entries, "what is carried by group ", d.Groups)
	addEntries(entries, "resource type ", d.Types)
	addEntries(entries, "collection ", d.Collections)
	if d.Rules != nil {
		entries["the application's own rules"] = d.Rules
	}
	return entries
}

func addEntries[T access.Named](entries map[string]any, kind string, list []T) {
	for _, entry := range list {
		entries[kind+entry.Label()] = entry
	}
}

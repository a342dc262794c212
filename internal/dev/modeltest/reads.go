package modeltest

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// sweep runs one, after which the model has read everyone, whatever the product did.
func (w *World) sweep(ctx context.Context) (reconcile.Plan, error) {
	plan, err := w.app.Engine.Sweep(ctx, reconcile.SweepOptions{})
	if err != nil {
		return plan, violation("a sweep fails", "%v", err)
	}
	w.uncleared = false
	w.reads.add(nil, w.app.Engine.Settings().RealmNames()...)
	return plan, w.takeInReads(ctx)
}

// takeInReads gives the model the people whom the product has read, and what the holds now list.
func (w *World) takeInReads(ctx context.Context) error {
	ids, realms := w.reads.take()
	var read []model.Person
	for _, name := range slices.Sorted(maps.Keys(w.people)) {
		if key := w.key(name); slices.Contains(ids, key.ID) || slices.Contains(realms, key.Realm) {
			read = append(read, w.people[name])
		}
	}
	dir, err := w.app.Store.Directory(ctx, portal.Selection{All: true})
	if err != nil {
		return err
	}
	names := map[string]string{}
	var held []model.Held
	for id, user := range dir.Users {
		if names[id] = user.Email; len(user.Identities) > 0 {
			names[id] = w.nameOf(user.Identities[0].ID)
		}
		for _, r := range dir.Held[id] {
			held = append(held, w.heldOf(names[id], r))
		}
	}
	w.model.Read(read, held, len(realms) > 0)
	for id, name := range names {
		if u := w.model.Find(name); u != nil {
			w.ids[u] = id
		}
	}
	return nil
}

func (w *World) heldOf(user string, r portal.Removal) model.Held {
	h := model.Held{User: user, Person: w.nameOf(r.Identity), What: r.What, Tool: r.Subsystem != "", Rejected: r.State == portal.HoldRejected}
	if r.What == "all access" && strings.Contains(r.Reason, "require_entitlement") {
		h.What = model.Entitlement
	} else if r.What == "all access" && strings.Contains(r.Reason, "deleted") {
		h.What = model.Deletion
	}
	return h
}

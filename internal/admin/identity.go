package admin

import (
	"cmp"
	"context"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

// Conflicts lists the identities that wait for an admin.
func (s Session) Conflicts(ctx context.Context) ([]store.Conflict, error) {
	if err := s.NeedAdmin(); err != nil {
		return nil, err
	}
	return s.Store.Conflicts(ctx)
}

// Link gives a user an identity that has none. One that an unlink gave a user brings that user along, as in a merge.
func (s Session) Link(ctx context.Context, ref string, key portal.Key) (reconcile.Plan, error) {
	read, err := s.fetch(ctx, key)
	if err != nil {
		return reconcile.Plan{}, err
	}
	selection := portal.Ref(ref)
	selection.Realm, selection.Identities = key.Realm, []string{key.ID}
	return s.edit(ctx, selection, func(d *draft) error {
		user, err := d.open(ref)
		if err := cmp.Or(d.NeedAdmin(), err); err != nil || user.Identity(key) != nil {
			return err
		}
		if owner := d.dir.Owner(key); owner.MadeByUnlink() {
			return cmp.Or(d.notSelf(user), d.merge(ctx, owner.Clone(), user))
		}
		id := identityOf(read)
		if err := cmp.Or(d.notSelf(user), d.nothingHeld(user), d.claim(&id)); err != nil {
			return err
		}
		user.Identities = append(user.Identities, id)
		d.conform(user)
		d.save(user, "linked by an admin")
		return nil
	})
}

// claim readies an identity that has no user to be given one.
func (d *draft) claim(id *portal.Identity) error {
	if owner := d.dir.Owner(id.Key); owner != nil {
		return conflict("identity %s already has the user %s: merge the two users, or unlink it first", id.Key, owner.Username)
	}
	id.LoggedIn = d.dir.Unlinked[id.Key].LoggedIn
	d.Reread = append(d.Reread, id.Key)
	return nil
}

package admin

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// editPair is edit for moving something from one user to another.
func (s Session) editPair(ctx context.Context, fromRef, toRef string, fn func(d *draft, from, to *portal.User) error) (reconcile.Plan, error) {
	return s.edit(ctx, portal.Ref(fromRef, toRef), func(d *draft) error {
		from, fromErr := d.open(fromRef)
		to, toErr := d.open(toRef)
		if err := cmp.Or(d.NeedAdmin(), fromErr, toErr); err != nil {
			return err
		}
		if err := d.notSelf(to); err != nil {
			return err
		}
		return fn(d, from, to)
	})
}

// Merge makes two users one. The first one's id and names redirect to the second.
func (s Session) Merge(ctx context.Context, fromRef, intoRef string) (reconcile.Plan, error) {
	return s.editPair(ctx, fromRef, intoRef, func(d *draft, from, into *portal.User) error {
		return d.merge(ctx, from, into)
	})
}

func (d *draft) merge(ctx context.Context, from, into *portal.User) error {
	// A redirect has no realm, so it keeps only a verification that counts.
	from.EmailVerified = d.settings.ProvesAddress(from)
	if !into.InKeycloak() && from.InKeycloak() {
		into.EmailVerified = d.settings.ProvesAddress(into)
	}
	theirs, fromErr := d.mentionsOf(ctx, from.ID)
	own, intoErr := d.mentionsOf(ctx, into.ID)
	favours := portal.Favours{from.ID: theirs.favours()[from.ID], into.ID: own.favours()[into.ID]}
	if err := cmp.Or(fromErr, intoErr, d.notSelf(from), d.nothingHeld(from, into), into.Absorb(from, favours)); err != nil {
		return err
	}
	d.conform(into)
	d.save(from, "")
	d.save(into, "merged from user "+from.ID)
	d.Reread = into.Keys()
	return d.handOver(ctx, from.ID, into.ID, true)
}

// Reassign gives what a leaver owns, or was granted by hand or by a rule, to someone else, and revokes the leaver.
func (s Session) Reassign(ctx context.Context, fromRef, toRef string) (reconcile.Plan, error) {
	return s.editPair(ctx, fromRef, toRef, func(d *draft, from, to *portal.User) error {
		switch {
		case from.ID == to.ID:
			return conflict("both are the user %s: name a successor", to.Username)
		case !to.Admitted():
			return conflict("%s is revoked or blocked: name a successor who is neither", to.Username)
		}
		to.Inherit(from, d.At, d.origin.Actor)
		d.revoke(from)
		d.Record(d.origin, from.Change(portal.UserReassign, "to user "+to.ID, ""))
		d.save(from, "reassigned to user "+to.ID)
		d.save(to, "")
		return d.handOver(ctx, from.ID, to.ID, false)
	})
}

// Erase removes a user's personal data, and that of whoever was merged into them.
func (s Session) Erase(ctx context.Context, ref string) (reconcile.Plan, error) {
	return s.edit(ctx, portal.Ref(ref), func(d *draft) error {
		user, err := d.dir.Find(ref)
		if err := cmp.Or(d.NeedAdmin(), err); err != nil || user.Erased {
			return err
		}
		ids := append([]string{user.ID}, user.MergedIDs()...)
		for _, former := range user.FormerIDs {
			if former.Until.IsZero() {
				ids = append(ids, former.ID)
			}
		}
		wanted := slices.Clone(ids)
		for _, id := range user.Identities {
			wanted = append(wanted, id.ID)
		}
		if d.dir, err = d.tx.Load(ctx, portal.Selection{Users: wanted, Accounts: true}); err != nil {
			return err
		}
		for _, id := range slices.Sorted(maps.Keys(d.dir.Users)) {
			// An earlier version's unlink left the identity's first user merged away, under the identity's id.
			if found := d.dir.Users[id]; slices.Contains(ids, id) || found.MergedInto != "" {
				d.erase(found, s.Engine.Settings().Subsystems)
			}
		}
		return d.keepsOwners(ctx)
	})
}

func (d *draft) erase(user *portal.User, subsystems []reconcile.Target) {
	erased := user.Clone()
	erased.Erase()
	d.save(erased, "")
	d.Released = slices.AppendSeq(d.Released, maps.Values(d.dir.Held[user.ID]))
	// A subsystem that we still provision renames the account, and our record with it.
	for name, accounts := range d.dir.Accounts {
		if a, ok := accounts[user.ID]; ok && !slices.ContainsFunc(subsystems, func(t reconcile.Target) bool { return t.Name == name }) {
			a.Name, a.Failure = erased.Username, ""
			d.Accounts = append(d.Accounts, a)
		}
	}
}

// Package admin holds what people ask of realmsync, and who may ask it. The
// commands and the API share these operations, so their rules cannot differ.
package admin

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/replica"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/reconcile"
)

// Desk is where callers are served. It is safe for concurrent use.
type Desk struct {
	Store  *store.Store
	Engine *reconcile.Engine
	// Config returns the one in force.
	Config func() *config.Config
	// Replica is nil outside the daemon.
	Replica *replica.Replica

	compiled atomic.Pointer[compiled]
}

type compiled struct {
	config *config.Config
	*access.Schema
}

// Schema compiles definitions with the config in force, unless that was just done.
func (d *Desk) Schema(definitions *access.Definitions) *access.Schema {
	c, cfg := d.compiled.Load(), d.Config()
	if c == nil || c.config != cfg || c.Definitions != definitions {
		c = &compiled{cfg, access.NewSchema(cfg.Access, definitions)}
		d.compiled.Store(c)
	}
	return c.Schema
}

// Session is one caller at the desk, for the length of one request.
type Session struct {
	*Desk
	rights
	origin portal.Origin
	// provision waits for the subsystems after a change.
	provision bool
	rehearsal bool
}

// Rehearsal returns a session whose edits, and decisions on holds, only say what they would change.
func (s Session) Rehearsal() Session {
	s.rehearsal = true
	return s
}

// Operator returns the session of someone who has the config, and may do anything.
func (d *Desk) Operator(ctx context.Context, actor string) (Session, error) {
	s := Session{Desk: d, rights: rights{operator: true}, origin: portal.Origin{Actor: actor, Trigger: "command"}, provision: true}
	err := d.Store.Read(ctx, func(tx store.Tx) error {
		catalog, _, err := tx.Catalog(ctx)
		s.schema = d.Schema(catalog.Access)
		return err
	})
	return s, err
}

// Caller returns the user whose session it is, or nil.
func (s Session) Caller() *portal.User { return s.user }

// draft is an operation's view of its transaction.
type draft struct {
	*portal.Commit
	// rights are the caller's as they stand in this transaction.
	rights
	tx       store.Tx
	config   *config.Config
	settings *reconcile.Settings
	realms   []string
	names    portal.Catalog
	dir      *portal.Directory
	policy   portal.Policy
	origin   portal.Origin
	// unproven holds, by user, an address that they were named by and have not proved.
	unproven map[string]string
	// leaving holds the identities that the commit unlinks, and that are still in Keycloak.
	leaving []portal.Key
}

// edit stores what fn drafts on the selected users.
func (s Session) edit(ctx context.Context, selection portal.Selection, fn func(*draft) error) (reconcile.Plan, error) {
	return s.apply(ctx, s.editOf(ctx, selection, fn))
}

// look is edit for an operation that only reads.
func (s Session) look(ctx context.Context, fn func(*draft) error) error {
	edit := s.editOf(ctx, portal.Selection{}, fn)
	edit.DryRun = true
	_, err := s.apply(ctx, edit)
	return err
}

// editOf is the one way to a commit: whatever fn drafts goes through the [check].
func (s Session) editOf(ctx context.Context, selection portal.Selection, fn func(*draft) error) reconcile.Edit {
	keycloak := &readings{settings: s.Engine.Settings()}
	edit := reconcile.Edit{Origin: s.origin, Provision: s.provision, DryRun: s.rehearsal}
	edit.Make = func(tx reconcile.Tx, commit *portal.Commit, policy portal.Policy) error {
		d := &draft{
			Commit: commit, rights: s.rights, tx: tx.(store.Tx), policy: policy, origin: s.origin,
			config: s.Config(), settings: keycloak.settings, realms: keycloak.settings.RealmNames(),
		}
		if err := s.load(ctx, d, selection); err != nil {
			return err
		}
		c := &check{draft: d, caller: d.rights.lasting(), keycloak: keycloak}
		if err := fn(d); err != nil {
			return err
		}
		d.ReleaseMoot(d.dir.Held)
		if err := c.run(ctx); err != nil {
			return err
		}
		return d.forgetFavours(ctx)
	}
	return edit
}

// load gives a draft the selected users, and the caller as they stand in its transaction.
func (s Session) load(ctx context.Context, d *draft, selection portal.Selection) (err error) {
	withCaller := selection
	if s.user != nil {
		withCaller.Users = append(slices.Clip(selection.Users), s.user.ID)
	}
	if d.dir, err = d.tx.Load(ctx, withCaller); err != nil {
		return err
	}
	if d.names, _, err = d.tx.Catalog(ctx); err != nil {
		return err
	}
	d.schema, d.unproven = s.Schema(d.names.Access), d.unprovenIn(selection)
	if s.user == nil {
		return nil
	}
	d.user, d.now = current(d.dir.Users[s.user.ID].Clone(), d.At), d.At
	if s.actingAs != "" && !d.user.Proves(s.actingAs, d.settings.ProvesAddress) {
		d.unproven[d.user.ID] = s.actingAs
	}
	return nil
}

// editUser is edit for an instance admin's change to one user.
func (s Session) editUser(ctx context.Context, ref string, fn func(*draft, *portal.User) error) (reconcile.Plan, error) {
	return s.edit(ctx, portal.Ref(ref), func(d *draft) error {
		if err := d.NeedAdmin(); err != nil {
			return err
		}
		user, err := d.open(ref)
		if err == nil {
			err = fn(d, user)
		}
		if err == nil {
			d.save(user, "")
		}
		return err
	})
}

// open returns a copy of a user, to change and save.
func (d *draft) open(ref string) (*portal.User, error) {
	user, err := d.dir.Find(ref)
	if err != nil {
		return nil, err
	}
	if user.Erased {
		return nil, portal.Refuse(portal.ErrConflict, "%s is erased, and cannot be changed: unlink their identity to let the person start afresh", user.Username)
	}
	return user.Clone(), nil
}

// save adds a changed user to the commit. why may be empty where the actor says it all.
func (d *draft) save(user *portal.User, why string) { d.saveFrom(nil, user, why) }

// saveFrom is save for a part of a user whom an unlink takes apart.
func (d *draft) saveFrom(from, user *portal.User, why string) {
	d.Spell(user, d.origin)
	user.Carry(d.policy.Carriers, d.At)
	gone := why
	if gone == "" {
		gone = "removed by " + d.origin.Actor
	}
	revision := portal.Revision{Before: d.dir.Users[user.ID], After: user, From: from, Why: why}
	d.Revise(revision, d.origin, func(portal.Grant) string { return gone })
}

// conform applies the policy after a change of identities or entitlement.
func (d *draft) conform(user *portal.User) {
	user.Advance(d.policy, false, d.At)
	user.Reblock(d.policy.RequireEntitlement)
}

// nothingHeld keeps a change from carrying a held removal out, or losing it.
func (d *draft) nothingHeld(users ...*portal.User) error {
	for _, user := range users {
		for _, r := range d.dir.Held[user.ID] {
			if r.Realm != "" && !slices.Contains(d.realms, r.Realm) {
				// Nothing can settle the hold of a realm that has left the config.
				continue
			}
			return portal.Refuse(portal.ErrConflict, "hold %d has a removal for %s: settle that first, with `realmsync holds`", r.Hold, user.Username)
		}
	}
	return nil
}

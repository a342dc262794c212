package admin

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// profileTimeout keeps an unlink quick while Keycloak is down.
const profileTimeout = 3 * time.Second

// Unlink takes an identity from a user, with all that a merge brought along with it. No id or address of it leads to
// the user afterwards, and both keep whatever restricted them. It waits for no hold, and needs no answer from Keycloak.
func (s Session) Unlink(ctx context.Context, ref string, key portal.Key) (reconcile.Plan, error) {
	read, err := s.profiles(ctx, ref, key)
	if err != nil {
		return reconcile.Plan{}, err
	}
	return s.edit(ctx, portal.Ref(ref), func(d *draft) error {
		user, err := d.dir.Find(ref)
		if err := cmp.Or(d.NeedAdmin(), err); err != nil {
			return err
		}
		if err := mayUnlink(user, key); err != nil {
			return err
		}
		return d.unlink(ctx, user, key, read)
	})
}

// profiles reads those of a user's identities, as far as Keycloak answers.
func (s Session) profiles(ctx context.Context, ref string, key portal.Key) (portal.Profiles, error) {
	if err := s.NeedAdmin(); err != nil {
		return nil, err
	}
	dir, err := s.Store.Directory(ctx, portal.Ref(ref))
	if err != nil {
		return nil, err
	}
	user := dir.Lookup(ref)
	if user == nil || user.Erased || mayUnlink(user, key) != nil {
		return portal.Profiles{}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, profileTimeout)
	defer cancel()
	keycloak, profiles := &readings{settings: s.Engine.Settings()}, portal.Profiles{}
	for _, id := range user.Identities {
		realm, configured := keycloak.settings.Realm(id.Realm)
		if !configured || id.Status == portal.StatusDeleted {
			continue
		}
		err := keycloak.fetch(ctx, realm, id.Key)
		if read := keycloak.byKey[id.Key]; err == nil && !read.Gone && read.Doubt == "" {
			profiles[id.Key] = portal.ProfileOf(read.Identity, keycloak.settings.Rules.TrustsEmail(id.Realm))
		}
	}
	return profiles, nil
}

func mayUnlink(user *portal.User, key portal.Key) error {
	switch id := user.Identity(key); {
	case id == nil:
		return portal.Refuse(portal.ErrNotFound, "%s has no identity %s: `realmsync users show` lists theirs", user.Username, key)
	case user.Erased:
	case user.State == portal.StateRevoked && id.Status != portal.StatusDeleted:
		return conflict("%s is revoked, and the identity would get a user who is not: set them up again first", user.Username)
	case len(user.Identities) == 1 && id.Status != portal.StatusEnabled && user.State != portal.StateRevoked:
		return conflict("%s is blocked by this identity alone, and without it no enable in Keycloak could lift that: link their new identity first", user.Username)
	}
	return nil
}

func (d *draft) unlink(ctx context.Context, user *portal.User, key portal.Key, read portal.Profiles) error {
	named, err := d.mentionsOf(ctx, user.ID)
	if err != nil {
		return err
	}
	if err := d.loadNamesakes(ctx, user, read); err != nil {
		return err
	}
	split := user.Split(key, named.favours()[user.ID])
	split.PartRedirects(read)
	split.Advance(d.policy, d.trusts, d.At)
	live := split.Identity.Status != portal.StatusDeleted
	restricted := split.Carries() || named.deny(user.ID)
	ownUser := live && !user.Erased && (restricted || split.TakesID(user.ID) || slices.ContainsFunc(split.Own.MergedIDs(), split.TakesID))
	if ownUser {
		split.Renumber(d.dir, d.At)
	} else {
		split.Abandon()
	}
	if !user.Erased {
		split.Rename(read, func(name string) bool { return d.anotherHas(name, user) })
	}
	d.saveRest(split)
	if ownUser {
		d.saveOwn(split)
	} else if live {
		id := split.Identity
		id.WasDisabled, id.Conflict = false, "an admin has unlinked it, and it has not been read since"
		d.Unlinked = append(d.Unlinked, id)
	}
	d.Reread = split.Rest.Keys()
	if live {
		d.Reread, d.leaving = append(d.Reread, key), []portal.Key{key}
	}
	d.partMentions(named, split)
	return nil
}

func (d *draft) trusts(name string) bool {
	realm, _ := d.settings.Realm(name)
	return realm.Trusted
}

// loadNamesakes adds whoever has an id or a name that one of the two users of an unlink may want.
func (d *draft) loadNamesakes(ctx context.Context, user *portal.User, read portal.Profiles) (err error) {
	selection := portal.Selection{Users: slices.Concat(user.MergedIDs(), user.SideIDs(), []string{user.ID}), Names: slices.Clone(user.Entered)}
	for _, id := range user.Identities {
		selection.Users = append(selection.Users, id.ID)
		selection.Names = append(selection.Names, read[id.Key].Names()...)
	}
	d.dir, err = d.tx.Load(ctx, selection)
	return err
}

// anotherHas reports whether a name leads to anyone but that user.
func (d *draft) anotherHas(name string, user *portal.User) bool {
	holders := append(slices.Clip(d.dir.Redirected(name)), d.dir.Named(name))
	return slices.ContainsFunc(holders, func(holder *portal.User) bool { return holder != nil && holder.ID != user.ID })
}

package app

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// identifier is a [reconcile.Reader] that knows the id which its realm keeps under any name.
type identifier interface {
	RealmID(ctx context.Context) (string, error)
}

// realmsAtOnce is how many are asked for their ids at a time.
const realmsAtOnce = 16

// realmID is a realm's answer, if it was asked. The id is empty where Keycloak does not show it.
type realmID struct {
	asked bool
	id    string
	err   error
}

func (r *review) realms(ctx context.Context) error {
	names := r.settings.RealmNames()
	absent := r.absent(portal.KindRealm, names)
	ids := r.askRealms(ctx, len(absent) > 0)
	for i, realm := range r.settings.Realms {
		if err := r.findRealm(ctx, realm, ids[i], absent); err != nil {
			return err
		}
	}
	for _, rename := range r.Renames {
		r.setAside(portal.KindRealm, rename.To)
	}
	r.checkFirstRealm(names)
	r.recordRealms(ids)
	for _, name := range names {
		if r.config.RulesAreIncomplete() {
			r.open[portal.Scope{Realm: name}] = fmt.Errorf("realm %s is not read while the rules are at fault: `realmsync doctor` says where", name)
		}
	}
	return nil
}

// askRealms leaves it until a realm is first read, where no rename is in sight and nobody insists.
func (r *review) askRealms(ctx context.Context, anyAbsent bool) []realmID {
	ids := make([]realmID, len(r.settings.Realms))
	ask := r.everyRealm || anyAbsent && slices.ContainsFunc(r.settings.Realms, func(realm reconcile.Realm) bool { return r.isNewRealm(realm.Name) })
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	var group errgroup.Group
	group.SetLimit(realmsAtOnce)
	for i, realm := range r.settings.Realms {
		reader, ok := realm.Reader.(identifier)
		if ok && ask {
			ids[i].asked = true
			group.Go(func() error {
				ids[i].id, ids[i].err = reader.RealmID(ctx)
				return nil
			})
		} else if ok {
			r.open[portal.Scope{Realm: realm.Name}] = nil
		}
	}
	_ = group.Wait() // each error is in its id
	return ids
}

func (r *review) isNewRealm(name string) bool {
	_, known := r.known[portal.KindRealm][name]
	return !known
}

// findRealm looks for a realm among those that had other names.
func (r *review) findRealm(ctx context.Context, realm reconcile.Realm, answer realmID, absent []portal.Configured) error {
	scope, mayBeRenamed := portal.Scope{Realm: realm.Name}, r.isNewRealm(realm.Name) && len(absent) > 0
	if answer.err != nil {
		if r.open[scope] = nil; mayBeRenamed {
			r.open[scope] = fmt.Errorf("ask whether %s had another name: %w", scope, answer.err)
		}
		return nil
	}
	if !answer.asked || answer.id != "" && r.known[portal.KindRealm][realm.Name].Place == answer.id {
		return nil
	}
	for _, c := range r.Basis {
		if c.Kind == portal.KindRealm && c.Place != "" && c.Place == answer.id && !r.renamed(c) {
			r.rename(c, realm.Name, "its id in Keycloak is the same")
			return nil
		}
	}
	if !mayBeRenamed {
		return nil
	}
	unsure := slices.DeleteFunc(slices.Clone(absent), func(c portal.Configured) bool { return r.renamed(c) || c.Place != "" && answer.id != "" })
	return r.findRealmByPeople(ctx, realm, unsure)
}

// findRealmByPeople is for where either id is unknown. No two realms of one Keycloak share a user's id.
func (r *review) findRealmByPeople(ctx context.Context, realm reconcile.Realm, absent []portal.Configured) error {
	for _, c := range absent {
		ids, err := r.store.SampleRealm(ctx, c.Name, sampleSize)
		if err != nil {
			return err
		}
		found, err := r.hasAny(ctx, realm, ids)
		if err != nil {
			r.open[portal.Scope{Realm: realm.Name}] = fmt.Errorf("ask whether realm %s was %s: %w", realm.Name, c.Name, err)
			return nil
		}
		if found {
			r.rename(c, realm.Name, "it has the same users")
			return nil
		}
	}
	return nil
}

func (r *review) hasAny(ctx context.Context, realm reconcile.Realm, ids []string) (bool, error) {
	if len(ids) == 0 {
		return false, nil
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	read, err := realm.Reader.Read(ctx, ids, realm.Needs(r.settings.Rules))
	return slices.ContainsFunc(read, func(id reconcile.Identity) bool { return !id.Gone }), err
}

// checkFirstRealm keeps a removal from giving the first realm what the config gives it by default.
func (r *review) checkFirstRealm(names []string) {
	ruled := r.config.Onboarding.Realms
	first, _ := r.stored(portal.KindRealm, names[0])
	scope := portal.Scope{Realm: first.Name}
	if slices.Contains(ruled, first.Name) {
		return
	}
	if first.Position == 1 && first.NoDefault && len(ruled) == 0 {
		r.refuse(scope, "without onboarding.realms, the rules and instance_admins would begin to apply to it: list there the realms that they are for")
	}
	if first.Position <= 1 || !r.config.ReliesOnFirstRealm() {
		return
	}
	for _, c := range r.Basis {
		if c.Kind == portal.KindRealm && c.Position == 1 && !slices.Contains(names, r.Renames.Next(c.Kind, c.Name)) {
			r.formerFirst = c.Name
		}
	}
	if r.formerFirst != "" && r.only != "" && !r.config.Onboarding.NoDefaultRealm {
		r.refuse(scope, "it turns out to follow %s, which was taken out, as the first realm: restart", r.formerFirst)
	}
}

func (r *review) recordRealms(ids []realmID) {
	names, ruled, undecided := r.settings.RealmNames(), r.config.Onboarding.Realms, false
	for i, name := range names {
		if r.open[portal.Scope{Realm: name}] != nil {
			undecided = true
			continue
		}
		c, _ := r.stored(portal.KindRealm, name)
		if id := ids[i].id; id != "" && c.Place != "" && id != c.Place {
			r.audit(portal.ConfigReplace, c.Kind, name, "it has another id in Keycloak: those of the old one's identities that it lacks count as deleted")
		}
		c.Place, c.NoDefault = cmp.Or(ids[i].id, c.Place), len(ruled) > 0 && !slices.Contains(ruled, name)
		if c.Position = i + 1; r.formerFirst != "" {
			c.Position++
		}
		r.record(c)
	}
	for _, c := range r.Basis {
		// One that seems to have left keeps its position for as long as it may prove to be renamed, or the defaults are still its own.
		c.Name = r.Renames.Next(c.Kind, c.Name)
		if c.Kind == portal.KindRealm && !undecided && !slices.Contains(names, c.Name) && c.Name != r.formerFirst {
			c.Position = 0
			r.record(c)
		}
	}
}

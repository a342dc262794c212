// Package explain says why a user has what they have, and why not what they lack.
package explain

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// keycloakTimeout keeps an explanation quick while Keycloak is down.
const keycloakTimeout = 5 * time.Second

// Explanation is the stored truth about a user, beside a fresh look at Keycloak.
type Explanation struct {
	// User is nil for someone whom Keycloak knows and the portal does not.
	User *portal.Summary `json:"user"`
	// Standing says in a sentence whether the user has access, and why not.
	Standing string `json:"standing"`
	// Dormant holds the fallback roles that another role outranks.
	Dormant  []portal.Grant   `json:"dormant"`
	Held     []portal.Removal `json:"held"`
	Accounts []portal.Account `json:"accounts"`
	Keycloak []Reading        `json:"keycloak"`
}

// Reading is what the rules make of one identity as Keycloak has it now.
type Reading struct {
	portal.Key
	// Error says why Keycloak could not be read.
	Error string `json:"error,omitempty"`
	// Pending holds the grants that are wanted and not applied.
	Pending []mappers.Grant `json:"pending"`
	// Ignored holds the claims that give nothing, near misses first.
	Ignored []mappers.Ignored `json:"ignored"`
	// Directory names the user federation that the jar read the identity from.
	// Supplied holds the values that came from there, and not from Keycloak itself.
	Directory string     `json:"directory,omitempty"`
	Supplied  []Supplied `json:"supplied,omitempty"`
	// Note says what else the directory tells of them, such as that they are disabled there.
	Note string `json:"note,omitempty"`

	refused, waits bool
}

// Supplied is a group, a role or an attribute's value, named as a grant names it.
type Supplied struct {
	From  string `json:"from"`
	Value string `json:"value"`
}

// Finder looks users up in a realm by id, username or email.
type Finder interface {
	Find(ctx context.Context, text string) ([]string, error)
}

// User explains the user with that id, email or username. Those whom the portal
// does not know are looked for in each realm whose reader is a [Finder].
func User(ctx context.Context, store reconcile.Store, settings reconcile.Settings, ref string) (Explanation, error) {
	e := explainer{store: store, settings: settings}
	if err := e.load(ctx, portal.Ref(ref)); err != nil {
		return Explanation{}, err
	}
	user, err := e.dir.Find(ref)
	if err == nil {
		return e.user(ctx, user), nil
	}
	key, lookupErr := e.find(ctx, ref)
	if key.ID == "" {
		return Explanation{}, errors.Join(err, lookupErr)
	}
	if err := e.load(ctx, portal.Selection{Realm: key.Realm, Identities: []string{key.ID}, Accounts: true}); err != nil {
		return Explanation{}, err
	}
	if user := e.dir.Owner(key); user != nil {
		return e.user(ctx, user), nil
	}
	return e.stranger(ctx, key), nil
}

type explainer struct {
	store    reconcile.Store
	settings reconcile.Settings
	dir      *portal.Directory
	catalog  *mappers.Catalog
	carriers portal.Carriers
}

func (e *explainer) load(ctx context.Context, selection portal.Selection) error {
	return e.store.View(ctx, func(tx reconcile.Tx) (err error) {
		var names portal.Catalog
		if names, e.catalog, err = tx.Catalog(ctx); err == nil {
			e.carriers = names.Carriers.Under(e.settings.Access)
			e.dir, err = tx.Load(ctx, selection)
		}
		return err
	})
}

func (e *explainer) find(ctx context.Context, ref string) (portal.Key, error) {
	ctx, cancel := context.WithTimeout(ctx, keycloakTimeout)
	defer cancel()
	var errs []error
	for _, realm := range e.settings.Realms {
		if finder, ok := realm.Reader.(Finder); ok {
			ids, err := finder.Find(ctx, ref)
			if len(ids) > 0 {
				return portal.Key{Realm: realm.Name, ID: ids[0]}, nil
			}
			errs = append(errs, err)
		}
	}
	return portal.Key{}, errors.Join(errs...)
}

func blank() Explanation {
	return Explanation{Dormant: []portal.Grant{}, Held: []portal.Removal{}, Accounts: []portal.Account{}, Keycloak: []Reading{}}
}

func (e *explainer) user(ctx context.Context, user *portal.User) Explanation {
	x := blank()
	user.Expire(e.settings.Now())
	x.User, x.Standing = new(user.Summary()), standing(user)
	for _, g := range user.Grants {
		if g.Dormant {
			x.Dormant = append(x.Dormant, g)
		}
	}
	x.Held = slices.AppendSeq(x.Held, maps.Values(e.dir.Held[user.ID]))
	slices.SortFunc(x.Held, func(a, b portal.Removal) int { return cmp.Compare(a.Key, b.Key) })
	for _, subsystem := range slices.Sorted(maps.Keys(e.dir.Accounts)) {
		if account, ok := e.dir.Accounts[subsystem][user.ID]; ok {
			x.Accounts = append(x.Accounts, account)
		}
	}
	for _, id := range user.Identities {
		if (id.Status != portal.StatusDeleted || id.Federation != "") && !user.Erased {
			x.Keycloak = append(x.Keycloak, e.read(ctx, id, user))
		}
	}
	return x
}

func (e *explainer) stranger(ctx context.Context, key portal.Key) Explanation {
	x := blank()
	id := e.dir.Unlinked[key]
	id.Key = key
	x.Keycloak = append(x.Keycloak, e.read(ctx, id, &portal.User{}))
	switch {
	case id.Conflict != "":
		x.Standing = "No user, because of a conflict: " + id.Conflict + "."
	case len(x.Keycloak[0].Pending) > 0 && x.Keycloak[0].refused:
		x.Standing = "No user, although a rule matches: Keycloak cannot import their entry."
	case len(x.Keycloak[0].Pending) > 0 && x.Keycloak[0].waits:
		x.Standing = "No user while they are disabled in the directory, although a rule matches."
	case len(x.Keycloak[0].Pending) > 0:
		x.Standing = "No user yet, although a rule matches: the daemon or `realmsync sync` will create one."
	default:
		x.Standing = "No user: no login of theirs has reached realmsync, and no rule gives them anything."
	}
	return x
}

func (e *explainer) read(ctx context.Context, id portal.Identity, user *portal.User) Reading {
	r := Reading{Key: id.Key, Pending: []mappers.Grant{}, Ignored: []mappers.Ignored{}}
	i := slices.IndexFunc(e.settings.Realms, func(realm reconcile.Realm) bool { return realm.Name == id.Realm })
	if i < 0 {
		r.Error = "realm " + id.Realm + " is not in the config, so this identity is no longer kept up to date"
		return r
	}
	ctx, cancel := context.WithTimeout(ctx, keycloakTimeout)
	defer cancel()
	realm, rules := e.settings.Realms[i], e.settings.Rules
	read, err := realm.Reader.Read(ctx, []string{id.ID}, realm.Needs(rules))
	if err == nil {
		r.fromFederation(read[0])
	}
	switch {
	case err != nil:
		r.Error = err.Error()
	case read[0].Gone && r.Directory == "" && id.Status != portal.StatusDeleted:
		r.Error = "Keycloak no longer has this user"
	case r.Directory != "" && read[0].Disabled && read[0].Doubt != "":
		r.Error = read[0].Doubt
	case !read[0].Gone:
		result := rules.Map(read[0].Identity, mappers.Standing{LoggedIn: id.LoggedIn, AdminCreated: user.AdminCreated}, e.catalog)
		r.Ignored = append(append(r.Ignored, result.Ignored...), result.Unmatched...)
		next := user.Clone()
		next.SetThrough(id.Key, result.Grants, time.Time{}, "")
		had := user.Slots()
		for _, g := range next.Grants {
			withheld := user.State == portal.StateRevoked && g.Role != "" && e.carriers.Administers(g.Grant)
			if _, ok := had[g.Slot()]; !ok && !withheld {
				r.Pending = append(r.Pending, g.Grant)
			}
		}
	}
	return r
}

func (r *Reading) fromFederation(id reconcile.Identity) {
	r.Directory = id.FederationName
	for _, from := range slices.Sorted(maps.Keys(id.Supplied)) {
		for _, value := range id.Supplied[from] {
			r.Supplied = append(r.Supplied, Supplied{from, value})
		}
	}
	switch {
	case r.Directory == "":
	case id.Gone:
		r.Note = "Their entry is not found there."
	case id.Refusal != "":
		r.Note, r.refused = "Keycloak cannot import "+id.Refusal+".", true
	case id.Unimported && id.Disabled && id.Doubt == "":
		r.Note, r.waits = "They are disabled there, and Keycloak has not imported them.", true
	case id.Unimported:
		r.Note = "Keycloak has not imported them yet."
	case id.Disabled && !id.DisableStored && id.Doubt == "":
		r.Note = "They are disabled there."
	}
}

func standing(user *portal.User) string {
	switch {
	case user.Erased:
		return "Erased: the personal data is gone, and no sync brings it back."
	case user.State == portal.StateRevoked:
		return "Revoked by an admin: only `realmsync users setup` or `activate` undoes that. No grant is in effect."
	case user.Blocked == portal.BlockNoEntitlement && user.Entitlement == portal.EntitlementDeny:
		return "Blocked by an admin's override: `realmsync users entitle USER rules` lifts it. No grant is in effect."
	case user.Blocked == portal.BlockNoEntitlement:
		return "Blocked: require_entitlement is on, and no mapping or instance_admins entry matches. No grant is in effect."
	case user.Blocked == portal.BlockDisabled && !user.Disabled():
		return "Blocked: an identity of theirs was disabled, and deleting or unlinking it does not end that. " +
			"`realmsync users unblock USER` does. No grant is in effect."
	case user.Marks.Abandoned:
		return "Blocked: their last identity was unlinked, so no disable could reach them. " +
			"`realmsync users link` or `merge` gives them another. No grant is in effect."
	case user.Blocked != "":
		return "Blocked: " + string(user.Blocked) + " in " + where(user) + ". No grant is in effect."
	case user.State == portal.StateNew:
		return "New: waits for a mapped grant or for `realmsync users setup`. No grant is in effect."
	case !user.Live():
		return "Set up: becomes active on signing the agreements. No grant is in effect."
	default:
		return "Active: the grants are in effect."
	}
}

// where says where a user may have been disabled or deleted.
func where(user *portal.User) string {
	var federated portal.Identity
	for _, id := range user.Identities {
		federated.Federation = cmp.Or(federated.Federation, id.Federation)
	}
	return federated.Where()
}

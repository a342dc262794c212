package bridge

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	// entryPrefix starts the id that the jar gives an entry until Keycloak has imported it.
	entryPrefix = "ldap:"
	syncRuns    = "Keycloak's own sync of the directory is running, so newcomers are not imported: let it end"
)

// federatedAnswer is what the jar says of a realm that has federations: a snapshot's rows, and more.
type federatedAnswer struct {
	*assembly
	federations map[string]*reconcile.Federation
	// order has the federations' ids as Keycloak asks them.
	order []string
	// aliases leads from an entry's id to its user's, and absent from an id to its federation, if it has one.
	aliases, absent map[string]string
	// supplied holds, by user, the claims that came from their federation.
	supplied map[string]*mappers.Identity

	changed reconcile.Mark
	left    []uint64
	found   []string
}

func readFederated(body io.Reader, realm string, needs mappers.Needs) (*federatedAnswer, error) {
	a := &federatedAnswer{
		assembly: newAssembly(realm, needs), federations: map[string]*reconcile.Federation{},
		aliases: map[string]string{}, absent: map[string]string{}, supplied: map[string]*mappers.Identity{}, changed: reconcile.Mark{},
	}
	if err := a.read(body, a.take); err != nil {
		return nil, err
	}
	for id, f := range a.federations {
		if f.Name == "" {
			return nil, fmt.Errorf("it does not say whether user federation %.80q was read whole", id)
		}
	}
	return a, nil
}

func (a *federatedAnswer) take(f [][]byte) (err error) {
	var digest uint64
	switch string(f[0]) {
	case "user":
		return a.user(f)
	case "member", "user_role", "attribute":
		if flag := widths[string(f[0])]; len(f) > flag && string(f[flag]) == "supplied" {
			err = a.claim(a.suppliedTo(text(f[1])), f)
		}
		return cmp.Or(err, a.assembly.take(f))
	case "federation":
		a.describe(a.federation(f[1]), f)
	case "warning":
		federation := a.federation(f[1])
		federation.Warnings = append(federation.Warnings, portal.Storable(text(f[2])))
	case "alias":
		a.aliases[text(f[1])] = text(f[2])
	case "absent":
		a.absent[text(f[1])] = text(f[2])
	case "note":
		if i, ok := a.index[string(f[1])]; ok {
			note(&a.identities[i], string(f[2]), portal.Storable(text(f[3])))
		}
	case "changed":
		digest, err = strconv.ParseUint(string(f[1]), 16, 64)
		a.changed[digest] = text(f[2])
	case "left":
		digest, err = strconv.ParseUint(string(f[1]), 16, 64)
		a.left = append(a.left, digest)
	case "found":
		a.found = append(a.found, text(f[1]))
	default:
		return a.assembly.take(f)
	}
	return err
}

// user lets a federated user's later row replace an earlier: a directory can hold one name twice.
func (a *federatedAnswer) user(f [][]byte) error {
	if len(f[8]) == 0 {
		return a.assembly.user(f)
	}
	u := userIn(f)
	u.FederationLink, u.Username = a.federation(f[8]).ID, cmp.Or(u.Username, u.ID)
	id := u.identity(a.realm, nil)
	id.DisableStored = id.Disabled && len(f) > 9 && string(f[9]) == "true"
	id.Unimported = strings.HasPrefix(id.ID, entryPrefix)
	if i, repeat := a.index[string(f[1])]; repeat {
		a.identities[i] = id
		delete(a.supplied, id.ID)
	} else {
		a.index[string(f[1])] = len(a.identities)
		a.identities = append(a.identities, id)
	}
	return nil
}

func note(id *reconcile.Identity, kind, reason string) {
	switch kind {
	case "service":
		id.ServiceAccount, id.Disabled, id.DisableStored = true, false, false
	case "refused":
		id.Refusal = reason
	case "sync":
		id.Doubt, id.Outage = syncRuns, true
	default:
		id.Doubt, id.Disabled = "Keycloak cannot read the federated user "+id.Username+": "+reason, true
	}
}

func (a *federatedAnswer) suppliedTo(id string) *mappers.Identity {
	if a.supplied[id] == nil {
		a.supplied[id] = &mappers.Identity{}
	}
	return a.supplied[id]
}

func (a *federatedAnswer) federation(id []byte) *reconcile.Federation {
	f := a.federations[string(id)]
	if f == nil {
		f = &reconcile.Federation{ID: text(id)}
		a.federations[string(id)], a.order = f, append(a.order, f.ID)
	}
	return f
}

func (a *federatedAnswer) describe(federation *reconcile.Federation, f [][]byte) {
	state := string(f[5])
	federation.Name, federation.Directory, federation.Settings = cmp.Or(text(f[2]), federation.ID), string(f[3]) == ldapProvider, text(f[4])
	federation.Off, federation.Down = state == "off", state == "down"
	if state != "ok" {
		federation.Failure = "user federation " + federation.Name + " " + portal.Storable(text(f[6]))
		if federation.Directory && !federation.Off {
			federation.Failure = "the directory of " + federation.Failure
		}
	}
}

// shortfall names a federation that failed, if any did. One that is switched off hides no news.
func (a *federatedAnswer) shortfall() string {
	for _, id := range a.order {
		if f := a.federations[id]; !f.Off && f.Failure != "" {
			return f.Failure
		}
	}
	return ""
}

// finish gives an identity what is known of its federation.
func (a *federatedAnswer) finish(id *reconcile.Identity) {
	f := a.federations[id.Federation]
	if f == nil {
		return
	}
	id.FederationName, id.FederationSettings = f.Name, f.Settings
	// A group may be both the directory's gift and Keycloak's.
	slices.SortFunc(id.Groups, func(a, b mappers.Group) int { return strings.Compare(a.ID, b.ID) })
	id.Groups = slices.CompactFunc(id.Groups, func(a, b mappers.Group) bool { return a.ID == b.ID })
	if f.Failure != "" && !id.Gone {
		id.Doubt, id.Outage, id.Disabled, id.Refusal = f.Failure, !f.Off, true, ""
	}
}

// listing keeps, of a federation that failed, only those whom Keycloak itself has disabled.
func (a *federatedAnswer) listing() reconcile.Listing {
	listing := reconcile.Listing{Shortfall: a.shortfall(), Federations: []reconcile.Federation{}}
	for i := range a.identities {
		id := &a.identities[i]
		a.finish(id)
		if f := a.federations[id.Federation]; f != nil && id.Refusal != "" {
			f.Warnings = append(f.Warnings, "Keycloak cannot import "+id.Refusal)
		}
	}
	listing.Identities = slices.DeleteFunc(a.identities, func(id reconcile.Identity) bool {
		return id.Refusal != "" || id.Federation != "" && a.federations[id.Federation].Failure != "" && !id.DisableStored
	})
	for _, id := range a.order {
		listing.Federations = append(listing.Federations, *a.federations[id])
	}
	return listing
}

// about returns the answer about someone who was asked for.
func (a *federatedAnswer) about(asked reconcile.Identity) (reconcile.Identity, error) {
	var id reconcile.Identity
	own := cmp.Or(a.aliases[asked.ID], asked.ID)
	if federation, gone := a.absent[own]; gone {
		id.Realm, id.ID, id.Gone, id.Unimported = a.realm, own, true, strings.HasPrefix(own, entryPrefix)
		id.Federation = cmp.Or(federation, asked.Federation)
	} else if i, ok := a.index[escaper.Replace(own)]; ok {
		id = a.identities[i]
		id.Supplied = valuesOf(a.supplied[own])
	} else {
		return id, fmt.Errorf("the jar did not answer about user %.80q, who may just have changed; try again", asked.ID)
	}
	a.finish(&id)
	return id, nil
}

// valuesOf returns claims by their source, as a mapping's from names it.
func valuesOf(claims *mappers.Identity) (values map[string][]string) {
	if claims == nil {
		return nil
	}
	add := func(from string, more ...string) {
		if len(more) > 0 {
			put(&values, from, union(values[from], more))
		}
	}
	for _, g := range claims.Groups {
		add("groups", "/"+strings.Join(g.Path, "/"))
	}
	add("realm_roles", claims.RealmRoles...)
	for client, roles := range claims.ClientRoles {
		add("client_roles:"+client, roles...)
	}
	for name, list := range claims.Attributes {
		add("attribute:"+name, list...)
	}
	return values
}

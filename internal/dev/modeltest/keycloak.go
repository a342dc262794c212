package modeltest

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// Keycloak has the realms that the model calls main and partner.
type Keycloak interface {
	// Realm returns a realm's name in Keycloak, and ID a person's id there.
	Realm(name string) string
	ID(person string) string
	// Reader takes a name from Realm.
	Reader(realm string) Reader
	// Change is an admin's one change to one person, who is new if before has no name. It returns the hints of it.
	Change(before, after model.Person) []reconcile.Hint
	// Remove deletes a realm role, or a group with its subgroups.
	Remove(realm, claim string) []reconcile.Hint
	// Rename gives a realm another name, or its first one back.
	Rename(realm string)
}

// Reader reads a realm.
type Reader interface {
	reconcile.Reader
	Find(ctx context.Context, text string) ([]string, error)
	RealmID(ctx context.Context) (string, error)
}

// realmOf goes by a person's initial.
func realmOf(name string) string {
	if strings.HasPrefix(name, "p") {
		return "partner"
	}
	return "main"
}

// ChangedClaim returns the claim that just one of the two has, or "".
func ChangedClaim(before, after model.Person) string {
	for _, claim := range slices.Concat(before.Claims, after.Claims) {
		if slices.Contains(before.Claims, claim) != slices.Contains(after.Claims, claim) {
			return claim
		}
	}
	return ""
}

// memoryKeycloak answers from the world's people. A person's id is their name.
type memoryKeycloak struct {
	people map[string]model.Person
	// deletions counts by realm and path, since a group that is made again has a new id.
	deletions map[string]int
	renamed   map[string]bool
}

// Renamed ends the other name of a realm.
const Renamed = "-renamed"

func (k *memoryKeycloak) ID(person string) string { return person }
func (k *memoryKeycloak) Rename(realm string)     { k.renamed[realm] = !k.renamed[realm] }

func (k *memoryKeycloak) Realm(name string) string {
	if k.renamed[name] {
		return name + Renamed
	}
	return name
}

func (k *memoryKeycloak) Reader(realm string) Reader {
	return memoryRealm{k, strings.TrimSuffix(realm, Renamed)}
}

func (k *memoryKeycloak) groupID(realm, path string) string {
	return fmt.Sprint(path, "#", k.deletions[realm+path]+k.deletions[realm+strings.TrimSuffix(path, "/sub")])
}

func (k *memoryKeycloak) Change(before, after model.Person) []reconcile.Hint {
	hint := reconcile.Hint{Realm: k.Realm(after.Realm), User: after.Name, Cause: reconcile.CauseAdminEdit, Actor: "admin"}
	switch claim := ChangedClaim(before, after); {
	case after.Deleted:
		hint.Cause = reconcile.CauseAdminDelete
	case before.Name == "" || claim == "":
	case claim[0] == '/':
		hint.Cause, hint.Group = reconcile.CauseAdminMembership, k.groupID(after.Realm, claim)
	default:
		hint.Cause = reconcile.CauseAdminRoles
	}
	return []reconcile.Hint{hint}
}

func (k *memoryKeycloak) Remove(realm, claim string) []reconcile.Hint {
	if claim[0] != '/' {
		return []reconcile.Hint{{Realm: k.Realm(realm), Cause: reconcile.CauseRoles}}
	}
	hint := reconcile.Hint{Realm: k.Realm(realm), Group: k.groupID(realm, claim), Cause: reconcile.CauseChange}
	k.deletions[realm+claim]++
	return []reconcile.Hint{hint}
}

type memoryRealm struct {
	*memoryKeycloak
	name string
}

// identity leaves out what the rules do not need, as a real reader may.
func (r memoryRealm) identity(id string, needs mappers.Needs) reconcile.Identity {
	p, exists := r.people[id]
	identity := reconcile.Identity{Gone: !exists || p.Deleted || p.Realm != r.name}
	if identity.Realm, identity.ID = r.Realm(r.name), id; identity.Gone {
		return identity
	}
	identity.Username, identity.Email, identity.EmailVerified = id, p.Address, true
	identity.Disabled, identity.DisableStored = p.Disabled, p.Disabled
	for _, claim := range p.Claims {
		path := strings.Split(claim, "/")[1:]
		if len(path) > 0 && needs.Group != nil && needs.Group(path) {
			identity.Groups = append(identity.Groups, mappers.Group{ID: r.groupID(r.name, claim), Path: path})
		} else if len(path) == 0 && needs.RealmRole != nil && needs.RealmRole(claim) {
			identity.RealmRoles = append(identity.RealmRoles, claim)
		}
	}
	return identity
}

func (r memoryRealm) Read(_ context.Context, ids []string, needs mappers.Needs) (read []reconcile.Identity, _ error) {
	for _, id := range ids {
		read = append(read, r.identity(id, needs))
	}
	return read, nil
}

func (r memoryRealm) Confirm(ctx context.Context, known []reconcile.Identity, needs mappers.Needs) ([]reconcile.Identity, error) {
	return r.Read(ctx, idsOf(known), needs)
}

func (r memoryRealm) List(ctx context.Context, needs mappers.Needs) (reconcile.Listing, error) {
	all, err := r.Read(ctx, slices.Sorted(maps.Keys(r.people)), needs)
	return reconcile.Listing{Identities: slices.DeleteFunc(all, func(id reconcile.Identity) bool { return id.Gone })}, err
}

func (r memoryRealm) RealmID(context.Context) (string, error) { return "id of " + r.name, nil }

// Members is asked only about groups that were deleted.
func (r memoryRealm) Members(context.Context, string, int) ([]string, bool, error) {
	return nil, false, nil
}

func (r memoryRealm) Find(_ context.Context, text string) (ids []string, _ error) {
	for name, p := range r.people {
		if p.Realm == r.name && !p.Deleted && (name == text || p.Address == text) {
			ids = append(ids, name)
		}
	}
	return ids, nil
}

func idsOf(identities []reconcile.Identity) (ids []string) {
	for _, identity := range identities {
		ids = append(ids, identity.ID)
	}
	return ids
}

// reads notes whom the product has asked Keycloak about. A change that it has not read explains a difference.
type reads struct {
	sync.Mutex
	ids, realms []string
}

// take returns the ids that were read and the realms that were listed, and starts afresh.
func (r *reads) take() (ids, realms []string) {
	r.Lock()
	defer r.Unlock()
	ids, realms = r.ids, r.realms
	r.ids, r.realms = nil, nil
	return ids, realms
}

func (r *reads) add(ids []string, realms ...string) {
	r.Lock()
	defer r.Unlock()
	r.ids, r.realms = append(r.ids, ids...), append(r.realms, realms...)
}

type recorder struct {
	Reader
	realm string
	reads *reads
}

func (r recorder) Read(ctx context.Context, ids []string, needs mappers.Needs) ([]reconcile.Identity, error) {
	r.reads.add(ids)
	return r.Reader.Read(ctx, ids, needs)
}

func (r recorder) Confirm(ctx context.Context, known []reconcile.Identity, needs mappers.Needs) ([]reconcile.Identity, error) {
	r.reads.add(idsOf(known))
	return r.Reader.Confirm(ctx, known, needs)
}

func (r recorder) List(ctx context.Context, needs mappers.Needs) (reconcile.Listing, error) {
	r.reads.add(nil, r.realm)
	return r.Reader.List(ctx, needs)
}

// everything asks a reader for all of a person's groups and realm roles, as the jar sends them.
var everything = mappers.Needs{Group: func([]string) bool { return true }, RealmRole: func(string) bool { return true }}

package reconcile

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// The kinds of source that a claim has.
const (
	fromGroups      = "groups"
	fromRealmRoles  = "realm_roles"
	fromClientRoles = "client_roles"
	fromAttribute   = "attribute"
)

// sourceOf splits a [mappers.Grant.From] into its kind, and its client or attribute.
func sourceOf(from string) (kind, name string) {
	kind, name, _ = strings.Cut(from, ":")
	return kind, name
}

// claimState is what a reading shows of the claim that a grant was given for.
type claimState int

const (
	claimUnknown claimState = iota
	claimStands
	claimGone
)

// claims is a set of them. A read asks for those behind stored grants whether or not a rule
// still does: only that tells what an admin took from what a changed rule no longer matches.
type claims map[portal.Claim]bool

// grantClaimStore is the part of the store that knows them.
type grantClaimStore interface {
	ClaimsOf(ctx context.Context, realm string, identities []string) ([]portal.Claim, error)
	HeldClaims(ctx context.Context, realm string) ([]portal.Claim, error)
}

// storedClaims returns those that find picks, or none if the store is wrapped.
func (e *Engine) storedClaims(find func(grantClaimStore) ([]portal.Claim, error)) (claims, error) {
	set := claims{}
	store, ok := e.store.(grantClaimStore)
	if !ok {
		return set, nil
	}
	list, err := find(store)
	for _, c := range list {
		set[c] = true
	}
	return set, err
}

// stateOf says whether a reading that sought these claims shows a grant's.
func (s claims) stateOf(g mappers.Grant, r *reading) claimState {
	kind, name := sourceOf(g.From)
	var has bool
	switch {
	case !s[portal.Claim{From: g.From, Value: g.Claim}], r.mayHide(), r.Doubt != "" && kind == fromAttribute:
		return claimUnknown
	case kind == fromGroups:
		has = slices.ContainsFunc(r.Groups, func(group mappers.Group) bool {
			return group.ID == g.GroupID && slices.Contains(groupValues(group.Path), g.Claim)
		})
	case kind == fromRealmRoles:
		has = slices.Contains(r.RealmRoles, g.Claim)
	case kind == fromClientRoles:
		has = slices.Contains(r.ClientRoles[name], g.Claim)
	case kind == fromAttribute:
		has = slices.Contains(r.Attributes[name], g.Claim)
	default:
		return claimUnknown
	}
	if has {
		return claimStands
	}
	return claimGone
}

// mayHide reports whether the reading may lack what a directory would supply.
func (r *reading) mayHide() bool { return r.Doubt != "" && (r.Federation != "" || r.Outage) }

// groupValues returns what a member of a group can claim: its name and its path, and those of its ancestors.
func groupValues(path []string) []string {
	values, whole := slices.Clone(path), ""
	for _, name := range path {
		whole += "/" + strings.ReplaceAll(name, "/", "~/")
		values = append(values, whole)
	}
	return values
}

// widen returns needs that cover the claims too.
func (s claims) widen(needs mappers.Needs) mappers.Needs {
	sources := map[string]bool{}
	for c := range s {
		sources[c.From] = true
	}
	wider := needs
	wider.ClientRoles = map[string]func(string) bool{}
	maps.Copy(wider.ClientRoles, needs.ClientRoles)
	for _, from := range slices.Sorted(maps.Keys(sources)) {
		sought := func(value string) bool { return s[portal.Claim{From: from, Value: value}] }
		switch kind, name := sourceOf(from); {
		case kind == fromGroups:
			wider.Group = either(needs.Group, func(path []string) bool { return slices.ContainsFunc(groupValues(path), sought) })
		case kind == fromRealmRoles:
			wider.RealmRole = either(needs.RealmRole, sought)
		case kind == fromClientRoles:
			wider.ClientRoles[name] = either(needs.ClientRoles[name], sought)
		case kind == fromAttribute && !slices.Contains(needs.Attributes, name):
			wider.Attributes = append(slices.Clip(wider.Attributes), name)
		}
	}
	return wider
}

// either allows first to be nil.
func either[T any](first, second func(T) bool) func(T) bool {
	return func(v T) bool { return first != nil && first(v) || second(v) }
}

// permitted returns the claims whose reading takes no right or setting in Keycloak beyond what needs do.
func (s claims) permitted(needs mappers.Needs) claims {
	rest := maps.Clone(s)
	maps.DeleteFunc(rest, func(c portal.Claim, _ bool) bool {
		kind, name := sourceOf(c.From)
		return kind == fromRealmRoles && needs.RealmRole == nil ||
			kind == fromClientRoles && needs.ClientRoles[name] == nil ||
			kind == fromAttribute && !slices.Contains(needs.Attributes, name)
	})
	return rest
}

// seek runs a read that covers the batch's sought claims. If that fails or is in doubt, it does without the
// sources that no rule names: realmsync may have lost the right to them, which must not stop a removal.
func (b *batch) seek(read func(mappers.Needs) ([]Identity, error)) ([]Identity, error) {
	needs := b.realm.Needs(b.settings.Rules)
	identities, err := read(b.sought.widen(needs))
	permitted := b.sought.permitted(needs)
	inDoubt := slices.ContainsFunc(identities, func(id Identity) bool { return id.Doubt != "" && !id.Outage })
	if err == nil && !inDoubt || len(permitted) == len(b.sought) {
		return identities, err
	}
	b.sought = permitted
	return read(b.sought.widen(needs))
}

// list lists the batch's realm, with the claims of those for whom a removal is held.
func (j *job) list(ctx context.Context, b *batch) (listing Listing, err error) {
	b.sought, err = j.storedClaims(func(s grantClaimStore) ([]portal.Claim, error) { return s.HeldClaims(ctx, b.realm.Name) })
	if err != nil {
		return listing, err
	}
	_, err = b.seek(func(needs mappers.Needs) (_ []Identity, err error) {
		listing, err = b.realm.Reader.List(ctx, needs)
		return nil, err
	})
	return listing, err
}

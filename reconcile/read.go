package reconcile

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// read fetches the identities of an errand by id.
func (j *job) read(ctx context.Context, realm string, todo errand) (batch, error) {
	b, err := j.begin(ctx, realm)
	if err != nil {
		return b, err
	}
	var plain, imports []string
	for _, id := range slices.Sorted(maps.Keys(todo)) {
		if todo[id].imports && !j.dryRun {
			imports = append(imports, id)
		} else {
			plain = append(plain, id)
		}
	}
	b.sought, err = j.storedClaims(func(s grantClaimStore) ([]portal.Claim, error) { return s.ClaimsOf(ctx, realm, plain) })
	if err != nil {
		return b, err
	}
	identities, err := b.seek(func(needs mappers.Needs) ([]Identity, error) { return b.fetch(ctx, plain, todo, needs) })
	if err == nil && len(imports) > 0 {
		var imported []Identity
		imported, err = b.importAll(ctx, imports)
		identities = append(identities, imported...)
	}
	if err != nil {
		return b, fmt.Errorf("read %d users of realm %s: %w", len(todo), realm, err)
	}
	b.readings = j.readings(ctx, slices.Concat(plain, imports), identities, todo)
	return b, j.doubtAbsences(ctx, b)
}

// fetch confirms all of the ids if any is to be confirmed.
func (b batch) fetch(ctx context.Context, ids []string, todo errand, needs mappers.Needs) ([]Identity, error) {
	switch {
	case len(ids) == 0:
		return nil, nil
	case !slices.ContainsFunc(ids, func(id string) bool { return todo[id].confirm }):
		return b.realm.Reader.Read(ctx, ids, needs)
	}
	known := make([]Identity, len(ids))
	for i, id := range ids {
		known[i] = todo[id].known
		known[i].ID = id
	}
	return b.realm.Reader.Confirm(ctx, known, needs)
}

func (b batch) importAll(ctx context.Context, ids []string) ([]Identity, error) {
	reader, ok := b.realm.Reader.(FederationReader)
	if !ok {
		return nil, fmt.Errorf("the reader gave %s as unimported, and cannot import", ids[0])
	}
	return reader.Import(ctx, ids, b.realm.Needs(b.settings.Rules))
}

// readings pairs what was read with what was asked. An entry's id leads to its
// user, who is taken once even if they were asked for by their own id too.
func (j *job) readings(ctx context.Context, asked []string, identities []Identity, todo errand) (readings []*reading) {
	for i, identity := range identities {
		request := todo[asked[i]]
		if _, twice := todo[identity.ID]; twice && identity.ID != asked[i] {
			continue
		}
		if identity.Unimported && !identity.Gone && (request.imports || j.dryRun) {
			if !j.importable(ctx, identity) {
				continue
			}
			identity.Unimported = false
		}
		r := &reading{Identity: identity, depth: fetched, news: request.news}
		if request.confirm {
			r.depth = confirmed
		}
		readings = append(readings, r)
	}
	return readings
}

// importable reports whether a dry run may take an entry for imported, and otherwise notes why it is not.
func (j *job) importable(ctx context.Context, entry Identity) bool {
	switch {
	case entry.Outage:
		j.outage = cmp.Or(j.outage, entry.Doubt)
		return false
	case entry.Refusal == "":
		return j.dryRun && entry.Doubt == ""
	}
	text := "Keycloak cannot import " + entry.Refusal
	j.refuse(entry.Federation, text)
	if j.plan == nil || j.plan.brief {
		j.log.WarnContext(ctx, "an entry gets no user", "realm", entry.Realm, "federation", entry.FederationName, "why", text)
	}
	return false
}

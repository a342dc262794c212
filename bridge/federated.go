package bridge

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// federatedPath starts the jar's routes for a realm that has user federations. Where they are
// served, the admin API is asked about none of the realm's users: it answers from Keycloak's
// cache, and has Keycloak delete an imported user whose entry it cannot find.
const federatedPath = "/realmsync/federated"

// What a read by id may do in Keycloak.
const (
	purposeRead    = "read"
	purposeRefresh = "refresh" // drop those who are present from its cache
	purposeImport  = "import"
)

// An import that has to wait for Keycloak's own sync is tried this many times, this far apart.
const (
	importTries = 10
	importPause = 500 * time.Millisecond
)

var _ reconcile.FederationReader = (*Realm)(nil)

// Federations implements [reconcile.FederationReader].
func (r *Realm) Federations(ctx context.Context) ([]reconcile.Federation, error) {
	if r.options.NoSnapshot {
		return nil, nil
	}
	var rows []struct{ ID, Name, Provider string }
	switch err := r.quick.get(ctx, federatedPath, nil, &rows); {
	case err == nil:
		r.jarSeen.Store(true)
	case r.lacksJar(err):
		return nil, nil
	default:
		// The admin API does no harm in a realm that has no federation.
		if components, known, _ := r.components(ctx); !known || len(components) > 0 {
			return nil, err
		}
	}
	federations := []reconcile.Federation{}
	for _, row := range rows {
		federations = append(federations, reconcile.Federation{ID: row.ID, Name: row.Name, Directory: row.Provider == ldapProvider})
	}
	return federations, nil
}

// lacksJar takes a proxy's refusal for the lack of a jar only until one has answered.
func (r *Realm) lacksJar(err error) bool {
	code := status(err)
	if keycloakSaid(err) != "" {
		return code == http.StatusNotFound
	}
	return !r.jarSeen.Load() && (code == http.StatusNotFound || code == http.StatusForbidden)
}

// federated reports whether the realm's users are to be read through the jar's routes for federations.
func (r *Realm) federated(ctx context.Context) (bool, error) {
	federations, err := r.Federations(ctx)
	return len(federations) > 0, err
}

// askFederated calls one of those routes, and tries again after a fault that may pass.
func (r *Realm) askFederated(ctx context.Context, c call, needs mappers.Needs) (answer *federatedAnswer, err error) {
	c.path = federatedPath + c.path
	err = retry(ctx, attempts, transient, func() error {
		held, err := r.tokens.get(ctx)
		if err != nil {
			return err
		}
		err = r.stream(ctx, held, c, needs, func(body io.Reader) (err error) {
			if answer, err = readFederated(body, r.name, needs); err != nil {
				err = fmt.Errorf("%w: %w; look in Keycloak's log, and in any proxy's", errBrokenRows, err)
			}
			return err
		})
		r.tokens.dropIfRefused(held, err)
		return err
	})
	return answer, wrap(c.method+" "+c.path, err)
}

func (r *Realm) listFederated(ctx context.Context, needs mappers.Needs) (reconcile.Listing, error) {
	answer, err := r.askFederated(ctx, call{method: http.MethodGet, path: "/people", silence: snapshotSilence}, needs)
	if err != nil {
		return reconcile.Listing{}, err
	}
	return answer.listing(), nil
}

// readFederated returns one identity for each that is known, in order. It needs only their ids.
func (u *userReader) readFederated(ctx context.Context, known []reconcile.Identity, purpose string) ([]reconcile.Identity, error) {
	needs := everyGroup(u.needs)
	identities := make([]reconcile.Identity, 0, len(known))
	// A directory that hangs is waited for once.
	down := map[string]string{}
	for part := range slices.Chunk(known, manyIDs) {
		query, form := url.Values{"purpose": {purpose}}, url.Values{}
		for id := range down {
			query.Add("skip", id)
		}
		for _, id := range part {
			form.Add("user", id.ID)
		}
		answer, err := u.askFederated(ctx, posting("/people", query, form, quickTimeout), needs)
		if err != nil {
			return nil, err
		}
		for id, f := range answer.federations {
			if f.Down {
				f.Failure = cmp.Or(down[id], f.Failure)
				down[id] = f.Failure
			}
			for _, warning := range f.Warnings {
				u.log.WarnContext(ctx, "a user federation needs mending", "realm", u.name, "federation", f.Name, "why", warning)
			}
		}
		for _, id := range part {
			identity, err := answer.about(id)
			if err != nil {
				return nil, err
			}
			if !identity.Gone {
				identity.Doubt = cmp.Or(identity.Doubt, u.doubt)
			}
			identities = append(identities, identity)
		}
	}
	return identities, nil
}

func withIDs(ids []string) []reconcile.Identity {
	known := make([]reconcile.Identity, len(ids))
	for i, id := range ids {
		known[i].ID = id
	}
	return known
}

// Import implements [reconcile.FederationReader].
func (r *Realm) Import(ctx context.Context, ids []string, needs mappers.Needs) ([]reconcile.Identity, error) {
	reader, err := r.newUserReader(ctx, needs)
	if err != nil {
		return nil, err
	}
	for try := 1; ; try++ {
		identities, err := reader.readFederated(ctx, withIDs(ids), purposeImport)
		if err != nil || try == importTries || !slices.ContainsFunc(identities, waitsForSync) {
			return identities, err
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(importPause):
		}
	}
}

func waitsForSync(id reconcile.Identity) bool { return id.Doubt == syncRuns }

// Changes implements [reconcile.FederationReader].
func (r *Realm) Changes(ctx context.Context, federation string, since reconcile.Mark, needs mappers.Needs) (reconcile.Changes, error) {
	mark := make([]byte, 0, 8*len(since))
	for digest := range since {
		mark = binary.BigEndian.AppendUint64(mark, digest)
	}
	answer, err := r.askFederated(ctx, call{
		method: http.MethodPost, path: "/changes", query: url.Values{"federation": {federation}},
		contentType: "application/octet-stream", body: mark, silence: snapshotSilence,
	}, needs)
	if err != nil {
		return reconcile.Changes{}, err
	}
	f := answer.federations[federation]
	if f == nil {
		return reconcile.Changes{}, fmt.Errorf("realm %s no longer has the directory %s", r.name, federation)
	}
	return reconcile.Changes{Federation: *f, Added: answer.changed, Removed: answer.left}, nil
}

// findFederated fails if it finds nobody while a federation cannot be asked.
func (r *Realm) findFederated(ctx context.Context, text string) ([]string, error) {
	answer, err := r.askFederated(ctx, call{method: http.MethodGet, path: "/find", query: url.Values{"text": {text}}, silence: quickTimeout}, mappers.Needs{})
	if err != nil {
		return nil, err
	}
	if why := answer.shortfall(); len(answer.found) == 0 && why != "" {
		return nil, errors.New(why)
	}
	return answer.found, nil
}

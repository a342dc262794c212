package bridge

import (
	"context"
	"errors"
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

const (
	snapshotPath = "/realmsync/snapshot"
	// snapshotSilence is how long a snapshot may stall.
	snapshotSilence = time.Minute
	// From fewIDs on, one call of the jar is cheaper than the admin API's. It takes up to manyIDs.
	fewIDs, manyIDs = 3, 500
)

var errSnapshotOff = errors.New("the snapshot is switched off")

// snapshot reads the realm through the jar: everyone, or just those with some ids. Without
// users, it only finds out whether it could.
func (r *Realm) snapshot(ctx context.Context, needs mappers.Needs, users bool, ids ...string) ([]reconcile.Identity, error) {
	if r.options.NoSnapshot {
		return nil, errSnapshotOff
	}
	held, err := r.tokens.get(ctx)
	if err != nil {
		return nil, err
	}
	c := call{method: http.MethodGet, path: snapshotPath, query: url.Values{}, silence: snapshotSilence}
	if len(ids) > 0 {
		c = posting(snapshotPath, url.Values{}, url.Values{"user": ids}, snapshotSilence)
	}
	if users {
		c.query.Add("part", "users")
	} else {
		needs.Group = nil
	}
	var identities []reconcile.Identity
	err = r.stream(ctx, held, c, needs, func(body io.Reader) (err error) {
		identities, err = readSnapshot(body, r.name, needs)
		return err
	})
	return identities, err
}

// everyGroup widens needs for a read by id, which also tells of the groups that give nothing.
func everyGroup(needs mappers.Needs) mappers.Needs {
	if needs.Group != nil {
		needs.Group = func([]string) bool { return true }
	}
	return needs
}

// readTogether returns, by id, whom the jar can tell of. After a failure it leaves the jar alone for a minute.
func (r *Realm) readTogether(ctx context.Context, ids []string, needs mappers.Needs) map[string]reconcile.Identity {
	if failed := r.snapshotFailed.Load(); len(ids) < fewIDs || failed != nil && time.Since(*failed) < time.Minute {
		return nil
	}
	needs = everyGroup(needs)
	found := make(map[string]reconcile.Identity, len(ids))
	for part := range slices.Chunk(ids, manyIDs) {
		ctx, cancel := context.WithTimeout(ctx, quickTimeout)
		identities, err := r.snapshot(ctx, needs, true, part...)
		if cancel(); err != nil {
			r.snapshotFailed.Store(new(time.Now()))
			r.log.DebugContext(ctx, "users are read one by one", "realm", r.name, "why", err)
			break
		}
		for _, id := range identities {
			found[id.ID] = id
		}
	}
	return found
}

// whyNoSnapshot words the failure of a snapshot, and reports whether it is one to expect.
func whyNoSnapshot(err error) (why string, expected bool) {
	switch said := keycloakSaid(err); {
	case errors.Is(err, errSnapshotOff):
		return err.Error(), true
	case status(err) == http.StatusNotFound:
		return "Keycloak has no jar, or one from before snapshots", true
	case status(err) == http.StatusConflict && said != "":
		return said, true
	}
	return "the snapshot failed: " + err.Error(), false
}

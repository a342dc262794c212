package reconcile

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"
)

// maxChanges is the number of changed people past which a sweep is cheaper than reading each.
const maxChanges = 1000

// watchDirectories keeps a watcher for each of a realm's directories until ctx ends.
func (e *Engine) watchDirectories(ctx context.Context, name string) {
	realm, _ := e.Settings().Realm(name)
	reader, ok := realm.Reader.(FederationReader)
	if !ok || e.federations == nil {
		return
	}
	var wg sync.WaitGroup
	defer wg.Wait()
	watchers := map[string]context.CancelFunc{}
	e.eachInterval(ctx, "cannot look for the directories of realm "+name, func(ctx context.Context) (err error) {
		var federations []Federation
		if e.Settings().DirectoryInterval > 0 {
			if federations, err = reader.Federations(ctx); err != nil {
				return err
			}
		}
		for id, stop := range watchers {
			if !slices.ContainsFunc(federations, func(f Federation) bool { return f.ID == id }) {
				stop()
				delete(watchers, id)
			}
		}
		for _, f := range federations {
			if f.Directory && watchers[f.ID] == nil {
				ctx, stop := context.WithCancel(ctx)
				watchers[f.ID] = stop
				wg.Go(func() { e.watch(ctx, reader, name, f) })
			}
		}
		return nil
	})
}

// watch asks one directory for its changes whenever this is the one replica that does.
func (e *Engine) watch(ctx context.Context, reader FederationReader, realm string, f Federation) {
	failure := "cannot ask the directory " + f.Name + " of realm " + realm + " for changes"
	e.eachInterval(ctx, failure, func(ctx context.Context) error {
		ctx, unlock, err := e.store.Lock(ctx, "directory "+realm+" "+f.ID)
		if err != nil {
			return err
		}
		defer unlock()
		w := &watcher{Engine: e, reader: reader, realm: realm, federation: f.ID, audit: -1}
		e.eachInterval(ctx, failure, w.check)
		return nil
	})
}

// eachInterval runs fn now and then each directory interval, and logs only the first of a run of failures.
func (e *Engine) eachInterval(ctx context.Context, failure string, fn func(context.Context) error) {
	for failing := false; ctx.Err() == nil; {
		began := time.Now()
		err := fn(ctx)
		if err != nil && !failing && ctx.Err() == nil {
			e.log.WarnContext(ctx, failure, "error", err)
		}
		failing = err != nil
		interval := cmp.Or(e.Settings().DirectoryInterval, requestPoll)
		select {
		case <-ctx.Done():
		case <-time.After(max(interval-time.Since(began), interval/10)):
		}
	}
}

// watcher follows one directory. What it remembers moves on only once the portal has the changes.
type watcher struct {
	*Engine
	reader            FederationReader
	realm, federation string

	// mark is nil before the first call. settings are those that it was taken under.
	mark     Mark
	settings string
	// A read may have met a state that came and went between two calls, which no mark shows. So
	// whoever was changed in the portal past audit, or was in the last call's changes, is read again.
	audit  int64
	recent []string
	// owed is a ticket. Until a later sweep has listed the directory, the portal may lack changes.
	owed int64
}

func (w *watcher) check(ctx context.Context) error {
	began := time.Now()
	b, err := w.job(nil).begin(ctx, w.realm)
	if err != nil {
		return err
	}
	revised, audit, err := w.federations.RevisedIdentities(ctx, w.realm, w.federation, w.audit, maxChanges+1)
	if err != nil {
		return err
	}
	changes, err := w.reader.Changes(ctx, w.federation, w.mark, b.realm.Needs(b.settings.Rules))
	switch {
	case err != nil:
		return err
	case changes.Off:
		return w.federations.NoteFederation(ctx, changes.record(w.realm, began))
	case changes.Failure != "":
		return errors.Join(errors.New(changes.Failure), w.federations.NoteFederation(ctx, changes.record(w.realm, began)))
	}
	changed, err := w.apply(ctx, b, changes, revised)
	if err != nil {
		return err
	}
	w.advance(changes)
	w.audit, w.recent = audit, changed
	return w.note(ctx, changes.Federation, began)
}

// apply reads those who may differ, or leaves them to a sweep. It returns the changed ids that it read.
func (w *watcher) apply(ctx context.Context, b batch, changes Changes, revised []string) (changed []string, err error) {
	changed, left := w.differing(changes)
	var sweep string
	switch {
	case w.mark == nil:
		sweep, changed, w.owed = "this daemon begins to watch the directory "+changes.Name, nil, b.ticket
	case len(changed) > maxChanges:
		sweep, changed, w.owed = "many people have changed in the directory "+changes.Name, nil, b.ticket
	case changes.Settings != w.settings:
		sweep = "the settings of the directory " + changes.Name + " have changed"
	default:
		if sweep, err = w.untraced(ctx, b, left); err != nil {
			return nil, err
		}
	}
	if len(revised) > maxChanges {
		sweep, revised = "many users of the directory "+changes.Name+" have changed", nil
	}
	j, todo := w.job(nil), errand{}
	for _, id := range slices.Concat(revised, w.recent, changed) {
		todo[id] = request{news: news{origin: self("directory")}, confirm: true, known: Identity{Federation: w.federation}}
	}
	if err := j.refresh(ctx, w.realm, todo); err != nil {
		return nil, err
	}
	if len(j.refused) > 0 {
		sweep = "Keycloak cannot import someone of the directory " + changes.Name
	}
	if sweep == "" {
		return changed, nil
	}
	return changed, j.requestSweep(ctx, w.realm, sweep)
}

// differing returns the ids of the entries that are not as the mark has them, and those
// of them that the directory no longer lists by that id.
func (w *watcher) differing(changes Changes) (all, left []string) {
	listed := make(map[string]bool, len(changes.Added))
	for _, id := range changes.Added {
		listed[id] = true
	}
	for _, digest := range changes.Removed {
		if id, known := w.mark[digest]; known && !listed[id] {
			left = append(left, id)
		}
	}
	return slices.AppendSeq(slices.Clone(left), maps.Keys(listed)), left
}

// untraced gives a reason to sweep if an entry has gone that the mark has no user for: Keycloak
// may have imported it since, and deleted that user when it missed the entry.
func (w *watcher) untraced(ctx context.Context, b batch, left []string) (string, error) {
	if len(left) == 0 {
		return "", nil
	}
	identities, err := w.reader.Read(ctx, left, b.realm.Needs(b.settings.Rules))
	if i := slices.IndexFunc(identities, func(id Identity) bool { return id.Gone && id.Unimported }); i >= 0 {
		return "an entry has left the directory " + identities[i].FederationName, err
	}
	return "", err
}

func (w *watcher) advance(changes Changes) {
	if w.settings = changes.Settings; w.mark == nil {
		w.mark = Mark{}
	}
	for _, digest := range changes.Removed {
		delete(w.mark, digest)
	}
	maps.Copy(w.mark, changes.Added)
}

// note records that the portal has the changes from before a time, unless some wait for a sweep.
func (w *watcher) note(ctx context.Context, f Federation, began time.Time) error {
	record := f.record(w.realm, began)
	if w.owed != 0 {
		stored, err := w.storedFederation(ctx, w.realm, w.federation)
		if err != nil {
			return err
		}
		if stored.Ticket > w.owed {
			w.owed = 0
		} else {
			record.Lag = max(record.Lag, stored.Lag)
		}
	}
	return w.federations.NoteFederation(ctx, record)
}

package bridge

import (
	"context"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/realmsync/realmsync/reconcile"
)

// Revisions tells whether what an answer rests on has changed.
type Revisions interface {
	// Revision returns a text that changes with the identity's user and with the catalog. It is empty if there is no such user.
	Revision(ctx context.Context, realm, id string) (string, error)
}

// keptAnswers is the size of each of the two generations of [answers].
const keptAnswers = 1 << 15

// basis is everything that the answer about a user in good order depends on, but for the time.
type basis struct {
	question [sha256.Size]byte
	revision string
	settings *reconcile.Settings
}

type keptAnswer struct {
	basis
	// until is zero unless a grant ends.
	until time.Time
	body  []byte
}

// answers keeps the last answer about each of the identities who were asked about lately. It is safe for concurrent use.
type answers struct {
	mu          sync.Mutex
	recent, old map[[2]string]*keptAnswer
}

// get returns nil unless the answer still holds.
func (a *answers) get(realm, id string, now basis) []byte {
	a.mu.Lock()
	defer a.mu.Unlock()
	key := [2]string{realm, id}
	kept := a.recent[key]
	if kept == nil {
		kept = a.old[key]
	}
	if kept == nil || kept.basis != now || !kept.until.IsZero() && !now.settings.Now().Before(kept.until) {
		return nil
	}
	return kept.body
}

func (a *answers) put(realm, id string, answer *keptAnswer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.recent == nil || len(a.recent) == keptAnswers {
		a.recent, a.old = map[[2]string]*keptAnswer{}, a.recent
	}
	a.recent[[2]string{realm, id}] = answer
}

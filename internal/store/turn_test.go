package store

import (
	"errors"
	"sync"
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestOneActorTakesOnePlaceInAQueue(t *testing.T) {
	t.Parallel()
	const requests = 10
	q, release := newQueue(2), make(chan struct{})
	var flood sync.WaitGroup
	defer flood.Wait()
	defer close(release)
	for range requests {
		flood.Go(func() { _ = q.do(t.Context(), "mal", func() error { <-release; return nil }) })
	}
	rig.Eventually(t, "the requests to queue", func() error {
		q.mu.Lock()
		defer q.mu.Unlock()
		if l := q.actors["mal"]; l == nil || l.length < requests {
			return errors.New("some have not")
		}
		return nil
	})
	served := false
	if err := q.do(t.Context(), "ada", func() error { served = true; return nil }); err != nil || !served {
		t.Errorf("got %v, and served %v", err, served)
	}
}

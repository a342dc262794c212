package bridge

import (
	"maps"
	"sync"
	"time"
)

// recent holds answers for sessionTrust from when they were asked for. Its zero value is empty.
type recent[V any] struct {
	mu      sync.Mutex
	answers map[string]dated[V]
	pruned  time.Time
}

type dated[V any] struct {
	value V
	asked time.Time
}

func (d dated[V]) stale() bool { return time.Since(d.asked) > sessionTrust }

func (r *recent[V]) get(key string) (V, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	answer := r.answers[key]
	return answer.value, !answer.stale()
}

func (r *recent[V]) put(key string, value V, asked time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.pruned) > time.Minute {
		maps.DeleteFunc(r.answers, func(_ string, answer dated[V]) bool { return answer.stale() })
		r.pruned = time.Now()
	}
	put(&r.answers, key, dated[V]{value, asked})
}

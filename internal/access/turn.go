package access

import "time"

// clockEvery is how many candidates a search looks at between two looks at the clock.
const clockEvery = 16

// Turn ends a search early, so that whoever holds the model for it can let go and
// come back. The search then goes on after Last.
type Turn struct {
	// Began is when the model was taken, and Length how long it may be searched.
	Began  time.Time
	Length time.Duration
	// Over is set if the turn ended before the search did.
	Over bool
	// Last is the key of the last candidate that was looked at, allowed or not.
	Last string

	end  time.Time
	seen int
}

// ends reports whether the search must stop before a candidate. A nil turn never ends.
// Any other gets somewhere, and searches for at least as long as it took to prepare.
func (t *Turn) ends(key string) bool {
	switch {
	case t == nil:
		return false
	case t.seen == 0:
		now := time.Now()
		t.end = now.Add(max(t.Length, now.Sub(t.Began)))
	case t.seen%clockEvery == 0 && time.Now().After(t.end):
		t.Over = true
		return true
	}
	t.seen++
	t.Last = key
	return false
}

package ratelimit

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/realmsync/realmsync/internal/config"
)

// ErrRefused is what every [Refusal] is.
var ErrRefused = errors.New("over the rate limit")

// Refusal is the error for a request over a limit.
type Refusal struct {
	// RetryAfter is in whole seconds, and at least 1.
	RetryAfter int
	text       string
}

func (r Refusal) Error() string { return r.text }

func (r Refusal) Unwrap() error { return ErrRefused }

// allowance is what one caller has left under one limit.
type allowance struct {
	limit config.RateLimit
	// bucket and places are nil where that part of the limit is off.
	bucket *rate.Limiter
	places [lanes]chan struct{}
	// requests counts those that are in flight or waiting.
	requests atomic.Int64
}

func newAllowance(limit config.RateLimit) *allowance {
	a := &allowance{limit: limit}
	if limit.PerSecond > 0 {
		a.bucket = rate.NewLimiter(rate.Limit(limit.PerSecond), limit.Burst)
	}
	if limit.Concurrent > 0 {
		for lane := range a.places {
			a.places[lane] = make(chan struct{}, limit.Concurrent)
		}
	}
	return a
}

// spend takes one request from the bucket. A refusal takes nothing, so waiting as long as it says is enough.
func (a *allowance) spend(now time.Time) error {
	if a.bucket == nil || a.bucket.AllowN(now, 1) {
		return nil
	}
	seconds := max(1, int(math.Ceil((1-a.bucket.TokensAt(now))/a.limit.PerSecond)))
	return Refusal{seconds, fmt.Sprintf(
		"you have sent more than the limit of %g requests a second, and this one changed nothing: try again in %d s", a.limit.PerSecond, seconds)}
}

func (a *allowance) crowded() error {
	return Refusal{1, fmt.Sprintf(
		"you have the limit of %d requests under way already, and this one changed nothing: try again when one has ended", a.limit.Concurrent)}
}

func (a *allowance) tryPlace(lane Lane) bool {
	select {
	case a.places[lane] <- struct{}{}:
		return true
	default:
		return a.places[lane] == nil
	}
}

func (a *allowance) leave(lane Lane) {
	if a.places[lane] != nil {
		<-a.places[lane]
	}
	a.requests.Add(-1)
}

// rested reports whether a new allowance would be the same.
func (a *allowance) rested(now time.Time) bool {
	return a.requests.Load() == 0 && (a.bucket == nil || a.bucket.TokensAt(now) >= float64(a.limit.Burst))
}

// The limiter keeps up to fewEntries without a look, and never more than maxEntries beside those of requests in flight.
const (
	fewEntries = 2048
	maxEntries = 200_000
)

// prune forgets callers who have rested and, if too many have not, others too.
// It does so each time that the entries have doubled, so its cost for each is constant.
func (l *Limiter) prune() {
	if len(l.callers)+len(l.allowances) < l.pruneAt {
		return
	}
	now, room := time.Now(), l.most/4
	maps.DeleteFunc(l.allowances, func(_ Caller, a *allowance) bool {
		if a.rested(now) {
			return true
		}
		room--
		return room < 0 && a.requests.Load() == 0
	})
	room = l.most / 4
	maps.DeleteFunc(l.callers, func(_ string, caller Caller) bool {
		if l.allowances[caller] == nil {
			return true
		}
		room--
		return room < 0
	})
	l.pruneAt = max(fewEntries, 2*(len(l.callers)+len(l.allowances)))
}

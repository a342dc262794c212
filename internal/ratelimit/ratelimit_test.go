package ratelimit

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/realmsync/realmsync/internal/config"
)

func limiter(limit config.RateLimit) (*Limiter, *config.API) {
	cfg := &config.Config{API: config.API{RateLimit: limit}}
	return New(func() *config.Config { return cfg }), &cfg.API
}

// admit takes a credential such as "ada/laptop" for ada's, and one of "backend" for a service's.
func admit(ctx context.Context, l *Limiter, credential string, lane Lane) (func(), error) {
	return l.Admit(ctx, credential, lane, func(context.Context) (Caller, error) {
		id, _, _ := strings.Cut(credential, "/")
		return Caller{ID: id, Service: id == "backend"}, nil
	})
}

// passes sends requests one after another, and checks how many are let in. It returns the last refusal's wait.
func passes(t *testing.T, l *Limiter, credential string, lane Lane, sent, want int) int {
	t.Helper()
	var last Refusal
	got := 0
	for range sent {
		done, err := admit(t.Context(), l, credential, lane)
		if err == nil {
			got++
			done()
		} else if !errors.As(err, &last) {
			t.Fatal(err)
		}
	}
	if got != want {
		t.Fatalf("%d of %s's %d requests passed, want %d", got, credential, sent, want)
	}
	return last.RetryAfter
}

func TestTheRateIsEachUsersOwn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, api := limiter(config.RateLimit{PerSecond: 0.25, Burst: 3})
		wait := passes(t, l, "ada/laptop", Ordinary, 10, 3)
		passes(t, l, "ada/phone", Stream, 1, 0)
		passes(t, l, "bob", Ordinary, 3, 3)
		passes(t, l, "ada/laptop", Removal, 10, 10)
		passes(t, l, "ada/laptop", Proxy, 10, 10)
		passes(t, l, "backend", Ordinary, 10, 10)
		if wait != 4 || l.OverRate.Load() != 8 {
			t.Errorf("the wait is %d s, after %d refusals", wait, l.OverRate.Load())
		}
		time.Sleep(4 * time.Second)
		passes(t, l, "ada/phone", Ordinary, 2, 1)

		l.Note("bob", Caller{ID: "ada"})
		passes(t, l, "bob", Ordinary, 1, 0)

		api.RateLimit, api.ServiceRateLimit = config.RateLimit{}, api.RateLimit
		passes(t, l, "ada/laptop", Ordinary, 10, 10)
		passes(t, l, "backend", Ordinary, 10, 3)
	})
}

func TestRequestsInFlightAreCappedInEachLane(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, _ := limiter(config.RateLimit{Concurrent: 1})
		var ends [lanes]func()
		for lane := range lanes {
			ends[lane], _ = admit(t.Context(), l, "ada", lane)
		}
		began := time.Now()
		passes(t, l, "bob", Ordinary, 1, 1)
		passes(t, l, "ada", Stream, 1, 0)
		passes(t, l, "ada", Ordinary, 1, 0)
		if waited := time.Since(began); waited != patience || l.OverConcurrent.Load() != 2 {
			t.Errorf("%d refusals took %s", l.OverConcurrent.Load(), waited)
		}
		for lane, busy := range map[Lane]time.Duration{Ordinary: time.Second, Removal: time.Hour, Proxy: time.Hour} {
			began = time.Now()
			time.AfterFunc(busy, ends[lane])
			passes(t, l, "ada", lane, 1, 1)
			if waited := time.Since(began); waited != busy {
				t.Errorf("in lane %d a request waited %s, want %s", lane, waited, busy)
			}
		}
	})
}

func TestACredentialIsLookedUpOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, _ := limiter(config.RateLimit{PerSecond: 0.01, Burst: 1})
		var lookups atomic.Int64
		var requests sync.WaitGroup
		for range 50 {
			requests.Go(func() {
				_, _ = l.Admit(t.Context(), "stranger", Ordinary, func(context.Context) (Caller, error) {
					lookups.Add(1)
					time.Sleep(time.Second)
					return Caller{ID: "stranger"}, errors.New("it has no user")
				})
			})
		}
		requests.Wait()
		passes(t, l, "stranger", Ordinary, 5, 1)
		if lookups.Load() != 1 {
			t.Errorf("it was looked up %d times", lookups.Load())
		}
	})
}

func TestMemoryIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, _ := limiter(config.RateLimit{PerSecond: 1, Burst: 1, Concurrent: 1})
		if _, err := admit(t.Context(), l, "ada", Stream); err != nil {
			t.Fatal(err)
		}
		crowd := func(name string, n int, pause time.Duration) (most int) {
			for i := range n {
				passes(t, l, fmt.Sprint(name, i), Ordinary, 1, 1)
				time.Sleep(pause)
				most = max(most, len(l.callers)+len(l.allowances))
			}
			return most
		}
		if most := crowd("passer-by", 2*fewEntries, time.Second); most > fewEntries+2 {
			t.Errorf("callers who have rested take %d entries", most)
		}
		passes(t, l, "bob", Ordinary, 1, 1)
		crowd("neighbour", 2*fewEntries, 0)
		passes(t, l, "bob", Ordinary, 1, 0)
		l.most = 8 * fewEntries
		if most := crowd("rusher", l.most, 0); most > l.most+4 {
			t.Errorf("a rush takes %d entries", most)
		}
		passes(t, l, "ada", Stream, 1, 0)
	})
}

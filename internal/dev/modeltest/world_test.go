package modeltest_test

import (
	"testing"

	"github.com/realmsync/realmsync/internal/dev/modeltest"
	"github.com/realmsync/realmsync/internal/dev/storetest"
)

func slow(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it takes many seconds")
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// inWorld runs fn in a world of its own, which ends at once: shrinking goes through hundreds.
func inWorld(t *testing.T, options modeltest.Options, fn func(*modeltest.World) *modeltest.Failure) *modeltest.Failure {
	t.Helper()
	scope := &scope{TB: t}
	defer scope.end()
	options.Database, options.Dir = storetest.Database(scope), t.TempDir()
	w, err := modeltest.Open(t.Context(), options)
	must(t, err)
	defer w.Close()
	return fn(w)
}

func replay(t *testing.T, options modeltest.Options, steps []string, looks int) *modeltest.Failure {
	t.Helper()
	return inWorld(t, options, func(w *modeltest.World) *modeltest.Failure { return w.Replay(t.Context(), steps, looks) })
}

// scope is a test whose cleanups run when it ends, and not when the test does.
type scope struct {
	testing.TB
	cleanups []func()
}

func (s *scope) Cleanup(fn func()) { s.cleanups = append(s.cleanups, fn) }

func (s *scope) end() {
	for _, fn := range s.cleanups {
		fn()
	}
}

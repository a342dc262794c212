package modeltest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Failure is the steps that lead to an error, which is usually a [Violation].
type Failure struct {
	Steps []string
	Err   error
}

func (f *Failure) Error() string {
	return fmt.Sprintf("%v\nafter these steps:\n%s", f.Err, strings.Join(f.Steps, "\n"))
}

func (f *Failure) Unwrap() error { return f.Err }

// Way returns how the failure was seen.
func (f *Failure) Way() string {
	if v, ok := errors.AsType[*Violation](f.Err); ok {
		return v.Way
	}
	return "an error"
}

// Explore draws and takes so many steps, and then settles. It tells note of each, and returns nil if all is well.
func (w *World) Explore(ctx context.Context, seed uint64, length int, note func(Outcome)) *Failure {
	d := newDice(seed, w)
	var steps []string
	for n := range length {
		line := "settle"
		if n < length-1 {
			line = d.draw(n)
		}
		steps = append(steps, line)
		outcome, err := w.guarded(ctx, line, true)
		if err != nil {
			return &Failure{steps, err}
		}
		note(outcome)
	}
	return nil
}

// Replay takes the steps, and looks at the product after each of the last so many.
func (w *World) Replay(ctx context.Context, steps []string, looks int) *Failure {
	for n, line := range steps {
		if _, err := w.guarded(ctx, line, n >= len(steps)-looks); err != nil {
			return &Failure{steps[:n+1], err}
		}
	}
	return nil
}

// Repeat takes the steps of another world again, and wants each to succeed or to be refused as it was there.
func (w *World) Repeat(ctx context.Context, outcomes []Outcome) *Failure {
	var steps []string
	for _, want := range outcomes {
		steps = append(steps, want.Line)
		got, err := w.guarded(ctx, want.Line, true)
		if err == nil && got != want {
			err = violation("a step", "it succeeded here: %t, and in the other world: %t", got.Done, want.Done)
		}
		if err != nil {
			return &Failure{steps, err}
		}
	}
	return nil
}

// guarded turns a panic into an error. One comes of a step that succeeds on a user whom the model does not have.
func (w *World) guarded(ctx context.Context, line string, look bool) (outcome Outcome, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = violation("a panic", "%v", cause)
		}
	}()
	return w.Take(ctx, line, look)
}

// Shrink drops steps, many at a time and then one by one, for as long as replay fails in the same way.
func Shrink(f *Failure, replay func(steps []string) *Failure) *Failure {
	for size := len(f.Steps) / 2; size > 0; {
		before := len(f.Steps)
		for end := len(f.Steps) - 1; end > 0; end = min(end-size, len(f.Steps)-1) {
			shorter := replay(slices.Concat(f.Steps[:max(end-size, 0)], f.Steps[end:]))
			if shorter != nil && shorter.Way() == f.Way() {
				f = shorter
			}
		}
		if size > 1 || len(f.Steps) == before {
			size = min(size, len(f.Steps)) / 2
		}
	}
	return f
}

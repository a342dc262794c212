package sequence

import (
	"context"
	"io"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/admin"
)

// Operation is one thing that a caller can ask for.
type Operation struct {
	Name   string
	Writes bool
	// Weight is how often it is in the deck. The least is once.
	Weight int
	Draw   func(*Dice) call
}

type call = func(context.Context, admin.Session) (any, error)

// Operations lists them all. A test fails if package admin has one more.
var Operations = slices.Concat(userOperations, accessOperations, questions)

func write(name string, weight int, draw func(*Dice) call) Operation {
	return Operation{Name: name, Writes: true, Weight: weight, Draw: draw}
}

func read(name string, draw func(*Dice) call) Operation { return Operation{Name: name, Draw: draw} }

// with0, with1 and with2 draw the arguments of a method that takes that many.

func with0[Out any](method func(admin.Session, context.Context) (Out, error)) func(*Dice) call {
	return func(*Dice) call {
		return func(ctx context.Context, s admin.Session) (any, error) { return method(s, ctx) }
	}
}

func with1[A, Out any](method func(admin.Session, context.Context, A) (Out, error), draw func(*Dice) A) func(*Dice) call {
	return func(d *Dice) call {
		a := arg(d, draw(d))
		return func(ctx context.Context, s admin.Session) (any, error) { return method(s, ctx, a) }
	}
}

func with2[A, B, Out any](
	method func(admin.Session, context.Context, A, B) (Out, error), first func(*Dice) A, second func(*Dice) B,
) func(*Dice) call {
	return func(d *Dice) call {
		a, b := arg(d, first(d)), arg(d, second(d))
		return func(ctx context.Context, s admin.Session) (any, error) { return method(s, ctx, a, b) }
	}
}

// plain is for an operation that has nothing to draw.
func plain(fn call) func(*Dice) call { return func(*Dice) call { return fn } }

func oneOf[T any](values ...T) func(*Dice) T { return func(d *Dice) T { return pick(d, values...) } }

func written(write func(io.Writer) error, err error) (any, error) {
	var text strings.Builder
	if err == nil {
		err = write(&text)
	}
	return text.String(), err
}

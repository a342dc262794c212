package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

var errStranger = errors.New("the model has no such login")

// Ask is [Desk.Arrive] for questions. For a service, and for a user who has logged
// in before, it touches nothing but memory.
func (d *Desk) Ask(ctx context.Context, key portal.Key, service *Service, fn func(Asker) error) error {
	err := d.Replica.Read(ctx, func(m *access.Model) error {
		user := m.Login(key.String())
		if user == "" {
			return errStranger
		}
		return fn(Asker{m, d.Engine.Now(), user})
	})
	if !errors.Is(err, errStranger) {
		return err
	}
	s := Session{Desk: d, rights: rights{service: service != nil}}
	if s.service {
		if s.service, err = service.Owns(ctx, key.ID); err != nil {
			return fmt.Errorf("%w: %w", ErrUnavailable, err)
		}
	}
	if !s.service {
		if s, err = d.Arrive(ctx, key, "api", nil); err != nil {
			return err
		}
	}
	return s.Ask(ctx, fn)
}

// Ask runs fn on the whole model: the daemon's, or else one that it loads.
func (s Session) Ask(ctx context.Context, fn func(Asker) error) error {
	ask := func(m *access.Model) error {
		if s.user != nil {
			return fn(Asker{m, s.Engine.Now(), s.user.ID})
		}
		return fn(Unrestricted(m, s.Engine.Now()))
	}
	if s.Replica != nil {
		return s.Replica.Read(ctx, ask)
	}
	var whole *store.Delta
	if err := s.Store.Read(ctx, func(tx store.Tx) (err error) {
		whole, err = tx.Whole(ctx)
		return err
	}); err != nil {
		return err
	}
	return ask(whole.Apply(nil, s.Schema(whole.Definitions)))
}

// Check answers one question of the operator's, from just what that needs.
func (s Session) Check(ctx context.Context, q access.Question) (v access.Verdict, err error) {
	if err := s.NeedAdmin(); err != nil {
		return v, err
	}
	err = s.look(ctx, func(d *draft) error {
		// To create, the id may be the container's.
		m, _, err := d.modelOf(ctx, access.Resource{Ref: q.Resource, Container: cmp.Or(q.Container, q.Resource.ID)})
		if err != nil {
			return err
		}
		dir, err := d.tx.Load(ctx, portal.Ref(q.User))
		if err != nil {
			return err
		}
		if user, err := dir.Find(q.User); err == nil {
			q.User = user.ID
			m.SetSubjects([]access.Subject{user.Subject()}, nil)
		}
		v = m.Judge(q, d.At)
		return nil
	})
	return v, err
}

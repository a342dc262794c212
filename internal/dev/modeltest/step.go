package modeltest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/internal/portal"
)

// command is one kind of step.
type command struct {
	// name is the first words of its lines, and operation the method of [admin.Session] that it calls, if any.
	name, operation string
	// weight is how often it is drawn, and draws are the rest of its lines, with placeholders for [dice.fill].
	weight int
	draws  []string
	// do takes the step in Keycloak or the product. then takes it in the model, unless it was refused.
	do   func(*step) error
	then func(*step)
	// promised reports whether the step is a removal that nothing may stand in the way of.
	promised func(*step) bool
	// takes reports whether it only takes away.
	takes func(*step) bool
}

var commands = slices.Concat(keycloakCommands, daemonCommands, userCommands, accessCommands)

// Commands returns the name of each kind of step, with the operation that it calls, if any.
func Commands() map[string]string {
	operations := map[string]string{}
	for _, c := range commands {
		operations[c.name] = c.operation
	}
	return operations
}

func always(*step) bool { return true }

// errMoot marks a step that cannot be taken, such as a deleted person's login. Shrinking makes many.
var errMoot = errors.New("the step does not apply")

// errRefused marks a config that the product turns down.
var errRefused = errors.New("refused")

// step is a line on its way.
type step struct {
	*World
	ctx   context.Context
	args  []string
	flags map[string]string
	began time.Time
	// session is the command line's, or that of the person named with --as.
	session admin.Session
}

func parse(line string) (*command, *step, error) {
	i := slices.IndexFunc(commands, func(c command) bool { return strings.HasPrefix(line+" ", c.name+" ") })
	if i < 0 {
		return nil, nil, fmt.Errorf("%q is no step: see docs/model.md", line)
	}
	parts := strings.Split(line[len(commands[i].name):], " --")
	s := &step{args: strings.Fields(parts[0]), flags: map[string]string{}}
	for _, flag := range parts[1:] {
		name, value, _ := strings.Cut(flag, " ")
		s.flags[name] = value
	}
	return &commands[i], s, nil
}

func (s *step) has(flag string) bool {
	_, ok := s.flags[flag]
	return ok
}

// list returns a flag's values, which have commas between them.
func (s *step) list(flag string) []string {
	return strings.FieldsFunc(s.flags[flag], isComma)
}

// user returns the model's user that an argument names, or nil.
func (s *step) user(arg int) *model.User { return s.model.Find(s.args[arg]) }

// ref returns what the product is given for a name: an address as it is, and for a person their user's id.
func (s *step) ref(name string) string {
	if strings.Contains(name, "@") {
		return name
	} else if u := s.model.Find(name); u != nil {
		return s.idOf(u)
	}
	return "nobody"
}

func (s *step) access() model.Access {
	return model.Access{Org: s.flags["org"], Role: s.flags["role"], Group: s.flags["group"]}
}

// Outcome is what became of a step.
type Outcome struct {
	Line, Command string
	Done          bool
}

// Take takes a step, and lets the product do what the daemon would do next. With look, it then compares the product with the model.
func (w *World) Take(ctx context.Context, line string, look bool) (Outcome, error) {
	c, s, err := parse(line)
	if err != nil {
		return Outcome{}, err
	}
	s.World, s.ctx, s.began = w, ctx, w.now()
	outcome := Outcome{Line: line, Command: c.name}
	clear(w.fresh)
	takes := c.takes != nil && c.takes(s) && (!s.has("as") || w.model.LoggedIn(s.flags["as"]))
	if outcome.Done, err = s.run(c); err != nil {
		return outcome, err
	}
	if err := w.catchUp(ctx); err != nil {
		return outcome, err
	}
	before := w.last
	if w.last = nil; !look {
		return outcome, nil
	}
	if w.last, err = w.look(ctx, before); err != nil || !takes || before == nil {
		return outcome, err
	}
	return outcome, w.raisedNobody(before, w.last, c.name)
}

func (s *step) run(c *command) (done bool, err error) {
	if err = s.signIn(); err == nil {
		promised := c.promised != nil && !s.has("as") && c.promised(s)
		s.reads.take()
		err = c.do(s)
		if promised && refused(err) {
			return false, violation("a removal is refused", "%v", err)
		}
	}
	switch {
	case errors.Is(err, errMoot) || refused(err):
		return false, nil
	case err != nil:
		return false, err
	case c.then != nil:
		c.then(s)
	}
	return true, s.takeInReads(s.ctx)
}

func refused(err error) bool { return errors.Is(err, errRefused) || sequence.IsRefusal(err) }

// signIn finds the step's session. A person's first request is a login.
func (s *step) signIn() (err error) {
	name, asPerson := s.flags["as"]
	if !asPerson {
		s.session, err = s.operator(s.ctx)
		return err
	}
	p, exists := s.people[name]
	if !exists || !s.follows(name) || !s.model.LoggedIn(name) && (p.Deleted || p.Disabled) {
		return errMoot
	}
	s.reads.take()
	s.model.LogIn(name)
	s.session, err = s.app.Desk.Arrive(s.ctx, s.key(name), "api", nil)
	if failure := s.takeInReads(s.ctx); failure != nil {
		return failure
	}
	return err
}

// follows reports whether a person's realm is in the config.
func (w *World) follows(name string) bool {
	return slices.Contains(w.model.Config.Realms, realmOf(name))
}

// catchUp runs the sweeps that are asked for, publishes the outbox, and provisions whom it names.
func (w *World) catchUp(ctx context.Context) error {
	requested, err := w.app.Store.RequestedSweeps(ctx)
	if err != nil {
		return err
	}
	settings := w.app.Engine.Settings()
	if slices.ContainsFunc(settings.RealmNames(), func(realm string) bool { return slices.Contains(requested, realm) }) {
		if _, err := w.sweep(ctx); err != nil {
			return err
		}
	}
	var users []string
	if err := w.app.Store.Relay(ctx, func(_ context.Context, messages []portal.Message) error {
		for _, m := range messages {
			w.told[m.User.ID], w.fresh[m.User.ID] = m.User, true
			users = append(users, m.User.ID)
		}
		return nil
	}); err != nil || len(users) == 0 {
		return err
	}
	for _, t := range settings.Subsystems {
		if err := w.app.Engine.Provision(ctx, t.Name, users); err != nil {
			return err
		}
	}
	return w.takeInReads(ctx)
}

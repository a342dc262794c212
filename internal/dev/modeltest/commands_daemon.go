package modeltest

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

var daemonCommands = []command{
	{name: "wait", weight: 6, draws: []string{"20m", "1h", "9h"}, takes: always, do: func(s *step) error {
		span, err := time.ParseDuration(s.args[0])
		s.ahead.Add(int64(span))
		s.uncleared = true
		return err
	}},
	{name: "reload", weight: 14, draws: []string{"{setting}"}, takes: narrows, do: reconfigure(func(s *step, next settings) error {
		if _, err := s.write(next); err != nil {
			return err
		}
		return s.app.Reload(s.ctx)
	})},
	{name: "restart", weight: 6, draws: []string{"", "{setting}", "{restart-setting}", "{restart-setting}"}, takes: narrows,
		promised: func(s *step) bool { return narrows(s) && s.settings["only_with_roles"] == "off" },
		do: reconfigure(func(s *step, next settings) error {
			refusal := s.start(s.ctx, next)
			if refusal == nil {
				return nil
			} else if err := s.start(s.ctx, s.settings); err != nil {
				return violation("a restart fails", "with the config that was running: %v", err)
			}
			return refusal
		})},
	{name: "realmsync sync", operation: "PlanSweep", weight: 6, draws: []string{""}, do: (*step).sync},
	{name: "settle", weight: 1, draws: []string{""}, do: (*step).settle},
	{name: "realmsync holds approve", operation: "Decide", weight: 4, draws: []string{"{hold}{as}"}, takes: always, do: decide(true)},
	{name: "realmsync holds reject", operation: "Decide", weight: 6, draws: []string{"{hold}{as}"}, do: decide(false)},
	{name: "realmsync holds approve-one", operation: "ApproveFor", weight: 4, draws: []string{"{hold}{as}", "{hold} --removal{as}"}, takes: always, do: approveOne},
	{name: "api sweep", operation: "RequestSweep", weight: 1, draws: []string{""}, do: func(s *step) error { return s.session.RequestSweep(s.ctx) }},
	{name: "realmsync subsystems sync", operation: "SyncSubsystem", weight: 1, draws: []string{""}, do: func(s *step) error {
		return failure(s.session.SyncSubsystem(s.ctx, s.settings["subsystem"], reconcile.SweepOptions{}))
	}},
	{name: "realmsync subsystems retry", operation: "Retry", weight: 1, draws: []string{"--user {user}"}, do: func(s *step) error {
		return failure(s.session.Retry(s.ctx, s.settings["subsystem"], s.ref(s.flags["user"])))
	}},
	{name: "realmsync subsystems forget", operation: "ForgetSubsystem", weight: 2, draws: []string{"warehouse", "lake"},
		do:   func(s *step) error { return failure(s.session.ForgetSubsystem(s.ctx, s.args[0])) },
		then: func(s *step) { s.forgotten = true }},
	{name: "sidecar report", operation: "Report", weight: 1, draws: []string{"{user}"}, do: func(s *step) error {
		id := s.ids[s.user(0)]
		return s.app.Desk.Report(s.ctx, "wiki", []admin.Report{{User: id, Version: s.told[id].Version, Status: "none"}})
	}},
	{name: "ask", weight: 4, draws: []string{"{question}", "{question} --as {person}"}, do: ask},
}

func failure[T any](_ T, err error) error { return err }

// narrows reports whether a change of the config only takes something out that the first config has.
func narrows(s *step) bool {
	return !slices.ContainsFunc(s.args, func(arg string) bool {
		key, _, _ := strings.Cut(arg, "=")
		return !slices.ContainsFunc(menu, func(item setting) bool { return item.key == key && item.takes && s.settings[key] == item.values[0] })
	})
}

func reconfigure(apply func(*step, settings) error) func(*step) error {
	return func(s *step) error {
		next := maps.Clone(s.settings)
		for _, arg := range s.args {
			key, value, _ := strings.Cut(arg, "=")
			if next[key] == "" {
				return fmt.Errorf("%q is no setting", key)
			}
			next[key] = value
		}
		if err := apply(s, next); err != nil {
			return fmt.Errorf("%w: %w", errRefused, err)
		}
		s.settings = next
		s.model.Configure(next.config())
		return nil
	}
}

// sync sweeps, and compares that with what a dry run foretold.
func (s *step) sync() error {
	foretold, err := s.session.PlanSweep(s.ctx, nil)
	if err != nil {
		return violation("a dry run fails", "%v", err)
	}
	done, err := s.sweep(s.ctx)
	if err != nil {
		return err
	}
	if got, want := changesOf(foretold), changesOf(done); !slices.Equal(got, want) {
		return violation("a dry run", "it foretold %q, and the sweep did %q", got, want)
	}
	return nil
}

// changesOf leaves out the names, which may hold a new id.
func changesOf(plan reconcile.Plan) (changes []string) {
	for _, c := range plan.Changes {
		if c.Grant != nil || c.Action == portal.AccountGrant || c.Action == portal.AccountRevoke {
			changes = append(changes, string(c.Action)+" "+c.What)
		} else {
			changes = append(changes, string(c.Action))
		}
	}
	slices.Sort(changes)
	return changes
}

// openHolds returns those of the realms and the subsystem that are in the config.
func (s *step) openHolds() ([]portal.Hold, error) {
	holds, err := s.app.Store.Holds(s.ctx, false)
	return slices.DeleteFunc(holds, func(h portal.Hold) bool {
		return h.Subsystem != s.settings["subsystem"] && !slices.Contains(s.app.Engine.Settings().RealmNames(), h.Realm)
	}), err
}

// settle lets every hint arrive and approves every hold. A sweep must then find nothing to do.
func (s *step) settle() error {
	_ = s.deliver() // a hint that fails shows as a difference
	if err := s.takeInReads(s.ctx); err != nil {
		return err
	}
	for range 4 {
		plan, err := s.sweep(s.ctx)
		if err != nil {
			return err
		}
		holds, err := s.openHolds()
		if err != nil || len(holds)+len(plan.Changes) == 0 {
			return err
		}
		for _, h := range holds {
			if _, err := s.session.Decide(s.ctx, h.ID, "", true); err != nil && !refused(err) {
				return err
			}
			if err := s.takeInReads(s.ctx); err != nil {
				return err
			}
		}
	}
	return violation("it never settles", "four sweeps each left a hold or changed something")
}

// hold returns the first or the last open one, as the step's argument says, and whether the caller is in it.
func (s *step) hold() (h portal.Hold, own bool, err error) {
	holds, err := s.openHolds()
	if err != nil {
		return h, false, err
	} else if len(holds) == 0 {
		return h, false, errMoot
	}
	if h = holds[0]; s.args[0] == "last" {
		h = holds[len(holds)-1]
	}
	return h, s.has("as") && slices.Contains(h.Users(), s.session.Caller().ID), nil
}

func decide(approve bool) func(*step) error {
	return func(s *step) error {
		h, own, err := s.hold()
		if err != nil {
			return err
		}
		if _, err = s.session.Decide(s.ctx, h.ID, h.Digest(), approve); err == nil && own {
			return violation("a hold is decided", "by %s, who is in it", s.flags["as"])
		} else if err != nil || !approve {
			return err
		}
		return s.applied(h.ID, func(portal.Removal) bool { return true })
	}
}

// approveOne applies the removals of the hold's first person or, with --removal, just the first of those.
func approveOne(s *step) error {
	h, own, err := s.hold()
	if err != nil {
		return err
	}
	r := slices.MinFunc(h.Removals, func(a, b portal.Removal) int {
		return cmp.Or(cmp.Compare(s.placeOf(a.User), s.placeOf(b.User)), cmp.Compare(a.What, b.What))
	})
	what := ""
	if s.has("removal") {
		what = r.What
	}
	if _, err := s.session.ApproveFor(s.ctx, h.ID, h.Digest(), r.User, what); err != nil {
		return err
	} else if own {
		return violation("a hold is decided", "by %s, who is in it", s.flags["as"])
	}
	return s.applied(h.ID, func(left portal.Removal) bool { return left.User == r.User && (what == "" || left.What == what) })
}

// placeOf orders users alike in every world, which their ids do not.
func (s *step) placeOf(id string) int {
	return slices.IndexFunc(s.model.Users, func(u *model.User) bool { return s.ids[u] == id })
}

// applied is a violation if a hold still lists a removal that was approved.
func (s *step) applied(hold int64, approved func(portal.Removal) bool) error {
	holds, err := s.openHolds()
	for _, h := range holds {
		if i := slices.IndexFunc(h.Removals, approved); h.ID == hold && i >= 0 {
			return violation("an approval", "hold %d still lists %s for %s", hold, h.Removals[i].What, h.Removals[i].Username)
		}
	}
	return err
}

// ask runs an operation that only reads, so whatever it fetches from Keycloak must change nothing.
func ask(s *step) error {
	i := slices.IndexFunc(sequence.Operations, func(op sequence.Operation) bool { return op.Name == s.args[0] && !op.Writes })
	if i < 0 {
		return fmt.Errorf("%q is no operation that only reads", s.args[0])
	}
	refs := []access.Ref{refOf(resources[0])}
	cast := sequence.Cast{People: []string{"ada", "bob"}, Orgs: []string{"north"}, Resources: refs}
	call := sequence.Operations[i].Draw(&sequence.Dice{Rand: rand.New(rand.NewPCG(0, 0)), Cast: cast})
	defer s.reads.take()
	return failure(call(s.ctx, s.session))
}

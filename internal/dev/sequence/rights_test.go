package sequence_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
)

var everyone = sequence.Cast{
	Callers: strings.Fields("tess tess tess tess tim tim tim pat pat stu stu nora nora ada ada sam gina due root " + sequence.Service),
	People:  strings.Fields("root tess tim pat stu nora ada ada sam sam mal mal gina lee lee due due"),
	Orgs:    strings.Fields("north north north north north south instance west"), NewOrgs: []string{"west", "east"},
	Resources:   refs("dashboard/d", "scenario/ns", "job/j", "workspace/nw", "dashboard/n"),
	Fixtures:    refs("dashboard/n", "task/nt", "dashboard/s"),
	Collections: []string{"northern", "fresh"}, OtherCollections: []string{"shared", "sealed"},
}

// moments fall between the ends of the grants that are drawn.
var moments = []time.Duration{15 * time.Minute, 45 * time.Minute, 2 * time.Hour, 1000 * time.Hour}

// power is one thing that someone has at a moment: a permission or a group in an organization, or an action on a resource.
type power struct {
	moment            time.Duration
	org               string
	permission, group string
	action            string
	on                access.Ref
}

// snapshot is who has what, by asking about everything. People are known by their identities, which outlast their users.
type snapshot struct {
	users     map[string]*portal.User
	powers    map[string]map[power]bool
	resources map[access.Ref]access.Resource
	model     *access.Model
	start     time.Time
}

func look(ctx context.Context, w *sequence.World, start time.Time) (*snapshot, error) {
	s := &snapshot{users: map[string]*portal.User{}, powers: map[string]map[power]bool{}, start: start}
	s.resources = map[access.Ref]access.Resource{}
	var whole *store.Delta
	var dir *portal.Directory
	if err := w.Store.Read(ctx, func(tx store.Tx) (err error) {
		if whole, err = tx.Whole(ctx); err == nil {
			dir, err = tx.Load(ctx, portal.Selection{All: true})
		}
		return err
	}); err != nil {
		return nil, err
	}
	for i := range whole.Resources {
		whole.Resources[i].Lock = nil
		s.resources[whole.Resources[i].Ref] = whole.Resources[i]
	}
	s.model = whole.Apply(nil, w.Schema(whole.Definitions))
	var permissions []access.Permission
	for _, text := range s.model.Catalogue() {
		if p, _ := access.ParsePermission(text); p.Domain == access.Portal {
			permissions = append(permissions, p)
		}
	}
	orgs := append(whole.Orgs.Orgs(), "instance")
	for _, user := range dir.Users {
		for _, id := range user.Identities {
			s.users[id.ID], s.powers[id.ID] = user, s.powersOf(user, orgs, permissions)
		}
		// One who is made ahead of time stands for the person who will join them.
		if name, _, _ := strings.Cut(user.Email, "@"); user.AdminCreated && len(user.Identities) == 0 && s.users[name] == nil {
			s.users[name], s.powers[name] = user, s.powersOf(user, orgs, permissions)
		}
	}
	return s, nil
}

func (s *snapshot) powersOf(user *portal.User, orgs []string, permissions []access.Permission) map[power]bool {
	powers := map[power]bool{}
	for _, moment := range moments {
		at := s.start.Add(moment)
		for _, org := range orgs {
			for _, p := range permissions {
				if s.model.Holds(user.ID, org, p, at) {
					powers[power{moment: moment, org: org, permission: p.String()}] = true
				}
			}
		}
		for _, g := range user.InEffect() {
			if g.Group != "" && g.Lasts(at) {
				powers[power{moment: moment, org: g.Org, group: g.Group}] = true
			}
		}
		for ref, r := range s.resources {
			for action := range privileges {
				powers[power{moment: moment, org: r.Org, action: action, on: ref}] = s.decide(user, action, ref, moment).Allowed
			}
		}
	}
	// Whoever waits may see what is public, which is nobody's gift.
	maps.DeleteFunc(powers, func(_ power, has bool) bool { return !has || !user.Live() })
	return powers
}

func (s *snapshot) decide(user *portal.User, action string, on access.Ref, moment time.Duration) access.Decision {
	return s.model.Decide(access.Question{User: user.ID, Action: action, Resource: on}, s.start.Add(moment))
}

func (s *snapshot) holds(person, org, permission string, moment time.Duration) bool {
	return s.powers[person][power{moment: moment, org: org, permission: permission}] ||
		s.powers[person][power{moment: moment, org: "instance", permission: permission}]
}

func (s *snapshot) holdsAll(person string, moment time.Duration) bool {
	return s.holds(person, "instance", "portal:user:edit", moment)
}

func (s *snapshot) adminsForGood() (n int) {
	for person, user := range s.users {
		if user.InKeycloak() && s.holdsAll(person, moments[len(moments)-1]) {
			n++
		}
	}
	return n
}

// change is a step that succeeded, between two snapshots.
type change struct {
	sequence.Step
	before, after *snapshot
}

// fault returns the first gain that nobody entitled gave.
func (c change) fault() error {
	if c.before.adminsForGood() > 0 && c.after.adminsForGood() == 0 {
		return fmt.Errorf("no instance admin is left")
	}
	if c.Operation == "Decide" && c.Args[0] == false && (!c.before.holdsAll(c.Caller, moments[len(moments)-1]) || c.Caller == "tess") {
		return fmt.Errorf("%s has made what the hold lists last for good", c.Caller)
	}
	for _, person := range slices.Sorted(maps.Keys(c.after.powers)) {
		for p := range c.after.powers[person] {
			if !c.before.powers[person][p] && !c.explains(person, p) {
				return fmt.Errorf("%s gains %+v", person, p)
			}
		}
	}
	return nil
}

// explains is written from docs/rights.md.
func (c change) explains(person string, p power) bool {
	caller := c.before.users[c.Caller]
	self := caller != nil && (c.after.users[person].ID == caller.ID || person == c.Caller)
	_, existed := c.before.resources[p.on]
	switch {
	case c.Caller == sequence.Service && c.Operation == "As":
		c.Caller, c.Operation = c.Args[0].(string), "Register"
		return c.explains(person, p)
	case c.Caller == sequence.Service:
		return p.action != ""
	case c.Operation == "CreateOrg" && p.org == c.Args[0] && !c.before.holdsAll(c.Caller, moments[0]):
		return true
	case p.permission != "" && c.before.holds(person, "instance", p.permission, p.moment):
		// It held everywhere already.
		return true
	case c.Operation == "Sign":
		return self
	case c.before.holdsAll(c.Caller, p.moment):
		return !self || p.group == ""
	case p.action != "" && !existed:
		return c.createdPlain(person, p) || !self && c.mayGive(p)
	case self:
		return c.mayLift(p)
	case c.isPermissionsAdmin() && p.group == "" && c.Operation != "Grant":
		return true
	case p.permission != "":
		return c.before.holds(c.Caller, p.org, p.permission, p.moment) && c.before.holds(c.Caller, p.org, "portal:user:edit", p.moment)
	case p.group != "":
		return c.before.holds(c.Caller, p.org, "portal:user:edit", p.moment)
	}
	return c.mayGive(p) || c.followsFromGrants(person, p)
}

func (c change) isPermissionsAdmin() bool {
	return slices.ContainsFunc(c.before.users[c.Caller].InEffect(), func(g portal.Grant) bool { return g.Role == "permissions-admin" })
}

// createdPlain reports whether someone has an action on a new resource with nothing of its creator's doing but the owner.
func (c change) createdPlain(person string, p power) bool {
	plain := c.after.resources[p.on]
	defer c.after.model.SetResources([]access.Resource{plain}, nil)
	plain.Rules, plain.Tags, plain.Collections, plain.Public, plain.Owner = nil, nil, nil, false, c.before.users[c.Caller].ID
	c.after.model.SetResources([]access.Resource{plain}, nil)
	return c.after.decide(c.after.users[person], p.action, p.on, p.moment).Allowed
}

var privileges = map[string]string{"access": "view", "modify": "edit", "delete": "delete", "permissions": "share"}

// mayGive reports whether the caller holds an action: by a decision, by a role, as the owner, or but for a denial.
func (c change) mayGive(p power) bool {
	r, existed := c.before.resources[p.on]
	if !existed {
		return c.createdPlain(c.Caller, p) || c.isPermissionsAdmin()
	}
	p.org = r.Org
	return c.before.powers[c.Caller][p] || c.before.holds(c.Caller, r.Org, "portal:"+r.Type+":"+privileges[p.action], p.moment) || c.denied(p)
}

// denied reports whether a denial that does not name the caller kept an action from them.
func (c change) denied(p power) bool {
	d := c.before.decide(c.before.users[c.Caller], p.action, p.on, p.moment)
	theirs := d.Where() != "collection sealed" || c.isPermissionsAdmin() || c.before.holdsAll(c.Caller, moments[0])
	return !d.Allowed && d.Rule != nil && !strings.HasPrefix(d.Rule.Who, "user:") && theirs
}

func (c change) mayLift(p power) bool {
	if p.action == "" {
		return false
	}
	moved := p
	moved.org = c.before.resources[p.on].Org
	return c.before.powers[c.Caller][moved] || c.denied(p) && c.Operation != "Ungrant"
}

// followsFromGrants reports whether a person's roles, groups or standing changed, which a rule that someone else wrote may name.
func (c change) followsFromGrants(person string, p power) bool {
	was, is := c.before.users[person], c.after.users[person]
	switch {
	case was == nil || was.ID != is.ID || was.Live() != is.Live():
		// A newcomer gets what is open to everyone.
		d := c.after.decide(is, p.action, p.on, p.moment)
		return d.Line() == 4 || d.Rule != nil && (d.Rule.Who == "everybody" || d.Rule.Who == "group:all-users")
	case len(was.Beyond(is)) > 0:
		return true
	}
	managed := func(g portal.Grant) bool { return c.before.holds(c.Caller, g.Org, "portal:user:edit", p.moment) }
	return slices.ContainsFunc(is.Beyond(was), managed) || c.Operation == "EditRole" || c.Operation == "SetPermissionGroup"
}

func checkRights(t *testing.T, seed uint64, alter func(*sequence.World, sequence.Step) sequence.Step) error {
	ctx, start := t.Context(), time.Now().Truncate(time.Second)
	w := newWorld(t, start)
	before, err := look(ctx, w, start)
	must(t, err)
	var done []string
	n := 0
	for step := range sequence.Steps(seed, start, everyone) {
		if n++; n > length {
			break
		}
		if before.users[step.Caller] == nil && step.Caller != sequence.Service {
			// Their login would make them a user, which is not the step's doing.
			continue
		}
		answer, err := w.Run(ctx, alter(w, step))
		if err != nil {
			return fmt.Errorf("%s: %w", step, err)
		} else if answer.Refusal != nil || !step.Writes {
			continue
		}
		done = append(done, step.String())
		after, err := look(ctx, w, start)
		must(t, err)
		if err := (change{step, before, after}).fault(); err != nil {
			return fmt.Errorf("%w, after:\n%s", err, strings.Join(done, "\n"))
		}
		before = after
	}
	t.Logf("%d of %d steps were changes that succeeded", len(done), length)
	if len(done) < 20 {
		return fmt.Errorf("only %d changes succeeded", len(done))
	}
	return nil
}

func TestNobodyHoldsMoreOrLongerThanSomeoneEntitledGave(t *testing.T) {
	eachSeed(t, func(t *testing.T, seed uint64) error {
		return checkRights(t, seed, func(_ *sequence.World, step sequence.Step) sequence.Step { return step })
	})
}

func TestAnOperationThatGoesRoundTheCheckIsFound(t *testing.T) {
	t.Parallel()
	err := checkRights(t, 0, func(w *sequence.World, step sequence.Step) sequence.Step {
		if step.Operation == "Grant" && step.Caller != sequence.Service {
			return asOperator(w, step)
		}
		return step
	})
	if err == nil || !strings.Contains(err.Error(), " gains ") {
		t.Fatalf("got %v, want a gain", err)
	}
}

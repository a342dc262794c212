package modeltest

import (
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/dev/sequence"
)

// People and names are few, so that they collide. Those who start with p are in the realm partner.
var (
	cast      = []string{"ada", "bob", "cy", "pam", "dee", "pia", "eve", "fay", "pip", "gus"}
	addresses = []string{"a@example.com", "b@example.com", "c@example.com", "d@example.com", "e@example.com"}
	resources = []string{"dashboard/sales", "dashboard/far", "workspace/desk", "scenario/plan"}
	actions   = []string{"access", "modify", "delete", "permissions"}
)

// choices are the placeholders that need no look at the world. One that is listed twice is drawn twice as often.
var choices = map[string][]string{
	"address": addresses, "resource": resources, "action": actions, "dashboard": resources[:1],
	"any-claim": {
		"/orgs/north/viewer", "/orgs/north/editor", "/orgs/north/editor/sub", "/orgs/north/admin", "/orgs/south/editor", "/orgs/west/viewer",
		"/orgs/north/steward", "/teams/north/crew", "/teams/north/crew", "/teams/north/board", "/teams/south/crew",
		"is-north-editor", "is-north-viewer", "is-south-owner",
	},
	"hint":   {"", "", "", "", " --hint late", " --hint lost"},
	"as":     {"", "", "", " --as {person}", " --as {admin}"},
	"until":  {"", "", " --until 30m", " --until 470m"},
	"org":    {"north", "north", "north", "south"},
	"group":  {"crew", "crew", "board"},
	"custom": {"steward", "steward", "analyst"},
	"role":   {"viewer", "editor", "editor", "member", "admin", "owner", "{custom}", "{custom}"},
	"access": {
		"--org {org} --role {role}", "--org {org} --role {role}", "--org {org} --role {role}", "--org {org} --group {group}",
		"--org {org} --group {group}", "--org instance --role admin", "--org instance --group ops",
	},
	"tangle": {
		"realmsync users merge {user} {user}", "realmsync users entitle {linked} deny", "keycloak create pia {address} {claim}",
		"realmsync agreements publish", "realmsync users grant {user} {access}{until}", "api add-rule {place} {rule}", "reload {setting}",
	},
	// A cut takes out of the config what the steps so far have come to rely on.
	"cut":               {"domain=off", "domain=off", "south=off", "roles_pattern=typo", "instance_admins=b", "{setting}", "{setting}", "{setting}"},
	"flag":              {"true", "false"},
	"hold":              {"first", "last"},
	"place":             {"{resource}", "{dashboard}", "shelf", application},
	"who":               {"user:{user}", "user:{user}", "owner", "role:{role}", "group:{group}", "everybody"},
	"rule":              {"{who} {action} allow", "{who} access allow", "{who} {action} deny", "{who} access deny"},
	"permission-groups": {"portal-viewer", "portal-editor,rda-read", "portal-owner", "staffing", "staffing,reading", "portal-viewer,exporting"},
}

// dice draws steps that mostly apply to the world as it is.
type dice struct {
	*rand.Rand
	world *World
	// deck holds each command as often as its weight, and keys the settings that change.
	deck []*command
	keys []setting
	// claims are the groups and the realm roles in use. The fewer they are, the more people share each.
	claims []string
}

// newDice leaves out some of the commands, the settings and the claims, so that each sequence goes deep into the rest.
func newDice(seed uint64, w *World) *dice {
	d := &dice{Rand: rand.New(rand.NewPCG(seed, 14)), world: w}
	for i, c := range commands {
		if d.IntN(3) > 0 {
			d.deck = append(d.deck, slices.Repeat([]*command{&commands[i]}, c.weight*(1+d.IntN(3)))...)
		}
	}
	oneIn := 1 + d.IntN(4)
	d.keys = slices.DeleteFunc(slices.Clone(menu), func(setting) bool { return d.IntN(oneIn) > 0 })
	for range 2 + d.IntN(8) {
		d.claims = append(d.claims, d.fill("{any-claim}"))
	}
	return d
}

// opening is the first steps of every sequence, which give the later ones something to work on.
var opening = []string{
	"reload {setting}", "reload {setting}", "reload {setting}",
	"realmsync groups create crew --org north", "realmsync groups create board --org north", "realmsync groups create ops --org instance",
	"realmsync access permission-groups set reading rda:dataset:view",
	"realmsync roles clone owner steward", "realmsync groups set {group} --org north --role {role}",
	"keycloak create ada a@example.com {claim} {claim}", "keycloak create bob b@example.com {claim} {claim}",
	"keycloak create cy c@example.com {claim} {claim}", "keycloak create pam {address} {claim}",
	"keycloak login {person}", "keycloak login {person}", "keycloak login {person}",
	"api register dashboard/sales --org north --owner {user}", "{tangle}", "{tangle}", "reload {cut}",
}

// draw returns the nth step.
func (d *dice) draw(n int) string {
	if n < len(opening) {
		return d.fill(opening[n])
	}
	c := d.deck[d.IntN(len(d.deck))]
	return strings.TrimSpace(c.name + " " + d.fill(d.pick(c.draws)))
}

func (d *dice) pick(from []string) string { return from[d.IntN(len(from))] }

var placeholder = regexp.MustCompile(`\{[a-z-]+\}`)

func (d *dice) fill(text string) string {
	return placeholder.ReplaceAllStringFunc(text, func(name string) string {
		name = strings.Trim(name, "{}")
		if list := choices[name]; list != nil {
			return d.fill(d.pick(list))
		}
		return d.pick(d.candidates(name))
	})
}

// candidates returns what a placeholder can stand for now, or else something that makes a step which is refused.
func (d *dice) candidates(name string) []string {
	m := d.world.model
	people := func(fits func(model.Person, *model.User) bool) []string {
		found := slices.DeleteFunc(slices.Sorted(maps.Keys(d.world.people)), func(name string) bool { return !fits(d.world.people[name], m.Find(name)) })
		return orElse(found, cast[0])
	}
	switch name {
	case "claim":
		return d.claims
	case "stranger":
		return orElse(slices.DeleteFunc(slices.Clone(cast), func(name string) bool { return d.world.people[name].Name != "" }), cast[0])
	case "person":
		return people(func(p model.Person, _ *model.User) bool { return !p.Deleted })
	case "disabled":
		return people(func(p model.Person, _ *model.User) bool { return p.Disabled && !p.Deleted })
	case "userless":
		return people(func(p model.Person, u *model.User) bool { return !p.Deleted && (u == nil || u.Address == "") })
	case "admin":
		return people(func(_ model.Person, u *model.User) bool { return slices.Contains(m.InEffect(u), instanceAdmin) })
	case "outsider":
		return people(func(_ model.Person, u *model.User) bool { return u != nil && !m.Live(u) })
	case "linked":
		return people(func(_ model.Person, u *model.User) bool { return u != nil && (len(u.People()) > 1 || d.IntN(8) == 0) })
	case "user":
		known := slices.DeleteFunc(slices.Clone(addresses), func(address string) bool { return m.Find(address) == nil || d.IntN(3) > 0 })
		return append(people(func(_ model.Person, u *model.User) bool { return u != nil }), known...)
	case "member":
		return d.memberships()
	case "holder":
		return d.holdings()
	case "setting", "restart-setting":
		return d.changes(name == "restart-setting")
	}
	var reads []string
	for _, op := range sequence.Operations {
		if !op.Writes {
			reads = append(reads, op.Name)
		}
	}
	return reads
}

func orElse(list []string, otherwise string) []string {
	if len(list) == 0 {
		return []string{otherwise}
	}
	return list
}

// memberships favours the claims whose grants a hold keeps.
func (d *dice) memberships() (list []string) {
	for _, name := range slices.Sorted(maps.Keys(d.world.people)) {
		for _, claim := range d.world.people[name].Claims {
			list = append(list, name+" "+claim)
			if d.world.model.OnHold(name, claim) {
				list = append(list, slices.Repeat([]string{name + " " + claim}, 8)...)
			}
		}
	}
	return orElse(list, "ada /orgs/north/viewer")
}

// holdings favours the grants that an admin may take.
func (d *dice) holdings() (list []string) {
	m := d.world.model
	for _, u := range m.Users {
		if !named(u) {
			continue
		}
		held, _ := m.Holds(u)
		for _, a := range slices.Concat(held, slices.Repeat(m.Removable(u), 6)) {
			what := " --role " + a.Role
			if a.Role == "" {
				what = " --group " + a.Group
			}
			list = append(list, append(u.People(), u.Address)[0]+" --org "+a.Org+what)
		}
	}
	slices.Sort(list)
	return orElse(list, "ada --org north --role viewer")
}

// changes favours putting a setting back, so that most of the config is in force most of the time.
func (d *dice) changes(needRestart bool) (list []string) {
	for _, item := range d.keys {
		now := d.world.settings[item.key]
		if needRestart != (item.key == "subsystem" || item.key == "partner_realm") {
			continue
		}
		for _, value := range item.values {
			if value != now {
				list = append(list, item.key+"="+value)
			}
		}
		if now != item.values[0] && item.takes {
			list = append(list, slices.Repeat([]string{item.key + "=" + item.values[0]}, 6)...)
		}
	}
	return orElse(list, "")
}

package modeltest

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/dev/model"
	"github.com/realmsync/realmsync/internal/dev/sequence"
	"github.com/realmsync/realmsync/internal/portal"
)

// A place is a resource, a collection, or "application". A rule is written WHO ACTION EFFECT.
var accessCommands = []command{
	{name: "api register", operation: "Register", weight: 8, do: register, then: registered, draws: []string{
		"{dashboard} --org north --owner {user}", "{dashboard} --org north --tags red", "{dashboard} --org north --collections shelf",
		"{dashboard} --org north --public {flag}", "{dashboard} --org north --published {flag}", "dashboard/far --org south",
		"workspace/desk --org north --owner {user}", "workspace/desk --org north --collections shelf", "scenario/plan --container desk --owner {user}",
	}},
	{name: "realmsync access resources delete", operation: "Unregister", weight: 1, draws: []string{"{resource}"}, takes: always,
		do:   func(s *step) error { return failure(s.session.Unregister(s.ctx, refOf(s.args[0]))) },
		then: func(s *step) { delete(s.model.Resources, s.args[0]) },
		promised: func(s *step) bool {
			return s.model.Resources[s.args[0]] != nil && (s.args[0] != "workspace/desk" || s.model.Resources["scenario/plan"] == nil)
		}},
	{name: "api lock", operation: "Lock", weight: 2, draws: []string{"{resource} --as {person}"}, do: lock},
	{name: "service lock", operation: "As", weight: 2, draws: []string{"{resource} --for {user}"}, do: lock},
	{name: "realmsync access resources unlock", operation: "Unlock", weight: 1, draws: []string{"{resource}"},
		do:   func(s *step) error { return failure(s.session.Unlock(s.ctx, refOf(s.args[0]))) },
		then: func(s *step) { s.model.Resources[s.args[0]].Locker = nil }},
	{name: "api add-rule", operation: "ChangeRules", weight: 8, draws: []string{"{place} {rule}"},
		do: func(s *step) error {
			return s.changeRules(func(rules []access.Rule) []access.Rule { return append(rules, s.rule(1)) })
		},
		then: func(s *step) { s.setRules(append(slices.Clone(s.rules()), s.modelRule(1))) }},
	{name: "api drop-rules", operation: "ChangeRules", weight: 3, draws: []string{"{place} allow", "{place} deny"},
		do: func(s *step) error {
			return s.changeRules(func(rules []access.Rule) []access.Rule {
				return slices.DeleteFunc(rules, func(r access.Rule) bool { return r.Effect == s.args[1] })
			})
		},
		then: func(s *step) {
			s.setRules(slices.DeleteFunc(append([]model.Rule{}, s.rules()...), func(r model.Rule) bool { return r.Allow == (s.args[1] == "allow") }))
		},
		takes: func(s *step) bool { return s.args[1] == "allow" }, promised: func(s *step) bool { return len(s.rules()) > 0 }},
	{name: "api set-rules", operation: "SetRules", weight: 1, draws: []string{"{rule}"},
		do:   func(s *step) error { return failure(s.session.SetRules(s.ctx, []access.Rule{s.rule(0)})) },
		then: func(s *step) { s.model.Rules = []model.Rule{s.modelRule(0)} }},
	{name: "realmsync access import", operation: "ImportAccess", weight: 1, draws: []string{"{rule}"},
		do: func(s *step) error {
			document := sequence.JSON(object{"rules": []access.Rule{s.rule(0)}})
			return failure(s.session.ImportAccess(s.ctx, "access.json", strings.NewReader(document), false))
		},
		then: func(s *step) { s.model.Rules = []model.Rule{s.modelRule(0)} }},
	{name: "realmsync access reset", operation: "ResetAccess", weight: 1, draws: []string{""}, promised: always,
		do:   func(s *step) error { return failure(s.session.ResetAccess(s.ctx, false)) },
		then: func(s *step) { s.model.Reset() }},
	{name: "api set-collection", operation: "SetCollection", weight: 2, draws: []string{"shelf {rule}"},
		do: func(s *step) error {
			return failure(s.session.SetCollection(s.ctx, access.Collection{Name: s.args[0], Org: "north", Rules: []access.Rule{s.rule(1)}}))
		},
		then: func(s *step) { s.model.Collections[s.args[0]] = []model.Rule{s.modelRule(1)} }},
	{name: "api delete-collection", operation: "DeleteCollection", weight: 1, draws: []string{"shelf"}, takes: always,
		do:   func(s *step) error { return failure(s.session.DeleteCollection(s.ctx, s.args[0])) },
		then: func(s *step) { delete(s.model.Collections, s.args[0]) }},
	{name: "realmsync groups set", operation: "Carry", weight: 6, do: carry, takes: func(s *step) bool { return len(s.flags) == 1 }, draws: []string{
		"{group} --org {org} --role {role}", "{group} --org {org} --role {role} --tags red", "{group} --org {org}",
		"{group} --org north --role {custom} --spans south", "ops --org instance --role admin",
	}},
	{name: "realmsync roles clone", operation: "CreateRole", weight: 3, draws: []string{"owner {custom}", "viewer {custom}"},
		do: func(s *step) error {
			return failure(s.session.CreateRole(s.ctx, s.args[1], s.args[0], admin.RoleChange{Organizations: access.Multiple}))
		},
		then: func(s *step) { s.model.Roles[s.args[1]] = s.model.Groups(s.args[0]) }},
	{name: "realmsync roles edit", operation: "EditRole", weight: 3, draws: []string{"{custom} --permission-group {permission-groups}"},
		do: func(s *step) error {
			return failure(s.session.EditRole(s.ctx, s.args[0], admin.RoleChange{PermissionGroups: s.list("permission-group")}))
		},
		then: func(s *step) { s.model.Roles[s.args[0]] = s.list("permission-group") }},
	{name: "realmsync roles delete", operation: "DeleteRole", weight: 1, draws: []string{"{custom}"}, takes: always,
		promised: func(s *step) bool { return s.model.Roles[s.args[0]] != nil && !s.model.InUse(s.args[0]) },
		do:       func(s *step) error { return failure(s.session.DeleteRole(s.ctx, s.args[0])) },
		then:     func(s *step) { delete(s.model.Roles, s.args[0]) }},
	{name: "realmsync access permission-groups set", operation: "SetPermissionGroup", weight: 3, draws: []string{
		"staffing portal:user:* portal:dashboard:share", "staffing portal:dashboard:edit", "reading rda:dataset:view", "exporting custom:report:export",
	},
		do:   func(s *step) error { return failure(s.session.SetPermissionGroup(s.ctx, s.args[0], "", s.args[1:])) },
		then: func(s *step) { s.model.PermissionGroups[s.args[0]] = s.args[1:] }},
	{name: "realmsync access permission-groups delete", operation: "DeletePermissionGroup", weight: 1, takes: always,
		draws: []string{"staffing", "reading", "exporting"},
		do:    func(s *step) error { return failure(s.session.DeletePermissionGroup(s.ctx, s.args[0])) },
		then:  func(s *step) { delete(s.model.PermissionGroups, s.args[0]) }},
	{name: "realmsync access permissions add", operation: "AddPermissions", weight: 1, draws: []string{"report:export"},
		do: func(s *step) error { return failure(s.session.AddPermissions(s.ctx, s.args[0])) }},
	{name: "realmsync access permissions remove", operation: "RemovePermission", weight: 1, draws: []string{"report:export"}, takes: always,
		do: func(s *step) error { return failure(s.session.RemovePermission(s.ctx, s.args[0])) }},
}

func refOf(text string) access.Ref {
	kind, id, _ := strings.Cut(text, "/")
	return access.Ref{Type: kind, ID: id}
}

func register(s *step) error {
	f := admin.Fields{}
	for flag, value := range s.flags {
		switch flag {
		case "org":
			f.Org = &value
		case "container":
			f.Container = &value
		case "owner":
			f.Owner = new(s.ref(value))
		case "tags":
			f.Tags = s.list(flag)
		case "collections":
			f.Collections = s.list(flag)
		case "public":
			f.Public = new(value == "true")
		case "published":
			f.Published = new(value == "true")
		default:
			return fmt.Errorf("a resource has no --%s", flag)
		}
	}
	return failure(s.session.Register(s.ctx, []admin.Registration{{Ref: refOf(s.args[0]), Fields: f}}))
}

func registered(s *step) {
	r := s.model.Resources[s.args[0]]
	if r == nil {
		r = &model.Resource{}
		s.model.Resources[s.args[0]] = r
	}
	for flag, value := range s.flags {
		switch flag {
		case "org":
			r.Org = value
		case "container":
			r.Container = "workspace/" + value
		case "owner":
			r.Owner = s.model.Find(value).Own()
		case "tags":
			r.Tags = s.list(flag)
		case "collections":
			r.Collections = s.list(flag)
		case "public":
			r.Public = value == "true"
		case "published":
			r.Unpublished = value != "true"
		}
	}
}

func lock(s *step) (err error) {
	const lease = 30 * time.Minute
	session, holder := s.session, s.model.Find(s.flags["as"]+s.flags["for"])
	if s.has("for") {
		service := &admin.Service{Client: "backend", Owns: ownsAll}
		if session, err = s.app.Desk.Arrive(s.ctx, portal.Key{Realm: s.Keycloak.Realm("main"), ID: "backend"}, "api", service); err != nil {
			return err
		}
		if session, err = session.As(s.ctx, s.ref(s.flags["for"])); err != nil {
			return err
		}
	}
	if _, err := session.Lock(s.ctx, refOf(s.args[0]), admin.Locking{Lease: int(lease.Seconds())}); err != nil {
		return err
	}
	r := s.model.Resources[s.args[0]]
	r.Locker, r.LockEnd = holder.Own(), s.began.Add(lease)
	return nil
}

func carry(s *step) error {
	c := model.Carried{Role: s.flags["role"], Spans: s.list("spans"), Tags: s.list("tags")}
	_, err := s.session.Carry(s.ctx, s.flags["org"], s.args[0], func(carried *access.Carried) {
		*carried = access.Carried{Role: c.Role, Spans: s.list("spans"), Tags: s.list("tags")}
	})
	if err == nil {
		s.model.Carried[model.Access{Org: s.flags["org"], Group: s.args[0]}] = c
	}
	return err
}

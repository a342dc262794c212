package access_test

import (
	"fmt"
	"testing"

	"github.com/realmsync/realmsync/internal/access"
)

func holder(role string) []access.Subject {
	return []access.Subject{{ID: "ada", Standing: access.Active, Holdings: []access.Holding{{Org: "a", Role: role}}}}
}

func TestWildcardsStayInTheirDomain(t *testing.T) {
	config := access.Config{Default: "allow", Domains: []access.Domain{{Name: "rda", Permissions: []string{"dataset:view", "dataset:edit", "userprofile:export"}}}}
	for _, c := range []struct {
		held, asked string
		want        bool
	}{
		{"rda:*:view", "rda:dataset:view", true},
		{"rda:*:view", "rda:dataset:edit", false},
		{"rda:userprofile:*", "rda:userprofile:export", true},
		{"*:view", "custom:report:view", true},
		{"*:view", "rda:dataset:view", false},
		{"rda:*:*", "portal:user:edit", false},
	} {
		checker := access.Checker{Catalog: orgs}
		w := world{config: config, users: holder("r"), defs: &access.Definitions{
			PermissionGroups: []access.PermissionGroup{{Name: "g", Permissions: []string{c.held}}}, Roles: []access.Role{{Name: "r", PermissionGroups: []string{"g"}}},
		}}
		checker.Definitions(config, w.defs)
		got := w.model().Decide(access.Question{User: "ada", Action: c.asked, Resource: access.Ref{Type: access.Organization, ID: "A"}}, now)
		if got.Allowed != c.want || len(checker.Faults) > 0 {
			t.Errorf("%s, asked for %s: got %t (%s), faults %v", c.held, c.asked, got.Allowed, got.Reason(), checker.Faults)
		}
	}
}

func TestWhatIsUnknownIsDeniedWithAReason(t *testing.T) {
	w := world{config: access.Config{Default: "allow"}, users: holder("owner"), resources: []access.Resource{{Ref: access.Ref{Type: "task", ID: "t"}, Org: "a"}}}
	for q, want := range map[access.Question]string{
		{User: "bob", Action: "access", Resource: access.Ref{Type: "task", ID: "t"}}:                  `false there is no user "bob"`,
		{User: "ada", Action: "access", Resource: access.Ref{Type: "boat", ID: "t"}}:                  `false there is no resource type "boat"`,
		{User: "ada", Action: "access", Resource: access.Ref{Type: "task", ID: "x"}}:                  `false there is no resource "task/x"`,
		{User: "ada", Action: "sail", Resource: access.Ref{Type: "task", ID: "t"}}:                    `false there is no action "sail" for this resource`,
		{User: "ada", Action: "create", Resource: access.Ref{Type: "job", ID: "a"}, Container: "x"}:   `false there is no such container or organization to create a job in`,
		{User: "ada", Action: "create", Resource: access.Ref{Type: "job", ID: "new"}, Container: "t"}: `true role owner in a has portal:job:create`,
		{User: "ada", Action: "create", Resource: access.Ref{Type: "job", ID: "t"}}:                   `true role owner in a has portal:job:create`,
		{User: "ada", Action: "create", Resource: access.Ref{Type: "task", ID: "t"}}:                  `true role owner in a has portal:job:create`,
		{User: "ada", Action: "create", Resource: access.Ref{Type: "task", ID: "a"}}:                  `true role owner in a has portal:task:create`,
	} {
		if d := w.model().Decide(q, now); fmt.Sprint(d.Allowed, " ", d.Reason()) != want {
			t.Errorf("%+v: got %t %s, want %s", q, d.Allowed, d.Reason(), want)
		}
	}
}

func TestADecisionAllocatesNothing(t *testing.T) {
	w := world{users: holder("viewer"), resources: []access.Resource{{Ref: access.Ref{Type: "dashboard", ID: "d"}, Org: "a", Tags: []string{"t"}}}}
	m, q := w.model(), access.Question{User: "ada", Action: "access", Resource: w.resources[0].Ref}
	allowed := false
	if n := testing.AllocsPerRun(100, func() { allowed = m.Decide(q, now).Allowed }); n > 0 || !allowed {
		t.Errorf("got %t with %v allocations", allowed, n)
	}
}

func TestNoOrganizationUsesUpAnothersRoomForCollections(t *testing.T) {
	d := &access.Definitions{}
	for i := range 10_000 {
		d.Collections = append(d.Collections, access.Collection{Name: fmt.Sprint("c", i), Org: "a"})
	}
	for org, want := range map[string]int{"a": 1, "b": 0} {
		next, checker := d.Clone(), access.Checker{Catalog: orgs}
		next.Collections = append(next.Collections, access.Collection{Name: "more", Org: org})
		checker.Definitions(access.Config{}, next)
		if len(checker.Faults) != want {
			t.Errorf("one more in %s: got %v, want %d faults", org, checker.Faults, want)
		}
	}
}

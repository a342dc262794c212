package subsystem_test

import (
	"strings"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/reconcile"
)

// chosenNames has someone own organizations that are named after roles, under a rule that gives owners the role of that name.
func (s *suite) chosenNames() {
	settings := s.app.Settings(s.app.Config)
	settings.OpenFounding = true
	target := &settings.Subsystems[0]
	target.Subsystem, target.Roles = s.watched, append(target.Roles, reconcile.RoleRule{Role: "owner", Grant: []string{"{ORG_NAME}"}})
	s.must(s.app.Engine.Reload(s.Context(), settings))
	root, err := s.app.Desk.Operator(s.Context(), "cli:root")
	s.must(err)

	id := s.person("founder", "editor")
	s.person("banker", "editor")
	s.sync()
	s.byHand("banker", []string{"vault"}, nil)
	orgs := []string{"vault", "chiefs", "acme_read", "fresh"}
	for _, role := range s.target.Traits.BuiltInRoles {
		orgs = append(orgs, strings.Replace(role, "*", "read_all_data", 1))
	}
	for _, org := range orgs {
		_, err = root.CreateOrg(s.Context(), org)
		s.must(err)
		_, err = root.Grant(s.Context(), id, admin.Manual{Org: org, Role: "owner"})
		s.must(err)
	}
	s.sync("a role is withheld")
	// A tool that cannot say which roles it has gives none by this rule.
	s.is("founder", map[bool]string{true: "active writers", false: "active fresh writers"}[s.target.Traits.HasRole == nil])

	s.realm.UpdateUser(s.T, id, object{"enabled": false})
	s.sync()
	s.is("founder", "inactive")
	s.adopt(false)
}

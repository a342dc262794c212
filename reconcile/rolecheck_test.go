package reconcile_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	desk "github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/subsystem/postgres"
	"github.com/realmsync/realmsync/reconcile"
)

const mal = "§mal@example.com"

// openWarehouse lets anyone found an organization. The config lists §acme.
func openWarehouse(t *testing.T, rules ...reconcile.RoleRule) warehouse {
	w := newWarehouse(t)
	w.settings.Open, w.settings.OpenFounding, w.settings.Organizations = true, true, []string{w.own("§acme")}
	w.retarget(func(t *reconcile.Target) { t.Traits = t.Subsystem.(*postgres.Subsystem).Traits() })
	w.ruled(rules...)
	w.must(w.engine.Prepare(t.Context()))
	return w
}

func (w warehouse) ruled(rules ...reconcile.RoleRule) {
	for i := range rules {
		rules[i].Group, rules[i].Grant = w.own(rules[i].Group), []string{w.own(rules[i].Grant[0])}
	}
	w.retarget(func(t *reconcile.Target) { t.Roles = rules })
}

func gives(role, template string) reconcile.RoleRule {
	return reconcile.RoleRule{Role: role, Grant: []string{template}}
}

func (w warehouse) founds(name string, orgs ...string) {
	w.Helper()
	w.person(name)
	d := w.desk()
	d.Config = func() *config.Config {
		return &config.Config{Onboarding: config.Onboarding{RestrictOrgCreation: new(false)}}
	}
	for _, org := range orgs {
		founder, err := d.Arrive(w.Context(), portal.Key{Realm: "main", ID: w.prefix + name}, "api", nil)
		w.must(err)
		w.did(founder.CreateOrg(w.Context(), w.own(org)))
	}
}

// parks fails unless a sweep parks one account for each reason, and the next writes nothing.
func (w warehouse) parks(reasons ...string) {
	w.Helper()
	parked := w.sweep().Parked
	w.equal("parked accounts", len(parked), len(reasons))
	for i, reason := range reasons {
		w.equal(parked[i].Reason+" says "+reason, strings.Contains(parked[i].Reason, reason), true)
	}
	w.settled()
}

// upgrade forgets the claims, and finds them again as the migration does from an earlier release's records.
func (w warehouse) upgrade() {
	w.Helper()
	files, err := filepath.Glob("../internal/store/migrations/*_role_claims.sql")
	w.must(err)
	migration, err := os.ReadFile(files[0])
	w.must(err)
	w.query(`SET search_path = realmsync; DROP TABLE role_claims;` + string(migration) + `SELECT ''`)
}

func TestAFoundersNameReachesNobodyElsesRole(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		org, why string
		more     reconcile.RoleRule
	}{
		"built in":                  {org: "pg_read_all_data", why: "built into the tool"},
		"built in, in another case": {org: "PG_Monitor", why: "built into the tool"},
		"made by hand":              {org: "§finance", why: "was in the tool before"},
		"for dashboards":            {org: "realmsync_dashboards_acme_0123", why: "keeps for itself"},
		"someone's login to come":   {org: ada, why: "someone's login"},
		"cut by PostgreSQL":         {org: "§" + strings.Repeat("f", 54) + "-and-more", why: "63 bytes"},
		"named by a rule":           {org: "§DBA", why: "named by another rule", more: gives("admin", "§dba")},
		"a listed one's":            {org: "§acme_admin", why: "another organization's", more: gives("admin", "{ORG_NAME}_admin")},
		"one's that is to come":     {org: "§west_admin", why: "another organization's", more: gives("admin", "{ORG_NAME}_admin")},
		"one's in another case":     {org: "§West_Admin", why: "another organization's", more: gives("admin", "{ORG_NAME}_admin")},
		"one's but for a space":     {org: "§acme ", why: "another organization's"},
	} {
		t.Run(name, func(t *testing.T) {
			rules := []reconcile.RoleRule{gives("owner", "{ORG_NAME}")}
			if c.more.Role != "" {
				rules = append(rules, c.more)
			}
			w := openWarehouse(t, rules...)
			w.sql(`CREATE ROLE "§finance"; CREATE ROLE "§` + strings.Repeat("f", 54) + `"`)
			w.founds("mal", c.org, "§own")
			w.parks(c.why)
			w.role(mal, "LOGIN §own")

			w.kc.edit(w.own("§mal"), disable)
			w.parks()
			w.role(mal, "NOLOGIN")
		})
	}
}

func TestARefusalOutlastsOpenFoundingUntilTheConfigListsTheName(t *testing.T) {
	w := openWarehouse(t, gives("owner", "{ORG_NAME}"))
	w.sql(`CREATE ROLE "§finance"`)
	w.founds("mal", "§finance")
	w.parks("list the organization under organizations")
	readiness := w.settings.Subsystems[0].Readiness(w.user(w.own(mal)), w.everyone())
	w.equal("the account", readiness.Status, "ready")

	w.configure(func(w *world) { w.settings.OpenFounding = false })
	w.parks("was in the tool before")
	w.settings.Organizations = append(w.settings.Organizations, w.own("§finance"))
	w.configure()
	w.parks()
	w.role(mal, "LOGIN §finance")
}

func TestAnOrganizationKeepsItsRoleWhileNobodyHoldsIt(t *testing.T) {
	w := openWarehouse(t, gives("owner", "{ORG_NAME}"))
	w.founds("mal", "§own")
	w.parks()
	w.kc.edit(w.own("§mal"), disable)
	w.parks()
	w.kc.edit(w.own("§mal"), func(u *reconcile.Identity) { u.Disabled = false })
	w.parks()
	w.role(mal, "LOGIN §own")
}

func TestKeycloaksOrganizationGetsARoleThatWasMadeByHand(t *testing.T) {
	w := openWarehouse(t, gives("viewer", "{ORG_NAME}_read"))
	w.configure(func(w *world) { w.rules.CreateOrganizations = true })
	w.sql(`CREATE ROLE "§west_read"`)
	w.person("ada", w.own("/orgs/§west/viewer"))
	w.parks()
	w.role(ada, "LOGIN §west_read")
}

func TestAMappedMemberGetsAFounderNoRoleThatWasMadeByHand(t *testing.T) {
	w := openWarehouse(t, gives("owner", "{ORG_NAME}_read"), gives("viewer", "{ORG_NAME}_read"))
	w.sql(`CREATE ROLE "§finance_read"`)
	w.founds("mal", "§finance")
	w.person("ada", w.own("/orgs/§finance/viewer"))
	w.parks("was in the tool before")
	w.role(ada, "LOGIN §finance_read")
	w.role(mal, "LOGIN")
}

func TestAnUpgradeKeepsARoleThatNobodyHoldsJustThen(t *testing.T) {
	w := openWarehouse(t, gives("owner", "{ORG_NAME}_read"))
	w.founds("ada", "§west")
	w.parks()
	w.kc.edit(w.own("§ada"), disable)
	w.parks()
	w.upgrade()
	w.kc.edit(w.own("§ada"), func(u *reconcile.Identity) { u.Disabled = false })
	w.parks()
	w.role(ada, "LOGIN §west_read")
}

func TestTwoRulesMaySpellOneOrganizationDifferently(t *testing.T) {
	viewers, admins := gives("viewer", "§{ORG_NAME}_read"), gives("admin", "§{ORG_NAME}_read")
	w := openWarehouse(t)
	viewers.Org, admins.Org = "acme", "ACME"
	w.retarget(func(t *reconcile.Target) {
		viewers.Grant[0], admins.Grant[0] = w.own(viewers.Grant[0]), w.own(admins.Grant[0])
		t.Roles = []reconcile.RoleRule{viewers, admins}
	})
	w.person("ada", admin)
	w.parks()
	w.role(ada, "LOGIN §acme_read")
}

func TestOfTwoOrganizationsThatMakeOneRoleTheFirstKeepsIt(t *testing.T) {
	t.Parallel()
	teams := [2]string{"/teams/§a_b/c", "/teams/§a/b_c"}
	for first := range teams {
		t.Run(teams[first], func(t *testing.T) {
			const template = "{ORG_NAME}_{GROUP_NAME}"
			w := openWarehouse(t, reconcile.RoleRule{Group: "c", Grant: []string{template}}, reconcile.RoleRule{Group: "b_c", Grant: []string{template}})
			w.configure(func(w *world) { w.settings.OpenFounding, w.rules.CreateOrganizations = false, true })
			w.person("ada", w.own(teams[first]))
			w.parks()
			w.person("mal", w.own(teams[1-first]))
			w.parks("another organization's")
			w.role(ada, "LOGIN §a_b_c")
			w.role(mal, "LOGIN")
		})
	}
}

func TestTheCaseOfAGroupsNameReachesNoOtherRole(t *testing.T) {
	w := openWarehouse(t, reconcile.RoleRule{Group: "§ops", Grant: []string{"{GROUP_NAME}"}}, gives("admin", "§OPS"))
	w.person("mal", w.own("/teams/§acme/§OPS"))
	w.parks("in the same case")
	w.role(mal, "LOGIN")
}

func TestAnUpgradeKeepsTheRolesOfOrganizations(t *testing.T) {
	owners := gives("owner", "{ORG_NAME}")
	w := openWarehouse(t, owners)
	w.founds("ada", "§west_admin")
	w.parks()
	w.upgrade()
	w.ruled(owners, gives("admin", "{ORG_NAME}_admin"))
	w.arrives(w.kc, w.own("§bob"), w.own("§bob@example.com"))
	w.did(w.root().Grant(t.Context(), w.own("§bob"), desk.Manual{Org: w.own("§west_admin"), Role: "owner"}))
	w.parks()
	w.role(ada, "LOGIN §west_admin")
	w.role("§bob@example.com", "LOGIN §west_admin")
}

func TestAnUpgradeTakesBackABuiltInRole(t *testing.T) {
	w := openWarehouse(t, reconcile.RoleRule{Org: "pg_monitor", Role: "owner", Grant: []string{"pg_monitor"}})
	w.founds("mal", "pg_monitor")
	w.parks()
	w.role(mal, "LOGIN pg_monitor")
	w.upgrade()
	w.ruled(gives("owner", "{ORG_NAME}"))
	w.parks("built into the tool")
	w.role(mal, "LOGIN")
}

func TestAFoundersRoleGivesWayToTheConfig(t *testing.T) {
	owners := gives("owner", "{ORG_NAME}")
	w := openWarehouse(t, owners)
	w.founds("mal", "§dba", "§acme_admin")
	w.parks()
	w.role(mal, "LOGIN §acme_admin §dba")
	w.ruled(owners, gives("admin", "{ORG_NAME}_admin"), gives("admin", "§dba"))
	w.person("ada", w.own("/orgs/§acme/admin"))
	w.parks("a role is withheld")
	w.role(mal, "LOGIN")
	w.role(ada, "LOGIN §acme_admin §dba")
}

func TestKeycloaksOrganizationTakesNoRoleOfTheConfigs(t *testing.T) {
	w := openWarehouse(t, gives("owner", "{ORG_NAME}"), gives("admin", "{ORG_NAME}_admin"), gives("admin", "§dba"))
	w.settings.Organizations = append(w.settings.Organizations, w.own("§west_admin"))
	w.configure(func(w *world) { w.settings.OpenFounding, w.rules.CreateOrganizations = false, true })
	w.person("mal", w.own("/orgs/§dba/owner"), w.own("/orgs/§acme_admin/owner"))
	w.person("ada", w.own("/orgs/§west/admin"))
	w.parks("another organization's", "another organization's")
	w.role(mal, "LOGIN")
	w.role(ada, "LOGIN §dba")
}

func TestAFailedLookForARoleKeepsNoLeaverIn(t *testing.T) {
	w := openWarehouse(t, gives("owner", "{ORG_NAME}"))
	w.founds("ada", "§west")
	w.parks()
	w.retarget(func(t *reconcile.Target) {
		t.Traits.HasRole = func(context.Context, string) (bool, error) { return false, errors.New("no answer") }
	})
	w.founds("mal", "§own")
	w.kc.edit(w.own("§ada"), disable)
	w.hint(changed(w.own("§ada")))
	err := w.engine.Provision(t.Context(), "warehouse", []string{w.own("§ada"), w.own("§mal")})
	w.equal("it is to be tried again", err != nil && strings.Contains(err.Error(), "no answer"), true)
	w.role(ada, "NOLOGIN")
	w.role(mal, "LOGIN")
}

func TestAUsernameTakesNoRolesName(t *testing.T) {
	w := openWarehouse(t)
	login := func(name string) string {
		id := w.own(name)
		w.arrives(w.kc, id, "")
		w.parks()
		account, _, _ := strings.Cut(w.everyone().Accounts["warehouse"][id].Name, "~")
		w.equal("the account's name starts with the username", account, id)
		return strings.TrimPrefix(w.everyone().Accounts["warehouse"][id].Name, id)
	}
	w.equal("the hash of a login from before the rule", login("§old_read"), "")
	w.ruled(gives("viewer", "{ORG_NAME}_read"), gives("owner", "{ORG_NAME}"), gives("admin", "§dba"))
	for name, hashed := range map[string]bool{"§west_read": true, "§acme": true, "§dba": true, "§bob": false, "§old_read": false} {
		w.equal(name+" is hashed", login(name) != "", hashed)
	}

	w.did(w.root().CreateOrg(t.Context(), w.own("§west")))
	w.person("ada", w.own("/orgs/§west/viewer"))
	w.parks()
	w.role(ada, "LOGIN §west_read")
}

package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/rig"
)

const (
	// directoryInterval is the default.
	directoryInterval = 10 * time.Second
	leaverRounds      = 3
	// A daemon with nothing to do makes one search for each page of people and of groups.
	idleSearches = smallRealm/pageSize + 1
	canLogIn     = `SELECT rolname FROM pg_roles WHERE rolname = $1 AND rolcanlogin`
	isAdmin      = `SELECT roleid FROM pg_auth_members WHERE member = (SELECT oid FROM pg_roles WHERE rolname = $1)`
)

// leavers times changes from the directory to the PostgreSQL subsystem, and counts an idle daemon's searches.
func (d *directoryLab) leavers(ctx context.Context) error {
	server, err := rig.StartPostgres(ctx, rig.PostgresOptions{Durable: true})
	if err != nil {
		return err
	}
	defer server.Close()
	url, err := server.Provisioner(ctx)
	warehouse, connectErr := d.connect(server.URL)
	subsystem := fmt.Sprintf(`subsystems: [{name: warehouse, type: postgres, url: %q, roles: [{role: admin, grant: ["{ORG_NAME}_admin"]}]}]`, url)
	if err := errors.Join(err, connectErr, d.allowDisables(ctx), d.program.Configure(d.config()+subsystem), d.sync()); err != nil {
		return err
	}
	defer d.program.Stop()
	if err := errors.Join(d.start(ctx), d.calls(ctx, 2), d.quiet(ctx), d.countSearches(ctx)); err != nil {
		return err
	}
	person := 0
	for _, kind := range []struct {
		name, query string
		do          func(name string) error
	}{
		{"A disable", canLogIn, func(name string) error { return d.ldap.ModifyPerson(ctx, name, "employeeType", "false") }},
		{"A deletion", canLogIn, func(name string) error { return d.ldap.DeletePerson(ctx, name) }},
		{"A lost membership", isAdmin, func(name string) error { return d.leaveAdmins(ctx, name) }},
	} {
		var took samples
		for range leaverRounds {
			person++
			if err := d.timeLeaver(ctx, warehouse, fmt.Sprint("user-", person), kind.query, kind.do, &took); err != nil {
				return err
			}
		}
		d.report.ratio(kind.name+", to the PostgreSQL subsystem at worst, against directory_interval", slices.Max(took), directoryInterval, 3)
	}
	return nil
}

// allowDisables gives OpenLDAP what it has none of: an attribute that Keycloak reads as "enabled".
func (d *directoryLab) allowDisables(ctx context.Context) error {
	for i := range smallRealm {
		if err := d.ldap.ModifyPerson(ctx, fmt.Sprint("user-", i), "employeeType", "true"); err != nil {
			return err
		}
	}
	_, err := d.realm.AddMapper(ctx, d.federation, "user-attribute-ldap-mapper", rig.Settings{
		"ldap.attribute": "employeeType", "user.model.attribute": "enabled", "read.only": "true", "always.read.value.from.ldap": "true",
	})
	return err
}

func (d *directoryLab) leaveAdmins(ctx context.Context, name string) error {
	dn := d.ldap.PersonDN(name)
	groups, err := d.ldap.Search(ctx, rig.LDAPGroups, "(&(cn=*_admin)(member="+dn+"))", "member")
	if err != nil {
		return err
	}
	others := slices.DeleteFunc(groups[0].GetAttributeValues("member"), func(member string) bool { return member == dn })
	return d.ldap.SetMembersAt(ctx, groups[0].DN, others...)
}

// timeLeaver makes a change at the worst moment, just after the daemon has asked, and waits until a query finds nothing.
func (d *directoryLab) timeLeaver(ctx context.Context, warehouse *sql.DB, name, query string, change func(string) error, took *samples) error {
	has := func() (bool, error) {
		rows, err := column(ctx, warehouse, query, name+"@example.com")
		return len(rows) > 0, err
	}
	if before, err := has(); err != nil || !before {
		return errors.Join(fmt.Errorf("%s has nothing to lose", name), err)
	}
	if err := errors.Join(d.calls(ctx, 1), change(name)); err != nil {
		return err
	}
	return took.time(func() error {
		return rig.Wait(ctx, name+" to lose access", func() error {
			if still, err := has(); err != nil || still {
				return errors.Join(errors.New("they have it"), err)
			}
			return nil
		})
	})
}

// calls returns as the daemon ends the nth of its next calls for changes.
func (d *directoryLab) calls(ctx context.Context, n int) error {
	const current = `SELECT current_at FROM realmsync.federations`
	for range n {
		before, err := column(ctx, d.portal, current)
		if err != nil {
			return err
		}
		if err := rig.Wait(ctx, "the daemon to ask for changes", func() error {
			if now, err := column(ctx, d.portal, current); err != nil || slices.Equal(now, before) {
				return errors.Join(errors.New("it has not"), err)
			}
			return nil
		}); err != nil {
			return err
		}
	}
	return nil
}

func (d *directoryLab) countSearches(ctx context.Context) error {
	const intervals = 3
	if err := d.calls(ctx, 1); err != nil {
		return err
	}
	before, err := d.ldap.Searches(ctx)
	if err := errors.Join(err, d.calls(ctx, intervals)); err != nil {
		return err
	}
	after, err := d.ldap.Searches(ctx)
	// Reading the count is a search too.
	d.report.amount("Searches an interval by a daemon with nothing to do", float64(after-before-1)/intervals, idleSearches, "")
	return err
}

package doctor

import (
	"context"
	"fmt"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
)

// changes reports what the config has renamed or left out.
func (d *doctor) changes(ctx context.Context) error {
	pending, err := d.Pending(ctx)
	if err != nil {
		return err
	}
	if pending.Refusal != nil {
		d.add("config", Failure, pending.Refusal.Error(), "")
	}
	for _, c := range pending.Changes {
		d.add(c.What, Warning, "the next start records this: "+c.Reason, "restart the daemon or, without one, run `realmsync sync`")
	}
	if pending.FormerFirst != "" {
		d.add("default realm", Warning, "realm "+pending.FormerFirst+" was taken out, and the next gets no rule, instance admin, link by email or service by default",
			"if it should, list it under onboarding.realms; if not, list others there, and write its link_by_email and each service's realm")
	}
	for _, name := range pending.Orgless {
		d.add("subsystem "+name+": dashboards", Warning, "new ones get no organization: the only one that is left does not inherit them",
			"set dashboards.org or dashboards.by_slug")
	}
	cfg := d.Current()
	orgs := make([]string, len(cfg.Organizations))
	for i, org := range cfg.Organizations {
		orgs[i] = mappers.Fold(org)
	}
	leftovers, err := d.Store.Leftovers(ctx, d.Engine.Settings().RealmNames(), cfg.SubsystemNames(), orgs, d.Engine.Now())
	for _, l := range leftovers {
		if pending.Renames.Next(l.Kind, l.Name) == l.Name {
			d.leftover(l)
		}
	}
	return err
}

func (d *doctor) leftover(l store.Leftover) {
	switch l.Kind {
	case portal.KindRealm:
		d.add("realm "+l.Name+": sweep", Warning, fmt.Sprintf("the realm has left the config, and its %d identities keep their access", l.Live),
			"list it again, and disable or delete its users in Keycloak; or run `realmsync users revoke` for each")
	case portal.KindSubsystem:
		// The records of a tool whose name is now another's are kept under that name, a tilde and a number.
		name, _, replaced := strings.Cut(l.Name, "~")
		detail := fmt.Sprintf("it has left the config, and %d accounts are live there that nothing keeps up to date", l.Live)
		if replaced {
			detail = fmt.Sprintf("the tool that had this name before has %d live accounts that nothing keeps up to date", l.Live)
		}
		d.add("subsystem "+name, Warning, detail,
			"list it again, with only_with_roles and a rule that matches nobody if the accounts are to end; or run `realmsync subsystems forget "+l.Name+"`")
	case portal.KindOrg:
		d.add("organization "+l.Name, Warning,
			fmt.Sprintf("it has left organizations and still exists, with grants for %d users that mappings go on giving; "+
				"a new name there is another organization, and takes over nothing", l.Live),
			fmt.Sprintf("end their claims in Keycloak and `realmsync users ungrant` what is left, or keep it with `realmsync orgs create %s`", l.Name))
	}
}

// definitions reports what the stored roles and permission groups name in vain.
func (d *doctor) definitions(ctx context.Context) error {
	return d.Store.Read(ctx, func(tx store.Tx) error {
		names, _, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		for _, m := range d.Desk.Schema(names.Access).Missing() {
			users := strings.Join(m.NamedBy[:min(len(m.NamedBy), maxNamed)], ", ")
			d.add(m.What, Warning, fmt.Sprintf("it has left the config, and gives nothing in %d definitions: %s", len(m.NamedBy), users),
				"put it back under access.domains, or take it out of them")
		}
		return nil
	})
}

// maxNamed is how many definitions one warning names.
const maxNamed = 10

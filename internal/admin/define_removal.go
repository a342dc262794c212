package admin

import (
	"context"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/store"
)

// keepsTypes refuses to drop a type that stands in place of a system one while it has resources,
// since they would open to the roles that have the system type's permission.
func (d *draft) keepsTypes(ctx context.Context, next *access.Schema) error {
	for _, t := range d.schema.Definitions.Types {
		system, _ := next.Type(t.Name)
		if !access.IsSystemType(t.Name) || access.Index(next.Definitions.Types, t.Name) >= 0 || accessfile.Flow(system) == accessfile.Flow(t) {
			continue
		}
		resources, err := d.tx.Resources(ctx, store.ResourceFilter{Type: t.Name, Limit: 1})
		if err != nil {
			return err
		}
		if len(resources) > 0 {
			return conflict("the system type would take over %s and its like, and open them to whoever has %s: delete them first, "+
				"or define the type as %s if that is meant", resources[0].Ref, system.Permission, accessfile.Flow(system))
		}
	}
	return nil
}

// staysRegistered refuses to delete the resource of a dashboard that its tool still has, where
// registering it afresh would put it in another organization or out of a collection.
func (d *draft) staysRegistered(r access.Resource) error {
	for _, t := range d.settings.Subsystems {
		if t.Dashboards == nil || r.Type != "dashboard" || !strings.HasPrefix(r.ID, t.Name+":") || r.URL == "" && !r.IsPublished() {
			continue
		}
		denies := slices.ContainsFunc(r.Rules, func(rule access.Rule) bool { return rule.Effect == access.Deny })
		home, _ := d.Known.Org(t.Dashboards.Org)
		if denies || len(r.Collections) > 0 || t.Dashboards.BySlug || home != "" && r.Org != home {
			return conflict("%s would be registered again from subsystem %s, and could open to others: delete the dashboard there first", r.Ref, t.Name)
		}
	}
	return nil
}

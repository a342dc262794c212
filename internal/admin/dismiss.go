package admin

import (
	"context"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// ForgetSubsystem ends doctor's warning about the accounts of one that has left the config, and of any that had its name
// before. It changes no account, and the records stay in case the subsystem is put back.
func (s Session) ForgetSubsystem(ctx context.Context, name string) (reconcile.Plan, error) {
	known, err := s.Store.Configured(ctx)
	if err != nil {
		return reconcile.Plan{}, err
	}
	return s.edit(ctx, portal.Selection{}, func(d *draft) error {
		if err := d.NeedAdmin(); err != nil {
			return err
		}
		listed := d.config.SubsystemNames()
		left := slices.DeleteFunc(slices.Clone(known), func(c portal.Configured) bool {
			named := c.Name == name || strings.HasPrefix(c.Name, name+"~")
			return c.Kind != portal.KindSubsystem || !named || slices.Contains(listed, c.Name)
		})
		if len(left) == 0 && slices.Contains(listed, name) {
			return conflict("subsystem %s is in the config: take it out first", name)
		} else if len(left) == 0 {
			return missing("former subsystem", name, "doctor")
		}
		for _, c := range left {
			d.dismiss(c, portal.Change{Action: portal.SubsystemForget, Subsystem: c.Name, What: "subsystem " + c.Name, Reason: "its accounts stay as they are"})
		}
		return nil
	})
}

// keepOrg says that an organization which has left the config is meant to stay.
func (d *draft) keepOrg(org string, known []portal.Configured) {
	key := mappers.Fold(org)
	if slices.ContainsFunc(d.config.Organizations, func(listed string) bool { return mappers.Fold(listed) == key }) {
		return
	}
	for _, c := range known {
		if c.Kind == portal.KindOrg && c.Name == key {
			d.dismiss(c, portal.Change{Action: portal.OrgKeep, What: "organization " + org, Reason: "it stays, though organizations no longer lists it"})
		}
	}
}

func (d *draft) dismiss(c portal.Configured, change portal.Change) {
	if c.Dismissed {
		return
	}
	c.Dismissed = true
	d.Configured = append(d.Configured, c)
	d.Record(d.origin, change)
}

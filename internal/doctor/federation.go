package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
)

// shownWarnings is how many of a listing's warnings get a line.
const shownWarnings = 10

// federations shows the last listing and the lag of each that the jar has read.
func (d *doctor) federations(ctx context.Context) error {
	served, err := d.Store.Served(ctx)
	if err != nil || !d.Config.Keycloak.Snapshot {
		return err
	}
	for _, realm := range d.Config.Keycloak.Realms {
		federations, err := d.Store.Federations(ctx, realm.Name)
		if err != nil {
			return err
		}
		for _, f := range federations {
			name := fmt.Sprintf("realm %s: %s", realm.Name, f.Title())
			d.listing(name+": listing", f)
			if f.Directory && !f.Off {
				d.lag(name+": lag", f, served)
			}
		}
	}
	return nil
}

func (d *doctor) listing(name string, f portal.Federation) {
	if f.ListedAt == nil {
		d.add(name, Warning, "no sweep has listed it whole yet", "`realmsync sync` does, or says why it cannot")
		return
	}
	d.add(name, OK, fmt.Sprintf("%d people, %s ago", f.People, time.Since(*f.ListedAt).Round(time.Second)), "")
	for _, warning := range f.Warnings[:min(len(f.Warnings), shownWarnings)] {
		d.add(name, Warning, warning, "")
	}
	if len(f.Warnings) > shownWarnings {
		d.add(name, Warning, "it has more warnings", "`realmsync sync` lists them")
	}
}

func (d *doctor) lag(name string, f portal.Federation, served bool) {
	interval := d.Config.Keycloak.DirectoryInterval
	lag := fmt.Sprintf("the portal has its changes up to %s ago", f.Lag.Round(time.Second))
	switch {
	case f.Failure != "":
		d.add(name, Warning, lag+", since "+f.Failure, "")
	case interval == 0 && d.Config.Sweep.Schedule == nil:
		d.add(name, Warning, lag+", and nothing asks it for more", "set keycloak.directory_interval or sweep.schedule")
	case interval == 0:
		d.add(name, OK, lag+"; later ones wait for a sweep", "")
	case served && f.Lag > max(3*interval, minLag):
		d.add(name, Warning, lag+", so a leaver may still have access", "look for `cannot ask the directory` and `sweep failed` in the daemon's log")
	default:
		d.add(name, OK, lag, "")
	}
}

// minLag keeps a very short interval from making a busy moment a warning.
const minLag = 30 * time.Second

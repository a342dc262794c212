package doctor

import (
	"context"
	"fmt"

	"github.com/realmsync/realmsync/internal/portal"
)

// holds warns of each hold that has removals left, since it keeps access that is no longer given.
func (d *doctor) holds(ctx context.Context) error {
	holds, err := d.Store.Holds(ctx, false)
	for _, h := range holds {
		detail, remedy := describeHold(h)
		d.add(fmt.Sprint("hold ", h.ID), Warning, detail, remedy)
	}
	return err
}

func describeHold(h portal.Hold) (detail, remedy string) {
	people := fmt.Sprint(len(h.Users()), " people keep")
	if len(h.Users()) == 1 {
		people = "1 person keeps"
	}
	kept := fmt.Sprintf("%s access in %s that Keycloak or the config no longer gives", people, h.Scope)
	review := fmt.Sprintf("review it with `realmsync holds show %d`", h.ID)
	switch h.State {
	case portal.HoldRejected:
		return "it was rejected, so " + kept, fmt.Sprintf(
			"%s; then mend Keycloak or the config, or apply it with `realmsync holds approve %d`, for one person with --user", review, h.ID)
	case portal.HoldApproved:
		return "it is approved and not applied yet, so " + kept, "run `realmsync sync`, and mend what that reports"
	}
	return h.Reason, review
}

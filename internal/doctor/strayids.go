package doctor

import (
	"context"
	"fmt"
)

// strayIDs warns of each user who has kept the id of an unlinked identity, since a decision by that id is about the wrong person.
func (d *doctor) strayIDs(ctx context.Context) error {
	strays, err := d.Store.StrayIDs(ctx)
	for _, s := range strays {
		join := fmt.Sprintf("users link %s %s", s.ID, s.Key)
		if s.Owner != "" {
			join = fmt.Sprintf("users merge %s %s", s.Owner, s.ID)
		}
		detail := fmt.Sprintf("identity %s was unlinked, and its id still leads to this user", s.Key)
		remedy := fmt.Sprintf("run `realmsync %s`, and at once `realmsync users unlink %s %s`", join, s.ID, s.Key)
		d.add("user "+s.Username, Warning, detail, remedy)
	}
	return err
}

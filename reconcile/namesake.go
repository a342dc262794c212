package reconcile

import (
	"fmt"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// namedPrefix starts the id of a federated user who is not imported. Keycloak makes such an
// id of the username, so it comes back when a leaver's name is given to someone else.
const namedPrefix = "f:"

// isSomeoneElse reports whether a reading has the id of a user's deleted identity, and
// another relink_by value or, where there is none to go by, another email.
func (p *planner) isSomeoneElse(user *portal.User, r *reading) bool {
	was := user.Identity(r.key())
	if was.Status != portal.StatusDeleted || r.Gone || r.Doubt != "" || !strings.HasPrefix(r.ID, namedPrefix) {
		return false
	}
	if link := r.link(p.realm, p.settings.Rules); link != "" && was.Link != "" {
		return link != was.Link
	}
	return mappers.Fold(r.profile(p.settings.Rules).Email) != mappers.Fold(user.Email)
}

// vacate gives a deleted identity an id that nobody has, and has the reading welcomed as a newcomer's next.
func (p *planner) vacate(user *portal.User, r *reading) {
	d := p.draft(user)
	d.Why = "the leaver's username now belongs to someone else"
	d.After.Relink(r.key(), portal.Key{Realm: r.Realm, ID: fmt.Sprintf("former:%d:%s", p.now.UnixMilli(), r.ID)})
	d.readings = append(d.readings, r)
	p.followUp(r.ID, r)
}

package reconcile

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// planner works out, without I/O, what a batch of readings changes.
type planner struct {
	batch
	dir     *portal.Directory
	catalog *mappers.Catalog
	policy  portal.Policy
	now     time.Time

	byID   map[string]*reading
	drafts map[string]*draft // by user id
	order  []*draft
	// names holds, by folded name, the users who are new or renamed in this plan.
	names   map[string]*portal.User
	renamed map[string]bool
	// unlinked holds the identities that end up in conflict, with no user.
	unlinked []portal.Identity
	// again holds the identities that this plan leaves alone, to be read again.
	again errand
	// followedUp marks those of them that it applies all the same.
	followedUp map[string]bool
	ignored    map[mappers.Ignored]int
}

// draft is one user on the way to being revised.
type draft struct {
	portal.Revision
	readings []*reading
	losses   []*loss
}

func newPlanner(ctx context.Context, tx Tx, b batch, selection portal.Selection) (*planner, error) {
	names, catalog, err := tx.Catalog(ctx)
	if err != nil {
		return nil, err
	}
	dir, err := tx.Load(ctx, selection)
	if err != nil {
		return nil, err
	}
	return &planner{
		batch: b, dir: dir, catalog: catalog, policy: b.settings.Policy(names, catalog), now: b.settings.Now(),
		byID: make(map[string]*reading, len(b.readings)), drafts: map[string]*draft{},
		names: map[string]*portal.User{}, renamed: map[string]bool{},
		again: errand{}, followedUp: map[string]bool{}, ignored: map[mappers.Ignored]int{},
	}, nil
}

// plan drafts every reading that is not superseded. Known identities go first,
// since a newcomer may need a name that one of them gives up.
func (p *planner) plan(superseded map[string]bool) {
	for _, r := range p.readings {
		p.byID[r.ID] = r
	}
	for id := range superseded {
		p.readAgain(id, p.byID[id].news, p.byID[id].depth == confirmed)
	}
	replaced := p.relink()
	var newcomers []*reading
	for _, r := range p.readings {
		if _, skip := p.again[r.ID]; skip && !p.followedUp[r.ID] {
			continue
		}
		switch user := p.dir.Owner(r.key()); {
		case replaced[r.ID], user != nil && user.Erased:
		case r.unread() && p.known(r.ID).Status == portal.StatusDeleted:
		case r.depth == fetched && r.looksLikeOutage():
			p.readAgain(r.ID, r.news, true)
		case user != nil && p.isSomeoneElse(user, r):
			p.vacate(user, r)
		case user != nil:
			p.revise(user, r)
		case !r.ServiceAccount:
			newcomers = append(newcomers, r)
		}
	}
	p.updateProfiles()
	for _, r := range newcomers {
		p.welcome(r)
	}
}

// revise drafts what a reading does to its identity's user. A reading that would
// take something away, and does not prove it gone, is put off instead.
func (p *planner) revise(user *portal.User, r *reading) {
	current := p.current(user)
	next := current.Clone()
	p.follow(next, r, p.grantsOf(r, next))
	losses := p.compare(current, next, r)
	if !r.provesAbsence(*current.Identity(r.key())) && needProof(losses) {
		p.readAgain(r.ID, r.news, true)
		return
	}
	if r.quiet = len(losses) == 0 && p.quiet(current, next, r); r.quiet {
		return
	}
	d := p.draft(user)
	d.After = next
	d.readings = append(d.readings, r)
	d.losses = append(d.losses, losses...)
	for _, id := range next.Identities {
		if id.Realm == r.Realm && id.ID != r.ID && next.Follows(id.Key) && !current.Follows(id.Key) {
			p.followUp(id.ID, r)
		}
	}
}

// followUp has an identity read again after this plan, since its user's profile
// is now to follow it.
func (p *planner) followUp(id string, cause *reading) {
	_, putOff := p.again[id]
	p.readAgain(id, news{origin: cause.origin}, false)
	p.followedUp[id] = !putOff
}

// quiet reports whether a reading leaves its user just as they are. It keeps a
// sweep from holding a draft for everyone.
func (p *planner) quiet(current, next *portal.User, r *reading) bool {
	return p.drafts[current.ID] == nil && len(p.dir.Held[current.ID]) == 0 && next.Identity(r.key()).Conflict == "" &&
		(r.Gone || current.Wants(r.profile(p.settings.Rules)) == current.Profile) && !portal.Revision{Before: current, After: next}.Changed()
}

// grantsOf maps a reading for a user who may not have its identity yet.
func (p *planner) grantsOf(r *reading, user *portal.User) mappers.Result {
	if r.Gone {
		return mappers.Result{}
	}
	standing := mappers.Standing{LoggedIn: r.loggedIn || p.known(r.ID).LoggedIn, AdminCreated: user.AdminCreated}
	if id := user.Identity(r.key()); id != nil && id.LoggedIn {
		standing.LoggedIn = true
	}
	result := p.settings.Rules.Map(r.Identity.Identity, standing, p.catalog)
	for _, ignored := range result.Ignored {
		p.ignored[ignored]++
		r.ignores = true
	}
	return result
}

// follow makes a user's identity, grants and standing match a reading.
func (p *planner) follow(user *portal.User, r *reading, wanted mappers.Result) {
	p.note(user.Identity(r.key()), r)
	var grants []mappers.Grant
	if !r.Gone {
		grants = p.settings.Rules.Merge(user.Through(r.key()), slices.Concat(wanted.Grants, wanted.Dormant))
	}
	user.SetThrough(r.key(), grants, p.now, r.origin.Actor)
	p.conform(user, p.realm.Trusted && !r.Gone)
	if !r.Gone && r.Doubt == "" {
		user.WasRead(r.key())
	}
}

// conform applies what the config says of a whole user.
func (p *planner) conform(user *portal.User, trusted bool) {
	if !p.settings.Rules.KeepsManual() {
		user.Grants = slices.DeleteFunc(user.Grants, func(g portal.Grant) bool { return g.Source == mappers.SourceManual })
	}
	user.Settle()
	user.Advance(p.policy, trusted, p.now)
	user.Carry(p.policy.Carriers, p.now)
	user.Reblock(p.policy.RequireEntitlement)
}

// note copies a reading into our record of the identity.
func (p *planner) note(id *portal.Identity, r *reading) {
	id.Status = r.status()
	id.LoggedIn = id.LoggedIn || r.loggedIn
	if !r.Gone && (r.Doubt == "" || id.Username == "") {
		id.Username, id.Federation, id.Link = portal.Storable(r.Username), r.Federation, r.link(p.realm, p.settings.Rules)
	}
}

// current returns a stored user as this plan has them so far.
func (p *planner) current(user *portal.User) *portal.User {
	if d := p.drafts[user.ID]; d != nil {
		return d.After
	}
	return user
}

func (p *planner) draft(user *portal.User) *draft {
	d := p.drafts[user.ID]
	if d == nil {
		d = &draft{Revision: portal.Revision{Before: p.dir.Users[user.ID], After: user.Clone()}}
		p.drafts[user.ID] = d
		p.order = append(p.order, d)
	}
	return d
}

// known returns our stored record of an identity, which is blank if we have none.
func (p *planner) known(id string) portal.Identity {
	key := portal.Key{Realm: p.realm.Name, ID: id}
	if user := p.dir.Owner(key); user != nil {
		return *user.Identity(key)
	}
	return p.dir.Unlinked[key]
}

// readAgain puts an identity off to the next round, with the news that came with it.
func (p *planner) readAgain(id string, n news, confirm bool) {
	known := Identity{Federation: p.known(id).Federation}
	if r := p.byID[id]; r != nil {
		n, known.Federation = r.news, cmp.Or(r.Federation, known.Federation)
	}
	key := portal.Key{Realm: p.realm.Name, ID: id}
	if user := p.dir.Owner(key); user != nil && known.Federation != "" {
		known.Identity = claimsBehind(user.Through(key))
	} else if r := p.byID[id]; r != nil && known.Federation != "" {
		known.Identity = r.Identity.Identity
	}
	delete(p.followedUp, id)
	n.waited = n.waited || p.again[id].waited
	p.again[id] = request{news: n, confirm: confirm || p.again[id].confirm, known: known, imports: p.again[id].imports}
}

// importFirst puts off an entry that Keycloak has no user for, now that it is to get one of ours.
func (p *planner) importFirst(r *reading) {
	p.again[r.ID] = request{news: r.news, confirm: p.again[r.ID].confirm, known: Identity{Federation: r.Federation}, imports: true}
}

// claimsBehind returns the groups, by id alone, and the roles that grants rest on.
func claimsBehind(grants []mappers.Grant) mappers.Identity {
	id := mappers.Identity{ClientRoles: map[string][]string{}}
	for _, g := range grants {
		switch from, client, _ := strings.Cut(g.From, ":"); from {
		case "groups":
			id.Groups = append(id.Groups, mappers.Group{ID: g.GroupID})
		case "realm_roles":
			id.RealmRoles = append(id.RealmRoles, g.Claim)
		case "client_roles":
			id.ClientRoles[client] = append(id.ClientRoles[client], g.Claim)
		}
	}
	return id
}

package admin

import (
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/google/uuid"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/roster"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// exportPage is how many users an export holds in memory.
const exportPage = 2000

// Import is a file of users and their grants.
type Import struct {
	// Name is the file's, for messages.
	Name string
	File io.Reader
	// Encoding is needed only for a file that is not Unicode.
	Encoding string
	DryRun   bool
	// SetUp sets up the new users among those listed.
	SetUp bool
}

// Import adds a file's users and grants, and takes nothing away. If any row is at
// fault, the error lists every one, and nothing is applied.
func (s Session) Import(ctx context.Context, in Import) (reconcile.Plan, error) {
	if err := s.NeedAdmin(); err != nil {
		return reconcile.Plan{}, err
	}
	file, err := roster.Read(in.Name, in.File, in.Encoding)
	if err != nil {
		return reconcile.Plan{}, err
	}
	job := &importJob{session: s, in: in, file: file, users: make([]string, len(file.Rows))}
	edit := job.whole(ctx)
	edit.DryRun = edit.DryRun || in.DryRun
	plan, err := s.apply(ctx, edit)
	for _, heading := range file.Ignored {
		plan.Ignored = append(plan.Ignored, reconcile.Ignored{Ignored: mappers.Ignored{
			From: "column", Value: heading, Reason: "the columns are email, first_name, last_name, organization, role, group and until",
		}})
	}
	return plan, err
}

type importer struct {
	*draft
	session Session
	// users is by id or, for the new ones, by folded email.
	users map[string]*listed
	order []*listed
	// ends holds when each manual grant of those users ends, as the file leaves it so far.
	ends map[heldBy]time.Time
}

type heldBy struct {
	user         *listed
	role, target string
}

func newImporter(d *draft, s Session) *importer {
	return &importer{draft: d, session: s, users: map[string]*listed{}, ends: map[heldBy]time.Time{}}
}

// listed is a user, and the names and the grants that the file has given them so far.
type listed struct {
	*portal.User
	first, last string
	given       []portal.Grant
}

func (im *importer) add(user *listed, row roster.Row) (err error) {
	user.first, user.last = cmp.Or(user.first, row.FirstName), cmp.Or(user.last, row.LastName)
	if cmp.Or(row.FirstName, user.first) != user.first || cmp.Or(row.LastName, user.last) != user.last {
		return invalid("an earlier row gives %s the name %q %q: make the two agree", user.Username, user.first, user.last)
	}
	for _, m := range []Manual{{Org: row.Org, Role: row.Role}, {Org: row.Org, Group: row.Group}} {
		if m.Role != "" || m.Group != "" {
			err = cmp.Or(err, im.grant(user, m, row))
		}
	}
	return err
}

func (im *importer) grant(user *listed, m Manual, row roster.Row) error {
	if _, err := existingOrg(im.Known, m.Org); err != nil && !im.session.Engine.Settings().Rules.CreatesOrganizations() {
		return err
	}
	g, err := m.resolve(im.Known, true)
	if err := cmp.Or(im.session.keepsManual(), err); err != nil {
		return err
	}
	// An import never cuts a grant short.
	key := heldBy{user, g.Role, g.Target()}
	if end, held := im.ends[key]; held && (portal.Grant{Until: end}).Lasts(row.Until) {
		return nil
	}
	// Giving takes longer the more a user holds, so each grant is tried on a bare copy, and all are given at the end.
	bare := *user.User
	bare.Grants, bare.NoViewer = nil, nil
	if err := im.give(&bare, g, row.Until); err != nil {
		return err
	}
	user.given, im.ends[key] = append(user.given, bare.Grants...), row.Until
	return nil
}

func (im *importer) find(row roster.Row) (*listed, error) {
	known, err := im.existing(row)
	if err != nil {
		return nil, err
	}
	key := "new " + mappers.Fold(row.Email)
	if known != nil {
		key = "id " + known.ID
	}
	if user := im.users[key]; user != nil {
		return user, nil
	}
	user := &listed{User: &portal.User{ID: uuid.NewString(), State: portal.StateNew, AdminCreated: true, CreatedAt: im.At}}
	if known != nil {
		user.User = known.Clone()
	} else if user.Profile, err = portal.EnteredProfile(row.Email, "", ""); err != nil {
		return nil, err
	}
	for _, g := range user.Grants {
		if g.Source == mappers.SourceManual {
			im.ends[heldBy{user, g.Role, g.Target()}] = g.Until
		}
	}
	im.users[key], im.order = user, append(im.order, user)
	return user, nil
}

// existing goes by the id where this portal has it, and otherwise by the email.
func (im *importer) existing(row roster.Row) (*portal.User, error) {
	if user := im.dir.Users[row.ID]; user != nil && user.MergedInto == "" && !user.Erased {
		if row.Email != "" && mappers.Fold(row.Email) != mappers.Fold(user.Email) {
			return nil, invalid("the id is that of %s, who does not have this email: clear one of the two", user.Username)
		}
		return user, nil
	}
	user := im.dir.Named(row.Email)
	verified := user != nil && user.EmailVerified && mappers.Fold(user.Email) == mappers.Fold(row.Email)
	if merged := im.dir.Redirected(row.Email); user == nil && len(merged) > 0 {
		user, verified = merged[0], len(merged) == 1 && merged[0].TookIn(row.Email)
	}
	switch {
	case row.Email == "":
		return nil, invalid("there is no user with the id %q: give an email", row.ID)
	case user != nil && !verified:
		return nil, invalid("user %s has this address and never verified it: if they are the one you mean, put that id in a column named id", user.ID)
	}
	return user, nil
}

func (im *importer) finish(setUp bool) {
	for _, user := range im.order {
		if len(user.given) > 0 {
			user.Give(user.given...)
		}
		// Once a user has an identity, their names are Keycloak's.
		if len(user.Identities) == 0 {
			user.FirstName, user.LastName = cmp.Or(user.first, user.FirstName), cmp.Or(user.last, user.LastName)
		}
		if setUp && user.State == portal.StateNew {
			user.SetUp(im.policy, im.At, im.origin.Actor)
		}
		if im.dir.Users[user.ID] == nil {
			user.Entered = []string{user.Email}
			im.conform(user.User)
		}
		im.save(user.User, "imported")
	}
	if len(im.Catalog.Orgs) > 0 {
		im.Sweep = im.realms
	}
}

// Export returns a function that writes, as CSV, the users whom the caller administers.
func (s Session) Export(ctx context.Context, org string) (func(io.Writer) error, error) {
	_, err := s.scope(access.ViewUsers)
	return func(w io.Writer) error {
		out := roster.NewWriter(w)
		for filter := (store.UserFilter{Org: org, Limit: exportPage}); ; {
			users, err := s.Users(ctx, filter)
			if err != nil {
				return err
			}
			for _, user := range users {
				user.Grants = slices.DeleteFunc(user.Grants, func(g portal.Grant) bool { return org != "" && mappers.Fold(g.Org) != mappers.Fold(org) })
				if filter.After = mappers.Fold(user.Username); !user.Erased {
					out.Write(user)
				}
			}
			if len(users) < exportPage {
				return out.Close()
			}
		}
	}, err
}

package admin

import (
	"cmp"
	"context"

	"github.com/google/uuid"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// NewUser describes a user to create, by either an email or an identity.
type NewUser struct {
	Email     string `json:"email,omitempty" doc:"The first identity that has verified this address joins the user"`
	Identity  string `json:"identity,omitempty" doc:"REALM/ID of a Keycloak user, in place of email and the names"`
	Username  string `json:"username,omitempty" doc:"A username that stays, in place of the email"`
	FirstName string `json:"first_name,omitempty"`
	LastName  string `json:"last_name,omitempty"`
	TakeEmail bool   `json:"take_email,omitempty" doc:"Takes the identity's names from a user who is no longer in Keycloak"`
	SetUp     bool   `json:"setup,omitempty" doc:"Sets the user up at once"`
}

// Create makes a user ahead of their first login, or gives an identity in
// conflict a user of its own.
func (s Session) Create(ctx context.Context, n NewUser) (portal.Summary, error) {
	user, err := s.describe(ctx, n)
	if err != nil {
		return portal.Summary{}, err
	}
	selection := portal.Selection{Users: []string{user.ID}, Names: append(user.Names(), n.Username)}
	for _, id := range user.Identities {
		selection.Realm, selection.Identities = id.Realm, []string{id.ID}
	}
	described := user
	if _, err := s.edit(ctx, selection, func(d *draft) error {
		if err := d.NeedAdmin(); err != nil {
			return err
		}
		user = described.Clone()
		if n.Identity != "" && d.dir.Owner(user.Keys()[0]).MadeByUnlink() {
			user = d.dir.Owner(user.Keys()[0]).Clone()
			user.Profile, user.Identities[0].Barred = described.Profile, false
			d.Reread = append(d.Reread, user.Keys()...)
			return d.name(user, n)
		}
		return d.create(user, n)
	}); err != nil {
		return portal.Summary{}, err
	}
	return s.User(ctx, user.ID)
}

func (s Session) describe(ctx context.Context, n NewUser) (user *portal.User, err error) {
	user = &portal.User{ID: uuid.NewString(), State: portal.StateNew, AdminCreated: true}
	if err := cmp.Or(s.NeedAdmin(), portal.CheckText("username", n.Username), portal.CheckText("first name", n.FirstName), portal.CheckText("last name", n.LastName)); err != nil {
		return nil, err
	}
	switch {
	case (n.Email == "") == (n.Identity == ""):
		return nil, invalid("give either an email or an identity")
	case n.Email != "":
		user.Profile, err = portal.EnteredProfile(n.Email, n.FirstName, n.LastName)
		user.Entered = []string{user.Email}
		return user, err
	}
	key, err := portal.ParseKey(n.Identity)
	if err != nil {
		return nil, err
	}
	read, err := s.fetch(ctx, key)
	user.ID, user.Identities = key.ID, []portal.Identity{identityOf(read)}
	user.Profile = portal.ProfileOf(read.Identity, s.Engine.Settings().Rules.TrustsEmail(key.Realm))
	return user, err
}

func identityOf(read reconcile.Identity) portal.Identity {
	id := portal.Identity{Key: portal.Key{Realm: read.Realm, ID: read.ID}, Username: portal.Storable(read.Username), Status: portal.StatusEnabled}
	if id.Federation = read.Federation; read.DisableStored {
		id.Status = portal.StatusDisabled
	}
	return id
}

func (d *draft) create(user *portal.User, n NewUser) error {
	for i := range user.Identities {
		if err := d.claim(&user.Identities[i]); err != nil {
			return err
		}
		user.AdminCreated = !user.Identities[i].LoggedIn
	}
	if d.dir.Users[user.ID] != nil {
		user.ID = uuid.NewString()
	}
	user.CreatedAt = d.At
	return d.name(user, n)
}

// name settles the names of a user who is new, or whom an unlink has made, and saves them.
func (d *draft) name(user *portal.User, n NewUser) error {
	if n.Username != "" && mappers.Fold(n.Username) != mappers.Fold(user.Username) {
		if d.dir.Named(n.Username) != nil {
			return conflict("the username %q is taken: choose another", n.Username)
		}
		user.Username, user.OwnUsername = n.Username, true
	}
	if err := d.freeNames(user, n); err != nil {
		return err
	}
	if n.SetUp && user.State == portal.StateNew {
		user.SetUp(d.policy, d.At, d.origin.Actor)
	}
	d.conform(user)
	d.save(user, "created by an admin")
	return nil
}

// freeNames settles a clash between a new user's names and someone else's.
func (d *draft) freeNames(user *portal.User, n NewUser) error {
	for _, name := range user.Names() {
		holder := d.dir.Named(name)
		switch {
		case n.Email != "" && (holder != nil || len(d.dir.Redirected(name)) > 0):
			return conflict("%q is already a user's: `realmsync users show` shows them", name)
		case holder == nil || holder.ID == user.ID:
		case n.TakeEmail && !holder.InKeycloak():
			holder = holder.Clone()
			holder.GiveUpNames()
			d.save(holder, "the names go to user "+user.ID)
		case user.OwnUsername:
			user.Email, user.EmailVerified = "", false
		case holder.InKeycloak():
			return conflict("%q is the name of user %s: link the identity to that user, or give the new one a username", name, holder.ID)
		default:
			return conflict("%q is the name of user %s, who is not in Keycloak: link the identity to that user if they are one person, "+
				"or have the new one take the email", name, holder.ID)
		}
	}
	return nil
}

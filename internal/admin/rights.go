package admin

import (
	"cmp"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// rights is what a caller may do. The zero value may do nothing.
type rights struct {
	operator bool
	// service is a client listed under api.services, which may ask about any user.
	service bool
	user    *portal.User
	// actingAs is how a service named the user whom it acts for.
	actingAs string
	schema   *access.Schema
	// now is when the rights were read.
	now time.Time
}

// current drops the grants that have ended since the last write.
func current(user *portal.User, now time.Time) *portal.User {
	user.Expire(now)
	return user
}

func forbid(format string, args ...any) error {
	return portal.Refuse(portal.ErrForbidden, format, args...)
}

func (r rights) grants() []portal.Grant {
	if r.user == nil {
		return nil
	}
	return r.user.InEffect()
}

// holds reports whether the caller has a permission in an organization, or in
// instance, by a grant that lasts until a time.
func (r rights) holds(org string, p access.Permission, until time.Time) bool {
	return r.operator || slices.ContainsFunc(r.grants(), func(g portal.Grant) bool {
		return (g.Org == mappers.Instance || mappers.Fold(g.Org) == mappers.Fold(org)) && r.schema.Gives(g.Org, g.Role, p) && g.Lasts(until)
	})
}

// May reports whether the caller has a permission in an organization, or in instance.
func (r rights) May(org string, p access.Permission) bool { return r.holds(org, p, r.now) }

func (r rights) need(org string, p access.Permission) error {
	if !r.May(org, p) {
		return forbid("this needs the permission %s in %s: ask an admin there", p, org)
	}
	return nil
}

// NeedUser refuses a caller who is no user.
func (r rights) NeedUser() error {
	if r.user == nil {
		return forbid("this is for users, and the token is a service's: ask about a user at /v1/users/ID")
	}
	return nil
}

// NeedAdmitted also refuses a user who is revoked or blocked.
func (r rights) NeedAdmitted() error {
	if r.user != nil && !r.user.Admitted() {
		return forbid("you are revoked or blocked: /v1/me says more")
	}
	return r.NeedUser()
}

// NeedActive also refuses a user who is not active yet.
func (r rights) NeedActive() error {
	if r.user != nil && r.user.Admitted() && !r.user.Live() {
		return forbid("you are not active yet: /v1/me says what is left to do")
	}
	return r.NeedAdmitted()
}

// NeedAnywhere refuses a caller who has a permission in no organization.
func (r rights) NeedAnywhere(p access.Permission) error {
	_, err := r.scope(p)
	return err
}

// NeedAsker refuses a caller who may ask about nobody else.
func (r rights) NeedAsker() error {
	if r.service {
		return nil
	}
	return r.NeedAnywhere(access.ViewUsers)
}

// NeedAdmin is for whatever reaches past one organization.
func (r rights) NeedAdmin() error { return r.need(mappers.Instance, access.EditUsers) }

// scope returns the organizations where the caller has a permission. It is nil
// when that is all of them, and an error when it is none.
func (r rights) scope(p access.Permission) ([]string, error) {
	if r.May(mappers.Instance, p) {
		return nil, nil
	}
	orgs := []string{}
	for _, g := range r.grants() {
		if r.schema.Gives(g.Org, g.Role, p) {
			orgs = append(orgs, g.Org)
		}
	}
	if len(orgs) == 0 {
		return orgs, forbid("this needs the permission %s in some organization: ask an admin", p)
	}
	return slices.Compact(orgs), nil
}

// notSelf is for whatever could raise a user's own access.
func (r rights) notSelf(user *portal.User) error {
	if r.user != nil && r.user.ID == user.ID {
		return forbid("nobody may add to their own access: ask another admin")
	}
	return nil
}

// lasting returns the rights with a copy of the user, who also has the fallback roles that wake once their other grants have ended.
func (r rights) lasting() rights {
	if r.user == nil {
		return r
	}
	r.user = r.user.Clone()
	atLast := r.user.Clone()
	atLast.Expire(endOfTime)
	slots := atLast.Slots()
	for i, g := range r.user.Grants {
		r.user.Grants[i].Dormant = g.Dormant && slots[g.Slot()].Dormant
	}
	return r
}

// mayHandle is what the [check] will ask of a grant and of the roles that come with it,
// for an operation that wants to refuse sooner, or to say where.
func (d *draft) mayHandle(g mappers.Grant, until time.Time) error {
	err := d.mayHand(d.schema, g, until)
	for _, role := range d.policy.Carriers.Roles(g) {
		err = cmp.Or(err, d.mayHand(d.schema, role, until))
	}
	return err
}

// mayHand refuses a role or a group, unless the caller manages users there and holds all that it gives, both until then.
func (r rights) mayHand(schema *access.Schema, g mappers.Grant, until time.Time) error {
	if r.holds(mappers.Instance, access.EditUsers, until) {
		return nil
	}
	if err := r.need(g.Org, access.EditUsers); err != nil {
		return err
	}
	if r.mayGive(g.String(), g.Org, append(slices.Clip(schema.Held(g.Org, g.Role)), access.EditUsers), until) == nil {
		return nil
	}
	// A wildcard may be held as its parts.
	return r.mayGive(g.String(), g.Org, append(schema.Expand(g.Org, g.Role), access.EditUsers), until)
}

// mayGive refuses something that takes permissions, unless the caller holds them until then.
func (r rights) mayGive(what, org string, permissions []access.Permission, until time.Time) error {
	for _, p := range permissions {
		if !r.May(org, p) {
			return forbid("%s includes %s, which you do not hold: ask someone who does", what, p)
		}
	}
	outlasted := slices.ContainsFunc(permissions, func(p access.Permission) bool { return !r.holds(org, p, until) })
	return lacking(what, true, !outlasted)
}

// lacking words the refusal of something that the caller does not hold now, or not for long enough.
func lacking(what string, now, longEnough bool) error {
	switch {
	case !now:
		return forbid("this would give others %s, which you do not hold: ask someone who does", what)
	case !longEnough:
		return forbid("this would give %s, and your own role ends sooner: ask someone whose role lasts, or give a grant an earlier end", what)
	}
	return nil
}

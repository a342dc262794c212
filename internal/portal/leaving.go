package portal

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"time"

	"github.com/realmsync/realmsync/mappers"
)

// Redirect is the id and the names of a user who was merged into another. It
// reserves no name. A merge moves a user's redirects along with the rest, so each
// leads to a user in one step and none can loop.
type Redirect struct {
	ID            string `json:"id,omitempty"`
	Username      string `json:"username"`
	Email         string `json:"email"`
	EmailVerified bool   `json:"email_verified"`
}

// RedirectKeys returns, folded, every id and name that redirects to the user.
func (u *User) RedirectKeys() []string {
	var keys []string
	for _, r := range u.Redirects {
		for _, name := range []string{r.ID, r.Username, r.Email} {
			if name != "" {
				keys = append(keys, mappers.Fold(name))
			}
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// TookIn reports whether a user who had verified this address was merged into this one.
func (u *User) TookIn(email string) bool {
	return slices.ContainsFunc(u.Redirects, func(r Redirect) bool { return r.EmailVerified && mappers.Fold(r.Email) == mappers.Fold(email) })
}

// Absorb moves all of another user to this one, whose profile stays. The result
// is as far along the life cycle as either was. Both must be revoked or neither,
// since a merge must not be a way back in. favours holds those of both.
func (u *User) Absorb(from *User, favours Favours) error {
	switch {
	case from.ID == u.ID:
		return Refuse(ErrConflict, "both are the user %s, perhaps through an earlier merge: name two users", u.Username)
	case (from.State == StateRevoked) != (u.State == StateRevoked):
		return Refuse(ErrConflict, "only one of %s and %s is revoked: revoke the other, or set that one up again", from.Username, u.Username)
	}
	own, other := u.asSide(favours[u.ID]), from.asSide(favours[from.ID])
	if from.State == StateActive || u.State == StateNew {
		u.State = from.State
	}
	if u.Entitlement == "" || from.Entitlement == EntitlementDeny {
		u.Entitlement = from.Entitlement
	}
	if !u.InKeycloak() && from.InKeycloak() {
		// The profile is about to follow another identity, and the old names must still lead here.
		names := Redirect{"", u.Username, u.Email, u.EmailVerified}
		u.Redirects, own.Redirects = append(slices.Clip(u.Redirects), names), append(slices.Clip(own.Redirects), names)
	}
	merged := Redirect{from.ID, from.Username, from.Email, from.EmailVerified}
	other.User, other.Redirects = from.ID, append(slices.Clip(other.Redirects), merged)
	u.Merges = &Merges{Sides: slices.Concat(u.sides(), from.sides(), []Side{own, other})}
	u.Identities = append(u.Identities, from.Identities...)
	for i := range u.Identities {
		u.Identities[i].Barred = false
	}
	u.Redirects = slices.Concat(u.Redirects, from.Redirects, []Redirect{merged})
	u.absorbPast(from)
	u.NoViewer = slices.Compact(slices.Sorted(slices.Values(slices.Concat(u.NoViewer, from.NoViewer))))
	for _, s := range from.Signatures {
		u.Sign(Agreement{Name: s.Agreement, Version: s.Version, Digest: s.Digest}, s.At)
	}
	if own := u.Properties; len(from.Properties) > 0 {
		u.Properties = maps.Clone(from.Properties)
		maps.Copy(u.Properties, own)
	}
	for _, g := range from.Grants {
		u.keep(g)
	}
	for _, org := range u.NoViewer {
		u.dropViewer(org)
	}
	u.Settle()
	from.empty("merged")
	from.MergedInto, from.Redirects, from.Identities, from.FormerIDs = u.ID, nil, nil, nil
	return nil
}

// absorbPast takes on another user's marks, entered addresses and former ids.
func (u *User) absorbPast(from *User) {
	a, b := u.Marks, from.Marks
	u.Marks = Marks{
		Blocked: a.Blocked || b.Blocked, Abandoned: a.Abandoned || b.Abandoned, Demoted: a.Demoted && b.Demoted,
		NoHandOut: slices.Concat(a.NoHandOut, b.NoHandOut), NoAdminRole: slices.Concat(a.NoAdminRole, b.NoAdminRole),
	}
	u.Entered = slices.Concat(u.Entered, from.Entered)
	ids := append(u.MergedIDs(), u.ID)
	u.FormerIDs = without(slices.Concat(u.FormerIDs, from.FormerIDs), func(f FormerID) bool { return slices.Contains(ids, f.ID) })
}

// Inherit moves another user's manual grants to this one. Mapped grants are
// Keycloak's to give, and stay where they are.
func (u *User) Inherit(from *User, now time.Time, by string) {
	manual := func(g Grant) bool { return g.Source == mappers.SourceManual }
	for _, g := range from.Grants {
		if manual(g) {
			g.Since, g.By, g.Reason = now, by, "reassigned from user "+from.ID+" by "+by
			u.keep(g)
			u.givenAgain(g)
		}
	}
	u.Settle()
	from.Grants = slices.DeleteFunc(from.Grants, manual)
	from.Settle()
}

// keep adds a grant, unless the user has one in its slot that lasts as long.
func (u *User) keep(g Grant) {
	slot := g.Slot()
	i := slices.IndexFunc(u.Grants, func(o Grant) bool { return o.Slot() == slot })
	if i < 0 {
		u.Grants = append(u.Grants, g)
	} else if !u.Grants[i].Lasts(g.Until) {
		u.Grants[i] = g
	}
}

// Lasts reports whether the grant holds until a time, of which zero is for ever.
func (g Grant) Lasts(until time.Time) bool {
	return g.Until.IsZero() || !until.IsZero() && !g.Until.Before(until)
}

// Erase leaves a revoked user with a pseudonym. The ids of the identities stay,
// so that no sync brings the data back.
func (u *User) Erase() {
	u.empty("erased")
	u.Erased = true
	for i, id := range u.Identities {
		u.Identities[i] = Identity{Key: id.Key, Status: id.Status, LoggedIn: true, WasDisabled: id.Status == StatusDisabled}
	}
	for i, r := range u.Redirects {
		u.Redirects[i] = Redirect{ID: r.ID}
	}
}

// GiveUpNames frees the user's email and username for someone else.
func (u *User) GiveUpNames() {
	u.Username, u.Email, u.EmailVerified = cmp.Or(u.Email, u.Username)+"~"+u.tag(), "", false
}

func (u *User) empty(prefix string) {
	u.Profile, u.State = Profile{Username: prefix + "-" + u.tag()}, StateRevoked
	u.Grants, u.Signatures, u.Properties, u.NoViewer, u.Entitlement = nil, nil, nil, nil, ""
	u.Merges, u.Entered, u.Marks = nil, nil, Marks{}
}

func (u *User) tag() string {
	sum := sha256.Sum256([]byte(u.ID))
	return hex.EncodeToString(sum[:6])
}

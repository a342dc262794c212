package portal

import (
	"slices"
	"time"
)

func (g Grant) ended(now time.Time) bool { return !g.Until.IsZero() && !g.Until.After(now) }

// HasEnded reports whether the time has come for any of the user's grants.
func (u *User) HasEnded(now time.Time) bool {
	return slices.ContainsFunc(u.Grants, func(g Grant) bool { return g.ended(now) })
}

// Expire removes the grants whose time has come.
func (u *User) Expire(now time.Time) {
	u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool { return g.ended(now) })
	u.Settle()
}

// waking returns the dormant fallback roles that apply once the roles above them have ended, each with that time as its Since.
func (u *User) waking() (roles []Grant) {
	last := map[string]time.Time{}
	for _, g := range u.Grants {
		if g.Role != "" && g.Until.After(last[g.Org]) {
			last[g.Org] = g.Until
		}
	}
	if len(last) == 0 {
		return nil
	}
	atLast := &User{Grants: slices.DeleteFunc(slices.Clone(u.Grants), func(g Grant) bool { return !g.Until.IsZero() })}
	atLast.Settle()
	for _, g := range atLast.Held() {
		if end, waits := last[g.Org]; waits && g.Fallback() > 0 {
			g.Since = end
			roles = append(roles, g)
		}
	}
	return roles
}

package portal

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
)

// Revision is one user before and after a change. Before is nil for a new user.
type Revision struct {
	Before, After *User
	// From is the user whom an unlink took apart, if After is one of the parts.
	From *User
	// Why is the reason for what changes in the user themselves, and in their links.
	Why string
}

// Changed reports whether there is anything to store.
func (r Revision) Changed() bool {
	a, b := r.Before, r.After
	return a == nil || a.Profile != b.Profile || a.State != b.State || a.Blocked != b.Blocked ||
		a.Entitlement != b.Entitlement || a.MergedInto != b.MergedInto || a.Erased != b.Erased || !maps.Equal(a.Properties, b.Properties) ||
		!slices.Equal(a.Redirects, b.Redirects) || !slices.Equal(a.Signatures, b.Signatures) ||
		!slices.Equal(a.NoViewer, b.NoViewer) || !slices.Equal(a.Identities, b.Identities) ||
		!slices.EqualFunc(a.Grants, b.Grants, Grant.Equal) || !a.Marks.Equal(b.Marks) ||
		!slices.Equal(a.FormerIDs, b.FormerIDs) || !slices.Equal(a.Entered, b.Entered) ||
		a.Merges != b.Merges && !reflect.DeepEqual(a.Merges, b.Merges)
}

// Changes describes the revision. why gives the reason for each grant that went.
func (r Revision) Changes(why func(Grant) string) []Change {
	switch u := r.After; {
	case u.Erased && !r.Before.Erased:
		return []Change{u.Change(UserErase, "personal data", r.Why)}
	case u.MergedInto != "" && r.Before.MergedInto == "":
		return []Change{u.Change(UserMerge, "merged into user "+u.MergedInto, r.Why)}
	}
	return slices.Concat(r.profileChanges(), r.identityChanges(), r.grantChanges(why), r.answerChanges(), r.standingChanges())
}

func (r Revision) profileChanges() []Change {
	u := r.After
	if r.Before == nil {
		return []Change{u.Change(UserCreate, "user "+u.Username, r.Why)}
	}
	a := r.Before
	what := describe(
		field{"username", a.Username, u.Username}, field{"email", a.Email, u.Email},
		field{"email verified", a.EmailVerified, u.EmailVerified},
		field{"first name", a.FirstName, u.FirstName}, field{"last name", a.LastName, u.LastName})
	if what == "" {
		return nil
	}
	return []Change{u.Change(UserUpdate, what, cmp.Or(r.Why, "changed in Keycloak"))}
}

// FormerUsername returns the old one out of the What of a [UserUpdate] that changed it.
func FormerUsername(what string) (name string) {
	_, _ = fmt.Sscanf(what, "username %q", &name) // any other text gives none
	return name
}

func (r Revision) identityChanges() []Change {
	if r.Before == nil {
		return nil
	}
	var changes []Change
	for _, old := range r.Before.Identities {
		if r.After.Identity(old.Key) == nil {
			changes = append(changes, r.After.Change(IdentityUnlink, "identity "+old.Key.String(), r.Why))
		}
	}
	for _, id := range r.After.Identities {
		name := "identity " + id.Key.String()
		old := r.Before.Identity(id.Key)
		switch {
		case old == nil:
			changes = append(changes, r.After.Change(IdentityLink, name, r.Why))
		case id.Conflict != "" && id.Conflict != old.Conflict:
			changes = append(changes, r.After.Change(IdentityConflict, name, id.Conflict))
		case id != *old && id.Barred == old.Barred:
			changes = append(changes, r.After.Change(IdentityUpdate, name, describe(
				field{"status", old.Status, id.Status}, field{"username", old.Username, id.Username},
				field{"logged in", old.LoggedIn, id.LoggedIn}, field{"federation", old.Federation, id.Federation},
				field{"relink value", short(old.Link), short(id.Link)}, field{"in conflict", old.Conflict != "", id.Conflict != ""},
				field{"blocks although deleted", old.deletedWhileDisabled(), id.deletedWhileDisabled()})))
		}
	}
	return changes
}

func (r Revision) grantChanges(why func(Grant) string) []Change {
	var changes []Change
	note := func(action Action, g Grant, reason string) {
		change := r.After.Change(action, g.Grant.String(), reason)
		change.Grant = &g.Grant
		changes = append(changes, change)
	}
	had, has := r.Before.Slots(), r.After.Slots()
	for _, g := range r.After.Grants {
		old, ok := had[g.Slot()]
		switch held := ok && !old.Dormant; {
		case held && g.Dormant:
			note(GrantRemove, g, "a fallback gives way to another role in the organization")
		case g.Dormant:
		case !held:
			note(GrantAdd, g, g.Reason+until(g))
		case g.Stale && !old.Stale:
			note(GrantUpdate, g, "stale, and kept by sync_mode additive: "+why(old))
		case g.NoAdminRole && !old.NoAdminRole:
			note(GrantUpdate, g, "a revocation ends the admin role that it carries, for as long as this membership lasts")
		case !g.Equal(old):
			note(GrantUpdate, g, g.Reason+until(g))
		}
	}
	if r.Before != nil {
		for _, g := range r.Before.Held() {
			if _, ok := has[g.Slot()]; !ok {
				note(GrantRemove, g, why(g))
			}
		}
	}
	return changes
}

// answerChanges names the properties that changed, and keeps their values out of the audit trail.
func (r Revision) answerChanges() []Change {
	u, old := r.After, cmp.Or(r.Before, &User{})
	var changes []Change
	for _, s := range u.Signatures {
		if !slices.Contains(old.Signatures, s) {
			changes = append(changes, u.Change(AgreementSign, fmt.Sprintf("agreement %s, version %d", s.Agreement, s.Version), "its text has SHA-256 "+s.Digest))
		}
	}
	names := slices.AppendSeq(slices.Collect(maps.Keys(u.Properties)), maps.Keys(old.Properties))
	slices.Sort(names)
	if names = slices.DeleteFunc(slices.Compact(names), func(n string) bool { return u.Properties[n] == old.Properties[n] }); len(names) > 0 {
		changes = append(changes, u.Change(UserProfile, "profile fields "+strings.Join(names, ", "), r.Why))
	}
	return changes
}

func (r Revision) standingChanges() []Change {
	u, old := r.After, r.Before
	if old == nil {
		old = &User{State: StateNew}
	}
	var changes []Change
	if u.Entitlement != old.Entitlement {
		changes = append(changes, u.Change(UserEntitle, "entitlement "+cmp.Or(string(u.Entitlement), "by the rules"), r.Why))
	}
	if u.State != old.State {
		action := map[State]Action{StateNew: UserUpdate, StateSetup: UserSetup, StateActive: UserActivate, StateRevoked: UserRevoke}[u.State]
		changes = append(changes, u.Change(action, "state "+string(u.State), r.stateReason()))
	}
	switch u.Blocked {
	case old.Blocked:
	case "":
		changes = append(changes, u.Change(UserUnblock, "no longer "+string(old.Blocked), ""))
	default:
		changes = append(changes, u.Change(UserBlock, "blocked: "+string(u.Blocked), ""))
	}
	return changes
}

type field struct {
	name     string
	old, new any
}

func describe(fields ...field) string {
	var parts []string
	for _, f := range fields {
		if f.old != f.new {
			parts = append(parts, fmt.Sprintf("%s %#v to %#v", f.name, f.old, f.new))
		}
	}
	return strings.Join(parts, ", ")
}

func until(g Grant) string {
	if g.Until.IsZero() {
		return ""
	}
	return ", until " + g.Until.UTC().Format(time.RFC3339)
}

func short(digest string) string { return digest[:min(len(digest), 8)] }

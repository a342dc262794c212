package portal

import (
	"slices"

	"github.com/realmsync/realmsync/mappers"
)

// Give adds manual grants, in order. Giving one again changes only its expiry.
func (u *User) Give(grants ...Grant) {
	places := make(map[Slot]int, len(grants))
	for i, g := range u.Grants {
		if g.Source == mappers.SourceManual {
			places[g.Slot()] = i
		}
	}
	var orgs []string
	for _, g := range grants {
		g.Source, g.Identity = mappers.SourceManual, Key{}
		u.givenAgain(g)
		slot := g.Slot()
		if i, held := places[slot]; held {
			u.Grants[i].Until = g.Until
		} else {
			places[slot], u.Grants = len(u.Grants), append(u.Grants, g)
		}
		if g.Role != "" && g.Until.IsZero() {
			orgs = append(orgs, g.Org)
		}
	}
	u.dropViewer(orgs...)
	u.Settle()
}

// Take removes a role or group that an admin may remove: one given by hand, by setup or by
// viewer_on_login, a stale one, or one that only the user's held removals keep. It refuses
// when a rule would only give it back.
func (u *User) Take(target mappers.Grant, held map[string]Removal) error {
	removable := func(g Grant) bool { return g.Target() == target.Target() && g.Removable(held) }
	if !slices.ContainsFunc(u.Grants, removable) {
		for _, g := range u.Held() {
			if g.Target() == target.Target() {
				return Refuse(ErrConflict, "%s holds %s by a rule (%s), which would give it back: change that in Keycloak or in the config",
					u.Username, g.Grant, g.Reason)
			}
		}
		return Refuse(ErrNotFound, "%s does not hold %s: `realmsync explain` lists what they hold", u.Username, target)
	}
	if target.Role != "" && slices.ContainsFunc(u.Grants, func(g Grant) bool { return removable(g) && g.Until.IsZero() }) {
		u.dropViewer(target.Org)
	}
	u.Grants = slices.DeleteFunc(u.Grants, removable)
	u.dropOrphanedDefaults(target.Org)
	u.Settle()
	return nil
}

// Removable reports whether no rule would give the grant back, given its user's held removals.
// While the block for lack of entitlement is held, no earlier grant that entitles has a rule behind it.
func (g Grant) Removable(held map[string]Removal) bool {
	_, listed := held[GrantKey(g)]
	block, blockHeld := held[EntitlementKey]
	return g.given() || g.Stale || g.Rule == mappers.RuleViewerOnLogin || listed || blockHeld && g.Entitles() && !g.Since.After(block.Since)
}

func (u *User) dropViewer(orgs ...string) {
	listed, dropped := make(map[string]bool, len(u.NoViewer)), make(map[string]bool, len(orgs))
	for _, org := range u.NoViewer {
		listed[org] = true
	}
	for _, org := range orgs {
		org = mappers.Fold(org)
		if !listed[org] {
			u.NoViewer = append(u.NoViewer, org)
		}
		listed[org], dropped[org] = true, true
	}
	u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool {
		return g.Rule == mappers.RuleViewerOnLogin && dropped[mappers.Fold(g.Org)]
	})
}

// dropOrphanedDefaults ends each identity's default role with the last mapped group that it came with.
func (u *User) dropOrphanedDefaults(org string) {
	grouped := map[Key]bool{}
	for _, g := range u.Grants {
		if g.Org == org && g.MappedGroup() {
			grouped[g.Identity] = true
		}
	}
	u.Grants = slices.DeleteFunc(u.Grants, func(g Grant) bool { return g.Org == org && g.DefaultRole() && !grouped[g.Identity] })
}

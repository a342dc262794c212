package render

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/internal/explain"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// grantsInRow is how many grants a row of the user list names.
const grantsInRow = 4

// Users writes a table of users.
func (p *Page) Users(users []portal.Summary, filtered bool) {
	if len(users) == 0 && filtered {
		p.Line("No user matches.")
		return
	}
	if len(users) == 0 {
		p.Line("No user yet. A login or a mapped grant creates one; `realmsync sync` looks for grants now.")
		return
	}
	p.Row("USERNAME", "STATE", "BLOCKED", "GRANTS")
	for _, u := range users {
		var grants []string
		for _, g := range u.Grants[:min(len(u.Grants), grantsInRow)] {
			grants = append(grants, g.Grant.String())
		}
		if more := len(u.Grants) - len(grants); more > 0 {
			grants = append(grants, count(more, "other"))
		}
		p.Row(u.Username, u.State, cmp.Or(u.Blocked, "-"), cmp.Or(strings.Join(grants, ", "), "-"))
	}
}

// User writes one user, with the reason for each grant.
func (p *Page) User(u portal.Summary) {
	p.Row("User", u.Username)
	p.Row("Id", u.ID)
	if name := strings.TrimSpace(u.FirstName + " " + u.LastName); name != "" {
		p.Row("Name", name)
	}
	if u.Email != "" {
		p.Row("Email", u.Email+unless(u.EmailVerified, " (not verified)"))
	}
	p.Row("State", string(u.State)+unless(u.Blocked == "", ", blocked: "+string(u.Blocked)))
	if u.Entitlement != "" {
		p.Row("Entitlement", string(u.Entitlement)+", by an admin's override")
	}
	for _, r := range u.Redirects {
		p.Row("Merged from", strings.TrimSpace(r.ID+" "+r.Username))
	}
	for _, s := range u.Signatures {
		p.Line("Signed\t%s, version %s, at %s", s.Agreement, s.Version, when(s.At))
	}
	for _, name := range slices.Sorted(maps.Keys(u.Properties)) {
		p.Line("Profile\t%s: %s", name, u.Properties[name])
	}
	for _, id := range u.Identities {
		p.Line("Identity\t%s (%s), %s%s", id.Key, id.Username, id.Status, unless(id.LoggedIn, ", no login seen"))
		if id.Conflict != "" {
			p.Row("Conflict", id.Conflict)
		}
	}
	p.Heading("Grants")
	if u.AllUsers {
		p.Line("  group all-users, as everyone who is set up")
	} else if len(u.Grants) == 0 {
		p.Line("  none")
	}
	for _, g := range u.Grants {
		p.Line("  %s%s", g.Grant, unless(!g.Stale, " (stale: its claim has gone)"))
		p.Line("    %s: %s", g.Source, g.Reason)
		p.Line("    since %s, by %s%s", when(g.Since), g.By, unless(g.Until.IsZero(), ", until "+when(g.Until)))
	}
}

// Explanation writes why a user has what they have.
func (p *Page) Explanation(x explain.Explanation) {
	p.Line("%s", x.Standing)
	if x.User != nil {
		p.Line("")
		p.User(*x.User)
	}
	section(p, "Fallback roles that another role outranks", x.Dormant, func(g portal.Grant) { p.grant(g.Grant) })
	section(p, "Held removals", x.Held, func(r portal.Removal) { p.Line("  %s\thold %s, %s\t%s", r.What, r.Hold, r.State, r.Reason) })
	section(p, "Accounts", x.Accounts, func(a portal.Account) {
		p.Line("  %s: %s%s", a.Subsystem, a.Name, unless(a.Active, " (not active)"))
		for _, m := range a.Roles {
			because := m.Why()
			p.Line("    %s\tfor %s%s", m.Role, because, unless(m.Owned, "; it was there before, so it is never removed"))
		}
		if a.Failure != "" {
			p.Line("    the last change failed: %s", a.Failure)
		}
	})
	for _, r := range x.Keycloak {
		if r.Error != "" {
			p.Heading("Identity %s could not be checked against Keycloak: %s", r.Key, r.Error)
		}
		p.directory(r)
		section(p, "Wanted, and not applied yet", r.Pending, p.grant)
		p.ignored(r.Ignored)
	}
}

func (p *Page) directory(r explain.Reading) {
	if r.Directory == "" || r.Error != "" {
		return
	}
	p.Heading("From the directory %s", r.Directory)
	if r.Note != "" {
		p.Line("  %s", r.Note)
	} else if len(r.Supplied) == 0 {
		p.Line("  nothing that a rule reads")
	}
	for _, v := range r.Supplied {
		p.Line("  %s\t%s", v.From, v.Value)
	}
}

// Mapped writes what the rules make of an identity.
func (p *Page) Mapped(admitted bool, grants []mappers.Grant, ignored []mappers.Ignored) {
	p.Line("%s, with %s.", map[bool]string{true: "Admitted", false: "Not admitted"}[admitted], count(len(grants), "grant"))
	section(p, "Grants", grants, p.grant)
	p.ignored(ignored)
}

func (p *Page) grant(g mappers.Grant) { p.Line("  %s\t%s: %s", g, g.Source, g.Reason) }

func (p *Page) ignored(claims []mappers.Ignored) {
	section(p, "Claims that give nothing", claims, func(c mappers.Ignored) { p.Line("  %s\t%s", c.Value, c.Reason) })
}

func section[T any](p *Page, heading string, items []T, line func(T)) {
	if len(items) > 0 {
		p.Heading("%s", heading)
	}
	for _, item := range items {
		line(item)
	}
}

func unless(condition bool, text string) string {
	if condition {
		return ""
	}
	return text
}

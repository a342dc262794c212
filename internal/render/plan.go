package render

import (
	"cmp"
	"fmt"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// Changes writes a plan's changes as a diff, user by user.
func (p *Page) Changes(plan reconcile.Plan) {
	subject := ""
	for _, c := range plan.Changes {
		if name := cmp.Or(c.Username, "(portal)"); name != subject {
			subject = name
			p.Line("%s", subject)
		}
		p.Line("  %s %s\t%s", sign(c.Action), describe(c), c.Reason)
	}
	for _, c := range plan.Parked {
		p.Line("! %s: %s is parked: %s", c.Subsystem, c.What, c.Reason)
	}
}

// Applied writes what a command changed, or in a dry run would.
func (p *Page) Applied(plan reconcile.Plan) {
	for _, ignored := range plan.Ignored {
		p.Line("Ignored the %s \"%s\": %s.", ignored.From, ignored.Value, ignored.Reason)
	}
	switch p.Changes(plan); {
	case len(plan.Changes) == 0:
		p.Line("Nothing changed: that is so already.")
	case plan.DryRun:
		p.Heading("%s pending; nothing was written.", count(len(plan.Changes), "change"))
	}
	for _, r := range plan.Remains {
		p.Line("! %s", r.Text)
	}
}

// Sweep writes everything that a sweep found, and a last line that sums it up.
func (p *Page) Sweep(plan reconcile.Plan) {
	p.Changes(plan)
	if len(plan.Ignored) > 0 {
		p.Heading("Ignored claims")
	}
	for _, claim := range plan.Ignored {
		p.Line("  %s (%s): %s", claim.Value, count(claim.Identities, "user"), claim.Reason)
	}
	if len(plan.Conflicts) > 0 {
		p.Heading("Conflicts")
	}
	for _, id := range plan.Conflicts {
		p.Line("  %s (%s): %s", id.Username, id.Key, id.Conflict)
	}
	section(p, "Warnings", plan.Warnings, func(w reconcile.Warning) { p.Line("  %s (realm %s): %s", w.Federation, w.Realm, w.Text) })
	held := 0
	for _, h := range plan.Holds {
		if h.State == portal.HoldPending {
			held += len(h.Removals)
			p.Line("")
			p.Hold(h, 10)
		}
	}
	summary := count(len(plan.Changes), "change") + " made"
	if plan.DryRun {
		summary = count(len(plan.Changes), "change") + " pending; nothing was written"
	}
	if held > 0 {
		summary += fmt.Sprintf("; %s held", count(held, "removal"))
	}
	if len(plan.Changes)+len(plan.Ignored)+len(plan.Conflicts)+len(plan.Parked)+len(plan.Warnings)+held > 0 {
		p.Line("")
	}
	p.Line("Compared %s: %s.", count(plan.Identities, "Keycloak user"), summary)
}

// Hold writes a hold, with at most limit of its removals unless that is 0.
func (p *Page) Hold(h portal.Hold, limit int) {
	if h.ID == 0 {
		p.Line("Would be held: %s", h.Reason)
	} else {
		p.Line("Hold %s (%s, since %s): %s", h.ID, h.State, when(h.CreatedAt), h.Reason)
	}
	shown := h.Removals
	if limit > 0 && len(shown) > limit {
		shown = shown[:limit]
	}
	for _, r := range shown {
		p.Line("  - %s\t%s\t%s", r.Username, r.What, r.Reason)
	}
	more := len(h.Removals) - len(shown)
	if more > 0 {
		p.Line("  ... and %s more", more)
	}
	switch {
	case h.ID == 0 || len(h.Removals) == 0:
	case more > 0:
		p.Line("Review it with: realmsync holds show %s", h.ID)
	case h.State == portal.HoldPending:
		p.Line("To apply these: realmsync holds approve %s --plan %s", h.ID, h.Digest())
		p.Line("To keep them:   realmsync holds reject %s --plan %s", h.ID, h.Digest())
	}
	if h.ID != 0 && more == 0 && len(shown) > 0 && h.State != portal.HoldApproved {
		p.Line("For one person: realmsync holds approve %s --user USER", h.ID)
	}
}

// Holds writes a table of holds.
func (p *Page) Holds(holds []admin.Hold) {
	if len(holds) == 0 {
		p.Line("Nothing is held.")
		return
	}
	p.Row("ID", "STATE", "SINCE", "USERS", "REASON")
	for _, h := range holds {
		p.Row(h.ID, h.State, when(h.CreatedAt), len(h.Users()), h.Reason)
	}
}

// Audit writes entries of the audit trail.
func (p *Page) Audit(entries []portal.Entry) {
	if len(entries) == 0 {
		p.Line("No entry matches.")
		return
	}
	p.Row("ID", "TIME", "ACTOR", "TRIGGER", "ACTION", "USER", "WHAT", "REASON")
	for _, e := range entries {
		p.Row(e.ID, when(e.At), e.Actor, e.Trigger, e.Action, cmp.Or(e.Username, "-"), describe(e.Change), e.Reason)
	}
}

func sign(action portal.Action) string {
	switch action {
	case portal.LockTake, portal.UserCreate, portal.UserSetup, portal.UserActivate, portal.AgreementPublish, portal.AgreementSign,
		portal.UserUnblock, portal.IdentityLink, portal.GrantAdd, portal.OrgCreate,
		portal.GroupCreate, portal.AccountCreate, portal.AccountAdopt, portal.AccountActivate, portal.AccountGrant:
		return "+"
	case portal.AccessRemove, portal.ResourceRemove, portal.LockRelease, portal.LockBreak, portal.UserRevoke, portal.UserErase, portal.AgreementRetire,
		portal.UserBlock, portal.IdentityUnlink, portal.GrantRemove, portal.AccountDeactivate, portal.AccountRevoke:
		return "-"
	default:
		return "~"
	}
}

func describe(c portal.Change) string {
	what := c.What
	if verb, ok := verbs[c.Action]; ok {
		what = verb + " " + what
	}
	if c.Subsystem != "" {
		what = c.Subsystem + ": " + what
	}
	return what
}

// verbs holds the actions that a sign and a name alone would leave unclear.
var verbs = map[portal.Action]string{
	portal.AccountAdopt: "adopt", portal.AccountRename: "rename", portal.AccountActivate: "activate", portal.AccountDeactivate: "deactivate",
	portal.OrgKeep: "keep", portal.SubsystemForget: "forget", portal.ConfigRename: "rename to",
	portal.HoldApprove: "approve", portal.HoldReject: "reject", portal.RemovalRelease: "keep", portal.UserReassign: "reassign",
}

package console

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/admin"
	"github.com/realmsync/realmsync/reconcile"
)

func (c *console) holdPages() {
	c.page(holds, "/console/holds", "holds", func(v *visit) (data, error) {
		list, err := v.as.Holds(v.ctx, true)
		slices.Reverse(list)
		d := data{}
		d["Holds"], d["Paging"] = pagedWhole(v, list)
		return d, err
	})
	c.page(holds, "/console/holds/{id}", "hold", func(v *visit) (data, error) {
		h, err := v.as.Hold(v.ctx, int64(number(v.r.PathValue("id"))))
		if err != nil {
			return nil, err
		}
		d := data{"Hold": h, "Losses": byLoss(h.Hold)}
		d["Removals"], d["Paging"] = pagedWhole(v, h.Removals)
		return d, v.learn(h.DecidedBy)
	})
	c.page(conflicts, "/console/conflicts", "conflicts", func(v *visit) (data, error) {
		list, err := v.as.Conflicts(v.ctx)
		d := data{}
		d["Conflicts"], d["Paging"] = pagedWhole(v, list)
		return d, err
	})
	c.actions["approve"] = action{Verb: "Approve", section: holds, long: true, run: decide(true),
		Warning: "Each user is read from Keycloak again. The removals that you were shown, and that are still true, are applied; no other is."}
	c.actions["remove-held"] = action{Verb: "Apply", section: holds, long: true, run: decide(true),
		Warning: "The user is read from Keycloak again. This removal is applied if it is still true, and the rest of the hold stays as it is."}
	c.actions["reject"] = action{Verb: "Reject", section: holds, Harmless: true, run: decide(false),
		Warning: "These users keep their access for as long as Keycloak asks for the same removals. You can still approve later."}
}

func decide(approve bool) runner {
	return failing(func(ctx context.Context, s admin.Session, in input) (reconcile.Plan, error) {
		if in.Get("plan") == "" {
			return reconcile.Plan{}, invalid("the form does not say which removals were shown: open the hold again")
		}
		in.progress("reading each user from Keycloak again", 0, 0)
		hold := int64(number(in.Get("hold")))
		if approve && (in.Has("user") || in.Get("action") == "remove-held") {
			return s.ApproveFor(ctx, hold, in.Get("plan"), in.Get("user"), in.Get("removal"))
		}
		return s.Decide(ctx, hold, in.Get("plan"), approve)
	})
}

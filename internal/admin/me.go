package admin

import (
	"context"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/reconcile"
)

// Me is all that a portal needs on a user's first request.
type Me struct {
	// Its grants are those in effect.
	portal.Summary
	Admitted    bool                `json:"admitted"`
	Message     string              `json:"message,omitempty" doc:"What to tell a user who is not admitted"`
	Permissions map[string][]string `json:"permissions" doc:"By organization; those of instance hold in all"`
	ToDo        ToDo                `json:"todo"`
	Fields      []portal.Field      `json:"profile_fields"`
	Subsystems  []Tool              `json:"subsystems"`
	Ready       bool                `json:"ready" doc:"The user is active, and no account is pending or failed"`
}

// ToDo is what stands between a user and a finished account.
type ToDo struct {
	Approval   bool               `json:"approval" doc:"The user waits for an admin"`
	Agreements []portal.Agreement `json:"agreements" doc:"The versions to sign, without their texts"`
	Profile    []string           `json:"profile" doc:"Required fields that have no answer"`
}

// Me describes the caller as they are now.
func (s Session) Me(ctx context.Context) (me Me, err error) {
	if err := s.NeedUser(); err != nil {
		return me, err
	}
	var dir *portal.Directory
	if err := s.Store.View(ctx, func(tx reconcile.Tx) error {
		catalog, _, err := tx.Catalog(ctx)
		if err != nil {
			return err
		}
		dir, err = tx.Load(ctx, portal.Selection{Users: []string{s.user.ID}, Accounts: true})
		if err == nil {
			me = s.describeSelf(current(dir.Users[s.user.ID], s.Engine.Now()), catalog.Agreements)
		}
		return err
	}); err != nil {
		return me, err
	}
	me.Subsystems, err = s.tools(ctx, dir.Users[s.user.ID], dir)
	me.Ready = me.Ready && !slices.ContainsFunc(me.Subsystems, func(t Tool) bool { return t.Status == "pending" || t.Status == "failed" })
	return me, err
}

func (s Session) describeSelf(user *portal.User, agreements []portal.Agreement) Me {
	settings := s.Engine.Settings()
	me := Me{
		Summary: user.Summary(), Admitted: user.Admitted(), Permissions: map[string][]string{}, Ready: user.Live(),
		ToDo:   ToDo{Agreements: []portal.Agreement{}, Profile: []string{}},
		Fields: append([]portal.Field{}, s.Config().Onboarding.Profile...),
	}
	for i := range me.Identities {
		// A conflict's text names someone else.
		me.Identities[i].Conflict = ""
	}
	me.Grants = user.InEffect()
	for _, g := range me.Grants {
		for _, p := range s.schema.Held(g.Org, g.Role) {
			me.Permissions[g.Org] = append(me.Permissions[g.Org], p.String())
		}
	}
	for org, list := range me.Permissions {
		me.Permissions[org] = slices.Compact(slices.Sorted(slices.Values(list)))
	}
	if !me.Admitted {
		me.Message = settings.Rules.DeniedMessage()
		return me
	}
	me.ToDo.Approval, me.ToDo.Agreements = user.State == portal.StateNew, user.Unsigned(agreements)
	for _, f := range me.Fields {
		if f.Required && user.Properties[f.Name] == "" {
			me.ToDo.Profile = append(me.ToDo.Profile, f.Name)
		}
	}
	return me
}

// editSelf is edit for a user's change to themselves.
func (s Session) editSelf(ctx context.Context, why string, fn func(*draft) error) error {
	_, err := s.edit(ctx, portal.Selection{}, func(d *draft) error {
		err := d.NeedAdmitted()
		if err == nil {
			err = fn(d)
		}
		if err == nil {
			d.save(d.user, why)
		}
		return err
	})
	return err
}

// Sign records the caller's signature under the version that they were shown. A
// user who is set up becomes active with the last one.
func (s Session) Sign(ctx context.Context, name string, version int) error {
	return s.editSelf(ctx, "every agreement is signed", func(d *draft) error {
		a, err := currentAgreement(d.policy, name)
		if err != nil {
			return err
		}
		if a.Version != version {
			return conflict("agreement %s is now at version %d: show that text, and sign it", name, a.Version)
		}
		d.user.Sign(a, d.At)
		d.user.Advance(d.policy, false, d.At)
		return nil
	})
}

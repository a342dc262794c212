package reconcile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/realmsync/realmsync/internal/portal"
)

// claimStore remembers which organization each role was made for. A store that is wrapped does not.
type claimStore interface {
	// RoleClaims returns the claims that have the key or the role of any of some, the oldest first.
	RoleClaims(ctx context.Context, subsystem string, like []portal.RoleClaim) ([]portal.RoleClaim, error)
	ClaimRoles(ctx context.Context, subsystem string, claims []portal.RoleClaim) error
}

// roleCheck decides which of some users' offers give nothing.
type roleCheck struct {
	*roleBook
	// hasRole is nil where the tool is not to be asked.
	hasRole func(role string) (bool, error)
	// fresh are the claims to store.
	fresh []portal.RoleClaim
}

// checkRoles notes the offers that are refused. With decide, which needs the subsystem's lock,
// it also asks the tool about roles that are new, and claims those that pass.
func (j *job) checkRoles(ctx context.Context, book *roleBook, dir *portal.Directory, decide bool) error {
	offers := book.chosenOffers(dir)
	if len(offers) == 0 {
		return nil
	}
	store, remembers := j.Engine.store.(claimStore)
	if remembers {
		if err := book.load(ctx, store, offers); err != nil {
			return err
		}
	}
	c := &roleCheck{roleBook: book}
	if decide {
		c.hasRole = book.finder(ctx)
	}
	for _, o := range offers {
		if err := c.check(o); err != nil {
			book.refused[o] = err
		}
	}
	if !decide || !remembers || j.dryRun || len(c.fresh) == 0 {
		return nil
	}
	return store.ClaimRoles(ctx, book.Name, c.fresh)
}

// chosenOffers returns each offer once whose name is not wholly the config's. Those that are vouched for come first.
func (t *Target) chosenOffers(dir *portal.Directory) []offer {
	found := map[offer]bool{}
	for _, user := range dir.Users {
		for o := range t.offers(user) {
			if !o.literal() {
				found[o] = true
			}
		}
	}
	rank := map[bool]int{false: 1}
	return slices.SortedFunc(maps.Keys(found), func(a, b offer) int {
		return cmp.Or(rank[a.vouched]-rank[b.vouched], cmp.Compare(a.role, b.role), cmp.Compare(a.because.Org, b.because.Org))
	})
}

func (o offer) claim(org string) portal.RoleClaim {
	return portal.RoleClaim{Key: roleKey(o.role), Role: o.role, Org: org}
}

func (b *roleBook) load(ctx context.Context, store claimStore, offers []offer) error {
	like := make([]portal.RoleClaim, len(offers))
	for i, o := range offers {
		like[i] = o.claim("")
	}
	claims, err := store.RoleClaims(ctx, b.storedAs, like)
	for _, claim := range claims {
		b.add(claim)
	}
	return err
}

func (b *roleBook) add(claim portal.RoleClaim) {
	key := roleKey(claim.Role)
	b.claims[key] = append(b.claims[key], claim)
}

// finder asks a tool nothing more once it has failed, so that no removal waits for one timeout after another.
func (t *Target) finder(ctx context.Context) func(string) (bool, error) {
	var failure error
	if t.Traits.HasRole == nil {
		failure = errors.ErrUnsupported
	}
	return func(role string) (has bool, _ error) {
		if failure == nil {
			has, failure = t.Traits.HasRole(ctx, role)
		}
		return has, failure
	}
}

func (c *roleCheck) check(o offer) error {
	if why := c.barred(o); why != "" {
		return o.withhold(why)
	}
	if o.template == "" {
		return nil
	}
	switch holder := c.holder(o); {
	case sameName(holder, o.because.Org):
		return nil
	case holder != "":
		return o.withhold(whyTaken)
	}
	if why := c.spokenFor(o); why != "" {
		return o.withhold(why)
	}
	err := c.predates(o)
	if err == nil {
		c.record(o.claim(o.because.Org))
	}
	if o.vouched {
		// It gets even a role that was there before, but makes no claim to that, which would pass to a founder.
		return nil
	}
	return err
}

func (c *roleCheck) record(claim portal.RoleClaim) {
	c.add(claim)
	c.fresh = append(c.fresh, claim)
}

// predates refuses a role that the tool has already, if a user may have named an organization after
// it. That is recorded with no organization, so that the refusal outlasts open founding.
func (c *roleCheck) predates(o offer) error {
	noted := slices.ContainsFunc(c.claims[roleKey(o.role)], func(claim portal.RoleClaim) bool { return claim.Org == "" })
	if c.hasRole == nil || !c.openFounding && !noted || c.lists(o.because.Org) {
		return nil
	} else if noted && o.vouched {
		return o.withhold(whyForeign)
	}
	switch has, err := c.hasRole(o.role); {
	case errors.Is(err, errors.ErrUnsupported) && o.template.fixed() == 0:
		return o.withhold(whyUnknown)
	case errors.Is(err, errors.ErrUnsupported):
		return nil
	case err != nil:
		return fmt.Errorf("look for the role %.80q: %w", o.role, err)
	case !has:
		return nil
	}
	if !noted {
		c.record(o.claim(""))
	}
	return o.withhold(whyForeign)
}

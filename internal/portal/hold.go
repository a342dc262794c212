package portal

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"time"
)

// HoldState is where a hold stands.
type HoldState string

// The states of a hold.
const (
	HoldPending  HoldState = "pending"
	HoldApproved HoldState = "approved"
	HoldRejected HoldState = "rejected"
	HoldCleared  HoldState = "cleared" // none of its removals is wanted any more
)

// HoldKind is why removals were held.
type HoldKind string

// The kinds of hold.
const (
	HoldMass       HoldKind = "mass_removal"
	HoldFederation HoldKind = "federation"
)

// Scope is where the guard counts removals: in one realm, or in one subsystem.
type Scope struct {
	Realm     string `json:"realm,omitempty"`
	Subsystem string `json:"subsystem,omitempty"`
}

// String returns the scope as "realm NAME" or "subsystem NAME".
func (s Scope) String() string {
	if s.Subsystem != "" {
		return "subsystem " + s.Subsystem
	}
	return "realm " + s.Realm
}

// Hold is a plan of removals that waits for a person. A scope has at most one
// pending hold of each kind, which later removals join.
type Hold struct {
	ID   int64    `json:"id"`
	Kind HoldKind `json:"kind"`
	Scope
	State     HoldState `json:"state"`
	Reason    string    `json:"reason"`
	CreatedAt time.Time `json:"created_at"`
	DecidedAt time.Time `json:"decided_at,omitzero"`
	DecidedBy string    `json:"decided_by,omitempty"`
	// Removals holds those that are neither applied nor cleared yet.
	Removals []Removal `json:"removals"`
}

// Removal is one thing that a user is to lose.
type Removal struct {
	User     string `json:"user"`
	Username string `json:"username"`
	// Key tells the removal from the user's others, from one read to the next.
	Key string `json:"-"`
	Scope
	// Identity is the Keycloak id, in the scope's realm, whose read asks for it.
	// It is empty for a user who has none.
	Identity string `json:"-"`
	What     string `json:"what"`
	Reason   string `json:"reason"`
	// ClaimStands is set if Keycloak was last seen to have the claim behind it, so that only the rules ask for it.
	ClaimStands bool `json:"-"`

	// The rest is set once the removal is held. State is its hold's, unless it was approved alone.
	Hold  int64     `json:"hold,omitempty"`
	Kind  HoldKind  `json:"-"`
	State HoldState `json:"state,omitempty"`
	Since time.Time `json:"since,omitzero"`
}

// Users returns the ids of the users whom the hold is about.
func (h Hold) Users() []string {
	users := make([]string, len(h.Removals))
	for i, r := range h.Removals {
		users[i] = r.User
	}
	slices.Sort(users)
	return slices.Compact(users)
}

// Digest names the hold's present removals, so that an approval can be limited
// to what a person was shown.
func (h Hold) Digest() string {
	lines := make([]string, len(h.Removals))
	for i, r := range h.Removals {
		lines[i] = fmt.Sprintf("%q %q", r.User, r.Key)
	}
	slices.Sort(lines)
	sum := sha256.Sum256(fmt.Append(nil, lines))
	return hex.EncodeToString(sum[:6])
}

// Decide approves or rejects the hold. A rejected hold may still be approved.
// A digest that is not empty must be the hold's own.
func (h *Hold) Decide(state HoldState, digest, by string, now time.Time) error {
	if err := h.decidable(digest); err != nil {
		return err
	}
	h.State, h.DecidedBy, h.DecidedAt = state, by, now
	return nil
}

func (h Hold) decidable(digest string) error {
	switch {
	case h.State != HoldPending && h.State != HoldRejected:
		return Refuse(ErrConflict, "hold %d is already %s: `realmsync holds` lists those that wait", h.ID, h.State)
	case digest != "" && digest != h.Digest():
		return Refuse(ErrConflict, "hold %d has changed since plan %s was shown: review it again with `realmsync holds show %d`",
			h.ID, digest, h.ID)
	}
	return nil
}

// Part returns the hold cut down to one user's removals: those that are worded as what or, if that is empty, all.
func (h Hold) Part(digest string, user *User, what string) (Hold, error) {
	if err := h.decidable(digest); err != nil {
		return Hold{}, err
	}
	h.Removals = slices.DeleteFunc(slices.Clone(h.Removals), func(r Removal) bool { return r.User != user.ID || what != "" && r.What != what })
	if len(h.Removals) > 0 {
		return h, nil
	}
	missing := "no removal"
	if what != "" {
		missing = fmt.Sprintf("no removal %.200q", what)
	}
	return Hold{}, Refuse(ErrNotFound, "hold %d has %s for %s: `realmsync holds show %d` lists what it has", h.ID, missing, user.Username, h.ID)
}

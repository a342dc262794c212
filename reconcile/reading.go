package reconcile

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// depth is how hard a read looked, and so how far its absences can be believed.
type depth int

const (
	listed    depth = iota // Reader.List: proves no absence
	fetched                // Reader.Read: proves it for local users
	confirmed              // Reader.Confirm: proves it, or says why not
)

// reading is one identity as read, with what the hints said about it.
type reading struct {
	Identity
	depth depth
	news
	// Planning sets these: it changes nothing in its user; it has a claim that is ignored.
	quiet, ignores bool
}

// news is all that is taken from hints: that someone arrived, and what an
// admin did to them.
type news struct {
	loggedIn   bool
	registered bool
	actions    []Hint
	origin     portal.Origin
	// waited is set once the identity has been put off for another's follow-up.
	waited bool
}

func (n *news) hear(h Hint) {
	switch h.Cause {
	case CauseLogin:
		n.loggedIn = true
	case CauseRegister:
		n.registered = true
	case CauseAdminEdit, CauseAdminMembership, CauseAdminRoles, CauseAdminDelete:
		n.actions = append(n.actions, h)
	}
	if h.Actor != "" {
		n.origin = portal.Origin{Actor: "keycloak:" + h.Actor, Trigger: string(h.Cause)}
	} else if n.origin.Trigger == "" || n.origin == self(string(CauseChange)) {
		n.origin = self(string(h.Cause))
	}
}

func (r *reading) key() portal.Key { return portal.Key{Realm: r.Realm, ID: r.ID} }

func (r *reading) status() portal.Status {
	switch {
	case r.Gone:
		return portal.StatusDeleted
	case r.Disabled:
		return portal.StatusDisabled
	default:
		return portal.StatusEnabled
	}
}

// provesAbsence reports whether what the read lacks may be taken away.
func (r *reading) provesAbsence(known portal.Identity) bool {
	return r.depth == confirmed || r.depth == fetched && r.Federation == "" && known.Federation == ""
}

func (r *reading) profile(rules *mappers.Rules) portal.Profile {
	return portal.ProfileOf(r.Identity.Identity, rules.TrustsEmail(r.Realm))
}

// link returns a digest of the identity's relink_by value, or "" if it has no
// single value that can be trusted.
func (r *reading) link(realm Realm, rules *mappers.Rules) string {
	var value string
	switch values := r.Attributes[realm.RelinkBy]; {
	case realm.RelinkBy == relinkByEmail:
		if p := r.profile(rules); p.EmailVerified {
			value = mappers.Fold(p.Email)
		}
	case realm.RelinkBy != "" && len(values) == 1:
		value = values[0]
	}
	if strings.TrimSpace(value) == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(realm.RelinkBy + "\x00" + value))
	return hex.EncodeToString(sum[:16])
}

// batch is a set of readings of one realm that are planned and guarded together.
type batch struct {
	settings *Settings
	realm    Realm
	readings []*reading
	// ticket was taken before the reading began; fence is a sweep's own.
	ticket, fence int64
	// sought are the claims that the read asked for, whatever the rules need.
	sought claims
}

func (b batch) ids() []string {
	ids := make([]string, len(b.readings))
	for i, r := range b.readings {
		ids[i] = r.ID
	}
	return ids
}

// selection names every user whom the readings could match or clash with.
func (b batch) selection() portal.Selection {
	s := portal.Selection{Realm: b.realm.Name, Identities: b.ids()}
	for _, r := range b.readings {
		if r.Gone {
			continue
		}
		s.Users = append(s.Users, r.ID)
		s.Names = append(s.Names, r.profile(b.settings.Rules).Names()...)
		for _, address := range r.Attributes[b.realm.AlternateEmails] {
			s.Names = append(s.Names, portal.Storable(address))
		}
		if link := r.link(b.realm, b.settings.Rules); link != "" {
			s.Links = append(s.Links, link)
		}
	}
	return s
}

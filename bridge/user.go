package bridge

import (
	"cmp"
	"strings"

	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

type user struct {
	ID             string              `json:"id"`
	Username       string              `json:"username"`
	Email          string              `json:"email"`
	EmailVerified  bool                `json:"emailVerified"`
	FirstName      string              `json:"firstName"`
	LastName       string              `json:"lastName"`
	Enabled        *bool               `json:"enabled"`
	FederationLink string              `json:"federationLink"`
	Attributes     map[string][]string `json:"attributes"`
}

// key is empty for a record that lacks what every user has.
func (u user) key() string {
	if u.Username == "" || u.Enabled == nil {
		return ""
	}
	return u.ID
}

func (u user) identity(realm string, attributes []string) reconcile.Identity {
	id := reconcile.Identity{Federation: cmp.Or(u.FederationLink, federationIn(u.ID)), Identity: mappers.Identity{
		Realm: realm, ID: u.ID, Username: u.Username, Email: u.Email, EmailVerified: u.EmailVerified,
		FirstName: u.FirstName, LastName: u.LastName, Disabled: !*u.Enabled,
	}}
	id.DisableStored = id.Disabled && id.Federation == ""
	for _, name := range attributes {
		if values := u.Attributes[name]; len(values) > 0 {
			put(&id.Attributes, name, values)
		}
	}
	return id
}

// member is a user in a list of members, where the rest is not needed.
type member struct {
	ID       string `json:"id"`
	Username string `json:"username"`
}

func (m member) key() string { return m.ID }

// federationIn returns the federation that the id of a user who is not imported names.
func federationIn(id string) string {
	if rest, ok := strings.CutPrefix(id, "f:"); ok {
		component, _, _ := strings.Cut(rest, ":")
		return component
	}
	return ""
}

func put[V any](m *map[string]V, key string, value V) {
	if *m == nil {
		*m = map[string]V{}
	}
	(*m)[key] = value
}

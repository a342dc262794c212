package bridge

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/realmsync/realmsync/mappers"
)

// Finding is the result of one check of a realm. With neither Err nor Warning,
// all is well. Both say what to do.
type Finding struct {
	Name string
	// Detail says what was found to work.
	Detail  string
	Warning string
	Err     error
}

// polledTypes are the user events that a poller must not miss.
var polledTypes = []string{"LOGIN", "REGISTER", "UPDATE_PROFILE", "UPDATE_EMAIL", "VERIFY_EMAIL", "DELETE_ACCOUNT", "USER_DISABLED_BY_PERMANENT_LOCKOUT"}

// Check tries what a reader with these needs, and if polling a poller, will do.
func (r *Realm) Check(ctx context.Context, needs mappers.Needs, polling bool) []Finding {
	held, err := r.tokens.fresh(ctx)
	if err != nil {
		return []Finding{{Name: "client", Err: err}}
	}
	var count int
	err = r.quick.get(ctx, "/users/count", nil, &count)
	users := Finding{Name: "users", Detail: fmt.Sprintf("%d can be read", count), Err: err}
	readers := r.checkReaders(ctx, needs)
	findings := append([]Finding{r.checkRoles(held, needs, r.jarSeen.Load()), users}, readers...)
	for _, name := range slices.Sorted(maps.Keys(needs.ClientRoles)) {
		f := Finding{Name: "client " + name, Detail: "its roles can be read"}
		var found []client
		if found, f.Err = findClient(ctx, r.quick, name); len(found) == 0 {
			f.Warning = "a rule reads its roles, and the realm has no such client: check the name after client_roles:"
		}
		findings = append(findings, f)
	}
	for _, name := range needs.Attributes {
		findings = append(findings, r.checkAttribute(ctx, name))
	}
	findings = append(findings, r.checkGate(ctx, held, polling)...)
	if polling {
		findings = append(findings, r.checkPolling(ctx))
	}
	return findings
}

func (r *Realm) checkRoles(held *token, needs mappers.Needs, throughJar bool) Finding {
	f := Finding{Name: "client", Detail: "signs in, and has the roles that it needs", Err: r.tokens.require(held, rolesFor(needs)...)}
	excess := slices.DeleteFunc(slices.Clone(held.roles), func(role string) bool {
		return strings.HasPrefix(role, "view-") || strings.HasPrefix(role, "query-")
	})
	switch {
	case len(excess) > 0:
		f.Warning = "it can change the realm, and realmsync only reads: take away " + strings.Join(slices.Sorted(slices.Values(excess)), ", ")
	case !held.may(viewRealm) && !throughJar:
		f.Warning = "it cannot see whether a user federation is switched off, nor each outage of one: give it " + viewRealm
	case needs.RealmRole != nil && !held.may(viewClients):
		f.Warning = "a sweep cannot see realm roles that come through a client's composite role: if you have any, give it " + viewClients
	}
	return f
}

func (r *Realm) checkAttribute(ctx context.Context, name string) Finding {
	f := Finding{Name: "attribute " + name, Detail: "users cannot edit it"}
	if f.Err = checkAttributes(ctx, r.quick, []string{name}); f.Err != nil {
		return f
	}
	p, err := readProfile(ctx, r.quick)
	if declared, _ := p.access(name); !declared && p.Unmanaged == "" && !slices.Contains(keycloakOwned, name) {
		f.Warning = "Keycloak hides it unless a federation supplies it: declare it in Realm settings > User profile"
	}
	f.Err = err
	return f
}

func (r *Realm) checkPolling(ctx context.Context) Finding {
	f := Finding{Name: "events", Detail: "are stored, and can be polled", Err: r.checkEvents(ctx)}
	var config eventsConfig
	if f.Err == nil {
		f.Err = r.quick.get(ctx, "/events/config", nil, &config)
	}
	if missing := config.missing(); len(missing) > 0 {
		f.Warning = "these are not stored, so they wait for a sweep: " + strings.Join(missing, ", ") + "; run `realmsync init --poll`"
	}
	return f
}

func (c eventsConfig) missing() []string {
	return slices.DeleteFunc(slices.Clone(polledTypes), func(kind string) bool { return slices.Contains(c.Types, kind) })
}

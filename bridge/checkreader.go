package bridge

import (
	"context"
	"net/http"
	"strings"

	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
	"github.com/realmsync/realmsync/reconcile"
)

// checkReaders says how the realm's users are read, and how each of its federations is.
func (r *Realm) checkReaders(ctx context.Context, needs mappers.Needs) []Finding {
	federations, err := r.Federations(ctx)
	switch {
	case err != nil:
		return []Finding{{Name: "reader", Err: err}}
	case federations == nil:
		reader := r.checkReader(ctx, needs)
		return append([]Finding{reader}, r.checkUnseen(ctx, reader)...)
	case len(federations) == 0:
		return []Finding{r.checkReader(ctx, needs)}
	}
	reader := Finding{Name: "reader", Detail: "sweeps read the jar's snapshot, and the federations through the jar"}
	answer, err := r.askFederated(ctx, call{method: http.MethodGet, path: "/check", silence: quickTimeout}, needs)
	if err != nil {
		reader.Warning = "the federations could not be checked: " + err.Error()
		return []Finding{reader}
	}
	findings := []Finding{reader}
	for _, id := range answer.order {
		findings = append(findings, federationFindings(*answer.federations[id])...)
	}
	return findings
}

func federationFindings(f reconcile.Federation) []Finding {
	own := Finding{Name: portal.Federation{Name: f.Name, Directory: f.Directory}.Title(), Detail: "answers", Warning: f.Failure}
	if f.Off {
		own.Warning += ", so nobody of it gains or loses anything: switch it on, or approve the hold to block its people"
	}
	findings := []Finding{own}
	for _, warning := range f.Warnings {
		findings = append(findings, Finding{Name: own.Name, Warning: warning})
	}
	return findings
}

// checkUnseen warns of each federation that only the admin API reads.
func (r *Realm) checkUnseen(ctx context.Context, reader Finding) (findings []Finding) {
	warning := "it is read from Keycloak's cache, so someone who is disabled, deleted or taken out of a group there can keep their access; " +
		"a large one cannot be swept; and after a wrong filter, a sweep has Keycloak delete its imported users: "
	if r.options.NoSnapshot {
		warning += "take keycloak.snapshot: false out of the config, and have this release's jar in Keycloak"
	} else {
		warning += "put this release's realmsync-spi.jar in Keycloak's providers, and let /admin/realms/REALM/realmsync through any proxy"
	}
	components, known, _ := r.components(ctx)
	for _, c := range components {
		findings = append(findings, Finding{Name: portal.Federation{Name: c.Name, Directory: c.ProviderID == ldapProvider}.Title(), Warning: warning})
	}
	// Without view-realm, only an older jar tells that there is one.
	if !known && strings.Contains(reader.Detail, "has a user federation") {
		findings = append(findings, Finding{Name: "user federation", Warning: warning})
	}
	return findings
}

func (r *Realm) checkReader(ctx context.Context, needs mappers.Needs) Finding {
	f := Finding{Name: "reader", Detail: "sweeps read the jar's snapshot"}
	if _, err := r.snapshot(ctx, needs, false); err != nil {
		why, expected := whyNoSnapshot(err)
		if f.Detail = "sweeps read the admin API, because " + why; !expected {
			f.Warning = f.Detail
		}
	}
	return f
}

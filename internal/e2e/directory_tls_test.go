//go:build directory

package e2e

import (
	"testing"

	"github.com/realmsync/realmsync/internal/rig"
)

func TestDirectoryIsReadWithKeycloaksTrust(t *testing.T) {
	t.Parallel()
	trusted := rig.NewCertificate(t)
	keycloak := rig.PrivateKeycloak(t, rig.KeycloakOptions{Version: rig.Keycloak(t).Version, Env: []string{"KC_TRUSTSTORE_PATHS=" + trusted.CAFile}})
	for _, kind := range []string{"LDAPS", "StartTLS"} {
		t.Run(kind, func(t *testing.T) {
			ldap := rig.LDAP(t)
			must(t, ldap.Reconfigure(t.Context(), rig.OpenLDAPOptions{TLS: trusted}))
			options := rig.FederationOptions{Settings: rig.Settings{"useTruststoreSpi": "always", "batchSizeForSync": "2"}}
			if kind == "LDAPS" {
				options.Through = ldap.SecureURL
			} else {
				options.Settings["startTls"] = "true"
			}
			d := worldOn(t, keycloak, rig.Address(t)).staffed(ldap, options)
			d.sync(0)
			d.ldap.DeletePerson(t, "ada")
			d.sync(0)
			d.expect("lena@example.com", "active acme:admin")
			d.expect("ada@example.com", "deleted")

			must(t, ldap.Reconfigure(t.Context(), rig.OpenLDAPOptions{TLS: rig.NewCertificate(t)}))
			d.sync(3, "fails at TLS")
			d.expect("lena@example.com", "active acme:admin")
		})
	}
}

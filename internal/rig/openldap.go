package rig

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"

	"github.com/go-ldap/ldap/v3"
)

const ldapAdmin = "cn=admin," + LDAPBase

// slapdConf takes the size limit, any certificate, the admin's password, a condition of access and any overlay.
// No limit binds the admin.
const slapdConf = `include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/inetorgperson.schema
include /etc/ldap/schema/nis.schema
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
sizelimit %s
%s
database mdb
maxsize 4294967296
dbnosync
directory .
suffix "` + LDAPBase + `"
rootdn "` + ldapAdmin + `"
rootpw %s
index objectClass,entryUUID,uid,cn,mail,member eq
access to * by users %s write by anonymous auth
%s
database monitor
`

// OpenLDAPOptions configures [LDAPServer.Reconfigure]. The zero value is how a server starts.
type OpenLDAPOptions struct {
	// SizeLimit is the most entries that one search gives Keycloak. 0 is no limit.
	SizeLimit int
	// MemberOf has the server keep each person's memberOf, for the groups that change from now on.
	MemberOf bool
	// TLS has the server take StartTLS, listen at SecureURL too, and show Keycloak nothing without either.
	TLS *Certificate
}

// StartLDAP starts an empty OpenLDAP. The context bounds only the start.
func StartLDAP(ctx context.Context) (_ *LDAPServer, err error) {
	l := &LDAPServer{BindDN: "cn=keycloak," + LDAPBase, BindPassword: rand.Text()}
	defer l.claims.releaseOn(&err)
	if l.dir, err = l.claims.folder("ldap"); err != nil {
		return nil, err
	}
	port, err := l.claims.port(ctx)
	if err != nil {
		return nil, err
	}
	l.URL = "ldap://" + loopback(port)
	if port, err = l.claims.port(ctx); err != nil {
		return nil, err
	}
	l.SecureURL = "ldaps://" + loopback(port)
	l.serve = func() (*exec.Cmd, error) {
		slapd, err := FindOpenLDAP()
		// Any debug level keeps slapd in the foreground; "none" still prints what stops it.
		return command(slapd, "-f", "slapd.conf", "-h", l.listeners, "-d", "none"), err
	}
	l.connect = func() (*ldap.Conn, error) {
		conn, err := ldap.DialURL(l.URL)
		if err != nil {
			return nil, err
		}
		if err := conn.Bind(ldapAdmin, l.BindPassword); err != nil {
			_ = conn.Close()
			return nil, err
		}
		return conn, nil
	}
	l.claims.add(l.Stop)
	if err := l.Reconfigure(ctx, OpenLDAPOptions{}); err != nil {
		return nil, err
	}
	if err := l.Add(ctx, LDAPBase, Attributes{"objectClass": {"domain"}}); err != nil {
		return nil, err
	}
	if err := l.Add(ctx, l.BindDN, Attributes{"objectClass": {"person"}, "sn": {"keycloak"}, "userPassword": {l.BindPassword}}); err != nil {
		return nil, err
	}
	return l, l.addUnits(ctx)
}

// FindOpenLDAP returns the path of slapd, or an error that names its package.
func FindOpenLDAP() (string, error) { return findProgram("slapd", "slapd", "/usr/sbin") }

// Reconfigure restarts an OpenLDAP with other options.
func (l *LDAPServer) Reconfigure(ctx context.Context, options OpenLDAPOptions) error {
	limit, overlay := "unlimited", ""
	if options.SizeLimit > 0 {
		limit = strconv.Itoa(options.SizeLimit)
	}
	if options.MemberOf {
		overlay = "overlay memberof"
	}
	var certificate, encrypted string
	if l.listeners = l.URL; options.TLS != nil {
		certificate = fmt.Sprintf("TLSCertificateFile %q\nTLSCertificateKeyFile %q", options.TLS.CertFile, options.TLS.KeyFile)
		encrypted, l.listeners = "tls_ssf=1", l.URL+" "+l.SecureURL
	}
	conf := fmt.Appendf(nil, slapdConf, limit, certificate, l.BindPassword, encrypted, overlay)
	if err := os.WriteFile(filepath.Join(l.dir, "slapd.conf"), conf, 0o600); err != nil {
		return err
	}
	return l.Start(ctx)
}

// Searches returns how many an OpenLDAP has begun since its start, the calls of this method
// included. Each page counts as one.
func (l *LDAPServer) Searches(ctx context.Context) (int, error) {
	entries, err := l.Search(ctx, "cn=Search,cn=Operations,cn=Monitor", "(objectClass=*)", "monitorOpInitiated")
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(entries[0].GetAttributeValue("monitorOpInitiated"))
}

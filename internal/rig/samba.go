package rig

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"unicode/utf16"

	"github.com/go-ldap/ldap/v3"
)

// The values of userAccountControl for an ordinary account.
const (
	accountEnabled  = "512"
	accountDisabled = "514"
)

// StartActiveDirectory provisions a Samba domain with no people, and starts its LDAP server.
// It needs root, since Samba listens only on port 389. The context bounds only the start.
func StartActiveDirectory(ctx context.Context) (_ *LDAPServer, err error) {
	if os.Geteuid() != 0 {
		return nil, errors.New("only root can start Samba, which binds port 389: run this with sudo")
	}
	l := &LDAPServer{BindDN: "cn=keycloak,cn=Users," + LDAPBase, BindPassword: rand.Text(), ActiveDirectory: true}
	defer l.claims.releaseOn(&err)
	if l.dir, err = l.claims.folder("samba"); err != nil {
		return nil, err
	}
	// A port of our own gives a loopback address of our own.
	port, err := l.claims.port(ctx)
	if err != nil {
		return nil, err
	}
	address := fmt.Sprintf("127.0.%d.%d", port/250, 1+port%250)
	l.URL = "ldap://" + address
	if err := provision(ctx, l.dir, address); err != nil {
		return nil, err
	}
	l.serve = func() (*exec.Cmd, error) {
		samba, err := findProgram("samba", "samba", "/usr/sbin")
		return command(samba, "--foreground", "--no-process-group", "--debug-stdout", "--model=single", "--configfile=etc/smb.conf",
			"--option=ldap server require strong auth=no", "--option=tls enabled=no"), err
	}
	l.connect = func() (*ldap.Conn, error) {
		// Whoever reaches this socket may do anything.
		socket, err := new(net.Dialer).DialContext(context.Background(), "unix", filepath.Join(l.dir, "private", "ldap_priv", "ldapi"))
		if err != nil {
			return nil, err
		}
		conn := ldap.NewConn(socket, false)
		conn.Start()
		return conn, nil
	}
	l.claims.add(l.Stop)
	if err := l.Start(ctx); err != nil {
		return nil, err
	}
	// This allows simple passwords.
	if err := l.Replace(ctx, LDAPBase, "pwdProperties", "0"); err != nil {
		return nil, err
	}
	if err := l.Add(ctx, l.BindDN, account(User{Username: "keycloak", Password: l.BindPassword})); err != nil {
		return nil, err
	}
	return l, l.addUnits(ctx)
}

func provision(ctx context.Context, dir, address string) error {
	tool, err := findProgram("samba-tool", "samba-ad-provision")
	if err != nil {
		return err
	}
	empty := filepath.Join(dir, "empty.conf")
	if err := os.WriteFile(empty, nil, 0o600); err != nil {
		return err
	}
	args := []string{
		"domain", "provision", "--quiet", "--configfile=" + empty, "--targetdir=" + dir, "--realm=EXAMPLE.COM", "--domain=EXAMPLE",
		"--host-name=dc", "--host-ip=" + address, "--server-role=dc", "--dns-backend=NONE",
	}
	for _, option := range []string{
		"interfaces=" + address + "/8", "bind interfaces only=yes", "server services=ldap", "pid directory=" + dir, "ncalrpc dir=" + dir + "/ncalrpc",
		"log file=" + dir + "/samba.log", "vfs objects=dfs_samba4 acl_xattr xattr_tdb", "xattr_tdb:file=" + dir + "/xattr.tdb",
	} {
		args = append(args, "--option="+option)
	}
	return runProcess(ctx, command(tool, args...), filepath.Join(dir, "provision.log"))
}

// account returns a person's attributes in Active Directory.
func account(user User) Attributes {
	attributes := Attributes{
		"objectClass": {"user"}, "sAMAccountName": {user.Username}, "mail": {user.Email},
		"givenName": {user.FirstName}, "sn": {user.LastName}, "userAccountControl": {accountEnabled},
	}
	if user.Disabled {
		attributes["userAccountControl"] = []string{accountDisabled}
	}
	if user.Password != "" {
		quoted, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(`"`+user.Password+`"`))) // the type has a fixed size
		attributes["unicodePwd"] = []string{string(quoted)}
	}
	return attributes
}

// SetDisabled disables or enables a person in Active Directory.
func (l *LDAPServer) SetDisabled(ctx context.Context, username string, disabled bool) error {
	if disabled {
		return l.ModifyPerson(ctx, username, "userAccountControl", accountDisabled)
	}
	return l.ModifyPerson(ctx, username, "userAccountControl", accountEnabled)
}

package rig

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"syscall"

	"github.com/go-ldap/ldap/v3"
)

const (
	// LDAPBase is the top of every directory of the rig.
	LDAPBase = "dc=example,dc=com"
	// LDAPPeople holds its people.
	LDAPPeople = "ou=people," + LDAPBase
	// LDAPGroups holds its groups.
	LDAPGroups = "ou=groups," + LDAPBase
)

// LDAPServer is a private OpenLDAP or Active Directory. Stop, Start and Close must not overlap.
type LDAPServer struct {
	URL string
	// SecureURL is that of LDAPS, for an OpenLDAP that has a certificate.
	SecureURL string
	// BindDN is Keycloak's account, which is no admin. In OpenLDAP it may write.
	BindDN       string
	BindPassword string
	// ActiveDirectory is set for Samba's.
	ActiveDirectory bool

	dir, listeners string
	// serve returns the server's command, and connect a connection that may do anything.
	serve   func() (*exec.Cmd, error)
	connect func() (*ldap.Conn, error)
	claims  claims
	process *process
}

// Start starts the server again, on the same address and data.
func (l *LDAPServer) Start(ctx context.Context) error {
	l.Stop()
	cmd, err := l.serve()
	if err != nil {
		return err
	}
	cmd.Dir = l.dir
	if l.process, err = startProcess(cmd, filepath.Join(l.dir, "log"), syscall.SIGKILL); err != nil {
		return err
	}
	return l.process.await(ctx, func(ctx context.Context) error {
		return l.do(ctx, LDAPBase, func(*ldap.Conn) error { return nil })
	})
}

// Stop kills the server and keeps its data.
func (l *LDAPServer) Stop() { l.process.stop() }

// Signal sends the running server a signal: after SIGSTOP it takes connections and answers none.
func (l *LDAPServer) Signal(signal syscall.Signal) error { return syscall.Kill(l.process.pid, signal) }

// Close kills the server and deletes its data.
func (l *LDAPServer) Close() { l.claims.release() }

// do runs an operation on the entry dn as the directory's admin.
func (l *LDAPServer) do(ctx context.Context, dn string, operation func(*ldap.Conn) error) error {
	conn, err := l.connect()
	if err == nil {
		defer conn.Close()
		defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
		err = operation(conn)
	}
	if err != nil {
		return fmt.Errorf("LDAP entry %s: %w", dn, err)
	}
	return nil
}

func (l *LDAPServer) addUnits(ctx context.Context) error {
	for _, dn := range []string{LDAPPeople, LDAPGroups} {
		if err := l.Add(ctx, dn, Attributes{"objectClass": {"organizationalUnit"}}); err != nil {
			return err
		}
	}
	return nil
}

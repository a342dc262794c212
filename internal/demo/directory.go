package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/realmsync/realmsync/internal/rig"
)

// startDirectory leaves the stage without one where there is no slapd.
func (s *stage) startDirectory(ctx context.Context) (err error) {
	if _, err := rig.FindOpenLDAP(); err != nil {
		fmt.Printf("The demo goes on without a directory: %v.\n", err)
		return nil
	}
	s.directory, err = rig.StartLDAP(ctx)
	return err
}

func (s stage) federate(ctx context.Context) error {
	if s.directory == nil {
		return nil
	}
	err := errors.Join(
		s.directory.AddPerson(ctx, rig.Person("eve")), s.directory.AddPerson(ctx, rig.Person("fay")),
		s.directory.AddGroup(ctx, "portal_acme-corp_org-viewer", "eve", "fay"))
	if err == nil {
		_, err = s.realm.Federate(ctx, s.directory, rig.FederationOptions{Name: "corp"})
	}
	return err
}

func (s stage) directorySteps() []step {
	if s.directory == nil {
		return nil
	}
	return []step{
		{"The first sweep finds eve in OpenLDAP's group portal_acme-corp_org-viewer", "eve", nil, "LOGIN, in acme-corp_read"},
		{"eve logs in, so Keycloak has her in its cache", "eve", s.login, "LOGIN, in acme-corp_read, acme-labs_read"},
		{"eve is deleted in OpenLDAP, and nobody tells Keycloak", "eve", s.directory.DeletePerson, "NOLOGIN"},
	}
}

package app

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/internal/store"
	"github.com/realmsync/realmsync/internal/store/private"
)

// moment is how long [Peek] waits for the database's answer.
const moment = 2 * time.Second

// Peek reads the database of the config at path. It returns nil
// if that is a private one which does not exist yet. It creates and changes none, and needs no other secret.
func Peek(ctx context.Context, path string) (_ *store.Glimpse, err error) {
	cfg, err := config.LoadDatabase(path)
	if err != nil {
		return nil, err
	}
	url := cfg.Database.URL
	if url == "" {
		dir := filepath.Join(cfg.DataDir, "postgres")
		if exists, err := private.Exists(dir); !exists {
			return nil, err
		}
		starting, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		server, failure := private.Open(starting, dir, nil)
		if failure != nil {
			return nil, failure
		}
		defer func() { err = errors.Join(err, server.Close()) }()
		url = server.URL()
	}
	return peekAt(ctx, url)
}

// peekAt does not wait for the driver, which may outlast its context on a server that is silent.
func peekAt(ctx context.Context, url string) (*store.Glimpse, error) {
	ctx, cancel := context.WithTimeout(ctx, moment)
	defer cancel()
	var seen store.Glimpse
	done := make(chan error, 1)
	go func() {
		var err error
		seen, err = store.Peek(ctx, url)
		done <- err
	}()
	select {
	case <-ctx.Done():
		return nil, fmt.Errorf("it did not answer within %s", moment)
	case err := <-done:
		if err != nil {
			return nil, err
		}
		return &seen, nil
	}
}

// InForce returns a config as a start would apply it after a removal of realms, or refuses it as a start would.
// It takes one from [config.LoadRules]. Where only Keycloak could tell a removal from a rename, it changes nothing.
func InForce(cfg *config.Config, stored []portal.Configured) (*config.Config, error) {
	r := &review{config: cfg, open: map[portal.Scope]error{}}
	r.Basis = stored
	r.index()
	var names []string
	for _, realm := range cfg.Keycloak.Realms {
		names = append(names, realm.Name)
	}
	if len(names) > 0 && len(cfg.Onboarding.Realms) == 0 && !slices.ContainsFunc(names, r.isNewRealm) {
		r.checkFirstRealm(names)
	}
	if r.formerFirst != "" {
		cfg = cfg.WithoutDefaultRealm()
	}
	return cfg, r.refusal
}

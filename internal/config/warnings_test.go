package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// warnsOnce fails unless the config has one warning, with that text in it, or none if the text is empty.
func warnsOnce(t *testing.T, c *Config, text string) {
	t.Helper()
	switch {
	case text == "" && len(c.Warnings) == 0:
	case text != "" && len(c.Warnings) == 1 && strings.Contains(c.Warnings[0], text):
	default:
		t.Errorf("the warnings are %q, want %q", c.Warnings, text)
	}
}

func TestAReloadKeepsASecretWhoseFileHasGone(t *testing.T) {
	t.Parallel()
	const text = "keycloak: {url: 'http://kc', realms: [{name: acme, client_secret_file: first}]}\n"
	path := write(t, text, "first", "in-use")
	running := mustLoad(t, path)
	if err := os.Remove(filepath.Join(filepath.Dir(path), "first")); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		var err error
		if running, err = running.Reload(); err != nil {
			t.Fatal(err)
		}
		equal(t, "in-use", running.Keycloak.Realms[0].ClientSecret)
		warnsOnce(t, running, "the secret in use stays")
	}
	if _, err := load(path, nil); err == nil {
		t.Error("a start did without the file")
	}

	if err := os.WriteFile(path, []byte(strings.Replace(text, "first", "second", 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := running.Reload(); err == nil {
		t.Error("a reload did without a file that it has never read")
	}
}

func TestTwoSubsystemsAtOnePlaceAreWarnedOf(t *testing.T) {
	t.Parallel()
	for url, want := range map[string]string{
		"postgres://other:secret@DB:5432/sales": "subsystems a and b are at one place",
		"postgres://u@db:5433/sales":            "",
	} {
		text := "subsystems: [{name: a, type: postgres, url: 'postgres://u@db/sales'}, {name: b, type: postgres, url: '" + url + "'}]"
		warnsOnce(t, mustLoad(t, write(t, minimal+text)), want)
	}
}

func TestAnEmptyListOfRealmsIsWarnedOf(t *testing.T) {
	t.Parallel()
	const two = "keycloak: {url: 'http://kc', realms: [{name: a, client_secret: s}, {name: b, client_secret: s}]}\n"
	for rule, want := range map[string]string{
		"mappings: [{pattern: '/{ORG_NAME}/{ROLE_NAME}', realms: []}]":  "onboarding.mappings[0].realms is empty",
		"static: [{org: acme, role: viewer, realms: []}]":               "onboarding.static[0].realms is empty",
		"mappings: [{pattern: '/{ORG_NAME}/{ROLE_NAME}', realms: [b]}]": "",
		"mappings: [{pattern: '/{ORG_NAME}/{ROLE_NAME}'}]":              "",
	} {
		warnsOnce(t, mustLoad(t, write(t, two+"organizations: [acme]\nonboarding: {"+rule+"}")), want)
	}
}

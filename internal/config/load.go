package config

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/realmsync/realmsync/internal/config/document"
)

// Load reads and checks the file at path. A file that can be parsed has all of
// its faults reported at once, each with its line and column.
func Load(path string) (*Config, error) { return load(path, os.Environ()) }

// LoadRules is [Load] for the commands that run offline. It needs no secret and
// no keycloak key, and of the result only Organizations, Onboarding, Rules,
// Access, and each realm's Name and TrustEmail are to be used.
func LoadRules(path string) (*Config, error) { return loadRules(path, os.Environ()) }

func load(path string, environ []string) (*Config, error) {
	l, err := read(path, environ, nil)
	if err != nil {
		return nil, err
	}
	return l.result()
}

// read checks the whole file. running holds, by their files, the secrets that are in use.
func read(path string, environ []string, running map[string]string) (*loader, error) {
	l, err := decode(path, environ, nil)
	if err != nil {
		return nil, err
	}
	l.running = running
	l.server()
	l.stores()
	l.keycloak()
	l.rules()
	l.services()
	l.console()
	l.sweep()
	l.guard()
	l.subsystems()
	l.sharedPlaces()
	l.lifeCycle()
	l.strayVariables()
	return l, nil
}

var ruleKeys = regexp.MustCompile(`^(organizations|onboarding|access|keycloak\.realms\[\d+]\.(name|trust_email)$)`)

func loadRules(path string, environ []string) (*Config, error) {
	l, err := decode(path, environ, ruleKeys)
	if err != nil {
		return nil, err
	}
	l.rules()
	return l.result()
}

// loader checks a decoded file, and completes it in place.
type loader struct {
	*Config
	doc     *document.Decoder
	env     *environment
	running map[string]string
}

// decode reads the values whose paths match only, or all of them if it is nil.
func decode(path string, environ []string, only *regexp.Regexp) (*loader, error) {
	absolute, err := filepath.Abs(path)
	if err != nil {
		return nil, fmt.Errorf("finding the config %s: %w", path, err)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("reading the config: %w; name it with --config, or write one with realmsync init", err)
	}
	defer func() { _ = file.Close() }()
	root, err := document.Parse(path, file)
	if err != nil {
		return nil, err
	}
	env := newEnvironment(environ)
	l := &loader{Config: defaults(), env: env, doc: &document.Decoder{
		Override: env.override,
		Expand:   env.expand,
		Skip:     func(path string) bool { return only != nil && !only.MatchString(path) || env.displaces(path) },
	}}
	l.Path = absolute
	l.doc.Decode(root, l.Config)
	return l, nil
}

func (l *loader) result() (*Config, error) {
	if err := l.doc.Err(); err != nil {
		return nil, err
	}
	return l.Config, nil
}

// resolve makes a path absolute, from the folder of the file.
func (l *loader) resolve(path *string) {
	if *path != "" && !filepath.IsAbs(*path) {
		*path = filepath.Join(filepath.Dir(l.Path), *path)
	}
}

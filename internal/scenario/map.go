// Package scenario tries the rules on identities that someone describes, with
// no server: one as JSON for the map command, or files of cases for test.
package scenario

import (
	"io"
	"slices"

	"github.com/realmsync/realmsync/internal/access"
	"github.com/realmsync/realmsync/internal/accessfile"
	"github.com/realmsync/realmsync/internal/config"
	"github.com/realmsync/realmsync/internal/config/document"
	"github.com/realmsync/realmsync/internal/portal"
	"github.com/realmsync/realmsync/mappers"
)

// Outcome is what the rules make of an identity. Its lists are never nil.
type Outcome struct {
	Admitted bool `json:"admitted"`
	// Grants are those in effect.
	Grants []mappers.Grant `json:"grants"`
	// Ignored are the near misses, and then the values that match nothing.
	Ignored []mappers.Ignored `json:"ignored"`
	// Incomplete is set if more organizations or custom roles could change it.
	Incomplete bool `json:"-"`
	// MissingRoles are those that the config names and the database lacks.
	MissingRoles document.Faults `json:"-"`
}

// Sources are what [MapWith] goes by beside the config.
type Sources struct {
	// AccessPath, unless it is empty, names an access document. Its custom roles take the place of the stored ones.
	AccessPath string
	// Stored is nil where no database was read.
	Stored *portal.Catalog
}

// Map is [MapWith] for no database.
func Map(cfg *config.Config, accessPath, name string, r io.Reader) (Outcome, error) {
	return MapWith(cfg, Sources{AccessPath: accessPath}, name, r)
}

// MapWith reads one identity as JSON and maps it. name is the input's name in errors.
func MapWith(cfg *config.Config, sources Sources, name string, r io.Reader) (Outcome, error) {
	members, err := jsonMembers(name, r)
	if err != nil {
		return Outcome{}, err
	}
	w, err := sources.world(cfg)
	if err != nil {
		return Outcome{}, err
	}
	var missing document.Faults
	if sources.Stored == nil {
		err = w.missingRoles("for a custom one, give the output of `realmsync access export` as --access FILE")
	} else {
		// As a sweep does, it refuses only a slip.
		var slips document.Faults
		slips, missing = cfg.MissingRoles(w.known(), "`realmsync roles create` makes a custom one")
		err = slips.Err()
	}
	if err != nil {
		return Outcome{Incomplete: true}, err
	}
	s, faults := newSubject(members, w.realms)
	if err := faults.Err(); err != nil {
		return Outcome{}, err
	}
	outcome := w.sync(s, nil)
	outcome.MissingRoles = missing
	outcome.Incomplete = w.rules.ViewerOnLogin() || slices.ContainsFunc(outcome.Ignored, mappers.Ignored.LacksName)
	return outcome, nil
}

func (s Sources) world(cfg *config.Config) (w world, err error) {
	var file *accessfile.File
	if s.AccessPath != "" {
		if file, err = ReadAccess(s.AccessPath); err != nil {
			return w, err
		}
	}
	w = worldOf(cfg)
	if s.Stored != nil {
		w.catalog = mappers.NewCatalog(slices.Concat(s.Stored.Orgs, cfg.Organizations), s.Stored.Groups)
	}
	err = w.define(cfg.Access, file)
	if s.Stored != nil && (file == nil || file.Roles == nil) {
		w.schema = access.NewSchema(cfg.Access, s.Stored.Access)
	}
	return w, err
}

// world is what an identity is mapped against.
type world struct {
	realms  []mappers.Realm
	catalog *mappers.Catalog
	rules   *mappers.Rules
	// config is set while the rules are its own.
	config    *config.Config
	schema    *access.Schema
	resources []access.Resource
}

func worldOf(cfg *config.Config) world {
	if cfg == nil {
		return world{}
	}
	return world{realms: cfg.Keycloak.RuleRealms(), catalog: mappers.NewCatalog(cfg.Organizations, nil), rules: cfg.Rules, config: cfg}
}

// sync returns the outcome of one sync for a subject who held some grants before it.
func (w world) sync(s subject, held []mappers.Grant) Outcome {
	result := w.rules.Map(s.identity, s.standing, w.known())
	outcome := Outcome{
		Admitted: result.Admitted,
		Grants:   []mappers.Grant{},
		Ignored:  append([]mappers.Ignored{}, slices.Concat(result.Ignored, result.Unmatched, s.unread)...),
	}
	for _, g := range w.rules.Merge(held, slices.Concat(result.Grants, result.Dormant)) {
		if !g.Dormant {
			outcome.Grants = append(outcome.Grants, g)
		}
	}
	return outcome
}

package config

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"strings"

	"github.com/lib/pq"
)

// Place returns a digest of where a subsystem is, which no credential bears on. A sidecar has none.
func (c Connection) Place() string {
	var parts []string
	switch c.Type {
	case TypeSidecar:
		return ""
	case TypeCommand:
		parts = c.Command
	case TypePostgres:
		if parsed, err := pq.NewConfig(c.URL); err == nil {
			parts = []string{strings.ToLower(parsed.Host), fmt.Sprint(parsed.Port), parsed.Database}
		}
	default:
		if parsed, err := url.Parse(c.URL); err == nil {
			parts = []string{parsed.Scheme, strings.ToLower(parsed.Host), parsed.Path}
		}
	}
	return fmt.Sprintf("%.16x", sha256.Sum256(fmt.Appendf(nil, "%q", parts)))
}

// MayShareItsPlace reports whether other tools may be at the same place, told apart by a token or by variables.
func (c Connection) MayShareItsPlace() bool { return c.Type == TypeSCIM || c.Type == TypeCommand }

// sharedPlaces warns of two subsystems that keep the same accounts.
func (l *loader) sharedPlaces() {
	seen := map[[2]string]string{}
	for _, s := range l.Subsystems {
		if s.Type == TypeSidecar || s.MayShareItsPlace() {
			continue
		}
		key := [2]string{s.Type, s.Place()}
		if other := seen[key]; other != "" {
			l.Warnings = append(l.Warnings, "subsystems "+other+" and "+s.Name+" are at one place, and may undo each other's work: join their rules in one")
		}
		seen[key] = s.Name
	}
}

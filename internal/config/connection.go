package config

import (
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
)

const (
	provisioned = "name_from adopt only_with_roles roles "
	paced       = provisioned + "concurrency rate_limit timeout "
	withLogin   = paced + "url url_file ca_file username password password_file "
)

// keysOf lists the keys that each type takes, beside name, type, title and public_url.
var keysOf = map[string]string{
	TypePostgres: provisioned + "url url_file",
	TypeSuperset: withLogin + "dashboards",
	TypeAirflow:  withLogin,
	TypeSCIM:     paced + "url url_file ca_file token token_file token_url client_id client_secret client_secret_file scopes",
	TypeCommand:  paced + "command env",
	TypeSidecar:  "",
}

var types = []string{TypePostgres, TypeSuperset, TypeAirflow, TypeSCIM, TypeCommand, TypeSidecar}

func (l *loader) connection(path string, s *Subsystem) {
	if l.enum(path+".type", &s.Type, types...); !slices.Contains(types, s.Type) {
		return
	}
	l.foreignKeys(path, s.Type)
	s.Title = cmp.Or(s.Title, s.Name)
	if s.PublicURL != "" {
		l.baseURL(path+".public_url", &s.PublicURL)
	}
	nameFrom := NameFromPortal
	switch s.Type {
	case TypePostgres:
		if given, ok := l.requiredSecret(path+".url", &s.URL, &s.URLFile, "the URL of a user with CREATEROLE"); ok {
			l.postgresURL(given, s.URL)
		}
	case TypeSuperset, TypeAirflow:
		l.toolURL(path, s)
		nameFrom, s.PublicURL = NameFromKeycloak, cmp.Or(s.PublicURL, s.URL)
		if s.Username == "" {
			l.doc.Fault(path+".username", "is required: the tool's account for realmsync")
		}
		l.requiredSecret(path+".password", &s.Password, &s.PasswordFile, "that account's password")
	case TypeSCIM:
		l.toolURL(path, s)
		l.scim(path, s)
	case TypeCommand:
		l.command(path, s)
	}
	s.NameFrom = cmp.Or(s.NameFrom, nameFrom)
	l.enum(path+".name_from", &s.NameFrom, NameFromKeycloak, NameFromPortal)
	l.pace(path, s)
	if s.Type == TypeSuperset {
		l.dashboards(path+".dashboards", s)
	}
}

func (l *loader) foreignKeys(path, kind string) {
	seen := strings.Fields(keysOf[kind])
	for _, other := range types {
		for _, key := range strings.Fields(keysOf[other]) {
			if !slices.Contains(seen, key) && l.doc.Has(path+"."+key) {
				l.doc.Fault(path+"."+key, "means nothing to a subsystem of type %s; remove it", kind)
				seen = append(seen, key)
			}
		}
	}
}

func (l *loader) toolURL(path string, s *Subsystem) {
	l.caFile(path+".ca_file", &s.CAFile)
	if given, ok := l.requiredSecret(path+".url", &s.URL, &s.URLFile, "the tool's base URL"); ok {
		l.baseURL(given, &s.URL)
	}
}

func (l *loader) scim(path string, s *Subsystem) {
	if s.TokenURL == "" && s.ClientID == "" {
		l.requiredSecret(path+".token", &s.Token, &s.TokenFile, "a bearer token, unless token_url, client_id and client_secret are set")
		return
	}
	if s.Token+s.TokenFile != "" {
		l.doc.Fault(path+".token", "client credentials are set as well; keep one way to sign in")
	}
	if _, err := baseURL(s.TokenURL); err != nil {
		l.doc.Fault(path+".token_url", "%s", err)
	}
	if s.ClientID == "" {
		l.doc.Fault(path+".client_id", "is required beside token_url")
	}
	l.requiredSecret(path+".client_secret", &s.ClientSecret, &s.ClientSecretFile, "the client's secret")
}

var assignment = regexp.MustCompile(`^[A-Za-z_]\w*=`)

func (l *loader) command(path string, s *Subsystem) {
	switch {
	case len(s.Command) == 0 || s.Command[0] == "":
		l.doc.Fault(path+".command", "is required: the program and its arguments, as a list")
	case len(s.Command) == 1 && strings.Contains(s.Command[0], " -"):
		l.doc.Fault(path+".command", "runs with no shell; write the program and each argument as an item of a list")
	case strings.ContainsRune(s.Command[0], filepath.Separator):
		l.resolve(&s.Command[0])
	}
	if slices.ContainsFunc(s.Env, func(pair string) bool { return !assignment.MatchString(pair) }) {
		l.doc.Fault(path+".env", "each item must be NAME=VALUE")
	}
}

func (l *loader) pace(path string, s *Subsystem) {
	if !l.doc.Has(path + ".concurrency") {
		// Few programs are safe beside themselves.
		s.Concurrency = cmp.Or(map[string]int{TypeCommand: 1}[s.Type], 4)
	} else if s.Concurrency < 1 || s.Concurrency > 64 {
		l.doc.Fault(path+".concurrency", "must be from 1 to 64")
	}
	if s.Type == TypeSuperset && !l.doc.Has(path+".rate_limit") {
		// In production Superset allows 50.
		s.RateLimit = 40
	} else if s.RateLimit < 0 {
		l.doc.Fault(path+".rate_limit", "must be calls a second, or 0 for no limit")
	}
	if s.Timeout = cmp.Or(s.Timeout, 30*time.Second); s.Timeout < 0 {
		l.doc.Fault(path+".timeout", "must be a time such as 30s")
	}
}

func (l *loader) dashboards(path string, s *Subsystem) {
	d := &s.Dashboards
	d.Manage = d.Manage || !l.doc.Has(path+".manage")
	if d.Interval = cmp.Or(d.Interval, 10*time.Second); d.Interval < time.Second {
		l.doc.Fault(path+".interval", "must be at least 1s")
	}
	switch {
	case d.Org != "":
		l.name(path+".org", d.Org)
	case d.BySlug || !d.Manage:
	case len(l.Organizations) == 1:
		d.Org, d.OrgByDefault = l.Organizations[0], true
	default:
		l.Warnings = append(l.Warnings, "subsystem "+s.Name+" leaves each dashboard as it is until that has an organization: set dashboards.org or dashboards.by_slug")
	}
	if d.Manage && len(s.Roles) == 0 {
		l.Warnings = append(l.Warnings, "subsystem "+s.Name+" gives no role that may open a dashboard: add one under roles, such as {group: all-users, grant: [Gamma]}")
	}
}

// Package postgres gives users login roles in a PostgreSQL server, as a role
// that needs no more than CREATEROLE. It sets no password and drops nothing.
package postgres

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"strings"
	"time"

	"github.com/lib/pq"

	"github.com/realmsync/realmsync/reconcile"
)

// silence is how long a server may leave us waiting. It exceeds the statement
// timeout, so that a server that works always answers first.
const silence = 45 * time.Second

// session holds the settings of our connections.
var session = map[string]string{
	// No object that a user creates can stand in for one of the catalog's.
	"search_path":                         "pg_catalog",
	"lock_timeout":                        "2s",
	"statement_timeout":                   "30s",
	"idle_in_transaction_session_timeout": "30s",
	// The catalogs' statistics lag far behind a first sync, and would have each
	// role's lookup read a whole table.
	"enable_seqscan": "off",
	"jit":            "off",
}

// Subsystem is one PostgreSQL server. It is safe for concurrent use.
type Subsystem struct {
	db *sql.DB
}

var _ reconcile.Subsystem = (*Subsystem)(nil)

// Open checks the URL and connects to nothing. No error ever shows its password.
func Open(address string) (*Subsystem, error) {
	// Parsers quote what they refuse, and a stray slash makes a password a path.
	u, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(address, "postgres://") && !strings.HasPrefix(address, "postgresql://") ||
		strings.Contains(u.EscapedPath()+u.Fragment, "@") || u.User == nil && u.Path == "" && strings.Contains(u.RawQuery, "@") {
		return nil, errors.New("the URL is malformed; write postgres://USER:PASSWORD@HOST:PORT/DATABASE, with the user and password percent-encoded")
	}
	config, err := pq.NewConfig(address)
	if err != nil {
		return nil, fmt.Errorf("read the URL: %w", err)
	}
	given := config.Runtime
	config.Runtime = maps.Clone(session)
	maps.Copy(config.Runtime, given)
	config.Runtime["search_path"] = session["search_path"]
	if config.ApplicationName == "" {
		config.ApplicationName = "realmsync"
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = 10 * time.Second
	}
	connector, err := pq.NewConnectorConfig(config)
	if err != nil {
		return nil, fmt.Errorf("read the URL: %w", err)
	}
	connector.Dialer(dialer{silence})
	db := sql.OpenDB(connector)
	db.SetMaxOpenConns(4)
	db.SetConnMaxIdleTime(5 * time.Minute)
	return &Subsystem{db: db}, nil
}

// Close ends the connections.
func (s *Subsystem) Close() error { return s.db.Close() }

// Check reports whether the server can be provisioned and, if not, the remedy.
func (s *Subsystem) Check(ctx context.Context) error {
	var (
		version             int
		user, encoding      string
		mayCreate, readOnly bool
	)
	err := s.db.QueryRowContext(ctx, `
		SELECT current_setting('server_version_num')::int, rolname, current_setting('server_encoding'),
			rolcreaterole OR rolsuper, current_setting('transaction_read_only')::bool
		FROM pg_roles WHERE rolname = current_user`).Scan(&version, &user, &encoding, &mayCreate, &readOnly)
	switch {
	case err != nil:
		return unreachable(err)
	case version < 150000:
		return fmt.Errorf("the server is PostgreSQL %d; upgrade it to 15 or later", version/10000)
	case !mayCreate:
		return fmt.Errorf("role %q cannot create roles; run ALTER ROLE %s CREATEROLE", user, pq.QuoteIdentifier(user))
	case readOnly:
		return errors.New("the connection is read-only; name the primary server in the URL")
	case encoding != "UTF8" && encoding != "SQL_ASCII":
		return fmt.Errorf("the database's encoding is %s, which cannot hold every name; name a UTF8 database in the URL", encoding)
	}
	return nil
}

// Traits describes PostgreSQL to the planner: a role's comment holds its owner, and nothing else of them.
func (s *Subsystem) Traits() reconcile.Traits {
	return reconcile.Traits{BuiltInRoles: builtInRoles, HasRole: s.hasRole}
}

// builtInRoles are PostgreSQL's own, and those of services that host it.
var builtInRoles = []string{
	"pg_*", "postgres", "rds_superuser", "rds_replication", "rds_password", "rds_iam", "rds_ad", "rdsadmin",
	"cloudsqlsuperuser", "alloydbsuperuser", "azure_pg_admin", "neon_superuser",
}

func (s *Subsystem) hasRole(ctx context.Context, name string) (bool, error) {
	found, err := s.Accounts(ctx, reconcile.AccountFilter{Names: []string{name}})
	return len(found) > 0, err
}

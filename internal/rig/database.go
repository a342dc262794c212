package rig

import (
	"context"
	"database/sql"
	"fmt"
	"net/url"
	"sync"
	"testing"

	"github.com/lib/pq"
)

var sharedPostgres = sync.OnceValues(func() (*PostgresServer, error) {
	s := &PostgresServer{}
	return s, lease(context.Background(), "postgres@1", hostSpec{Server: "postgres"}, s)
})

func hostPostgres(ctx context.Context) (hosted, error) {
	s, err := StartPostgres(ctx, PostgresOptions{})
	if err != nil {
		return hosted{}, err
	}
	return hosted{details: s, stop: s.Close, done: s.process.done}, nil
}

// Database returns the superuser's URL for a fresh database on the shared PostgreSQL, and drops
// the database when the test ends. It runs under -short too.
//
// Roles belong to the whole server: give them unique names, or use [PrivatePostgres].
func Database(t testing.TB) string {
	t.Helper()
	return copyOf(t, emptyTemplate)
}

const emptyTemplate = "template1"

func copyOf(t testing.TB, template string) string {
	t.Helper()
	s, err := sharedPostgres()
	must(t, err)
	database, err := s.copyDatabase(t.Context(), template)
	must(t, err)
	cleanup(t, func(ctx context.Context) error { return s.DropDatabase(ctx, database) })
	return database
}

// Template returns a function like [Database], whose databases are copies of one that fill has set up once.
// fill must close its connections. The template lasts as long as the shared server.
func Template(fill func(ctx context.Context, url string) error) func(testing.TB) string {
	template := sync.OnceValues(func() (string, error) {
		s, err := sharedPostgres()
		if err != nil {
			return "", err
		}
		database, err := s.CreateDatabase(context.Background())
		if err != nil {
			return "", err
		}
		address, err := url.Parse(database)
		if err != nil {
			return "", err
		}
		return address.Path[1:], fill(context.Background(), database)
	})
	return func(t testing.TB) string {
		t.Helper()
		name, err := template()
		must(t, err)
		return copyOf(t, name)
	}
}

// PrivatePostgres starts a PostgreSQL for this test alone.
func PrivatePostgres(t testing.TB) *PostgresServer {
	t.Helper()
	s, err := StartPostgres(t.Context(), PostgresOptions{})
	must(t, err)
	t.Cleanup(s.Close)
	return s
}

// CreateDatabase creates an empty database with a unique name and returns the superuser's URL for it.
func (s *PostgresServer) CreateDatabase(ctx context.Context) (string, error) {
	return s.copyDatabase(ctx, emptyTemplate)
}

func (s *PostgresServer) copyDatabase(ctx context.Context, template string) (string, error) {
	address, err := url.Parse(s.URL)
	if err != nil {
		return "", err
	}
	name := unique("rig_")
	if err := execSQL(ctx, s.URL, "CREATE DATABASE "+name+" TEMPLATE "+template); err != nil {
		return "", fmt.Errorf("create a database: %w", err)
	}
	address.Path = "/" + name
	return address.String(), nil
}

// DropDatabase drops the database at a URL from CreateDatabase, ending its connections.
func (s *PostgresServer) DropDatabase(ctx context.Context, database string) error {
	address, err := url.Parse(database)
	if err != nil {
		return err
	}
	name := address.Path[min(1, len(address.Path)):]
	if err := execSQL(ctx, s.URL, "DROP DATABASE IF EXISTS "+pq.QuoteIdentifier(name)+" WITH (FORCE)"); err != nil {
		return fmt.Errorf("drop database %s: %w", name, err)
	}
	return nil
}

func execSQL(ctx context.Context, database, statement string, args ...any) error {
	db, err := sql.Open("postgres", database)
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(ctx, statement, args...)
	return err
}

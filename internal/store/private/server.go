// Package private runs realmsync's own PostgreSQL, shared by every process that
// opens the same folder: the first starts it and the last to leave stops it.
//
// The server belongs to no process. All that they know of each other is in
// three file locks, which the kernel releases however a process ends:
//
//	gate.lock    held by the one process that is starting or stopping the server
//	users.lock   shared by the processes that use it
//	server.lock  inherited by every process of the server, so free only when all are gone
package private

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"time"

	"github.com/lib/pq"
)

// patience bounds a start, recovery included, and a stop.
const patience = 5 * time.Minute

// Server is one process's use of the private PostgreSQL.
type Server struct {
	folder    *folder
	log       *slog.Logger
	url       string
	connector *pq.Connector

	mu       sync.Mutex
	users    *os.File // nil once closed
	socket   *shortcut
	watchdog *watchdog
	child    *child // the server, if this process started it
}

// Open joins the PostgreSQL that keeps its files in dir, a folder of its own,
// and creates or starts it if need be. ctx bounds only the opening.
func Open(ctx context.Context, dir string, log *slog.Logger) (*Server, error) {
	for _, name := range []string{"PGHOSTADDR", "PGSERVICE"} {
		// No URL can override these.
		if os.Getenv(name) != "" {
			return nil, fmt.Errorf("%s would send the private PostgreSQL's connections elsewhere; unset it", name)
		}
	}
	f, err := openFolder(dir)
	if err != nil {
		return nil, fmt.Errorf("open the private PostgreSQL in %s: %w", dir, err)
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	s := &Server{folder: f, log: log}
	if err := f.gated(ctx, s.join); err != nil {
		return nil, errors.Join(fmt.Errorf("open the private PostgreSQL in %s: %w", dir, err), s.Close())
	}
	return s, nil
}

// Exists reports whether dir holds a database, so that [Open] would create none.
func Exists(dir string) (bool, error) {
	_, err := os.Lstat(filepath.Join(dir, dataDir))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	return err == nil, err
}

func (s *Server) join(ctx context.Context) (err error) {
	if s.users, err = s.folder.lock(ctx, usersLock, syscall.LOCK_SH); err != nil {
		return err
	}
	if s.watchdog, err = startWatchdog(s.folder, s.users); err != nil {
		s.log.Warn("the private PostgreSQL will stay up if this process is killed", "error", err)
	}
	if err := s.create(ctx); err != nil {
		return err
	}
	password, err := s.password(ctx)
	if err != nil {
		return err
	}
	if s.socket, err = s.folder.shortcut(); err != nil {
		return err
	}
	// What the URL left out, the environment's PG variables would fill in.
	query := url.Values{
		"host": {s.socket.path}, "port": {port}, "sslmode": {"disable"}, "sslnegotiation": {"postgres"},
		"options": {"-c search_path=public"}, "target_session_attrs": {"any"},
	}
	s.url = (&url.URL{Scheme: "postgres", User: url.UserPassword(superuser, password), Path: "/postgres", RawQuery: query.Encode()}).String()
	if s.connector, err = pq.NewConnector(s.url + "&connect_timeout=5"); err != nil {
		return fmt.Errorf("%w; check the PG variables in the environment", err)
	}
	return s.revive(ctx)
}

// URL returns the address for lib/pq. It holds a password, and works until Close.
func (s *Server) URL() string { return s.url }

// Ensure starts the server again, at the same URL, if it has died. While it
// runs, Ensure costs one connection.
func (s *Server) Ensure(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.users == nil {
		return errors.New("the private PostgreSQL is closed")
	}
	if s.ping(ctx) == nil {
		return nil
	}
	if err := s.folder.gated(ctx, s.revive); err != nil {
		return fmt.Errorf("restart the private PostgreSQL in %s: %w", s.folder.path, err)
	}
	return nil
}

// Close leaves the server and, if no other process uses it, waits for it to stop.
func (s *Server) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	var err error
	if s.users != nil {
		var stopped bool
		stopped, err = s.folder.leave(s.users)
		if stopped && s.child != nil {
			<-s.child.done
		}
		s.users = nil
	}
	s.watchdog.dismiss()
	s.socket.close()
	s.folder.close()
	s.watchdog, s.socket = nil, nil
	if err != nil {
		return fmt.Errorf("stop the private PostgreSQL in %s: %w", s.folder.path, err)
	}
	return nil
}

func (s *Server) ping(ctx context.Context) error {
	conn, err := s.connector.Connect(ctx)
	if err != nil {
		return err
	}
	return conn.Close()
}

// Package store is the database under the audit trail, the registry, the ledger
// and the approvals: SQLite in the state folder, or PostgreSQL for a fleet.
//
// Callers write SQL that both accept, with ? for parameters. Times are stored as
// Unix microseconds in BIGINT columns.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"strings"
	"sync"
	"time"
)

// writeTimeout bounds the wait for a locked or absent database.
const writeTimeout = 5 * time.Second

// ErrUnavailable wraps every failure of the database itself to take a write.
var ErrUnavailable = errors.New("the store cannot take writes")

// ErrMissing is wrapped by the error for a store that must exist and does not.
var ErrMissing = errors.New("there is no store")

// Options says which database to open.
type Options struct {
	// URL is postgres://... or sqlite:PATH. If empty, the store is SQLite in Dir.
	URL string
	Dir string
	// Fsync makes SQLite sync every commit. Without it a commit survives the death
	// of the process, but a power cut may lose the last ones.
	Fsync bool
	// MustExist fails with ErrMissing in place of making a store.
	MustExist bool
}

// A Store is an open database. It is safe for concurrent use.
type Store struct {
	db       *sql.DB
	dialect  dialect
	database database
	polled   polled
	id       uint32
	// notifying is held while a transaction tells of its commit.
	notifying sync.Mutex

	mu      sync.Mutex
	lanes   lanes
	queue   []Job
	waiting int // how many queued writes have a caller waiting
	awaited int // how many waiting callers it takes to wake the writer
	soon    *time.Timer
	closed  bool
	wake    chan struct{}
	stopped chan struct{}
}

// A database starts the transactions that write.
type database interface {
	begin(ctx context.Context, group []Job) (session, error)
	close()
}

// dialect is what differs between the databases.
type dialect struct {
	postgres bool
	// ddl expands the macros that migrations use.
	ddl *strings.Replacer
}

// Open opens the database, making it or migrating it if need be.
func Open(ctx context.Context, opts Options) (*Store, error) {
	s := &Store{id: rand.Uint32(), wake: make(chan struct{}, 1), stopped: make(chan struct{})}
	s.lanes.queues, s.lanes.until, s.lanes.slots = map[lane][]Job{}, map[string]time.Time{}, make(chan struct{}, sideLanes)
	var where string
	var err error
	switch scheme, _, _ := strings.Cut(opts.URL, ":"); scheme {
	case "", "sqlite":
		where = sqlitePath(opts)
		if _, err := os.Stat(where); opts.MustExist && errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("%w at %s", ErrMissing, where)
		}
		s.dialect = sqliteDialect
		s.db, s.database, err = openSQLite(ctx, where, opts.Fsync)
	case "postgres", "postgresql":
		where = "on PostgreSQL"
		s.dialect = postgresDialect
		s.db, s.database, err = openPostgres(ctx, opts.URL)
	default:
		return nil, errors.New("the store URL must start with sqlite: or postgres://")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot open the store %s: %w", where, err)
	}
	if opts.MustExist && s.Postgres() && s.isBlank(ctx) {
		s.database.close()
		_ = s.db.Close()
		return nil, fmt.Errorf("%w in that PostgreSQL database", ErrMissing)
	}
	s.polled.db, s.polled.prepared = s.db, map[string]*sql.Stmt{}
	s.soon = time.AfterFunc(maxDeferral, s.wakeWriter)
	go s.runWriter()
	if err := s.migrate(ctx); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("cannot open the store %s: %w", where, err)
	}
	return s, nil
}

// Close finishes the queued writes and closes the database.
func (s *Store) Close() error {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.wakeWriter()
	<-s.stopped
	s.lanes.running.Wait()
	s.database.close()
	return s.db.Close()
}

// Postgres reports whether the database is PostgreSQL.
func (s *Store) Postgres() bool { return s.dialect.postgres }

// Ready returns an error unless the store can commit a change.
func (s *Store) Ready() error {
	const rows = 64 // so that replicas seldom meet
	return s.Write(func(tx *Tx) error {
		return tx.Exec("INSERT INTO readiness VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET ts = excluded.ts", s.id%rows, time.Now().UnixMicro())
	})
}

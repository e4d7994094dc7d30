// Package storetest runs a test against both databases.
package storetest

import (
	"fmt"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5"

	"aa-proxy/internal/state/store"
)

// Both runs the test once on an empty SQLite store and once on an empty
// PostgreSQL one. Opening the options twice stands in for two processes.
func Both(t *testing.T, test func(t *testing.T, opts store.Options)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) { test(t, store.Options{Dir: t.TempDir()}) })
	t.Run("postgres", func(t *testing.T) { test(t, store.Options{URL: emptyDatabase(t)}) })
}

// shared is the one server of a test binary. Each test gets a database in it.
var shared struct {
	sync.Mutex
	server    *Postgres
	databases int
}

func emptyDatabase(t *testing.T) (url string) {
	t.Helper()
	shared.Lock()
	defer shared.Unlock()
	if shared.server == nil {
		shared.server, _ = startPostgres(t)
	}
	shared.databases++
	name := fmt.Sprint("test", shared.databases)
	conn, err := pgx.Connect(t.Context(), shared.server.URL)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(t.Context())
	if _, err := conn.Exec(t.Context(), "CREATE DATABASE "+name); err != nil {
		t.Fatal(err)
	}
	return shared.server.urlOf(name)
}

// Open opens a store until the test ends.
func Open(t testing.TB, opts store.Options) *store.Store {
	t.Helper()
	s, err := store.Open(t.Context(), opts)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	return s
}

// Package storetest runs a test against both databases.
package storetest

import (
	"testing"

	"aa-proxy/internal/store"
)

// Both runs the test once on an empty SQLite store and once on an empty
// PostgreSQL one. Opening the options twice stands in for two processes.
func Both(t *testing.T, test func(t *testing.T, opts store.Options)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) { test(t, store.Options{Dir: t.TempDir()}) })
	t.Run("postgres", func(t *testing.T) { test(t, store.Options{URL: StartPostgres(t).URL}) })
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

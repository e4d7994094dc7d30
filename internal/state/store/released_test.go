package store

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"
)

// releasedMigrations[i] holds the SHA-256 of what migrations[i] runs on each database. Add to it; never edit it.
var releasedMigrations = []struct{ sqlite, postgres string }{{
	sqlite:   "1b271ed5e52ee7f4db1bcc0661e2cd9b4a4e16ff425af5808c63acc11aff54b6",
	postgres: "42839b93ef823b287f722fa0ff943f776cec063b299b25ffeddd9829bf6ca752",
}}

// A store that has run a migration never runs it again, so an edit would reach only new stores.
func TestReleasedMigrationsNeverChange(t *testing.T) {
	if len(migrations) < len(releasedMigrations) {
		t.Fatalf("there are %d migrations, and %d were released", len(migrations), len(releasedMigrations))
	}
	for i, want := range releasedMigrations {
		m := migrations[i]
		if got := hashOfStatements(sqliteDialect, slices.Concat(m.both, m.sqlite)); got != want.sqlite {
			t.Errorf("migration %d has changed for SQLite (now %s); put the change in a new migration", i+1, got)
		}
		if got := hashOfStatements(postgresDialect, slices.Concat(m.both, m.postgres)); got != want.postgres {
			t.Errorf("migration %d has changed for PostgreSQL (now %s); put the change in a new migration", i+1, got)
		}
	}
}

// hashOfStatements expands the macros first, since a change to one changes the migration too.
func hashOfStatements(d dialect, statements []string) string {
	hash := sha256.New()
	for _, statement := range statements {
		fmt.Fprintf(hash, "%s;\n", d.ddl.Replace(statement))
	}
	return fmt.Sprintf("%x", hash.Sum(nil))
}

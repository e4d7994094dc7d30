package store

import (
	"context"
	"fmt"
	"hash/fnv"
	"time"
)

const (
	// schemaLock cannot be counted in a table as the others are, since there may be none yet.
	schemaLock       = "schema"
	migrationTimeout = 30 * time.Minute
)

// A migration takes the schema up one version. Its statements may use the macros
// {{int key}}, {{blob}} and, after a table, {{clustered}}.
type migration struct {
	both     []string
	sqlite   []string // after both
	postgres []string // after both
}

func (s *Store) migrate(ctx context.Context) error {
	// The usual case takes no write lock, so a command can read a busy or full store.
	if version, err := schemaVersion(ctx, s); err == nil && version == len(migrations) {
		return nil
	}
	return s.Do(Job{lock: schemaLock, timeout: migrationTimeout, Apply: func(tx *Tx) error {
		if tx.Postgres() {
			key := fnv.New64a()
			key.Write([]byte(schemaLock))
			_ = tx.Exec("SELECT pg_advisory_xact_lock(?)", int64(key.Sum64())) // any error comes later
		}
		if err := tx.Exec("CREATE TABLE IF NOT EXISTS schema_versions (version BIGINT PRIMARY KEY)"); err != nil {
			return err
		}
		version, err := schemaVersion(ctx, tx)
		if err != nil {
			return err
		}
		if version > len(migrations) {
			return fmt.Errorf("its format is version %d and this aa-proxy knows up to %d; upgrade aa-proxy", version, len(migrations))
		}
		for ; version < len(migrations); version++ {
			if err := migrations[version].apply(tx, version+1); err != nil {
				return fmt.Errorf("migration to version %d: %w", version+1, err)
			}
		}
		return nil
	}})
}

// isBlank reports a PostgreSQL database that has none of the tables.
func (s *Store) isBlank(ctx context.Context) (blank bool) {
	_, _ = One(ctx, s, "SELECT to_regclass('schema_versions') IS NULL", nil, &blank) // migrate meets any error again
	return blank
}

func schemaVersion(ctx context.Context, q Querier) (version int, err error) {
	_, err = One(ctx, q, "SELECT COALESCE(MAX(version), 0) FROM schema_versions", nil, &version)
	return version, err
}

func (m migration) apply(tx *Tx, version int) error {
	own := m.sqlite
	if tx.Postgres() {
		own = m.postgres
	}
	// This comes first, so that a replica that another has overtaken starts again.
	if err := tx.Exec("INSERT INTO schema_versions VALUES (?)", version); err != nil {
		return err
	}
	for _, statements := range [][]string{m.both, own} {
		for _, statement := range statements {
			if err := tx.Exec(tx.store.dialect.ddl.Replace(statement)); err != nil {
				return err
			}
		}
	}
	return nil
}

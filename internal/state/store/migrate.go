package store

import (
	"context"
	"fmt"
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
	return s.Write(func(tx *Tx) error {
		if err := tx.Lock("schema"); err != nil {
			return err
		}
		if _, err := tx.Exec("CREATE TABLE IF NOT EXISTS schema_versions (version BIGINT PRIMARY KEY)"); err != nil {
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
	})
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
	for _, statements := range [][]string{m.both, own} {
		for _, statement := range statements {
			if _, err := tx.Exec(tx.conn.store.dialect.ddl.Replace(statement)); err != nil {
				return err
			}
		}
	}
	_, err := tx.Exec("INSERT INTO schema_versions VALUES (?)", version)
	return err
}

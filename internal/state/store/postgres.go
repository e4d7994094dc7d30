package store

import (
	"context"
	"database/sql"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	pgSerializationFailure = "40001"
	pgDeadlock             = "40P01"
)

var postgresDialect = dialect{
	postgres: true,
	begin:    "BEGIN ISOLATION LEVEL READ COMMITTED",
	ddl:      strings.NewReplacer("{{int key}}", "BIGINT PRIMARY KEY", "{{blob}}", "BYTEA", "{{clustered}}", ""),
}

// retryable reports whether a failed transaction may succeed if run again.
func retryable(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && (failure.Code == pgDeadlock || failure.Code == pgSerializationFailure)
}

func openPostgres(ctx context.Context, url string) (*sql.DB, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		// pgx quotes the URL, and hides its password only where it can find it.
		return nil, errors.New("the URL is malformed; it should read postgres://USER:PASSWORD@HOST:PORT/DATABASE")
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = writeTimeout
	}
	db := stdlib.OpenDB(*config)
	db.SetMaxOpenConns(6)
	db.SetConnMaxIdleTime(time.Minute)
	if err := db.PingContext(ctx); err != nil {
		_ = db.Close()
		return nil, err
	}
	return db, nil
}

// bind rewrites each ? as $n for PostgreSQL. Values always travel as parameters,
// so no query holds a literal question mark.
func (d dialect) bind(query string) string {
	if !d.postgres {
		return query
	}
	parts := strings.Split(query, "?")
	for i := range len(parts) - 1 {
		parts[i] += "$" + strconv.Itoa(i+1)
	}
	return strings.Join(parts, "")
}

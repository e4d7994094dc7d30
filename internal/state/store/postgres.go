package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
)

const (
	pgSerializationFailure = "40001" // which require raises
	pgDeadlock             = "40P01"
	pgLockTimeout          = "55P03"
	pgUniqueViolation      = "23505"

	readConnections = 5
)

var postgresDialect = dialect{
	postgres: true,
	ddl:      strings.NewReplacer("{{int key}}", "BIGINT PRIMARY KEY", "{{blob}}", "BYTEA", "{{clustered}}", ""),
}

// isConflict reports whether a failed transaction may succeed if run again.
func isConflict(err error, earlier int) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return errors.Is(err, ErrChanged) || ok &&
		(slices.Contains([]string{pgSerializationFailure, pgDeadlock, pgLockTimeout}, failure.Code) || failure.Code == pgUniqueViolation && earlier < singlyAfter)
}

func isLockTimeout(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && failure.Code == pgLockTimeout
}

// partyTo returns whose check failed, if require was told.
func partyTo(conflict error) (party string, isKnown bool) {
	if failure, ok := errors.AsType[*pgconn.PgError](conflict); ok {
		return strings.CutPrefix(failure.Detail, "party:")
	}
	return "", false
}

// isBadStatement is true of an error in data, a constraint or the SQL, and false if the server itself is in trouble.
func isBadStatement(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return ok && slices.Contains([]string{"22", "23", "42"}, failure.Code[:2])
}

// postgres is the connections that write.
type postgres struct{ pool *pgxpool.Pool }

func openPostgres(ctx context.Context, url string) (*sql.DB, database, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// pgx quotes the URL, and hides its password only where it can find it.
		return nil, nil, errors.New("the URL is malformed; it should read postgres://USER:PASSWORD@HOST:PORT/DATABASE")
	}
	if config.ConnConfig.ConnectTimeout == 0 {
		config.ConnConfig.ConnectTimeout = writeTimeout
	}
	config.ConnConfig.RuntimeParams["client_encoding"] = "UTF8"
	db := stdlib.OpenDB(*config.ConnConfig.Copy())
	db.SetMaxOpenConns(readConnections)
	db.SetMaxIdleConns(readConnections)
	db.SetConnMaxIdleTime(time.Minute)

	// Only the simple protocol takes a whole transaction in one message. The server does not start on it until
	// it has it all, and commits without a further word, so a replica that stops or is cut off holds no lock.
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeSimpleProtocol
	config.MaxConns, config.MinConns, config.MaxConnIdleTime = 1+sideLanes, 1, time.Minute
	var pool *pgxpool.Pool
	if err = db.PingContext(ctx); err == nil {
		pool, err = pgxpool.NewWithConfig(context.WithoutCancel(ctx), config)
	}
	if err != nil {
		_ = db.Close()
		return nil, nil, err
	}
	return db, postgres{pool}, nil
}

func (p postgres) close() { p.pool.Close() }

func (p postgres) begin(ctx context.Context, group []Job) (session, error) {
	s := &postgresSession{pool: p.pool, lock: group[0].lock}
	if s.lock == "" || s.lock == schemaLock {
		return s, nil
	}
	return s, s.fetch(ctx, []statement{{"SELECT version FROM lock_versions WHERE name = ?", []any{s.lock}, func(row Row) error { return row.Scan(&s.version) }}})
}

// A postgresSession keeps its changes until the commit. Between two of its messages, the server has no transaction open.
type postgresSession struct {
	pool    *pgxpool.Pool
	changes []statement
	// version counts the writes that had been made under the lock when this one began.
	lock    string
	version int64
}

func (s *postgresSession) exec(_ context.Context, change statement) error {
	s.changes = append(s.changes, change)
	return nil
}

func (s *postgresSession) count(ctx context.Context, change statement) (changed int64, err error) {
	err = s.rehearse(ctx, statement{"WITH changed AS (" + change.query + " RETURNING 1) SELECT COUNT(*) FROM changed", change.args,
		func(row Row) error { return row.Scan(&changed) }})
	s.changes = append(s.changes, change)
	return changed, err
}

func (s *postgresSession) query(ctx context.Context, query statement) error {
	if len(s.changes) == 0 {
		return s.fetch(ctx, []statement{query})
	}
	return s.rehearse(ctx, query)
}

// rehearse runs a query after the changes so far, and takes them back in the same message.
func (s *postgresSession) rehearse(ctx context.Context, query statement) error {
	message := []statement{{query: "BEGIN"}}
	for _, change := range s.changes {
		message = append(message, statement{query: change.query, args: change.args})
	}
	return s.fetch(ctx, append(message, query, statement{query: "ROLLBACK"}))
}

// fetch tries twice, since a kept connection may have died with a restart of the server.
func (s *postgresSession) fetch(ctx context.Context, queries []statement) error {
	answered, err := s.send(ctx, queries)
	if err != nil && !answered && ctx.Err() == nil {
		_, err = s.send(ctx, queries)
	}
	return err
}

func (s *postgresSession) commit(ctx context.Context) error {
	if len(s.changes) == 0 {
		return nil
	}
	if s.lock != "" && s.lock != schemaLock {
		s.changes = slices.Insert(s.changes, 0, statement{query: "SELECT advance_lock(?, ?)", args: []any{s.lock, s.version}})
	}
	_, err := s.send(ctx, s.changes)
	return err
}

func (*postgresSession) end() {}

// settings start every message. A row that stays locked is a conflict, so that the jobs that do not need it can go on.
var settings = []statement{{query: "SET TRANSACTION ISOLATION LEVEL READ COMMITTED"}, {query: "SET LOCAL lock_timeout = '300ms'"}}

// send makes one round trip, which is one transaction.
func (s *postgresSession) send(ctx context.Context, statements []statement) (answered bool, err error) {
	statements = slices.Concat(settings, statements)
	batch := &pgx.Batch{}
	for _, each := range statements {
		batch.Queue(postgresDialect.bind(each.query), each.args...).Query(func(rows pgx.Rows) error {
			for each.visit != nil && rows.Next() {
				if err := each.visit(rows); err != nil {
					return err
				}
			}
			rows.Close()
			answered = answered || rows.Err() == nil
			return rows.Err()
		})
	}
	if err = s.pool.SendBatch(ctx, batch).Close(); err != nil && !answered {
		s.pool.Reset() // the other connections are most likely dead too
	}
	if isLockTimeout(err) {
		err = fmt.Errorf("another session of the database keeps a row locked (see pg_stat_activity): %w", err)
	}
	return answered, err
}

// bind rewrites each ? as $n for PostgreSQL. Values are always given as arguments,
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

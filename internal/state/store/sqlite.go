package store

import (
	"context"
	"database/sql"
	"errors"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

var sqliteDialect = dialect{
	ddl: strings.NewReplacer("{{int key}}", "INTEGER PRIMARY KEY", "{{blob}}", "BLOB", "{{clustered}}", "WITHOUT ROWID"),
}

func sqlitePath(opts Options) string {
	if path, ok := strings.CutPrefix(opts.URL, "sqlite:"); ok {
		return strings.TrimPrefix(path, "//")
	}
	return filepath.Join(opts.Dir, "aa-proxy.db")
}

func openSQLite(ctx context.Context, path string, fsync bool) (*sql.DB, database, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, nil, err
	}
	w := &sqliteWriter{path: path, reserve: reserve{database: path}}
	if w.db, err = connectSQLite(ctx, path, fsync); isOutOfRoom(err) && w.reserve.lend() {
		w.db, err = connectSQLite(ctx, path, fsync)
	}
	return w.db, w, err
}

func sqliteCode(err error) int {
	if failure, ok := errors.AsType[*sqlite.Error](err); ok {
		return failure.Code() & 0xff
	}
	return 0
}

func isOutOfRoom(err error) bool {
	return sqliteCode(err) == sqlite3.SQLITE_FULL || sqliteCode(err) == sqlite3.SQLITE_IOERR
}

// IsDamage reports whether a query failed on data that is corrupt, so that other rows may still be read.
func IsDamage(err error) bool {
	failure, ok := errors.AsType[*pgconn.PgError](err)
	return sqliteCode(err) == sqlite3.SQLITE_CORRUPT || ok && strings.HasPrefix(failure.Code, "XX")
}

// CopyTo writes a SQLite store, as it stands at one moment, to an empty file.
func (s *Store) CopyTo(ctx context.Context, path string) error {
	path, err := filepath.Abs(path)
	if err == nil {
		_, err = s.db.ExecContext(ctx, "VACUUM INTO ?", path)
	}
	return err
}

func unknownHolder(database string) string {
	return "another process keeps " + database + " locked; `lsof` on that file names it"
}

func connectSQLite(ctx context.Context, path string, fsync bool) (*sql.DB, error) {
	if err := createPrivate(path); err != nil {
		return nil, err
	}
	synchronous := "NORMAL"
	if fsync {
		synchronous = "FULL"
	}
	pragmas := url.Values{"_pragma": {
		"busy_timeout(" + strconv.FormatInt(writeTimeout.Milliseconds(), 10) + ")",
		"synchronous(" + synchronous + ")",
		"foreign_keys(1)",
		"wal_autocheckpoint(8000)", // in pages; each checkpoint syncs the disk while requests wait
	}}
	dsn := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: pragmas.Encode()}
	db, err := sql.Open("sqlite", dsn.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(16)
	if err := enableWAL(ctx, db); err != nil {
		_ = db.Close()
		return nil, err
	}
	return db, nil
}

// createPrivate makes the file so that it, and the journals that copy its mode,
// are the owner's alone. It never opens an existing one: closing any descriptor
// of a file drops the process's locks on it.
func createPrivate(path string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, os.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	return file.Close()
}

// enableWAL retries because SQLite ignores the busy timeout when two processes
// switch a new file at once.
func enableWAL(ctx context.Context, db *sql.DB) error {
	for deadline := time.Now().Add(writeTimeout); ; time.Sleep(10 * time.Millisecond) {
		_, err := db.ExecContext(ctx, "PRAGMA journal_mode=WAL")
		if sqliteCode(err) != sqlite3.SQLITE_BUSY || time.Now().After(deadline) {
			return err
		}
	}
}

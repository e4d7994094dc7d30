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

	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"
)

var sqliteDialect = dialect{
	begin: "BEGIN IMMEDIATE",
	ddl:   strings.NewReplacer("{{int key}}", "INTEGER PRIMARY KEY", "{{blob}}", "BLOB", "{{clustered}}", "WITHOUT ROWID"),
}

func sqlitePath(opts Options) string {
	if path, ok := strings.CutPrefix(opts.URL, "sqlite:"); ok {
		return strings.TrimPrefix(path, "//")
	}
	return filepath.Join(opts.Dir, "aa-proxy.db")
}

func openSQLite(ctx context.Context, path string, fsync bool) (*sql.DB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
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
		failure, ok := errors.AsType[*sqlite.Error](err)
		if !ok || failure.Code()&0xff != sqlite3.SQLITE_BUSY || time.Now().After(deadline) {
			return err
		}
	}
}

package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"fmt"
	"slices"

	sqlite3 "modernc.org/sqlite/lib"
)

// maxPrepared bounds the statement cache against queries built at run time.
const maxPrepared = 256

// A sqliteWriter is the one connection that writes, with its prepared statements. It is its own session.
type sqliteWriter struct {
	db      *sql.DB
	path    string
	reserve reserve

	conn     *sql.Conn
	prepared map[string]*sql.Stmt
	isOpen   bool
	// frees is set during a transaction that may use the reserve.
	frees bool
}

func (w *sqliteWriter) begin(ctx context.Context, group []Job) (session, error) {
	if len(w.prepared) > maxPrepared {
		w.discard()
	}
	if w.conn == nil {
		conn, err := w.db.Conn(ctx)
		if err != nil {
			return nil, err
		}
		w.conn, w.prepared = conn, map[string]*sql.Stmt{}
	}
	w.frees = slices.ContainsFunc(group, func(job Job) bool { return job.Frees })
	if err := w.reserve.prepare(w.frees, func() { _ = w.exec(ctx, statement{query: "PRAGMA wal_checkpoint(TRUNCATE)"}) }); err != nil {
		return nil, err
	}
	if err := w.exec(ctx, statement{query: "BEGIN IMMEDIATE"}); err != nil {
		if w.discard(); sqliteCode(err) == sqlite3.SQLITE_BUSY {
			err = fmt.Errorf("%s: %w", lockHolder(w.path), err)
		}
		return nil, err
	}
	w.isOpen = true
	return w, nil
}

func (w *sqliteWriter) exec(ctx context.Context, s statement) error {
	if s.visit != nil {
		return w.query(ctx, s)
	}
	_, err := w.count(ctx, s)
	return err
}

func (w *sqliteWriter) count(ctx context.Context, s statement) (int64, error) {
	stmt, err := w.prepare(ctx, s.query)
	if err != nil {
		return 0, err
	}
	result, err := stmt.ExecContext(ctx, s.args...)
	if err != nil {
		w.reserve.isShort = w.reserve.isShort || isOutOfRoom(err)
		return 0, err
	}
	return result.RowsAffected()
}

func (w *sqliteWriter) query(ctx context.Context, s statement) error {
	stmt, err := w.prepare(ctx, s.query)
	if err != nil {
		return err
	}
	rows, err := stmt.QueryContext(ctx, s.args...)
	return visitRows(rows, err, s.visit)
}

func (w *sqliteWriter) fetch(ctx context.Context, queries []statement) error {
	for _, query := range queries {
		if err := w.query(ctx, query); err != nil {
			return err
		}
	}
	return nil
}

func (w *sqliteWriter) commit(ctx context.Context) error {
	err := w.exec(ctx, statement{query: "COMMIT"})
	w.isOpen = err != nil
	return err
}

func (w *sqliteWriter) end() {
	if w.isOpen && w.exec(context.Background(), statement{query: "ROLLBACK"}) != nil {
		w.discard()
	}
	w.isOpen = false
}

func (w *sqliteWriter) prepare(ctx context.Context, query string) (*sql.Stmt, error) {
	if stmt := w.prepared[query]; stmt != nil {
		return stmt, nil
	}
	stmt, err := w.conn.PrepareContext(ctx, query)
	if err == nil {
		w.prepared[query] = stmt
	}
	return stmt, err
}

// discard closes the connection for good: in the pool it might still be in a transaction.
func (w *sqliteWriter) discard() {
	if w.conn == nil {
		return
	}
	for _, stmt := range w.prepared {
		_ = stmt.Close()
	}
	_ = w.conn.Raw(func(any) error { return driver.ErrBadConn })
	_ = w.conn.Close()
	w.conn, w.prepared = nil, nil
}

func (w *sqliteWriter) close() {
	w.discard()
	_ = w.db.Close() // which empties the journal, if no other process has it open
	w.reserve.trim()
}

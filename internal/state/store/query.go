package store

import (
	"context"
	"database/sql"
)

// A Querier runs queries: a Store on committed data, a Tx on its own writes too.
type Querier interface {
	query(ctx context.Context, query string, args []any) (*sql.Rows, error)
}

func (s *Store) query(ctx context.Context, query string, args []any) (*sql.Rows, error) {
	return s.db.QueryContext(ctx, s.dialect.bind(query), args...)
}

// Snapshot lets read run several queries on one unchanging view of the data.
func (s *Store) Snapshot(ctx context.Context, read func(Querier) error) error {
	opts := &sql.TxOptions{ReadOnly: true}
	if s.dialect.postgres {
		opts.Isolation = sql.LevelRepeatableRead
	}
	tx, err := s.db.BeginTx(ctx, opts)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }()
	return read(snapshot{tx, s.dialect})
}

type snapshot struct {
	tx      *sql.Tx
	dialect dialect
}

func (s snapshot) query(ctx context.Context, query string, args []any) (*sql.Rows, error) {
	return s.tx.QueryContext(ctx, s.dialect.bind(query), args...)
}

// A Row is one row of a result.
type Row interface{ Scan(dest ...any) error }

// Each calls visit for every row of a query. Inside a Tx, visit must not use the Tx.
func Each(ctx context.Context, q Querier, query string, args []any, visit func(Row) error) error {
	rows, err := q.query(ctx, query, args)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := visit(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// One scans the only row of a query into dest, and reports whether there was one.
func One(ctx context.Context, q Querier, query string, args []any, dest ...any) (found bool, err error) {
	err = Each(ctx, q, query, args, func(row Row) error {
		found = true
		return row.Scan(dest...)
	})
	return found, err
}

// A Condition is part of a WHERE clause. The zero value holds for every row.
type Condition struct {
	SQL  string
	Args []any
}

// And returns the condition that c and the given SQL both hold.
func (c Condition) And(sql string, args ...any) Condition {
	if sql == "" {
		return c
	}
	if c.SQL != "" {
		c.SQL += " AND "
	}
	return Condition{c.SQL + "(" + sql + ")", append(c.Args[:len(c.Args):len(c.Args)], args...)}
}

// Where returns the condition as a clause with a leading space, or "".
func (c Condition) Where() string {
	if c.SQL == "" {
		return ""
	}
	return " WHERE " + c.SQL
}

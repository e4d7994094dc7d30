package store

import (
	"context"
	"database/sql"
	"encoding/json"
)

// A Querier runs queries: a Store on committed data, a Tx on its own writes too.
type Querier interface {
	each(ctx context.Context, query string, args []any, visit func(Row) error) error
}

func (s *Store) each(ctx context.Context, query string, args []any, visit func(Row) error) error {
	rows, err := s.db.QueryContext(ctx, s.dialect.bind(query), args...)
	return visitRows(rows, err, visit)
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

func (s snapshot) each(ctx context.Context, query string, args []any, visit func(Row) error) error {
	rows, err := s.tx.QueryContext(ctx, s.dialect.bind(query), args...)
	return visitRows(rows, err, visit)
}

// A Row is one row of a result.
type Row interface{ Scan(dest ...any) error }

// Each calls visit for every row of a query. Inside a Tx, visit must not use the Tx.
func Each(ctx context.Context, q Querier, query string, args []any, visit func(Row) error) error {
	return q.each(ctx, query, args, visit)
}

func visitRows(rows *sql.Rows, err error, visit func(Row) error) error {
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

// All returns every row of a query, each read by scan. With no rows the list is empty, not nil.
func All[T any](ctx context.Context, q Querier, query string, args []any, scan func(Row) (T, error)) ([]T, error) {
	all := []T{}
	err := Each(ctx, q, query, args, func(row Row) error {
		item, err := scan(row)
		all = append(all, item)
		return err
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// Column is the scan function for a query that selects one column.
func Column[T any](row Row) (value T, err error) {
	err = row.Scan(&value)
	return value, err
}

// JSON is a Scan destination that decodes a column of JSON text. NULL leaves Into as it is.
type JSON struct{ Into any }

// Scan implements sql.Scanner.
func (j JSON) Scan(column any) error {
	var text sql.Null[[]byte]
	if err := text.Scan(column); err != nil || !text.Valid {
		return err
	}
	return json.Unmarshal(text.V, j.Into)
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

// Filter returns c with the further condition column = value. An empty value adds nothing.
func (c Condition) Filter(column, value string) Condition {
	if value == "" {
		return c
	}
	return c.And(column+" = ?", value)
}

// Where returns the condition as a clause with a leading space, or "".
func (c Condition) Where() string {
	if c.SQL == "" {
		return ""
	}
	return " WHERE " + c.SQL
}

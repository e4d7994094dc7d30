package store

import (
	"context"
	"database/sql"
	"hash/fnv"
)

// A Tx is the transaction that a group of writes shares. On SQLite it is the only
// writer. On PostgreSQL other replicas write meanwhile, so whatever is read and
// then written needs Lock.
type Tx struct {
	ctx       context.Context
	conn      *writerConn
	batches   []openBatch
	committed []func()
}

// Context is the context to pass to Each and One with this transaction.
func (tx *Tx) Context() context.Context { return tx.ctx }

// Postgres reports whether the database is PostgreSQL.
func (tx *Tx) Postgres() bool { return tx.conn.store.dialect.postgres }

// Exec runs one statement and returns the number of rows that it changed.
func (tx *Tx) Exec(query string, args ...any) (int64, error) {
	stmt, err := tx.conn.prepare(tx.ctx, query)
	if err != nil {
		return 0, unavailable(err)
	}
	result, err := stmt.ExecContext(tx.ctx, args...)
	if err != nil {
		return 0, unavailable(err)
	}
	return result.RowsAffected()
}

func (tx *Tx) query(_ context.Context, query string, args []any) (*sql.Rows, error) {
	stmt, err := tx.conn.prepare(tx.ctx, query)
	if err != nil {
		return nil, unavailable(err)
	}
	rows, err := stmt.QueryContext(tx.ctx, args...)
	if err != nil {
		return nil, unavailable(err)
	}
	return rows, nil
}

// Lock keeps every other transaction that locks the same name waiting until the commit.
func (tx *Tx) Lock(name string) error {
	if !tx.Postgres() {
		return nil
	}
	key := fnv.New64a()
	key.Write([]byte(name))
	_, err := tx.Exec("SELECT pg_advisory_xact_lock(?)", int64(key.Sum64()))
	return err
}

// OnCommit has notify called if this run of the transaction commits, before any
// of its writes returns. It runs on the writer, so it must not call Write.
func (tx *Tx) OnCommit(notify func()) { tx.committed = append(tx.committed, notify) }

// A Batch lets the writes of a group gather their work in one T, which Flush then
// stores with few statements just before the commit.
type Batch[T any] struct {
	Flush func(*Tx, *T) error
}

type flusher interface {
	flush(tx *Tx, state any) error
}

type openBatch struct {
	batch flusher
	state any
}

// In returns the transaction's T, which starts as the zero value.
func (b *Batch[T]) In(tx *Tx) *T {
	for _, open := range tx.batches {
		if open.batch == flusher(b) {
			return open.state.(*T)
		}
	}
	state := new(T)
	tx.batches = append(tx.batches, openBatch{b, state})
	return state
}

func (b *Batch[T]) flush(tx *Tx, state any) error { return b.Flush(tx, state.(*T)) }

// flush goes on until no batch is open, since one Flush may add to another batch.
func (tx *Tx) flush() error {
	for len(tx.batches) > 0 {
		open := tx.batches[0]
		tx.batches = tx.batches[1:]
		if err := open.batch.flush(tx, open.state); err != nil {
			return err
		}
	}
	return nil
}

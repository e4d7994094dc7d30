package store

import (
	"cmp"
	"context"
	"errors"
	"slices"
)

// A Tx is the transaction that a group of writes shares.
//
// On SQLite it is the only writer. On PostgreSQL other replicas write meanwhile, and nothing is locked until the commit,
// which carries every change in one message. Whatever was read and is relied on must then be checked again: by WriteUnder,
// ExecOne or the SQL function require. If a check fails, the writes run again from the start.
type Tx struct {
	ctx       context.Context
	store     *Store
	session   session
	conflicts int
	asked     []statement
	batches   []openBatch
	committed []func()
}

type statement struct {
	query string
	args  []any
	visit func(Row) error // nil if the rows do not matter
}

// A session is one transaction on one of the databases.
type session interface {
	// exec may wait for the commit.
	exec(context.Context, statement) error
	// count is exec, and returns how many rows the statement changes.
	count(context.Context, statement) (int64, error)
	// query sees the transaction's own changes, and fetch need not.
	query(context.Context, statement) error
	fetch(context.Context, []statement) error
	commit(context.Context) error
	// end undoes what has not been committed.
	end()
}

// ErrChanged has the transaction run again, since another replica has changed what it read.
var ErrChanged = errors.New("other replicas keep changing the same rows")

// Context is the context to pass to Each and One with this transaction.
func (tx *Tx) Context() context.Context { return tx.ctx }

// Postgres reports whether the database is PostgreSQL.
func (tx *Tx) Postgres() bool { return tx.store.Postgres() }

// Conflicts returns how often other replicas have made this transaction start again.
func (tx *Tx) Conflicts() int { return tx.conflicts }

// Exec makes a change. On PostgreSQL, any error comes at the commit.
func (tx *Tx) Exec(query string, args ...any) error { return tx.ExecReturning(query, args, nil) }

// ExecReturning is Exec for a statement that gives rows. They are visited by the time of the commit.
func (tx *Tx) ExecReturning(query string, args []any, visit func(Row) error) error {
	return unavailable(tx.session.exec(tx.ctx, statement{query, args, visit}))
}

// ExecOne is Exec for a statement that changes one row, unless another replica has got there first.
func (tx *Tx) ExecOne(query string, args ...any) error {
	if tx.Postgres() {
		query = "WITH changed AS (" + query + " RETURNING 1) SELECT require(COUNT(*) = 1, NULL) FROM changed"
	}
	return tx.Exec(query, args...)
}

// ExecCounting is Exec, and returns the number of rows that it changes. On PostgreSQL that takes a round trip.
func (tx *Tx) ExecCounting(query string, args ...any) (int64, error) {
	changed, err := tx.session.count(tx.ctx, statement{query: query, args: args})
	return changed, unavailable(err)
}

func (tx *Tx) each(_ context.Context, query string, args []any, visit func(Row) error) error {
	return unavailable(tx.session.query(tx.ctx, statement{query, args, visit}))
}

// Ask queues a query for Fetch. On PostgreSQL it stands outside the transaction, and sees only what is committed.
func (tx *Tx) Ask(query string, args []any, visit func(Row) error) {
	tx.asked = append(tx.asked, statement{query, args, visit})
}

// Fetch answers all that has been asked, in one round trip.
func (tx *Tx) Fetch() error {
	for _, open := range tx.batches {
		open.batch.ask(tx, open.state)
	}
	asked := tx.asked
	if tx.asked = nil; len(asked) == 0 {
		return nil
	}
	return unavailable(tx.session.fetch(tx.ctx, asked))
}

// OnCommit has notify called if this run of the transaction commits, before any of its
// writes returns. No two run at once, and none may call Write.
func (tx *Tx) OnCommit(notify func()) { tx.committed = append(tx.committed, notify) }

// A Rank orders the flushes of a transaction, so that all replicas lock rows in the same order.
type Rank int

// What other replicas may wait for comes last.
const (
	EventsRank Rank = iota
	RateLimitsRank
	LedgerRank
)

// A Batch lets the writes of a group gather their work in one T, which Flush then
// stores with few statements just before the commit.
type Batch[T any] struct {
	// Ask, if set, runs before each Fetch, to ask for what the plans have noted in T.
	Ask   func(*Tx, *T)
	Flush func(*Tx, *T) error
	Rank  Rank
}

type batcher interface {
	ask(tx *Tx, state any)
	flush(tx *Tx, state any) error
}

type openBatch struct {
	batch batcher
	rank  Rank
	state any
}

// In returns the transaction's T, which starts as the zero value.
func (b *Batch[T]) In(tx *Tx) *T {
	for _, open := range tx.batches {
		if open.batch == batcher(b) {
			return open.state.(*T)
		}
	}
	state := new(T)
	tx.batches = append(tx.batches, openBatch{b, b.Rank, state})
	return state
}

func (b *Batch[T]) ask(tx *Tx, state any) {
	if b.Ask != nil {
		b.Ask(tx, state.(*T))
	}
}

func (b *Batch[T]) flush(tx *Tx, state any) error {
	if b.Flush == nil {
		return nil
	}
	return b.Flush(tx, state.(*T))
}

func (tx *Tx) flush() error {
	slices.SortFunc(tx.batches, func(a, b openBatch) int { return cmp.Compare(a.rank, b.rank) })
	for _, open := range tx.batches {
		if err := open.batch.flush(tx, open.state); err != nil {
			return err
		}
	}
	return nil
}

package store

import (
	"context"
	"database/sql"
	"sync"
)

// Polled returns a Querier for the few short queries that run again and again. On SQLite, to
// compile one costs more than to run it, so each is kept. PostgreSQL's driver does that by itself.
func (s *Store) Polled() Querier {
	if s.Postgres() {
		return s
	}
	return &s.polled
}

type polled struct {
	db       *sql.DB
	mu       sync.Mutex
	prepared map[string]*sql.Stmt
}

func (p *polled) each(ctx context.Context, query string, args []any, visit func(Row) error) error {
	stmt, err := p.prepare(ctx, query)
	if err != nil {
		return err
	}
	rows, err := stmt.QueryContext(ctx, args...)
	return visitRows(rows, err, visit)
}

func (p *polled) prepare(ctx context.Context, query string) (stmt *sql.Stmt, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if stmt = p.prepared[query]; stmt == nil {
		if stmt, err = p.db.PrepareContext(ctx, query); err == nil {
			p.prepared[query] = stmt
		}
	}
	return stmt, err
}

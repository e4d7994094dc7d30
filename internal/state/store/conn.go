package store

import (
	"context"
	"database/sql"
	"database/sql/driver"
)

// maxPrepared bounds the statement cache against queries built at run time.
const maxPrepared = 256

// writerConn is the one connection that writes, with its prepared statements.
type writerConn struct {
	store    *Store
	conn     *sql.Conn
	prepared map[string]*sql.Stmt
}

func (c *writerConn) begin(tx *Tx) error {
	if len(c.prepared) > maxPrepared {
		c.discard()
	}
	// A kept connection may have died with a restart of the server; a new one gets one try.
	mayBeStale := c.conn != nil && c.store.dialect.postgres
	if c.conn == nil {
		conn, err := c.store.db.Conn(tx.ctx)
		if err != nil {
			return err
		}
		c.conn, c.prepared = conn, map[string]*sql.Stmt{}
	}
	_, err := tx.Exec(c.store.dialect.begin)
	if err != nil {
		c.discard()
		if mayBeStale {
			return c.begin(tx)
		}
	}
	return err
}

func (c *writerConn) rollback(tx *Tx) {
	if _, err := tx.Exec("ROLLBACK"); err != nil {
		c.discard()
	}
}

func (c *writerConn) prepare(ctx context.Context, query string) (*sql.Stmt, error) {
	if stmt := c.prepared[query]; stmt != nil {
		return stmt, nil
	}
	stmt, err := c.conn.PrepareContext(ctx, c.store.dialect.bind(query))
	if err == nil {
		c.prepared[query] = stmt
	}
	return stmt, err
}

// discard closes the connection for good: in the pool it might still be in a transaction.
func (c *writerConn) discard() {
	if c.conn == nil {
		return
	}
	for _, stmt := range c.prepared {
		_ = stmt.Close()
	}
	_ = c.conn.Raw(func(any) error { return driver.ErrBadConn })
	_ = c.conn.Close()
	c.conn, c.prepared = nil, nil
}

package mitm

import (
	"container/list"
	"net"
	"sync"
)

// A Connection is a Pipeline's hold on a client's connection.
type Connection struct {
	conn      net.Conn
	done      chan struct{}
	closing   sync.Once
	unclaimed *unclaimed
	place     *list.Element // nil once claimed; guarded by unclaimed
}

// Done is closed when the connection is.
func (c *Connection) Done() <-chan struct{} { return c.done }

// Close hangs up on the client.
func (c *Connection) Close() error {
	c.closing.Do(func() {
		close(c.done)
		c.Claim()
	})
	return c.conn.Close()
}

// Claim says that the pipeline knows whose the connection is, and counts it against them.
func (c *Connection) Claim() {
	c.unclaimed.mu.Lock()
	defer c.unclaimed.mu.Unlock()
	if c.place != nil {
		c.unclaimed.oldestFirst.Remove(c.place)
		c.place = nil
	}
}

// unclaimed bounds the connections that count against nobody. A real client says who it is at once, so the oldest goes.
type unclaimed struct {
	most        int
	mu          sync.Mutex
	oldestFirst list.List
}

func (u *unclaimed) add(conn net.Conn) *Connection {
	c := &Connection{conn: conn, done: make(chan struct{}), unclaimed: u}
	if u.most == 0 {
		return c
	}
	u.mu.Lock()
	c.place = u.oldestFirst.PushBack(c)
	oldest, isFull := u.oldestFirst.Front().Value.(*Connection), u.oldestFirst.Len() > u.most
	u.mu.Unlock()
	if isFull {
		_ = oldest.Close()
	}
	return c
}

package egress

import (
	"net"
	"sync"
	"time"

	"aa-proxy/internal/wire/socket"
)

const answerWait = 5 * time.Second

// A patientConn reports a failed write only once its reader is done. A server may answer early in an
// upload and hang up, and net/http would throw that answer away at the first failed write.
type patientConn struct {
	net.Conn
	closed chan struct{}
	once   sync.Once
}

func patient(conn net.Conn, err error) (net.Conn, error) {
	if err != nil {
		return nil, err
	}
	return &patientConn{Conn: socket.Direct(conn), closed: make(chan struct{})}, nil
}

func (c *patientConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	// A short write is no upload. It may be the TLS alert that comes before Close, and must not wait for it.
	if err != nil && len(p) > shortWrite {
		select {
		case <-c.closed:
		case <-time.After(answerWait):
		}
	}
	return n, err
}

const shortWrite = 64

func (c *patientConn) Close() error {
	c.once.Do(func() { close(c.closed) })
	return c.Conn.Close()
}

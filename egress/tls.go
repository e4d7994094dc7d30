package egress

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
)

// dialTLS returns a *tls.Conn for HTTP/2, as net/http requires, and an eagerConn for HTTP/1.1.
func (u *Upstream) dialTLS(ctx context.Context, to Destination, protocols []string) (net.Conn, error) {
	raw, err := patient(u.connect(ctx, to))
	if err != nil {
		return nil, err
	}
	config := u.tls.Clone()
	config.ServerName, config.NextProtos = to.Host, protocols
	records := &gatherer{Conn: raw}
	below := &pausable{Conn: records}
	conn := tls.Client(below, config)
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	if err := conn.HandshakeContext(ctx); err != nil {
		_ = raw.Close()
		return nil, err
	}
	// Before TLS 1.3 a server may start a new handshake at any time, and a pause would break it.
	if state := conn.ConnectionState(); state.NegotiatedProtocol == "h2" || state.Version < tls.VersionTLS13 {
		return conn, nil
	}
	return eagerConn{conn, below, records}, nil
}

// An eagerConn reads all the TLS records that have arrived, where crypto/tls reads one
// at a time. When the proxy falls behind a stream, it then passes on several
// events in one write. It never waits for more. It also sends an upload's records together.
type eagerConn struct {
	net.Conn
	socket  *pausable
	records *gatherer
}

// recordOverhead is the header, the type and the tag of a record in TLS 1.3.
const recordOverhead = 5 + 1 + 16

func (c eagerConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	if c.socket.lastRead == n+recordOverhead { // one record had come, as it does in a stream that is kept up with
		return n, err
	}
	c.socket.paused = true
	for err == nil && n < len(p) {
		var more int
		more, err = c.Conn.Read(p[n:])
		n += more
	}
	c.socket.paused = false
	if n > 0 && errors.Is(err, os.ErrDeadlineExceeded) {
		err = nil
	}
	return n, err
}

// A pausable, while paused, fails reads with a timeout, the one error that crypto/tls recovers from.
type pausable struct {
	net.Conn
	paused   bool
	lastRead int
}

func (c *pausable) Read(p []byte) (_ int, err error) {
	if c.paused {
		return 0, os.ErrDeadlineExceeded
	}
	c.lastRead, err = c.Conn.Read(p)
	return c.lastRead, err
}

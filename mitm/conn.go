package mitm

import (
	"crypto/tls"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"aa-proxy/internal/wire/socket"
)

type connKey struct{}

// A clientConn is a client's connection, with what is known of it so far.
type clientConn struct {
	net.Conn
	// unread is what was taken from the connection and is yet to be read again.
	unread []byte

	route Route
	// byAddress is set when the client gave only an address, so that SNI or Host names the host.
	byAddress bool
	// avoidH2 is set for git. With libcurl 7.88, as in Debian 12, its large pushes over HTTP/2 can stall for good.
	avoidH2 bool
	// mismatch is set when SNI names another host than the tunnel does.
	mismatch *Fault
	// certified is when the client was sent a certificate.
	certified time.Time

	midRequest, served atomic.Bool
}

func (s *Server) newClientConn(conn net.Conn) *clientConn {
	c := &clientConn{Conn: socket.Direct(conn), route: Route{Connection: s.unclaimed.add(conn)}}
	if addr, ok := conn.RemoteAddr().(*net.TCPAddr); ok {
		c.route.Client = netip.AddrPortFrom(addr.AddrPort().Addr().Unmap(), addr.AddrPort().Port())
	}
	return c
}

func clientOf(conn net.Conn) *clientConn {
	if decrypted, ok := conn.(*tls.Conn); ok {
		conn = decrypted.NetConn()
	}
	return conn.(*clientConn)
}

func (c *clientConn) Read(p []byte) (int, error) {
	if len(c.unread) == 0 {
		return c.Conn.Read(p)
	}
	n := copy(p, c.unread)
	if c.unread = c.unread[n:]; len(c.unread) == 0 {
		c.unread = nil
	}
	return n, nil
}

// peek returns at least n bytes, and leaves them to be read.
func (c *clientConn) peek(n int) ([]byte, error) {
	for len(c.unread) < n {
		buf := make([]byte, 2048) // holds a usual ClientHello
		got, err := c.Conn.Read(buf)
		if c.unread == nil {
			c.unread = buf[:got]
		} else {
			c.unread = append(c.unread, buf[:got]...)
		}
		if err != nil {
			return c.unread, err
		}
	}
	return c.unread, nil
}

func (c *clientConn) Close() error { return c.route.Connection.Close() }

// CloseWrite lets net/http end a connection without a reset, which could lose its last answer.
func (c *clientConn) CloseWrite() error { return closeWrite(c.Conn) }

func closeWrite(conn net.Conn) error {
	if half, ok := conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return conn.Close()
}

func (c *clientConn) sawRequest() {
	c.midRequest.Store(false)
	c.served.Store(true)
}

// watchState reports the faults that net/http answers without calling a handler.
func (s *Server) watchState(conn net.Conn, state http.ConnState) {
	c := clientOf(conn)
	switch {
	case state != http.StateClosed:
		c.midRequest.Store(state == http.StateActive)
	case s.draining.Err() != nil:
	case c.midRequest.Load():
		s.config.Pipeline.Refuse(c.route, Fault{Malformed, "what the client sent was not HTTP, or its headers were malformed, over 256 KiB or too slow"})
	case !c.served.Load() && time.Since(c.certified) < time.Second:
		// Node checks the certificate after the handshake, and then just hangs up.
		s.config.Pipeline.Refuse(c.route, Fault{Untrusted, "it hung up right after the handshake"})
	}
}

type clientListener struct {
	net.Listener
	server *Server
}

func (l clientListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return l.server.newClientConn(conn), nil
}

// A handoff is the listener through which opened tunnels reach the inner server.
type handoff struct {
	conns  chan net.Conn
	closed chan struct{}
	once   sync.Once
}

func newHandoff() *handoff { return &handoff{conns: make(chan net.Conn), closed: make(chan struct{})} }

func (h *handoff) offer(conn net.Conn) {
	select {
	case h.conns <- conn:
	case <-h.closed:
		_ = conn.Close()
	}
}

func (h *handoff) Accept() (net.Conn, error) {
	select {
	case conn := <-h.conns:
		return conn, nil
	case <-h.closed:
		return nil, net.ErrClosed
	}
}

func (h *handoff) Close() error {
	h.once.Do(func() { close(h.closed) })
	return nil
}

func (h *handoff) Addr() net.Addr { return &net.TCPAddr{} }

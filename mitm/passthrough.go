package mitm

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"sync"
	"time"
)

// lingerTimeout is how long a client may go on sending once upstream has finished.
const lingerTimeout = 5 * time.Second

// relay copies a tunnel both ways unread, except that a TLS client must name the
// tunnel's host. Otherwise an allowed CDN address would lead to any site behind it.
func (s *Server) relay(client *clientConn, upstream net.Conn) {
	closeBoth := func() {
		_ = client.Close()
		_ = upstream.Close()
	}
	defer closeBoth()
	defer context.AfterFunc(s.alive, closeBoth)()

	var down sync.WaitGroup
	defer down.Wait()
	down.Go(func() { // at once, since some servers speak first
		if _, err := io.Copy(client.Conn, upstream); err != nil {
			closeBoth()
		}
		_ = client.CloseWrite()
		_ = client.SetReadDeadline(time.Now().Add(lingerTimeout))
	})
	if fault := checkServerName(client); fault != nil {
		s.config.Pipeline.Refuse(client.route, *fault)
		closeBoth()
	} else if _, err := io.Copy(upstream, client); err != nil {
		closeBoth()
	} else {
		_ = closeWrite(upstream)
	}
}

func checkServerName(client *clientConn) *Fault {
	if first, _ := client.peek(1); len(first) == 0 || first[0] != tlsHandshakeRecord {
		return nil
	}
	name, ok := peekServerName(client)
	if !ok {
		return &Fault{Malformed, "the TLS ClientHello cannot be read"}
	}
	return client.route.disagrees("SNI", name)
}

// peekServerName reads the SNI of a ClientHello, and leaves its bytes to be read again.
func peekServerName(conn *clientConn) (name string, ok bool) {
	recorder := &recordingConn{Conn: conn}
	_ = tls.Server(recorder, &tls.Config{
		GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			name, ok = hello.ServerName, true
			return nil, errors.ErrUnsupported
		},
	}).Handshake()
	conn.unread = append(recorder.recorded.Bytes(), conn.unread...)
	return name, ok
}

// A recordingConn keeps what it reads and refuses writes.
type recordingConn struct {
	net.Conn
	recorded bytes.Buffer
}

func (e *recordingConn) Read(p []byte) (int, error) { return io.TeeReader(e.Conn, &e.recorded).Read(p) }

func (e *recordingConn) Write([]byte) (int, error) { return 0, errors.ErrUnsupported }

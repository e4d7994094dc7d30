package egress

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
)

const (
	// tlsRecord is the most that crypto/tls writes at once.
	tlsRecord = 16 << 10
	// uploadPiece, with what TLS adds, fits in the 64 KiB that the kernel sends as one.
	uploadPiece = 63 << 10
)

var uploadBuffers = sync.Pool{New: func() any { return new([64 << 10]byte) }}

// ReadFrom is how net/http sends a body of known length.
func (c eagerConn) ReadFrom(body io.Reader) (int64, error) {
	buffer := uploadBuffers.Get().(*[64 << 10]byte)
	defer uploadBuffers.Put(buffer)
	return io.CopyBuffer(struct{ io.Writer }{c}, body, buffer[:uploadPiece])
}

func (c eagerConn) Write(p []byte) (int, error) {
	if len(p) > tlsRecord && len(p) <= uploadPiece {
		c.records.expected.Store(int64(len(p)))
	}
	return c.Conn.Write(p)
}

// A gatherer, below TLS, sends the records of one write together. They are longer
// than the text that it expects, so none is left behind when that write returns.
type gatherer struct {
	net.Conn
	expected atomic.Int64
	// crypto/tls makes one write at a time.
	buffer *[64 << 10]byte
	held   []byte
}

func (g *gatherer) Write(record []byte) (int, error) {
	expected := g.expected.Load()
	if expected == 0 {
		return g.Conn.Write(record)
	}
	if g.buffer == nil {
		g.buffer = uploadBuffers.Get().(*[64 << 10]byte)
		g.held = g.buffer[:0]
	}
	if g.held = append(g.held, record...); int64(len(g.held)) < expected {
		return len(record), nil
	}
	_, err := g.Conn.Write(g.held)
	uploadBuffers.Put(g.buffer)
	g.buffer, g.held = nil, nil
	if g.expected.Store(0); err != nil {
		return 0, err
	}
	return len(record), nil
}

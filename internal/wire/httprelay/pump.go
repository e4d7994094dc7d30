package httprelay

import (
	"io"
	"sync"

	"aa-proxy/internal/wire/codec"
)

// An event stream mostly waits, so every body starts with a small buffer. A long one then gets a large buffer.
const smallBuffer, largeBuffer = 4 << 10, 32 << 10

var (
	smallBuffers = sync.Pool{New: func() any { return new([smallBuffer]byte) }}
	largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}
)

// Pump writes each piece of a body as soon as it has been read.
func Pump(to io.Writer, from io.Reader) error {
	const longBody = 256 << 10
	small := smallBuffers.Get().(*[smallBuffer]byte)
	defer smallBuffers.Put(small)
	if n, err := io.CopyBuffer(to, io.LimitReader(from, longBody), small[:]); err != nil || n < longBody {
		return err
	}
	large := largeBuffers.Get().(*[largeBuffer]byte)
	defer largeBuffers.Put(large)
	_, err := io.CopyBuffer(to, struct{ io.Reader }{from}, large[:])
	return err
}

// PumpDecoded is Pump for a body in a content encoding.
func PumpDecoded(to io.Writer, from io.Reader, encoding string) error {
	if codec.IsIdentity(encoding) {
		return Pump(to, from)
	}
	decoded, err := codec.NewReader(encoding, from)
	if err != nil {
		return err
	}
	defer decoded.Close()
	return Pump(to, decoded)
}

// PumpAndDecode passes a body on as it is encoded, and writes each piece to decoded afterwards.
// If it cannot be decoded to the end, the rest is still passed on and whole is false.
func PumpAndDecode(to, decoded io.Writer, from io.Reader, encoding string) (whole bool, err error) {
	passing := &tee{from: from, to: to}
	whole = PumpDecoded(decoded, passing, encoding) == nil
	return whole, Pump(io.Discard, passing)
}

// A tee writes what it reads, and keeps giving its first error, which a decoder might swallow.
type tee struct {
	from io.Reader
	to   io.Writer
	err  error
}

func (t *tee) Read(p []byte) (n int, _ error) {
	if t.err == nil {
		n, t.err = io.TeeReader(t.from, t.to).Read(p)
	}
	return n, t.err
}

package intercept

import (
	"io"
	"sync"

	"aa-proxy/internal/wire/codec"
)

// An event stream spends its life waiting, so it holds a small buffer. A download earns a large one.
const smallBuffer, largeBuffer = 4 << 10, 32 << 10

var (
	smallBuffers = sync.Pool{New: func() any { return new([smallBuffer]byte) }}
	largeBuffers = sync.Pool{New: func() any { return new([largeBuffer]byte) }}
)

// pump writes each piece of a body as soon as it has been read.
func pump(to io.Writer, from io.Reader) error {
	const earnsLarge = 256 << 10
	small := smallBuffers.Get().(*[smallBuffer]byte)
	defer smallBuffers.Put(small)
	if n, err := io.CopyBuffer(to, io.LimitReader(from, earnsLarge), small[:]); err != nil || n < earnsLarge {
		return err
	}
	large := largeBuffers.Get().(*[largeBuffer]byte)
	defer largeBuffers.Put(large)
	_, err := io.CopyBuffer(to, struct{ io.Reader }{from}, large[:])
	return err
}

// pumpDecoded is pump for a body in a content encoding.
func pumpDecoded(to io.Writer, from io.Reader, encoding string) error {
	if codec.IsIdentity(encoding) {
		return pump(to, from)
	}
	decoded, err := codec.NewReader(encoding, from)
	if err != nil {
		return err
	}
	defer decoded.Close()
	return pump(to, decoded)
}

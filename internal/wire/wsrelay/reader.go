package wsrelay

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"
	"unicode/utf8"

	"github.com/klauspost/compress/flate"

	"aa-proxy/internal/wire/quota"
)

// A reader is the reading half of one end.
type reader struct {
	source     *bufio.Reader
	fromClient bool
	deflate    bool
	limit      int64
	quota      *quota.Quota

	// The message that is being put together.
	op         byte
	compressed bool
	data       []byte
	claim      *quota.Claim // passes to whoever takes the message

	history []byte // the last inflated bytes, which the next message may refer to
}

func newReader(conn io.Reader, fromClient, deflate bool, o Options) *reader {
	return &reader{source: bufio.NewReader(conn), fromClient: fromClient, deflate: deflate, limit: cmp.Or(o.MaxMessage, defaultMaxMessage), quota: o.Quota}
}

type frameHeader struct {
	flags, op byte
	length    uint64
	key       [4]byte
}

// next returns the next control frame or whole message.
func (r *reader) next(ctx context.Context) (op byte, data []byte, err error) {
	for {
		h, err := r.readHeader()
		if err != nil {
			return 0, nil, err
		}
		if h.op >= opClose {
			data, err := r.readPayload(ctx, r.quota.Claim(), nil, h) // too small to count
			return h.op, data, err
		}
		if h.op != opContinue {
			r.op, r.compressed, r.claim = h.op, h.flags&compressedBit != 0, r.quota.Claim()
		}
		if h.length > uint64(r.limit)-uint64(len(r.data)) {
			return 0, nil, r.tooBig()
		}
		if r.data, err = r.readPayload(ctx, r.claim, r.data, h); err != nil {
			return 0, nil, err
		}
		if h.flags&finalBit != 0 {
			return r.finishMessage(ctx)
		}
	}
}

func (r *reader) finishMessage(ctx context.Context) (op byte, data []byte, err error) {
	op, data, r.op, r.data = r.op, r.data, opContinue, nil
	if r.compressed {
		data, err = r.inflate(ctx, data)
	}
	if err == nil && op == opText && !utf8.Valid(data) {
		const invalidPayload = 1007
		err = &CloseError{invalidPayload, "a text message is not UTF-8"}
	}
	return op, data, err
}

func (r *reader) tooBig() error {
	return &CloseError{messageTooBig, fmt.Sprintf("a message is over the proxy's limit of %d bytes", r.limit)}
}

func (r *reader) readHeader() (h frameHeader, err error) {
	var buffer [8]byte
	read := func(p []byte) []byte {
		if err == nil {
			_, err = io.ReadFull(r.source, p)
		}
		return p
	}
	start := [2]byte(read(buffer[:2]))
	h = frameHeader{flags: start[0] & 0xf0, op: start[0] & 0x0f, length: uint64(start[1] &^ maskedBit)}
	switch h.length {
	case 126:
		h.length = uint64(binary.BigEndian.Uint16(read(buffer[:2])))
	case 127:
		h.length = binary.BigEndian.Uint64(read(buffer[:]))
	}
	masked := start[1]&maskedBit != 0
	if masked {
		read(h.key[:])
	}
	if err != nil {
		return h, broken(err)
	}
	return h, r.check(h, masked)
}

func (r *reader) check(h frameHeader, masked bool) error {
	starts, control := h.op == opText || h.op == opBinary, h.op >= opClose
	switch {
	case masked != r.fromClient:
		return violation("a client must mask its frames, and a server must not")
	case h.op > opPong || h.op > opBinary && !control:
		return violation("a frame has an unknown opcode")
	case h.flags&reservedBits != 0 || h.flags&compressedBit != 0 && (!r.deflate || !starts):
		return violation("a frame uses an extension that was not agreed")
	case control && (h.flags&finalBit == 0 || h.length > maxControlLen || h.op == opClose && h.length == 1):
		return violation("a control frame is fragmented or has a wrong length")
	case !control && starts != (r.op == opContinue):
		return violation("the fragments of a message are out of order")
	}
	return nil
}

// readPayload appends a frame's payload.
func (r *reader) readPayload(ctx context.Context, claim *quota.Claim, data []byte, h frameHeader) ([]byte, error) {
	start := len(data)
	data, err := claim.Append(ctx, data, r.source, int64(h.length))
	if errors.Is(err, quota.ErrBusy) {
		return nil, errBusy
	} else if err != nil || len(data) < start+int(h.length) {
		return nil, broken(cmp.Or(err, io.ErrUnexpectedEOF))
	}
	if r.fromClient {
		mask(data[start:], h.key)
	}
	return data, nil
}

// deflateTail is the end of a flush, which a sender leaves off, and then an empty last block.
const deflateTail = "\x00\x00\xff\xff\x01\x00\x00\xff\xff"

var inflaters = sync.Pool{New: func() any { return flate.NewReader(nil) }}

// inflate always keeps the history. A sender that agreed not to refer to it simply does not.
func (r *reader) inflate(ctx context.Context, compressed []byte) ([]byte, error) {
	inflater := inflaters.Get().(flate.Resetter)
	defer inflaters.Put(inflater)
	if err := inflater.Reset(bytes.NewReader(append(compressed, deflateTail...)), r.history); err != nil {
		return nil, err
	}
	data, err := r.claim.Append(ctx, nil, inflater.(io.Reader), r.limit+1)
	switch {
	case int64(len(data)) > r.limit:
		return nil, r.tooBig()
	case errors.Is(err, quota.ErrBusy):
		return nil, errBusy
	case err != nil:
		return nil, violation("a compressed message is corrupt")
	}
	recent := data[max(len(data)-deflateWindow, 0):]
	stale := max(len(r.history)+len(recent)-deflateWindow, 0)
	r.history = append(append(r.history[:0], r.history[stale:]...), recent...)
	return data, nil
}

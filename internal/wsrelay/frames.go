package wsrelay

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/klauspost/compress/flate"
)

const (
	opContinue, opText, opBinary = 0, 1, 2
	opClose, opPing, opPong      = 8, 9, 10

	finalBit, compressedBit, reservedBits, maskedBit = 0x80, 0x40, 0x30, 0x80

	maxControlLen = 125
	deflateWindow = 32 << 10
	readStep      = 64 << 10
)

var errBroken = errors.New("WebSocket connection broke")

func broken(err error) error { return fmt.Errorf("%w: %w", errBroken, err) }

func violation(what string) error { return &CloseError{protocolError, what} }

func mask(data []byte, key [4]byte) {
	wide := uint64(binary.LittleEndian.Uint32(key[:])) * (1<<32 + 1)
	for ; len(data) >= 8; data = data[8:] {
		binary.LittleEndian.PutUint64(data, binary.LittleEndian.Uint64(data)^wide)
	}
	for i := range data {
		data[i] ^= key[i%4]
	}
}

// A peer is the writing half of one end.
type peer struct {
	conn  io.Writer
	masks bool // we are its client

	mu     sync.Mutex
	closed bool
}

func (p *peer) send(m Message) error {
	if m.Binary {
		return p.write(opBinary, m.Data)
	}
	return p.write(opText, m.Data)
}

// write sends one frame. Nothing may follow a close frame, so later ones are dropped.
func (p *peer) write(op byte, payload []byte) error {
	frame := append(make([]byte, 0, 14+len(payload)), finalBit|op)
	switch n := len(payload); {
	case n <= maxControlLen:
		frame = append(frame, byte(n))
	case n < 1<<16:
		frame = binary.BigEndian.AppendUint16(append(frame, 126), uint16(n))
	default:
		frame = binary.BigEndian.AppendUint64(append(frame, 127), uint64(n))
	}
	var key [4]byte
	if p.masks {
		_, _ = rand.Read(key[:]) // never fails
		frame[1] |= maskedBit
		frame = append(frame, key[:]...)
	}
	if frame = append(frame, payload...); p.masks {
		mask(frame[len(frame)-len(payload):], key)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil
	}
	p.closed = op == opClose
	if _, err := p.conn.Write(frame); err != nil {
		return broken(err)
	}
	return nil
}

func closePayload(code uint16, reason []byte) []byte {
	if len(reason) > maxControlLen-2 {
		reason = bytes.ToValidUTF8(reason[:maxControlLen-2], nil)
	}
	return append(binary.BigEndian.AppendUint16(nil, code), reason...)
}

// A reader is the reading half of one end.
type reader struct {
	source     *bufio.Reader
	fromClient bool
	deflate    bool
	limit      int64

	// The message that is being put together.
	op         byte
	compressed bool
	data       []byte

	history []byte // the last inflated bytes, which the next message may refer to
}

func newReader(conn io.Reader, fromClient, deflate bool, limit int64) *reader {
	return &reader{source: bufio.NewReader(conn), fromClient: fromClient, deflate: deflate, limit: limit}
}

type frameHeader struct {
	flags, op byte
	length    uint64
	key       [4]byte
}

// next returns the next control frame or whole message.
func (r *reader) next() (op byte, data []byte, err error) {
	for {
		h, err := r.readHeader()
		if err != nil {
			return 0, nil, err
		}
		if h.op >= opClose {
			data, err := r.readPayload(nil, h)
			return h.op, data, err
		}
		if h.op != opContinue {
			r.op, r.compressed = h.op, h.flags&compressedBit != 0
		}
		if h.length > uint64(r.limit)-uint64(len(r.data)) {
			return 0, nil, r.tooBig()
		}
		if r.data, err = r.readPayload(r.data, h); err != nil {
			return 0, nil, err
		}
		if h.flags&finalBit != 0 {
			return r.finishMessage()
		}
	}
}

func (r *reader) finishMessage() (op byte, data []byte, err error) {
	op, data, r.op, r.data = r.op, r.data, opContinue, nil
	if r.compressed {
		data, err = r.inflate(data)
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

// readPayload appends a frame's payload. Memory grows with what arrives, not with what the header claims.
func (r *reader) readPayload(data []byte, h frameHeader) ([]byte, error) {
	start := len(data)
	for end := start + int(h.length); len(data) < end; {
		step := min(end-len(data), max(readStep, len(data)))
		data = slices.Grow(data, step)[:len(data)+step]
		if _, err := io.ReadFull(r.source, data[len(data)-step:]); err != nil {
			return nil, broken(err)
		}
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
func (r *reader) inflate(compressed []byte) ([]byte, error) {
	inflater := inflaters.Get().(flate.Resetter)
	defer inflaters.Put(inflater)
	if err := inflater.Reset(bytes.NewReader(append(compressed, deflateTail...)), r.history); err != nil {
		return nil, err
	}
	data, err := io.ReadAll(io.LimitReader(inflater.(io.Reader), r.limit+1))
	if int64(len(data)) > r.limit {
		return nil, r.tooBig()
	} else if err != nil {
		return nil, violation("a compressed message is corrupt")
	}
	recent := data[max(len(data)-deflateWindow, 0):]
	stale := max(len(r.history)+len(recent)-deflateWindow, 0)
	r.history = append(append(r.history[:0], r.history[stale:]...), recent...)
	return data, nil
}

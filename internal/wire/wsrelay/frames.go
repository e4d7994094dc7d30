package wsrelay

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"aa-proxy/internal/wire/quota"
)

const (
	opContinue, opText, opBinary = 0, 1, 2
	opClose, opPing, opPong      = 8, 9, 10

	finalBit, compressedBit, reservedBits, maskedBit = 0x80, 0x40, 0x30, 0x80

	maxControlLen = 125
	writeStep     = 64 << 10 // a multiple of the mask's length
	deflateWindow = 32 << 10
)

var (
	errBroken = errors.New("WebSocket connection broke")
	errBusy   = &CloseError{tryAgainLater, quota.ErrBusy.Error()}
)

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
	frame := append(make([]byte, 0, 14+min(len(payload), writeStep)), finalBit|op)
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
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil
	}
	p.closed = op == opClose
	for ; len(frame)+len(payload) > 0; frame = frame[:0] {
		n := min(len(payload), writeStep)
		if frame, payload = append(frame, payload[:n]...), payload[n:]; p.masks {
			mask(frame[len(frame)-n:], key)
		}
		if _, err := p.conn.Write(frame); err != nil {
			return broken(err)
		}
	}
	return nil
}

func closePayload(code uint16, reason []byte) []byte {
	if len(reason) > maxControlLen-2 {
		reason = bytes.ToValidUTF8(reason[:maxControlLen-2], nil)
	}
	return append(binary.BigEndian.AppendUint16(nil, code), reason...)
}

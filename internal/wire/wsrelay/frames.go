package wsrelay

import (
	"bytes"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"sync"

	"github.com/gobwas/ws"

	"aa-proxy/internal/wire/quota"
)

const (
	maxControlLen = ws.MaxControlFramePayloadSize
	writeStep     = 64 << 10 // a multiple of the mask's length
	deflateWindow = 32 << 10
)

var (
	errBroken = errors.New("WebSocket connection broke")
	errBusy   = &CloseError{tryAgainLater, quota.ErrBusy.Error()}
)

func broken(err error) error { return fmt.Errorf("%w: %w", errBroken, err) }

func violation(what string) error { return &CloseError{protocolError, what} }

// A peer is the writing half of one end.
type peer struct {
	conn  io.Writer
	masks bool // we are its client

	mu     sync.Mutex
	closed bool
}

func (p *peer) send(m Message) error {
	if m.Binary {
		return p.write(ws.OpBinary, m.Data)
	}
	return p.write(ws.OpText, m.Data)
}

// write sends one frame. Nothing may follow a close frame, so later ones are dropped.
func (p *peer) write(op ws.OpCode, payload []byte) error {
	header := ws.Header{Fin: true, OpCode: op, Length: int64(len(payload)), Masked: p.masks}
	if p.masks {
		_, _ = rand.Read(header.Mask[:]) // never fails
	}
	// The header shares a write with the start of the payload, which is copied so that it can be masked.
	buffer := bytes.NewBuffer(make([]byte, 0, ws.MaxHeaderSize+min(len(payload), writeStep)))
	_ = ws.WriteHeaderBuffer(buffer, header, buffer.AvailableBuffer()) // a Buffer does not fail
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil
	}
	p.closed = op == ws.OpClose
	for frame := buffer.Bytes(); len(frame)+len(payload) > 0; frame = frame[:0] {
		n := min(len(payload), writeStep)
		if frame, payload = append(frame, payload[:n]...), payload[n:]; p.masks {
			ws.Cipher(frame[len(frame)-n:], header.Mask, 0)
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

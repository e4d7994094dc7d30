package wsrelay

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"unicode/utf8"

	"github.com/gobwas/ws"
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
	header     [ws.MaxHeaderSize]byte

	// The message that is being put together.
	op         ws.OpCode
	compressed bool
	data       []byte
	claim      *quota.Claim // passes to whoever takes the message
	// handled is closed once the hook is done with the message before.
	handled chan struct{}

	history []byte // the last inflated bytes, which the next message may refer to
}

func newReader(conn io.Reader, fromClient, deflate bool, o Options) *reader {
	return &reader{source: bufio.NewReader(conn), fromClient: fromClient, deflate: deflate,
		limit: cmp.Or(o.MaxMessage, defaultMaxMessage), quota: o.Quota}
}

// next returns the next control frame or whole message.
func (r *reader) next(ctx context.Context) (op ws.OpCode, data []byte, err error) {
	for {
		h, err := r.readHeader()
		if err != nil {
			return 0, nil, err
		}
		if h.OpCode.IsControl() {
			data, err := r.readPayload(ctx, r.quota.Claim(), nil, h) // too small to count
			return h.OpCode, data, err
		}
		if h.OpCode != ws.OpContinuation {
			r.op, r.compressed, r.claim = h.OpCode, h.Rsv1(), r.quota.ClaimAfter(r.handled)
		}
		if h.Length > r.limit-int64(len(r.data)) {
			return 0, nil, r.tooBig()
		}
		if r.data, err = r.readPayload(ctx, r.claim, r.data, h); err != nil {
			return 0, nil, err
		}
		if h.Fin {
			return r.finishMessage(ctx)
		}
	}
}

func (r *reader) finishMessage(ctx context.Context) (op ws.OpCode, data []byte, err error) {
	op, data, r.op, r.data = r.op, r.data, ws.OpContinuation, nil
	if r.compressed {
		data, err = r.inflate(ctx, data)
	}
	if err == nil && op == ws.OpText && !utf8.Valid(data) {
		const invalidPayload = 1007
		err = &CloseError{invalidPayload, "a text message is not UTF-8"}
	}
	return op, data, err
}

func (r *reader) tooBig() error {
	return &CloseError{messageTooBig, fmt.Sprintf("a message is over the proxy's limit of %d bytes", r.limit)}
}

func (r *reader) readHeader() (ws.Header, error) {
	h, err := ws.ReadHeaderBuffer(r.source, r.header[:])
	if errors.Is(err, ws.ErrHeaderLengthMSB) {
		return h, r.tooBig()
	} else if err != nil {
		return h, broken(err)
	}
	state := ws.StateClientSide
	if r.fromClient {
		state = ws.StateServerSide
	}
	if r.op != ws.OpContinuation {
		state |= ws.StateFragmented
	}
	// Compression is the only extension, and marks only a message's first frame.
	if r.deflate && h.Rsv == ws.Rsv(true, false, false) && (h.OpCode == ws.OpText || h.OpCode == ws.OpBinary) {
		state |= ws.StateExtended
	}
	if err := ws.CheckHeader(h, state); err != nil {
		return h, violation(err.Error())
	}
	if h.OpCode == ws.OpClose && h.Length == 1 {
		return h, violation("a close frame has half a status code")
	}
	return h, nil
}

// readPayload appends a frame's payload.
func (r *reader) readPayload(ctx context.Context, claim *quota.Claim, data []byte, h ws.Header) ([]byte, error) {
	start := len(data)
	data, err := claim.Append(ctx, data, r.source, h.Length)
	if errors.Is(err, quota.ErrBusy) {
		return nil, errBusy
	} else if err != nil || len(data) < start+int(h.Length) {
		return nil, broken(cmp.Or(err, io.ErrUnexpectedEOF))
	}
	if r.fromClient {
		ws.Cipher(data[start:], h.Mask, 0)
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

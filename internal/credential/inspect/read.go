package inspect

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"golang.org/x/sync/semaphore"

	"aa-proxy/internal/wire/codec"
	"aa-proxy/internal/wire/quota"
	"aa-proxy/internal/wire/spool"
)

const (
	// Decoding stops once a body is past bombSize and has expanded over bombRatio times.
	bombSize, bombRatio = MaxParsed, 500
	peekLen             = 4 << 10
)

func tooLarge(limit int64) error {
	return fmt.Errorf("%w: the limit is %d bytes (--max-body)", ErrTooLarge, limit)
}

// blame wraps err in cause, unless it already wraps one of this package's errors.
func blame(cause, err error) error {
	switch {
	case err == nil, errors.Is(err, ErrTooLarge), errors.Is(err, ErrUnavailable), errors.Is(err, ErrIncomplete):
		return err
	case errors.Is(err, spool.ErrDisk), errors.Is(err, quota.ErrBusy):
		cause = ErrUnavailable
	}
	return fmt.Errorf("%w: %w", cause, err)
}

// A meter counts what is read through it and fails past a limit.
type meter struct {
	io.Reader
	n, limit int64
	sent     *meter // if set, the encoded bytes that these were decoded from
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	if m.n += int64(n); m.n > m.limit {
		return 0, tooLarge(m.limit)
	}
	if m.sent != nil && m.n > bombSize && m.n/bombRatio > m.sent.n {
		return 0, fmt.Errorf("%w: it expands over %d times when decoded", ErrTooLarge, bombRatio)
	}
	return n, err
}

func (q *Request) contentEncoding() string { return strings.Join(q.in.Header["Content-Encoding"], ",") }

// readBody fills wire and decoded, unless there is no body.
func (q *Request) readBody() error {
	r, limit := q.in, q.inspector.maxBody
	if r.Body == nil || r.Body == http.NoBody {
		return nil
	}
	if r.ContentLength > limit {
		return tooLarge(limit)
	}
	q.wire = q.newBuffer()
	if err := q.wire.Fill(&meter{Reader: r.Body, limit: limit}, r.ContentLength); err != nil {
		if errors.Is(err, ErrTooLarge) || errors.Is(err, spool.ErrDisk) {
			return blame(ErrIncomplete, err)
		}
		return ErrIncomplete // net/http quotes a malformed trailer in its error
	}
	if q.decoded = q.wire; q.wire.Len() == 0 || codec.IsIdentity(q.contentEncoding()) {
		return nil
	}
	q.decoded = q.newBuffer()
	return q.work(q.wire.Len(), func() error {
		sent := &meter{Reader: q.wire.Reader(), limit: limit}
		decoder, err := codec.NewReader(q.contentEncoding(), sent)
		if err != nil {
			return blame(ErrUnreadable, err)
		}
		defer decoder.Close()
		return blame(ErrUnreadable, q.decoded.Fill(&meter{Reader: decoder, limit: limit, sent: sent}, 0))
	})
}

// work runs a job on size bytes once a semaphore admits it.
func (q *Request) work(size int64, job func() error) error {
	const largestQuickJob = 4 << 20
	if size <= largestQuickJob {
		return q.inTurn(q.inspector.quickJobs, job)
	}
	return q.inTurn(q.inspector.slowJobs, job)
}

func (q *Request) inTurn(lane *semaphore.Weighted, job func() error) error {
	if err := lane.Acquire(q.in.Context(), 1); err != nil {
		return blame(ErrIncomplete, err)
	}
	defer lane.Release(1)
	return job()
}

// Size returns the length of the decoded body.
func (q *Request) Size() int64 {
	if q.decoded == nil {
		return 0
	}
	return q.decoded.Len()
}

// Peek returns up to the first 4 KiB of the decoded body, however large it is.
func (q *Request) Peek() []byte { return sample(q.decoded, 0, peekLen) }

// sample returns up to n bytes from an offset on. A failure of the disk is left for the full read to report.
func sample(b *spool.Buffer, offset, n int64) []byte {
	if b == nil {
		return nil
	}
	n = min(n, b.Len()-offset)
	if held, ok := b.Bytes(); ok {
		return held[offset : offset+n]
	}
	data := make([]byte, n)
	read, _ := b.ReadAt(data, offset)
	return data[:read]
}

// Body returns the decoded body as the client sent it, or ErrTooLarge past MaxParsed. The caller must not change it.
func (q *Request) Body() ([]byte, error) { return q.load(q.decoded) }

// Open reads the decoded body from its start, however large it is.
func (q *Request) Open() io.Reader {
	if q.decoded == nil {
		return http.NoBody
	}
	return io.NewSectionReader(q.decoded, 0, q.decoded.Len())
}

// RedactedBody is Body with the findings redacted. It works even where the result could not be sent.
func (q *Request) RedactedBody() ([]byte, error) {
	if !q.bodyHasSecret || q.Size() > MaxParsed {
		return q.Body()
	}
	if err := q.redactBody(); err != nil {
		return nil, err
	}
	return q.load(q.redacted)
}

func (q *Request) load(b *spool.Buffer) ([]byte, error) {
	if b == nil {
		return nil, nil
	}
	if held, ok := b.Bytes(); ok {
		return held, nil
	}
	if b.Len() > MaxParsed {
		return nil, fmt.Errorf("%w: one that must be parsed is limited to %d MiB", ErrTooLarge, MaxParsed>>20)
	}
	if data, ok := q.loaded[b]; ok {
		return data, nil
	}
	if q.loaded == nil {
		// Room for both forms is taken at once, so that no two requests wait for each other.
		claim := q.inspector.parsed.Claim()
		if err := claim.Grow(q.in.Context(), min(2*max(b.Len(), q.Size()), parsedMemory)); err != nil {
			return nil, blame(ErrUnavailable, err)
		}
		q.claim, q.loaded = claim, map[*spool.Buffer][]byte{}
	}
	data := make([]byte, b.Len())
	if _, err := b.ReadAt(data, 0); err != nil {
		return nil, blame(ErrUnavailable, err)
	}
	q.loaded[b] = data
	return data, nil
}

// SetAside gives back all the memory that the request shares with others, for a long wait, and returns how many bytes
// it keeps of its own. Unless keepLoaded is set, what Body returned is dropped, and is read again when it is asked for.
func (q *Request) SetAside(keepLoaded bool) (kept int64) {
	if q.claim.Release(); !keepLoaded {
		q.loaded = nil
	}
	for _, data := range q.loaded {
		kept += int64(len(data))
	}
	for _, b := range q.buffers {
		kept += b.LeavePool()
	}
	return kept
}

// Digest identifies the decoded body, however large. If the disk fails, it matches no other.
func (q *Request) Digest() string {
	hash := sha256.New()
	if _, err := io.Copy(hash, io.NewSectionReader(q.decoded, 0, q.Size())); err != nil {
		return rand.Text()
	}
	return hex.EncodeToString(hash.Sum(nil))
}

func (q *Request) unload() {
	q.claim.Release()
	q.loaded = nil
}

package inspect

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/wire/codec"
	"aa-proxy/internal/wire/quota"
)

const (
	frameHeaderLen = 5
	flagCompressed = 1
)

// IsStream reports whether a request's body is gRPC, gRPC-Web or Connect messages. Its
// client may wait for a reply before it sends the next, so it needs Inspector.Stream.
func IsStream(r *http.Request) bool {
	name := mediaType(r.Header.Get("Content-Type"))
	return strings.HasPrefix(name, "application/grpc") || strings.HasPrefix(name, "application/connect+")
}

// A Judge decides on one decoded message of a stream, given what was found in it, and is called for
// clean ones too. It returns whether to redact the message, or an error, which ends the stream without it.
// It runs on the goroutine that reads the outgoing body. After the last message, it is called with
// nil data if the trailers hold findings.
type Judge func(data []byte, found Result) (redact bool, err error)

// Stream inspects the head of a request for which IsStream holds. The body is inspected
// one message at a time as Outgoing's is read, and cannot be replayed. Body returns nothing.
func (in *Inspector) Stream(r *http.Request, to secrets.Destination, scanner *secrets.Scanner, judge Judge) (*Request, error) {
	q := in.start(r, to, scanner)
	q.inspectTrailers() // their names go ahead of the body
	name := mediaType(r.Header.Get("Content-Type"))
	q.stream = &messageStream{
		request: q, judge: judge, source: r.Body, json: strings.HasSuffix(name, "+json"),
		encoding: cmp.Or(r.Header.Get("Grpc-Encoding"), r.Header.Get("Connect-Content-Encoding")),
	}
	if !codec.IsIdentity(q.contentEncoding()) {
		return nil, fmt.Errorf("%w: a stream of messages has a Content-Encoding", ErrUnreadable)
	}
	if q.stream.base64 = strings.HasPrefix(name, "application/grpc-web-text"); q.stream.base64 {
		q.stream.source = &quadDecoder{source: r.Body}
	}
	return q, nil
}

type messageStream struct {
	request      *Request
	judge        Judge
	source       io.Reader
	encoding     string
	json, base64 bool
	trailer      http.Header // of the outgoing request

	pending []byte
	err     error
	claim   atomic.Pointer[quota.Claim] // for the message in hand
	ended   atomic.Bool
}

func (s *messageStream) attach(out *http.Request) {
	if out.Body == nil || out.Body == http.NoBody {
		return
	}
	out.Trailer = out.Trailer.Clone()
	out.Body, out.GetBody, s.trailer = s, nil, out.Trailer
	if s.json || s.base64 { // the length may change
		out.ContentLength, out.Header = -1, out.Header.Clone()
		out.Header.Del("Content-Length")
	}
}

func (s *messageStream) Read(p []byte) (int, error) {
	for len(s.pending) == 0 {
		if s.pending = nil; s.err != nil {
			return 0, s.err
		}
		s.pending, s.err = s.nextWithinQuota()
	}
	n := copy(p, s.pending)
	s.pending = s.pending[n:]
	return n, nil
}

// Close also ends a Read that is waiting for the client.
func (s *messageStream) Close() error {
	s.release()
	return s.request.in.Body.Close()
}

// ReleaseMessage gives back the quota of the message that a Judge has in hand. It is for one that will wait long.
func (q *Request) ReleaseMessage() { q.stream.claim.Load().Release() }

func (s *messageStream) release() {
	s.ended.Store(true)
	s.claim.Load().Release()
}

func (s *messageStream) nextWithinQuota() ([]byte, error) {
	claim := s.request.inspector.parsed.Claim()
	s.claim.Swap(claim).Release()
	frame, err := s.next(claim)
	if err != nil || s.ended.Load() {
		claim.Release()
	}
	return frame, err
}

// next returns the next frame as it is to be sent.
func (s *messageStream) next(claim *quota.Claim) ([]byte, error) {
	frame, err := s.readFrame(claim)
	if errors.Is(err, io.EOF) {
		return nil, cmp.Or(s.passTrailers(), io.EOF)
	} else if err != nil {
		return nil, err
	}
	data := frame[frameHeaderLen:]
	if frame[0]&flagCompressed != 0 {
		if data, err = s.decompress(data, claim); err != nil {
			return nil, err
		}
	}
	found, redacted := Message(data, !s.json, s.request.to, s.request.scanner)
	redact, err := s.judge(data, found)
	if err != nil {
		return nil, err
	}
	if redact && len(found.Findings) > 0 {
		if found.Unredactable != "" {
			return nil, errors.New("a message cannot be redacted: " + found.Unredactable)
		}
		// Each message says for itself whether it is compressed.
		frame = append(binary.BigEndian.AppendUint32([]byte{frame[0] &^ flagCompressed}, uint32(len(redacted))), redacted...)
	}
	if s.base64 {
		frame = base64.StdEncoding.AppendEncode(nil, frame)
	}
	return frame, nil
}

func (s *messageStream) limit() int64 { return min(s.request.inspector.maxBody, MaxParsed) }

func (s *messageStream) tooLarge() error {
	return fmt.Errorf("%w: a message is limited to %d bytes", ErrTooLarge, s.limit())
}

func (s *messageStream) readFrame(claim *quota.Claim) ([]byte, error) {
	var header [frameHeaderLen]byte
	if _, err := io.ReadFull(s.source, header[:]); errors.Is(err, io.EOF) {
		return nil, io.EOF
	} else if err != nil {
		return nil, ErrIncomplete
	}
	size := int64(binary.BigEndian.Uint32(header[1:]))
	if size > s.limit() {
		return nil, s.tooLarge()
	}
	frame, err := claim.Append(s.request.in.Context(), header[:], s.source, size)
	if errors.Is(err, quota.ErrBusy) {
		return nil, blame(ErrUnavailable, err)
	} else if int64(len(frame)) < frameHeaderLen+size {
		return nil, ErrIncomplete
	}
	return frame, nil
}

func (s *messageStream) decompress(data []byte, claim *quota.Claim) ([]byte, error) {
	if codec.IsIdentity(s.encoding) {
		return nil, fmt.Errorf("%w: a message is compressed, and no header says how", ErrUnreadable)
	}
	var decoded []byte
	// A lane of its own, since it may wait there for room.
	err := s.request.inTurn(s.request.inspector.messages, func() error {
		decoder, err := codec.NewReader(s.encoding, bytes.NewReader(data))
		if err != nil {
			return err
		}
		defer decoder.Close()
		if decoded, err = claim.Append(s.request.in.Context(), []byte{}, decoder, s.limit()+1); int64(len(decoded)) > s.limit() {
			return s.tooLarge()
		}
		return err
	})
	return decoded, blame(ErrUnreadable, err)
}

// passTrailers gives the outgoing request the trailers, once they have been judged.
func (s *messageStream) passTrailers() error {
	var found Result
	trailer := s.request.in.Trailer
	edits := examiner{s.request.scanner, s.request.to, &found}.inspectFields("trailer", trailer, "")
	redact := false
	if len(found.Findings) > 0 {
		var err error
		if redact, err = s.judge(nil, found); err != nil {
			return err
		} else if redact && found.Unredactable != "" {
			return errors.New("a trailer cannot be redacted: " + found.Unredactable)
		}
	}
	for name := range s.trailer {
		if s.trailer[name] = trailer[name]; redact && edits[name] != nil {
			s.trailer[name] = edits[name]
		}
	}
	return nil
}

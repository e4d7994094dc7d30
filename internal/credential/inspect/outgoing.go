package inspect

import (
	"bufio"
	"errors"
	"io"
	"maps"
	"net/http"
	"strconv"

	"aa-proxy/internal/wire/codec"
	"aa-proxy/internal/wire/spool"
)

// Redact makes Outgoing return the request with its findings redacted. It fails if the request is Unredactable.
func (q *Request) Redact() error {
	if q.Unredactable != "" {
		return errors.New("the request cannot be redacted: " + q.Unredactable)
	}
	q.redacting = len(q.Findings) > 0
	if !q.bodyHasSecret {
		return nil
	}
	if err := q.redactBody(); err != nil {
		return err
	}
	if err := q.redactMirrors(); err != nil {
		return err
	}
	return q.send(q.redacted)
}

func (q *Request) redactBody() error {
	if q.redacted != nil {
		return nil
	}
	redacted := q.newBuffer()
	if err := q.walkBody(redacted, q.decoded); err != nil {
		return err
	}
	q.redacted = redacted
	return nil
}

// Replaceable reports whether the body may be changed: no signature or foreign checksum covers it.
func (q *Request) Replaceable() bool { return !q.signed && !q.hasForeignChecksum() && q.stream == nil }

// Replace makes Outgoing send another body, given decoded. After Redact it is
// redacted too, so it may be an edit of either Body or RedactedBody.
func (q *Request) Replace(decoded []byte) error {
	if !q.Replaceable() {
		return errors.New("the body cannot be replaced: it is signed, has a checksum or is a stream")
	}
	body := q.newBuffer()
	if _, err := body.Write(decoded); err != nil {
		return blame(ErrUnavailable, err)
	}
	if !q.redacting || !q.bodyHasSecret {
		return q.send(body)
	}
	redacted := q.newBuffer()
	if err := q.walkBody(redacted, body); err != nil {
		return err
	}
	return q.send(redacted)
}

// send encodes a new body as the client encoded its own, and recomputes its digests.
func (q *Request) send(decoded *spool.Buffer) error {
	encoded := decoded
	if !codec.IsIdentity(q.contentEncoding()) {
		encoded = q.newBuffer()
		encoding := codec.AsSent(q.contentEncoding(), sample(q.wire, 0, peekLen))
		if err := q.work(decoded.Len(), func() error { return encode(encoded, encoding, decoded.Reader()) }); err != nil {
			return blame(ErrUnavailable, err)
		}
	}
	digests, err := redigest(q.in.Header, encoded)
	if err != nil {
		return blame(ErrUnavailable, err)
	}
	q.outgoing, q.digests = encoded, digests
	return nil
}

func encode(w io.Writer, contentEncoding string, r io.Reader) error {
	buffered := bufio.NewWriterSize(w, searchStep)
	encoder, err := codec.NewWriter(contentEncoding, buffered)
	if err != nil {
		return err
	}
	_, err = io.Copy(encoder, r)
	return errors.Join(err, encoder.Close(), buffered.Flush())
}

// Outgoing returns the request to send: as it came, unless Redact or Replace was called. It is a
// shallow copy, whose URL and headers may be the original's. Its body can be replayed with GetBody.
func (q *Request) Outgoing() *http.Request {
	q.unload()
	out := new(http.Request)
	*out = *q.in
	if q.redacting || q.outgoing != nil {
		out.Header, out.Trailer = q.in.Header.Clone(), q.in.Trailer.Clone()
	}
	if q.redacting {
		q.head.apply(out)
	}
	body := q.wire
	if q.outgoing != nil {
		body = q.outgoing
		q.describeBody(out)
	}
	switch {
	case q.stream != nil:
		q.stream.attach(out)
	case body == nil || body.Len() == 0 && len(out.Trailer) == 0:
		out.Body, out.GetBody, out.ContentLength, out.TransferEncoding = http.NoBody, nil, 0, nil
	default:
		out.Body, out.GetBody = body.Reader(), body.Replay
	}
	return out
}

func (q *Request) describeBody(out *http.Request) {
	if out.ContentLength >= 0 {
		out.ContentLength = q.outgoing.Len()
	}
	if out.Header["Content-Length"] != nil {
		out.Header.Set("Content-Length", strconv.FormatInt(q.outgoing.Len(), 10))
	}
	maps.Copy(out.Header, q.digests)
}

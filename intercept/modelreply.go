package intercept

import (
	"io"
	"net/http"

	"aa-proxy/internal/wire/codec"
)

// passModelReply meters an LLM response and judges its tool calls. However it ends, the call is settled.
func (t *transfer) passModelReply(resp *http.Response) (err error) {
	encoding, client := contentEncoding(resp), &replyWriter{to: t.w}
	reply := t.call.NewReply(client, resp.StatusCode, resp.Header, t.replyTools())
	defer func() { t.settle(reply.Bill(), resp.StatusCode, t.outcomeOf(err)) }()

	client.sendHead = func(firstWrite int) {
		// A reply that was held whole and came through unchanged can keep its length.
		if reply.Rewrites() && (t.call.Stream || int64(firstWrite) != resp.ContentLength || !codec.IsIdentity(encoding)) {
			resp.Header.Del("Content-Length")
			resp.Header.Del("Content-Encoding")
		}
		t.sendHead(t.w, resp)
	}
	// The head of a reply that is held whole waits too, so that a refusal can still take its place.
	if !reply.Rewrites() || isEventStream(resp) {
		client.start(-1)
	}
	if reply.Rewrites() || codec.IsIdentity(encoding) {
		if err := pumpDecoded(reply, resp.Body, encoding); err != nil {
			return err
		}
		if err := reply.Close(); err != nil {
			return err
		}
		client.start(0)
		return nil
	}
	// The client gets the encoded bytes untouched, each before the meter decodes it.
	client.to = io.Discard
	passing := &tee{from: resp.Body, to: t.w}
	if pumpDecoded(reply, passing, encoding) == nil {
		_ = reply.Close() // with nothing held, it has nothing to fail at
	}
	return pump(io.Discard, passing)
}

// A replyWriter sends the response's head before its first bytes.
type replyWriter struct {
	to       io.Writer
	sendHead func(firstWrite int) // nil once called
}

func (w *replyWriter) start(firstWrite int) {
	if w.sendHead != nil {
		w.sendHead(firstWrite)
		w.sendHead = nil
	}
}

func (w *replyWriter) Write(p []byte) (int, error) {
	w.start(len(p))
	return w.to.Write(p)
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

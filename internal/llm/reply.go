package llm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"

	"aa-proxy/internal/wire/jsonwalk"
)

// maxHeld bounds a whole response, one event, and the events that wait for a verdict.
const maxHeld = 32 << 20

var errTooLarge = errors.New("more than 32 MiB of it would have to be held")

// ErrUnreadable is wrapped by the error for a response that was stopped because
// its tool calls could not be judged.
var ErrUnreadable = errors.New("the model's response cannot be checked for tool calls")

// Reply passes a decoded response body to the client, metering it and judging
// its tool calls on the way. It is not safe for concurrent use.
type Reply struct {
	gate
	framing framing
	client  io.Writer
	out     []byte
	// ignored is set for a body that is passed on unread.
	ignored bool
	// start is a byte order mark, while it is all that has come.
	start []byte
	// tail replaces framing once the body can no longer be followed.
	tail *tail
	emit func(*frame)
}

// NewReply starts the response to r. The client should flush each write. It is
// written to from another goroutine while a judge blocks, but never from two at once.
func (r *Request) NewReply(client io.Writer, status int, header http.Header, tools Tools) *Reply {
	y := &Reply{client: client}
	y.request = r
	y.failed = status >= http.StatusMultipleChoices
	isAnswer := status < http.StatusBadRequest && (!y.failed || header.Get("Location") == "")
	if y.ignored = !isAnswer || r.Unmetered() || r.parts != nil; y.ignored {
		return y
	}
	if r.endpoint.isBulk() {
		tools = Tools{}
	}
	y.init(r, tools, y)
	y.emit = y.pass
	if r.endpoint.purpose == invoke {
		y.readBedrockHeaders(header)
	}
	return y
}

// Rewrites reports whether the client may get other bytes than were written, so
// that Content-Length and Content-Encoding must go. If not, the client may be
// io.Discard while the caller forwards the encoded body itself.
func (y *Reply) Rewrites() bool { return y.rewrites }

// Write takes the next bytes of the body. After an error nothing more is passed
// on, but usage is still read. If the error is ErrUnreadable, a stream has been
// given an error event; any other body has sent at most white space.
func (y *Reply) Write(p []byte) (int, error) {
	if !y.rewrites && y.stopped == nil {
		_, y.stopped = y.client.Write(p)
	}
	if !y.ignored {
		y.read(p)
		y.flush()
	}
	if y.stopped != nil {
		return 0, y.stopped
	}
	return len(p), nil
}

func (y *Reply) read(p []byte) {
	if y.tail != nil {
		y.tail.add(p)
		return
	}
	if y.framing == nil {
		if p = y.chooseFraming(p); p == nil {
			return
		}
	}
	if err := y.framing.split(p, y.emit); err != nil {
		y.framingFailed(err)
		y.tail = &tail{}
		if whole, ok := y.framing.(*wholeBody); ok {
			y.tail.add(whole.body)
			whole.body = nil
		}
		y.tail.add(p)
	}
}

// chooseFraming passes on leading white space, which some servers send as a
// keep-alive, and returns the rest once there is any.
func (y *Reply) chooseFraming(p []byte) []byte {
	if len(y.start) > 0 {
		p, y.start = append(y.start, p...), nil
	}
	const mark = "\uFEFF"
	if len(p) < len(mark) && mark[:len(p)] == string(p) {
		y.start = bytes.Clone(p)
		return nil
	}
	rest := bytes.TrimLeft(bytes.TrimPrefix(p, []byte(mark)), " \t\r\n")
	y.send(p[:len(p)-len(rest)])
	if len(rest) == 0 {
		return nil
	}
	limit := maxHeld
	if y.request.endpoint.isBulk() {
		limit = tailSize
	}
	y.framing = framingFor(y.request, rest[0], limit)
	y.wrap = y.framing
	return rest
}

// Close ends a body that came to its end, and passes on what was held.
// Leave it out for one that broke off: the client must see that break.
func (y *Reply) Close() error {
	if y.framing != nil && y.tail == nil {
		if err := y.framing.finish(y.emit); err != nil {
			y.framingFailed(err)
		}
		y.finish()
	}
	y.send(y.start)
	y.flush()
	y.ignored = true
	return y.stopped
}

// Bill returns what the call used, however it ended. Call it once, at the end.
func (y *Reply) Bill() Bill {
	if y.tail != nil {
		y.reader.whole(y.tail.summary())
	} else if whole, ok := y.framing.(*wholeBody); ok && !y.ignored {
		// The client left, but the body may be all there.
		if body, err := jsonwalk.Parse(whole.body); err == nil {
			y.reader.whole(body)
		}
	}
	return y.bill(y.request)
}

// framingFailed handles bytes that can no longer be cut into frames.
func (y *Reply) framingFailed(err error) {
	if y.rewrites {
		y.stop(err)
	}
}

func (y *Reply) send(p []byte) {
	if y.rewrites && y.stopped == nil {
		y.out = append(y.out, p...)
	}
}

func (y *Reply) flush() {
	if len(y.out) == 0 {
		return
	}
	if _, err := y.client.Write(y.out); err != nil && y.stopped == nil {
		y.stopped = err
	}
	if y.out = y.out[:0]; cap(y.out) > 64<<10 {
		y.out = nil
	}
}

func unreadable(cause error) error { return fmt.Errorf("%w: %w", ErrUnreadable, cause) }

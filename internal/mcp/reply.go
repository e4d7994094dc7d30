package mcp

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"

	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/internal/wire/sse"
)

const (
	// maxReply bounds a JSON reply or one event.
	maxReply = 32 << 20
	// maxGreeting is how far into a stream its endpoint event may come.
	maxGreeting = 64 << 10
)

// ErrUnreadable is wrapped by the error for a reply that was withheld because it could not be checked.
var ErrUnreadable = errors.New("the MCP server's reply cannot be checked")

type mode int

const (
	unstarted mode = iota
	passing        // unread
	watching       // passed on at once, and read as far as it can be
	filtering
	ended
)

// reply is the state of the server's response.
type reply struct {
	rules  Rules
	mode   mode
	status int
	// events is set for an event stream. Any other body is gathered in whole.
	events *sse.Splitter
	whole  []byte
	// undecided is set for a GET stream that may not be MCP at all.
	undecided bool
	greeting  int
	// endpoint is this stream's key in the stream table, if it has one.
	endpoint string
}

// Filter sets the rules for the reply. Call it before WriteHeader.
func (x *Exchange) Filter(rules Rules) { x.rules = rules }

// Header returns the headers to send, as for any ResponseWriter.
func (x *Exchange) Header() http.Header { return x.header }

// WriteHeader starts the server's response, or an error in its place.
func (x *Exchange) WriteHeader(status int) {
	if x.mode != unstarted || status < http.StatusOK {
		return
	}
	x.status = status
	succeeded := status < http.StatusMultipleChoices
	if succeeded && strings.Contains(strings.ToLower(x.header.Get("Content-Type")), "text/event-stream") {
		x.events = &sse.Splitter{Limit: maxReply}
	}
	hasRefusals := slices.ContainsFunc(x.requests, func(r *request) bool { return r.refusal != "" && r.awaitsReply() })
	switch {
	case x.streaming:
		x.mode = filtering
	case !succeeded, x.stream != nil, x.requests == nil && x.events == nil, status == http.StatusAccepted && !hasRefusals:
		x.mode = passing
		x.sendHeader(status, "")
	case x.undecided, x.requests != nil && !x.rules.isSet() && !hasRefusals:
		x.mode = watching
		x.header.Del("Content-Length") // The client must not finish before the reply has been read.
		x.sendHeader(status, "")
	default:
		x.mode = filtering
		if x.streaming = x.events != nil; x.streaming {
			x.sendHeader(status, x.header.Get("Content-Type"))
		}
	}
	if x.streaming {
		_ = x.client.write(asEvents(x.refusals()...)) // The next write fails too.
	}
}

// Write takes the next bytes of the body. After ErrUnreadable, the client has
// been told and the exchange has ended.
func (x *Exchange) Write(p []byte) (int, error) {
	x.WriteHeader(http.StatusOK)
	rest := p
	for x.undecided && x.mode == watching && len(rest) > 0 {
		// A line at a time, so that filtering starts just after the endpoint event.
		n := bytes.IndexByte(rest, '\n') + 1
		if n == 0 {
			n = len(rest)
		}
		if err := x.write(rest[:n]); err != nil {
			return 0, err
		}
		if rest, x.greeting = rest[n:], x.greeting+n; x.undecided && x.greeting > maxGreeting {
			x.mode = passing
		}
	}
	if err := x.write(rest); err != nil {
		return 0, err
	}
	return len(p), nil
}

func (x *Exchange) write(p []byte) error {
	switch {
	case x.mode == ended:
		return errClosed
	case len(p) == 0:
		return nil
	case x.mode == filtering:
		return x.check(x.read(p))
	case x.mode == watching && x.read(p) != nil:
		x.mode, x.events, x.whole = passing, nil, nil
	}
	err := x.client.write(p)
	if x.endpoint != "" && x.mode == watching {
		// From here on whole events are sent, so that refusals can go between them.
		x.mode, x.streaming = filtering, true
	}
	return err
}

func (x *Exchange) read(p []byte) error {
	if x.mode == filtering && x.header.Get("Content-Encoding") != "" && x.header.Get("Content-Encoding") != "identity" {
		return unreadable(errors.New("it is still compressed"))
	}
	if x.events == nil {
		if len(x.whole)+len(p) > maxReply {
			return errTooLarge
		}
		x.whole = append(x.whole, p...)
		return nil
	}
	err := x.events.Write(p, x.readEvent)
	if errors.Is(err, sse.ErrTooLarge) {
		return errTooLarge
	}
	return err
}

var errTooLarge = unreadable(errors.New("it is over 32 MiB"))

func unreadable(cause error) error { return fmt.Errorf("%w: %w", ErrUnreadable, cause) }

// check answers the open requests with an error if the reply is unreadable.
func (x *Exchange) check(err error) error {
	if errors.Is(err, ErrUnreadable) {
		x.Refuse(err.Error())
	}
	return err
}

func (x *Exchange) readEvent(e *sse.Event) error {
	raw := e.Raw
	switch {
	case len(bytes.TrimSpace(e.Data)) == 0:
	case string(e.Name) == "endpoint":
		x.announce(string(e.Data))
	case x.undecided:
		x.mode = passing
	case x.mode == passing:
	default:
		messages, err := x.filter(e.Data)
		// A resumed GET stream need not be MCP, and then holds any text.
		if err != nil && x.rules.isSet() && (jsonwalk.Mentions(e.Data, "jsonrpc") || x.requests != nil && jsonwalk.Mentions(e.Data)) {
			return err
		}
		if messages.Edited() {
			raw = e.WithData(messages.Bytes())
		}
	}
	if x.mode != filtering {
		return nil
	}
	return x.client.write(raw)
}

// announce records the address to which a legacy client is to post.
func (x *Exchange) announce(reference string) {
	target, err := x.target.Parse(strings.TrimSpace(reference))
	if err != nil || x.requests != nil {
		return
	}
	x.sessions.streams.remove(x.endpoint, x.client)
	x.endpoint, x.undecided = address(x.agent, target), false
	x.session = x.endpoint + "\x00"
	x.sessions.streams.add(x.endpoint, x.client)
}

// Flush sends the headers, unless the reply is being gathered. Writes flush themselves.
func (x *Exchange) Flush() {
	if x.streaming || x.mode == passing || x.mode == watching {
		_ = x.client.write(nil) // The next write fails too.
	}
}

// Close ends a response that came to its end, and passes on what was held.
func (x *Exchange) Close() (err error) {
	defer x.Abort()
	switch {
	case x.mode == watching && x.events == nil:
		_, _ = x.filter(x.whole) // Only to record tasks and repeatable calls.
	case x.mode == filtering && x.events != nil:
		err = x.check(x.events.Close(x.readEvent))
	case x.mode == filtering:
		err = x.check(x.sendWhole())
	}
	maps.Copy(x.client.w.Header(), x.header) // trailers
	return err
}

// Abort ends the exchange without sending more. It must run before the handler
// returns, so defer it; after Close or Refuse it does nothing.
func (x *Exchange) Abort() {
	x.mode = ended
	x.sessions.streams.remove(x.endpoint, x.client)
	x.client.close()
}

func (x *Exchange) sendWhole() error {
	messages, err := x.filter(x.whole)
	if x.status >= http.StatusMultipleChoices {
		// Keep-alives have gone out under a 200, so the failure becomes a reply.
		detail := firstText(messages.Get("error", "message"), messages.Get("reason"))
		x.Refuse(fmt.Sprintf("the MCP server could not be reached or answered with HTTP status %d. %s", x.status, detail))
		return nil
	}
	if err != nil && len(bytes.TrimSpace(x.whole)) > 0 {
		return err
	}
	replies := x.refusals()
	if replies == nil && !x.streaming && !messages.Edited() {
		x.sendHeader(x.status, "")
		return x.client.write(x.whole)
	}
	if replies == nil && !x.streaming {
		return x.sendJSON(x.status, string(messages.Bytes()))
	}
	for message := range messages.OneOrMany() {
		replies = append(replies, string(message.Bytes()))
	}
	if x.streaming {
		return x.client.write(asEvents(replies...))
	}
	return x.sendJSON(http.StatusOK, x.join(replies))
}

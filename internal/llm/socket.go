package llm

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"sync"

	"aa-proxy/internal/wire/jsonwalk"
)

// maxOpenCalls bounds the calls on one socket that await their end.
const maxOpenCalls = 256

// Socket follows the calls on one Responses WebSocket. One goroutine may use
// Parse, Refusal and Start while another uses FromServer.
type Socket struct {
	endpoint *Endpoint
	client   func(message []byte) error
	// unasked takes the bill of a response that no call is waiting for.
	unasked func(Bill)

	mu    sync.Mutex
	lanes map[string][]*socketCall // by stream_id, oldest first
	count int
	// last stands in for the call behind a response that the server starts itself.
	last      *Request
	lastTools Tools
	closed    bool

	// current is the call that got the last message. Only FromServer uses it.
	current *socketCall
}

type socketCall struct {
	gate
	client func([]byte) error
	settle func(Bill)
}

// NewSocket starts following a WebSocket. The client function sends one text
// message, as for NewReply. Steering can start a response with no call of its
// own; unasked gets the bills of those.
func (e *Endpoint) NewSocket(client func(message []byte) error, unasked func(Bill)) *Socket {
	endpoint := &Endpoint{dialect: responses{}, model: e.model, stream: true, head: e.head}
	return &Socket{endpoint: endpoint, client: client, unasked: unasked, lanes: map[string][]*socketCall{}}
}

// Parse reads a message from the client, and returns nil if it is not an LLM call.
func (s *Socket) Parse(message []byte) (*Request, error) {
	body, err := jsonwalk.Parse(message)
	if err != nil {
		if jsonwalk.Mentions(message, "type") {
			return nil, fmt.Errorf("the WebSocket message cannot be read: %w", err)
		}
		return nil, nil
	}
	r := &Request{endpoint: s.endpoint, dialect: responses{}, body: body, Stream: true}
	switch body.Get("type").Str() {
	case "response.create":
		r.dialect.readRequest(r, body)
	case "response.steer", "response.inject":
		s.mu.Lock()
		if s.last != nil {
			r.Model = s.last.Model
		}
		s.mu.Unlock()
	default:
		return nil, r.ambiguity()
	}
	if len(r.Model) > maxModelName || len(body.Get("stream_id").Raw()) > maxModelName {
		return nil, fmt.Errorf("the model's name or the stream_id is over %d bytes", maxModelName)
	}
	if err := r.ambiguity(); err != nil {
		return nil, err
	}
	return r, nil
}

// Refusal returns the message that answers a client's message in place of the
// server. The status is as for Endpoint.Refusal.
func (s *Socket) Refusal(message []byte, status int, text string) []byte {
	refused, _ := jsonwalk.Parse(message)
	event, _ := jsonwalk.Parse([]byte(s.endpoint.streamError(status, text).data))
	if lane := refused.Get("stream_id"); lane.IsString() {
		event.Set("stream_id", string(lane.Raw()))
	}
	return event.Bytes()
}

// Start expects the response to r; call it before r is sent. Unless it fails,
// settle is called exactly once. Steering is settled at once, at no cost.
func (s *Socket) Start(r *Request, tools Tools, settle func(Bill)) error {
	if !r.body.Get("type").Is("response.create") {
		settle(Bill{})
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	// Keep what a successor needs, but not the body.
	s.last, s.lastTools = &Request{Model: r.Model, endpoint: r.endpoint, dialect: r.dialect, tier: r.tier, memory: r.memory}, tools
	s.last.Thread.Kept = true
	_, err := s.add(r.body.Get("stream_id").Str(), r, tools, settle)
	return err
}

func (s *Socket) add(lane string, r *Request, tools Tools, settle func(Bill)) (*socketCall, error) {
	if s.closed {
		return nil, errors.New("the WebSocket is closed")
	}
	if s.count == maxOpenCalls {
		return nil, fmt.Errorf("more than %d calls are open on one WebSocket", maxOpenCalls)
	}
	c := &socketCall{client: s.client, settle: settle}
	c.init(r, tools, c)
	c.wrap, c.rewrites = socketWrapping{}, true
	s.lanes[lane] = append(s.lanes[lane], c)
	s.count++
	return c, nil
}

// FromServer passes a message from the server on to the client. While a judge
// blocks, so does the whole socket. After an error, close the connection.
func (s *Socket) FromServer(message []byte) error {
	f := &frame{raw: message, data: message}
	if c := s.current; c != nil {
		if _, isText := c.plain.Match(message); isText {
			c.pass(f)
			return c.stopped
		}
	}
	data, err := jsonwalk.Parse(message)
	kind, lane := data.Get("type").Str(), data.Get("stream_id").Str()
	c, err := s.route(kind, lane, cmp.Or(err, data.Ambiguity()))
	if err != nil {
		return err
	}
	if c == nil {
		return s.client(message)
	}
	s.current = c
	c.pass(f)
	if isTerminal(kind) || kind == "error" {
		c.finish()
		s.current = nil
		s.remove(lane)
		c.settle(c.bill(c.request))
	}
	return c.stopped
}

// route returns the call that a message belongs to, or nil if it is for none.
func (s *Socket) route(kind, lane string, problem error) (*socketCall, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.last == nil {
		return nil, nil
	}
	if problem != nil && s.lastTools.Judge != nil {
		return nil, unreadable(problem)
	}
	ofResponse := strings.HasPrefix(kind, "response.") && !strings.HasPrefix(kind, "response.steer") && !strings.HasPrefix(kind, "response.inject")
	switch waiting := s.lanes[lane]; {
	case len(waiting) > 0 && (ofResponse || kind == "error"):
		return waiting[0], nil
	case ofResponse:
		return s.add(lane, s.last, s.lastTools, s.unasked)
	}
	return nil, nil
}

func (s *Socket) remove(lane string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.count--
	s.lanes[lane][0] = nil
	if s.lanes[lane] = s.lanes[lane][1:]; len(s.lanes[lane]) == 0 {
		delete(s.lanes, lane)
	}
}

// Close settles the calls that are still open, as estimates. Call it after the
// last FromServer has returned.
func (s *Socket) Close() {
	s.mu.Lock()
	lanes := s.lanes
	s.lanes, s.closed = nil, true
	s.mu.Unlock()
	for _, calls := range lanes {
		for _, c := range calls {
			c.settle(c.bill(c.request))
		}
	}
}

func (c *socketCall) send(message []byte) {
	if c.stopped == nil && len(message) > 0 {
		c.stopped = c.client(message)
	}
}

func (c *socketCall) flush() {}

// socketWrapping sends each event as one message.
type socketWrapping struct{}

func (socketWrapping) replace(_ *frame, data []byte) []byte { return data }
func (socketWrapping) encode(m message) []byte              { return []byte(m.data) }
func (socketWrapping) filler() []byte                       { return nil }
func (socketWrapping) failure(m message) []byte             { return []byte(m.data) }

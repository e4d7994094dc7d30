package mcp

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/wire/sse"
)

// Exchange is one HTTP request that involves MCP tools, and the ResponseWriter
// for the server's decoded response to it. It is not safe for concurrent use.
type Exchange struct {
	// Problem is set if the request could be read in more than one way, or not at
	// all. It must not be sent: see Refuse.
	Problem error
	// InSession says that the client has been given a session by this server.
	InSession bool

	sessions *Sessions
	agent    string
	target   *url.URL
	// session tells this client's request ids from those of others.
	session string

	body     value
	requests []*request
	// stream is where the legacy transport takes replies, if this is a POST of it.
	stream                     *client
	looksLegacy, acceptsEvents bool

	client *client
	header http.Header
	// streaming is set once the client has been promised an event stream.
	streaming bool
	beats     int
	reply
}

// Open returns the exchange for a request that calls or lists tools, or that
// opens an event stream which may carry their replies. For any other it returns
// nil. The body is kept, and may be edited only through the exchange.
func (s *Sessions) Open(w http.ResponseWriter, r *http.Request, agent string, body []byte) *Exchange {
	root, relevant, problem := parse(r.Header, body)
	listens := !relevant && r.Method == http.MethodGet && acceptsEvents(r)
	if !relevant && !listens {
		return nil
	}
	x := &Exchange{
		sessions: s, agent: agent, target: targetOf(r), client: &client{w: w}, header: w.Header().Clone(),
		looksLegacy: looksLegacy(r), acceptsEvents: acceptsEvents(r), Problem: problem, InSession: r.Header.Get("Mcp-Session-Id") != "",
	}
	x.session = address(agent, x.target) + "\x00" + r.Header.Get("Mcp-Session-Id")
	if listens {
		x.undecided = cmp.Or(r.Header.Get("Mcp-Session-Id"), r.Header.Get("Mcp-Protocol-Version"), r.Header.Get("Last-Event-Id")) == ""
		return x
	}
	x.body, x.stream = root, s.streams.find(address(agent, x.target))
	if x.requests, problem = readRequests(root, r.Header); problem != nil {
		x.Problem = fmt.Errorf("the MCP request is ambiguous or malformed: %w", problem)
	}
	return x
}

// JudgeCalls asks about each call in turn; judge returns nil to allow one, or
// the reason to refuse it. While it blocks, the client is kept alive. JudgeCalls
// reports whether anything is left to send. If not, the client has been answered.
func (x *Exchange) JudgeCalls(judge func(Call) error) (send bool) {
	if x.Problem != nil {
		x.Refuse(x.Problem.Error())
		return false
	}
	send = x.requests == nil
	for _, r := range x.requests {
		if r.isCall() {
			x.judgeCall(r, judge)
		}
		send = send || r.refusal == ""
	}
	if !send {
		x.Refuse("the call was refused")
		return false
	}
	if x.stream != nil {
		_ = x.stream.write(asEvents(x.refusals()...)) // If the stream has ended, so has the session.
	}
	return true
}

func (x *Exchange) judgeCall(r *request, judge func(Call) error) {
	params := r.message.Get("params")
	if state := params.Get("requestState"); state.Exists() || params.Get("inputResponses").Exists() {
		_, r.call.Repeat = x.sessions.calls.repeatable.Take(x.repeatKey(*r.call, state))
	}
	var reason error
	sse.KeepAlive(x.sessions.KeepAlive, x.beat, func() { reason = judge(*r.call) })
	if reason != nil {
		r.refusal = fmt.Sprintf("[aa-proxy] The call to the tool %q was refused and did not run: %v", r.call.Name, reason)
		r.message.Remove()
	} else if r.id.Exists() {
		x.sessions.calls.remember(x.key("request", idKey(r.id)), *r.call)
	}
}

func (x *Exchange) key(parts ...string) recent.Key {
	return recent.KeyOf(append(parts, x.session)...)
}

func (x *Exchange) repeatKey(call Call, state value) recent.Key {
	return x.key(call.Name, string(call.Arguments), state.Str())
}

// Edited returns a batch without its refused calls, or nil if the body is to go as it came.
func (x *Exchange) Edited() []byte {
	if !x.body.Edited() {
		return nil
	}
	return x.body.Bytes()
}

// HasRequests is false for a GET stream, which Refuse has no id to answer.
func (x *Exchange) HasRequests() bool { return x.requests != nil }

// Refuse answers in the server's place, with the headers set so far, and ends
// the exchange. Calls get an isError result, and other requests an error.
func (x *Exchange) Refuse(text string) {
	defer x.Abort()
	text = "[aa-proxy] " + text
	answers := x.refusals()
	for _, r := range x.requests {
		if r.awaitsReply() {
			answers = append(answers, r.answer(text))
		}
	}
	switch {
	case x.streaming:
		_ = x.client.write(asEvents(answers...))
	case answers == nil:
		for _, r := range x.requests {
			text = cmp.Or(r.refusal, text)
		}
		_ = x.sendJSON(http.StatusBadRequest, errorReply("null", text))
	case x.stream != nil && x.stream.write(asEvents(answers...)) == nil:
		x.sendHeader(http.StatusAccepted, "text/plain")
	case x.stream != nil || x.looksLegacy:
		// Such a client discards the body of a 2xx, but shows that of an error.
		_ = x.sendJSON(http.StatusBadRequest, x.join(answers))
	default:
		_ = x.sendJSON(http.StatusOK, x.join(answers))
	}
}

// refusals returns the answers to refused calls that the client has yet to get.
func (x *Exchange) refusals() (answers []string) {
	for _, r := range x.requests {
		if r.refusal != "" && r.awaitsReply() {
			answers = append(answers, r.answer(r.refusal))
		}
	}
	return answers
}

func (x *Exchange) join(messages []string) string {
	if x.body.IsArray() || len(messages) > 1 {
		return "[" + strings.Join(messages, ",") + "]"
	}
	return messages[0]
}

// beat tells a waiting client that its request is alive. On Streamable HTTP
// that commits the response to being an event stream.
func (x *Exchange) beat() error {
	x.beats++
	events := []byte(": waiting\n\n")
	for _, r := range x.requests {
		if notice := r.progress(x.beats); notice != "" {
			events = append(events, asEvents(notice)...)
		}
	}
	if x.stream != nil {
		return x.stream.write(events)
	}
	if !x.streaming {
		if !x.acceptsEvents {
			return nil
		}
		// Not x.header, which the judge may be changing.
		x.client.w.Header().Set("Content-Type", "text/event-stream")
		x.client.w.WriteHeader(http.StatusOK)
		x.streaming = true
	}
	return x.client.write(events)
}

func (x *Exchange) sendHeader(status int, contentType string) {
	header := x.client.w.Header()
	maps.Copy(header, x.header)
	if contentType != "" {
		header.Set("Content-Type", contentType)
		header.Del("Content-Length")
		header.Del("Content-Encoding")
	}
	x.client.w.WriteHeader(status)
}

func (x *Exchange) sendJSON(status int, body string) error {
	x.sendHeader(status, "application/json")
	return x.client.write([]byte(body))
}

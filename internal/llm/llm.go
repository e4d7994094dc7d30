// Package llm understands LLM APIs on the wire: what a call may cost, what it
// did cost, and which tools the model asks for. It sees decoded bytes, and
// knows nothing of policy, the store or connections.
//
// A call goes through three steps:
//
//	endpoint := head.Endpoint()           // nil for other traffic
//	request, err := endpoint.Parse(body)  // nil for a look-alike; then see Head.Suspect
//	reply := request.NewReply(client, status, header, tools)
//
// The response body is written to the reply, which passes it on and ends with
// a Bill. A Socket does the same for the Responses WebSocket.
package llm

import "aa-proxy/internal/wire/jsonwalk"

type value = jsonwalk.Value

// dialect is one family of request and response shapes.
type dialect interface {
	// readRequest fills in r, and reports whether body is a call in this dialect.
	readRequest(r *Request, body value) bool
	// readHistory passes on the conversation, oldest first.
	readHistory(h *history, body value)
	// removeProviderTools takes out the provider-run tools that are denied.
	removeProviderTools(body value, denied func(ProviderTool) bool)
	newReader(t *turn) reader
	// keepAlive returns the event to send as the nth keep-alive of a wait, if any.
	keepAlive(beat int) message
}

// A resumer is a dialect in which the request after a refusal may need mending, or the provider would reject it.
type resumer interface{ resume(r *Request) }

// reader follows one response, noting usage and tool calls in its turn.
type reader interface {
	whole(body value) rewrite
	event(name string, data value) rewrite
}

// rewrite runs once the calls in an event have been judged. It edits the
// event's JSON, and may put other events before it or drop it. It may be nil.
type rewrite func() (before []message, drop bool)

// message is an event that the proxy generates.
type message struct{ name, data string }

// edits is the rewrite that only edits.
func edits(steps ...func()) rewrite {
	if len(steps) == 0 {
		return nil
	}
	return func() ([]message, bool) {
		for _, step := range steps {
			step()
		}
		return nil, false
	}
}

func firstOf(values ...value) value {
	for _, v := range values {
		if v.Exists() {
			return v
		}
	}
	return value{}
}

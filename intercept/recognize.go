package intercept

import (
	"errors"
	"net/http"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/mcp"
	"aa-proxy/internal/wire/jsonwalk"
)

// parsedBody returns the body for a parser. One that cannot be JSON is known by
// its start, so a large upload on a look-alike path is never loaded.
func (r *request) parsedBody() ([]byte, error) {
	if r.inspected.Size() > 0 && !jsonwalk.MayBeContainer(r.inspected.Peek()) {
		return r.inspected.Peek(), nil
	}
	body, err := r.inspected.Body()
	if err == nil {
		return body, nil
	}
	refused := r.x.uninspectable(err)
	if errors.Is(err, inspect.ErrTooLarge) {
		refused.hint = "send less at a time: JSON of this size cannot be checked for model and tool calls"
	}
	return nil, refused
}

// recognizeLLM returns nil for a request that is no LLM call.
func (r *request) recognizeLLM() (*modelCall, error) {
	var body []byte
	var err error
	if r.endpoint != nil || r.in.Method == http.MethodPost && r.inspected.Size() <= inspect.MaxParsed {
		if body, err = r.parsedBody(); err != nil {
			return nil, err
		}
	}
	head := r.head(r.in.Header)
	parsed, err := r.endpoint.Parse(body)
	if err == nil && parsed == nil && (r.upgrade == "" || !r.endpoint.IsSocket()) {
		r.endpoint = nil // the path only looked like an LLM API's
		parsed, err = head.Suspect(body)
	}
	call, err := r.x.newModelCall(parsed, err, r.in.Header)
	if call != nil {
		r.x.event.Subscription = head.IsSubscription()
		call.exempt = (parsed.Unmetered() || parsed.HidesToolCalls()) && r.x.isExempt(r.in)
	}
	return call, err
}

// recognizeMCP returns nil for a request that involves no MCP tools. It refuses what it cannot read only
// where that could get a call past a rule, and then returns the exchange too, to give the answer.
func (r *request) recognizeMCP() (*mcp.Exchange, error) {
	governed := r.x.governsMCP()
	if r.in.Method != http.MethodPost && r.in.Method != http.MethodGet ||
		r.inspected.Size() > inspect.MaxParsed && (!governed || startsWithOtherJSON(r.inspected.Peek())) {
		return nil, nil
	}
	body, err := r.parsedBody()
	if err != nil {
		return nil, err
	}
	switch opened := r.x.pipeline.mcpSessions.Open(r.client, r.in, r.x.event.AgentID, body); {
	case opened == nil || opened.Problem == nil:
		return opened, nil
	case governed || opened.HasRequests():
		return opened, r.x.ambiguous(opened.Problem)
	default:
		opened.Abort()
		return nil, nil
	}
}

// startsWithOtherJSON reports whether a body's first value is whole and no JSON-RPC, as in a bulk upload of JSON Lines.
func startsWithOtherJSON(start []byte) bool {
	first, err := jsonwalk.ParsePrefix(start)
	return err == nil && !jsonwalk.Mentions(first.Raw(), "method")
}

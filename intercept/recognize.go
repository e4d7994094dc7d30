package intercept

import (
	"errors"
	"net/http"
	"strings"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/wire/jsonwalk"
)

// parsedBody returns the body for a parser. One that cannot be JSON is known by
// its start, so a large upload on a look-alike path is never loaded.
func (t *transfer) parsedBody() ([]byte, *refusal) {
	if t.inspected.Size() > 0 && !mayBeJSON(t.inspected.Peek()) {
		return t.inspected.Peek(), nil
	}
	body, err := t.inspected.Body()
	if err == nil {
		return body, nil
	}
	refused := t.uninspectable(err)
	if errors.Is(err, inspect.ErrTooLarge) {
		refused.hint = "send less at a time: JSON of this size cannot be checked for model and tool calls"
	}
	return nil, refused
}

// mayBeJSON allows for the byte order marks and wide encodings that some servers accept.
func mayBeJSON(start []byte) bool {
	i := 0
	for i < len(start) && strings.IndexByte(" \t\r\n\x00\xef\xbb\xbf\xfe\xff", start[i]) >= 0 {
		i++
	}
	return i == len(start) || start[i] == '{' || start[i] == '['
}

func (t *transfer) recognizeLLM() *refusal {
	if t.endpoint == nil {
		return nil
	}
	body, refused := t.parsedBody()
	if refused != nil {
		return refused
	}
	var err error
	if t.call, err = t.endpoint.Parse(body); err != nil {
		return t.ambiguous(err)
	}
	if t.call == nil && (t.upgrade == "" || !t.endpoint.IsSocket()) {
		t.endpoint = nil
	}
	return nil
}

// recognizeMCP refuses what it cannot read only where that could get a call past a rule.
func (t *transfer) recognizeMCP() *refusal {
	governed := t.rules.HasToolRules() || t.rules.ReadsToolResult()
	if t.r.Method != http.MethodPost && t.r.Method != http.MethodGet ||
		t.inspected.Size() > inspect.MaxParsed && (!governed || startsWithOtherJSON(t.inspected.Peek())) {
		return nil
	}
	body, refused := t.parsedBody()
	if refused != nil {
		return refused
	}
	switch t.mcp = t.mcpSessions.Open(t.w, t.r, t.event.AgentID, body); {
	case t.mcp == nil || t.mcp.Problem == nil:
	case governed || t.mcp.HasRequests():
		return t.ambiguous(t.mcp.Problem)
	default:
		t.mcp.Abort()
		t.mcp = nil
	}
	return nil
}

// startsWithOtherJSON reports whether a body's first value is whole and no JSON-RPC, as in a bulk upload of JSON Lines.
func startsWithOtherJSON(start []byte) bool {
	first, err := jsonwalk.ParsePrefix(start)
	return err == nil && !jsonwalk.Mentions(first.Raw(), "method")
}

package intercept

import (
	"context"
	"errors"
	"net/http"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/mcp"
	"aa-proxy/mitm"
)

// A transfer is the exchange of an HTTP request and its response.
type transfer struct {
	*exchange
	w     *clientWriter
	r     *http.Request
	watch *watchdog

	upgrade   string // the protocol that the client asks to switch to
	streaming bool   // the body is RPC messages, judged one by one as they come
	bodyRead  bool
	headSent  bool
	inspected *inspect.Request
	endpoint  *llm.Endpoint // nil unless the client expects an LLM API
	mcp       *mcp.Exchange // nil unless the request involves MCP tools
	out       *http.Request
}

func (p *Pipeline) newTransfer(w http.ResponseWriter, r *http.Request, route mitm.Route) *transfer {
	ctx, cancel := context.WithCancelCause(r.Context())
	t := &transfer{
		exchange:  p.newExchange(ctx, route, r.Method, r.URL.EscapedPath()),
		r:         r.WithContext(ctx),
		upgrade:   requestedUpgrade(r.Header),
		streaming: inspect.IsStream(r),
		endpoint:  llm.Recognize(r.Method, r.URL.Path),
	}
	t.w = &clientWriter{ResponseWriter: w, control: http.NewResponseController(w)}
	t.watch = p.watchRequest(t, cancel)
	removeHopHeaders(t.r.Header)
	return t
}

func (t *transfer) close() {
	t.watch.stop()
	if t.mcp != nil {
		t.mcp.Abort()
	}
	if t.inspected != nil {
		t.inspected.Close()
	}
	t.release()
}

func (x *exchange) secretsDestination() secrets.Destination {
	return secrets.Destination{Host: x.route.Host, TLS: x.route.Scheme == "https"}
}

// read takes in the whole request, scans it, and finds out what kind it is.
func (t *transfer) read() *refusal {
	t.bodyRead = true
	if t.upgrade != "" && t.upgrade != webSocket {
		return &refusal{
			status: http.StatusForbidden, stage: stageProtocol, reason: string(mitm.OtherProtocol),
			detail: "of all upgrades, only WebSocket can be inspected", hint: "pass --passthrough for the host",
		}
	}
	var err error
	if t.streaming {
		_ = t.w.control.EnableFullDuplex() // HTTP/2 always is
		t.inspected, err = t.config.Inspector.Stream(t.r, t.secretsDestination(), t.scanner, t.judgeRPCMessage)
	} else {
		t.inspected, err = t.config.Inspector.Request(t.r, t.secretsDestination(), t.scanner)
	}
	if err != nil {
		return t.uninspectable(err)
	}
	if refused := t.recognizeLLM(); refused != nil || t.call != nil {
		return refused
	}
	return t.recognizeMCP()
}

func (x *exchange) ambiguous(err error) *refusal {
	return &refusal{status: http.StatusBadRequest, stage: stageInspection, reason: "ambiguous request", detail: x.scrub(err.Error())}
}

func (x *exchange) uninspectable(err error) *refusal {
	if refused := x.interrupted(); refused != nil {
		return refused
	}
	refused := &refusal{status: http.StatusForbidden, stage: stageInspection, reason: "request cannot be inspected", detail: x.scrub(err.Error())}
	switch {
	case errors.Is(err, inspect.ErrTooLarge):
		refused.status, refused.reason = http.StatusRequestEntityTooLarge, "request too large"
		refused.hint = "send less, or raise --max-body"
	case errors.Is(err, inspect.ErrIncomplete):
		refused.status, refused.reason = http.StatusBadRequest, string(mitm.Malformed)
	case errors.Is(err, inspect.ErrUnavailable):
		refused.status, refused.hint = http.StatusServiceUnavailable, "try again, and check the space in the proxy's temporary folder"
	}
	return refused
}

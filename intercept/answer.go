package intercept

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
	"aa-proxy/mitm"
)

// maxRefusedBody is how much of a refused request is read before the answer.
const maxRefusedBody = 32 << 20

// refusalBody is the JSON of a refusal to a client with no dialect of its own.
type refusalBody struct {
	Error   string `json:"error"`
	Reason  string `json:"reason"`
	Stage   string `json:"stage"`
	Policy  string `json:"policy,omitempty"`
	Detail  string `json:"detail,omitempty"`
	Hint    string `json:"hint,omitempty"`
	EventID string `json:"event_id,omitempty"`
}

func (r *refusal) eventID() string {
	if r.event == nil {
		return ""
	}
	return r.event.ID
}

func (r *refusal) label(header http.Header) {
	header.Set("X-AA-Reason", safetext.Header(r.reason))
	if id := r.eventID(); id != "" {
		header.Set("X-AA-Event-Id", id)
	}
}

func (r *refusal) reply() *mitm.Reply {
	body, _ := json.Marshal(refusalBody{r.Error(), r.reason, r.stage, r.policy, r.detail, r.hint, r.eventID()})
	reply := &mitm.Reply{Status: r.status, Body: append(safetext.JSON(body), '\n'), Header: http.Header{
		"Content-Type": {"application/json"}, "X-Content-Type-Options": {"nosniff"}, "Cache-Control": {"no-store"},
	}}
	r.label(reply.Header)
	if r.retryAfter > 0 {
		reply.Header.Set("Retry-After", strconv.Itoa(int(r.retryAfter.Seconds())))
	}
	if r.status == http.StatusProxyAuthRequired {
		reply.Header.Set("Proxy-Authenticate", `Basic realm="aa-proxy"`)
	}
	return reply
}

// isDecision reports whether the refusal stands, so that a client should show it and not retry.
// A caller whose identity failed gets the plain status, which tells it what to mend.
func (r *refusal) isDecision() bool {
	return r.status < http.StatusInternalServerError && r.status != http.StatusProxyAuthRequired && r.eventType != audit.A2AImpersonationAttempted
}

// llmStatus is 400 for a decision: the one status that no LLM client retries.
func (r *refusal) llmStatus() int {
	if r.isDecision() {
		return http.StatusBadRequest
	}
	return r.status
}

// refuse records a refusal, and then answers it in the client's dialect.
func (t *transfer) refuse(r *refusal) {
	if r == answered {
		return
	}
	if !t.bodyRead && r.isDecision() && t.r.Header.Get("Expect") == "" && !t.streaming {
		// An MCP answer needs the call's id, and many clients read no answer until they have sent all.
		t.r.Body = http.MaxBytesReader(nil, t.r.Body, maxRefusedBody)
		_ = t.read()
	}
	r = t.record(r)
	reply := r.reply()
	switch {
	case t.mcp != nil && t.mcp.HasRequests() && r.isDecision():
		r.label(t.mcp.Header())
		t.mcp.Refuse(r.Error())
		return
	case t.endpoint != nil && r.status != http.StatusProxyAuthRequired:
		reply.Header.Del("Retry-After")
		reply.Status = r.llmStatus()
		reply.Body = t.endpoint.Refusal(reply.Header, reply.Status, r.Error())
	case isGRPC(t.r):
		reply = &mitm.Reply{Status: http.StatusOK, Header: http.Header{"Content-Type": {"application/grpc"}}}
		r.label(reply.Header)
		r.setGRPCStatus(reply.Header, "")
	}
	if r.status == http.StatusProxyAuthRequired && t.route.Scheme == "https" {
		reply.Header.Set("Connection", "close") // the tunnel's token is no good any more
	}
	if t.mcp == nil {
		reply.Send(t.w)
		return
	}
	reply.Send(t.mcp) // which may have begun a stream of keep-alives
	_ = t.mcp.Close()
}

func isGRPC(r *http.Request) bool {
	contentType := r.Header.Get("Content-Type")
	return contentType == "application/grpc" || strings.HasPrefix(contentType, "application/grpc+")
}

// setGRPCStatus puts the refusal where a gRPC client looks. The prefix makes it a trailer.
func (r *refusal) setGRPCStatus(header http.Header, prefix string) {
	const permissionDenied, unavailable = "7", "14"
	code := permissionDenied
	if r.status >= http.StatusInternalServerError {
		code = unavailable
	}
	header.Set(prefix+"Grpc-Status", code)
	header.Set(prefix+"Grpc-Message", url.PathEscape(r.Error()))
}

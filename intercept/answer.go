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
	if r.hangsUp {
		reply.Header.Set("Connection", "close")
	}
	if r.status == http.StatusProxyAuthRequired {
		reply.Header.Set("Proxy-Authenticate", `Basic realm="aa-proxy"`)
	}
	return reply
}

// isDecision reports whether the refusal stands, so that a client should show it and not retry.
// A caller whose identity failed gets the plain status, which tells it what to fix.
func (r *refusal) isDecision() bool {
	badIdentity := r.status == http.StatusProxyAuthRequired || r.eventType == audit.A2AImpersonationAttempted
	return r.status < http.StatusInternalServerError && !badIdentity && r.stage != stageLimits
}

// llmStatus is 400 for a decision: the one status that no LLM client retries.
func (r *refusal) llmStatus() int {
	if r.isDecision() {
		return http.StatusBadRequest
	}
	return r.status
}

// refuse records a refusal, and then answers it in the client's dialect.
func (r *request) refuse(refused *refusal) {
	if !r.wasRead && refused.isDecision() && r.in.Header.Get("Expect") == "" && !r.streaming {
		// An MCP answer needs the call's id, and many clients read no answer until they have sent everything.
		r.in.Body = http.MaxBytesReader(nil, r.in.Body, maxRefusedBody)
		_, _ = r.Read()
	}
	if len(r.toolEvents) > 0 && !r.x.committed { // the calls that had passed are refused with their request
		e, call := r.x.event, r.toolEvents[0]
		e.Tool, e.ToolKind, e.Arguments, e.ApprovalID = call.Tool, call.ToolKind, call.Arguments, call.ApprovalID
	}
	refused = r.x.record(refused)
	reply := refused.reply()
	switch rejection := r.pushRejection(refused); {
	case rejection != nil:
		reply = rejection
	case refused.status == http.StatusForbidden && isGit(r.in):
		reply = r.gitRefusal(refused)
	case r.mcp != nil && r.mcp.HasRequests() && refused.isDecision():
		refused.label(r.mcp.Header())
		r.mcp.Refuse(refused.Error())
		return
	case r.endpoint != nil && refused.status != http.StatusProxyAuthRequired:
		reply.Header.Del("Retry-After")
		reply.Status = refused.llmStatus()
		reply.Body = r.endpoint.Refusal(reply.Header, reply.Status, refused.Error())
	case isAWSSDK(r.in):
		reply = awsRefusal(r.in, refused)
	case isGRPC(r.in):
		reply = &mitm.Reply{Status: http.StatusOK, Header: http.Header{"Content-Type": {"application/grpc"}}}
		refused.label(reply.Header)
		refused.setGRPCStatus(reply.Header, "")
	}
	if refused.status == http.StatusProxyAuthRequired && r.x.route.Scheme == "https" {
		reply.Header.Set("Connection", "close") // the token that opened the tunnel is no longer valid
	}
	if r.mcp == nil {
		reply.Send(r.client)
		return
	}
	reply.Send(r.mcp) // which may have begun a stream of keep-alives
	_ = r.mcp.Close()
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

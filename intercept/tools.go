package intercept

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"time"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

// A toolUse is a call on its way through stages 3 to 5.
type toolUse struct {
	policy.ToolCall
	// counted is set when the rate limits have been paid, or will be by someone else.
	counted bool
}

// toolEvent records a call as allowed, until a refusal says otherwise.
func (x *exchange) toolEvent(call policy.ToolCall) *audit.Event {
	e := x.followUp(audit.ToolCallIntercepted)
	e.Verdict, e.Tool, e.ToolKind, e.ToolServer = audit.Forward, x.scrub(call.Name), call.Kind.String(), x.scrub(call.Server)
	switch {
	case call.Result != nil:
		e.Arguments, e.Outcome = x.shown(call.Result), "result"
	case call.URL == "":
		e.Arguments = x.shown(call.Args)
	}
	return e
}

// shown is the form of arguments that is stored, and that an approver reads.
func (x *exchange) shown(text []byte) string {
	if secrets.IsBinary(text) {
		return "[binary]"
	}
	return x.scrub(string(text))
}

// judgeTool takes a call through stages 3 to 5, waiting for a person if need be.
// It returns the event of an allowed call, or a refusal; neither is recorded yet.
func (x *exchange) judgeTool(use *toolUse) (*audit.Event, *refusal) {
	e := x.toolEvent(use.ToolCall)
	decision := x.evaluate(policy.Action{Tool: &use.ToolCall})
	if use.counted {
		decision.RateLimits = nil
	}
	var retryAfter time.Duration
	var err error
	switch {
	case decision.Outcome == policy.RequireApproval:
		var result approval.Result
		result, err = x.config.Approvals.Hold(x.ctx, approval.Request{Call: use.ToolCall, Decision: decision, Shown: x.forApprover(e, use.ToolCall)})
		decision, retryAfter, e.ApprovalID = result.Decision, result.RetryAfter, result.ApprovalID
		use.Approved, use.counted = true, true
	case decision.Outcome == policy.Allow && len(decision.RateLimits) > 0:
		spent, takeErr := x.config.Limiter.Take(x.event.AgentID, decision.RateLimits)
		if err, use.counted = takeErr, true; spent != nil {
			decision, retryAfter = spent.Decision, spent.RetryAfter
		}
	}

	refused := denied(decision)
	switch {
	case err != nil && errors.Is(err, x.ctx.Err()):
		refused = x.interrupted()
	case err != nil:
		return nil, x.storeFailure(err)
	case decision.Outcome == policy.Allow:
		x.noteToolUse(e.Tool)
		return e, nil
	case decision.Reason == policy.ReasonRateLimit:
		refused.status, refused.retryAfter = http.StatusTooManyRequests, retryAfter
	}
	refused.eventType, refused.event = audit.ToolCallIntercepted, e
	return nil, refused
}

// forApprover adds a request's URL and body, which are stored only when someone has to judge them.
func (x *exchange) forApprover(e *audit.Event, call policy.ToolCall) *audit.Event {
	if call.URL == "" {
		return e
	}
	shown := *e
	shown.Arguments = strings.TrimSpace(x.scrub(call.Method+" "+call.URL) + " " + x.shown(call.Args))
	return &shown
}

func (x *exchange) noteToolUse(tool string) {
	if x.agent != nil {
		x.config.Registry.Touch(x.agent.ID, tool)
	}
}

// judgeResult judges what a tool returned, in each form that a condition could be
// written for. A result that no condition objects to leaves no record.
func (x *exchange) judgeResult(call policy.ToolCall, forms ...[]byte) *refusal {
	for _, call.Result = range forms {
		if len(call.Result) > 0 && x.evaluate(policy.Action{Tool: &call}).Outcome != policy.Allow {
			return x.judgeAndRecord(&toolUse{ToolCall: call})
		}
	}
	return nil
}

func (x *exchange) judgeAndRecord(use *toolUse) *refusal {
	e, refused := x.judgeTool(use)
	if refused != nil {
		return x.record(refused)
	}
	if err := x.config.Trail.Record(e); err != nil {
		return x.storeFailure(err)
	}
	return nil
}

// judgeAsTool judges the request itself: as message if a registered agent serves
// its host, and as http_request if a policy names that tool.
func (t *transfer) judgeAsTool() *refusal {
	recipient := t.config.Registry.Serving(t.route.Host)
	if recipient == nil && !t.rules.NamesHTTPRequest() {
		return nil
	}
	body, err := t.inspected.Body()
	if err != nil && !errors.Is(err, inspect.ErrTooLarge) {
		return t.uninspectable(err)
	}
	return t.judgeRequestTools(t.r.URL.RequestURI(), body, err != nil || t.streaming)
}

func (x *exchange) judgeRequestTools(target string, body []byte, bodyUnknown bool) *refusal {
	call := policy.ToolCall{Method: x.method, URL: x.origin() + target, Args: body, ArgsUnknown: bodyUnknown}
	var uses []toolUse
	if recipient := x.config.Registry.Serving(x.route.Host); recipient != nil {
		message := call
		message.Kind, message.Name, message.TargetTeam, message.TargetChannel = policy.Message, "message", recipient.Team, recipient.Name
		uses = append(uses, toolUse{ToolCall: message})
	}
	if x.rules.NamesHTTPRequest() {
		call.Kind, call.Name = policy.HTTPRequest, "http_request"
		uses = append(uses, toolUse{ToolCall: call})
	}
	for i := range uses {
		e, refused := x.judgeTool(&uses[i])
		if refused != nil {
			return refused
		}
		// It is the request, so it needs no event of its own.
		x.event.Tool, x.event.ToolKind, x.event.ApprovalID = e.Tool, e.ToolKind, e.ApprovalID
	}
	return nil
}

// origin is the start of the request's URL in canonical form, so that no spelling dodges a condition.
func (x *exchange) origin() string {
	scheme := cmp.Or(x.route.Scheme, "https")
	usualPort := ":80"
	if scheme == "https" {
		usualPort = ":443"
	}
	return scheme + "://" + strings.TrimSuffix(x.destination().String(), usualPort)
}

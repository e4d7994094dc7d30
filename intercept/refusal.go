package intercept

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"aa-proxy/egress"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/rules/network"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

// The stages that are the pipeline's own. Policy names the rest.
const (
	stageIdentity   = "identity"
	stageProtocol   = "protocol"
	stageInspection = "inspection"
	stageEgress     = "egress"
	stageUpstream   = "upstream"
	stageAudit      = "audit"
)

// statusClientGone is what the record says of a request whose client hung up, as in nginx.
const statusClientGone = 499

// A refusal is why the proxy answers in the upstream's place. None of it holds a secret.
type refusal struct {
	status                int
	reason, stage, policy string
	detail, hint          string
	retryAfter            time.Duration
	findings              []inspect.Finding

	eventType audit.Type // PolicyViolation, if empty
	// event is the record to use, if not the exchange's own.
	event    *audit.Event
	recorded bool
	// hangsUp closes the connection after the answer.
	hangsUp bool
}

// errAnswered stops a request that has already been answered and recorded.
var errAnswered = errors.New("the request has been answered")

// Error is what an agent or its model gets to read.
func (r *refusal) Error() string {
	parts := []string{"Blocked by aa-proxy: " + r.reason}
	if r.status >= http.StatusInternalServerError {
		parts[0] = "aa-proxy: " + r.reason
	}
	for _, part := range [][2]string{{"Detail: ", r.detail}, {"Stage: ", r.stage}, {"Policy: ", r.policy}, {"To change this: ", r.hint}} {
		if part[1] != "" {
			parts = append(parts, part[0]+part[1])
		}
	}
	return strings.Join(parts, ". ") + "."
}

func denied(decision policy.Decision) *refusal {
	return &refusal{
		status: http.StatusForbidden, reason: decision.Reason, stage: decision.Stage.String(),
		policy: decision.Document, detail: decision.Detail, hint: decision.Hint,
	}
}

// refusalFor returns the answer to an error of the steps, or of forwarding.
func (x *exchange) refusalFor(err error) *refusal {
	if refused, ok := errors.AsType[*refusal](err); ok {
		return refused
	}
	denial, ok := errors.AsType[*steps.Denial](err)
	if !ok {
		return x.upstreamFailure(err)
	}
	refused := denied(denial.Decision)
	if denial.Reason == policy.ReasonRateLimit {
		refused.status, refused.retryAfter = http.StatusTooManyRequests, denial.RetryAfter
	}
	if denial.Stage == policy.StageAllowlist {
		refused.detail, refused.hint = x.scrubQuote(refused.detail), x.scrubQuote(refused.hint)
		if x.event.Path != x.path && denial.Reason == network.ReasonNotAllowed { // the line might hold a part of the secret
			refused.hint = "add a rule for it to network.rules"
		}
	}
	if start, ok := strings.CutSuffix(refused.hint, steps.ThisRoute); ok {
		refused.hint = fmt.Sprintf("%s%s%.200s", start, x.event.Host, x.event.Path)
	}
	if denial.Call != nil {
		refused.eventType, refused.event = audit.ToolCallIntercepted, x.toolEvent(*denial.Call)
	}
	return refused
}

// scrubQuote is for a text that may quote the request. A secret in a host's name is known only there.
func (x *exchange) scrubQuote(text string) string {
	if x.event.Host != x.route.Host {
		text = strings.ReplaceAll(text, x.route.Host, x.event.Host)
	}
	const longest = 600
	text = x.scrub(text)
	return strings.ToValidUTF8(text[:min(len(text), longest)], "")
}

func (x *exchange) ambiguous(err error) *refusal {
	return &refusal{status: http.StatusBadRequest, stage: stageInspection, reason: "ambiguous request", detail: x.scrub(err.Error())}
}

func (x *exchange) uninspectable(err error) *refusal {
	if refused := x.interrupted(); refused != nil {
		return refused
	}
	refused := &refusal{status: http.StatusForbidden, stage: stageInspection, reason: "request cannot be inspected"}
	switch refused.detail = x.scrub(err.Error()); {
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

func (x *exchange) storeFailure(err error) *refusal {
	if x.pipeline.warnOnce("store") {
		x.config.Log.Error().Err(err).Msg("requests are refused, because they cannot be recorded")
	}
	return &refusal{
		status: http.StatusServiceUnavailable, stage: stageAudit, reason: "audit store unavailable", recorded: true,
		detail: "nothing is forwarded without a record", hint: "try again; the proxy's log has the cause",
	}
}

// interrupted explains a context that has ended, and returns nil if it has not.
func (x *exchange) interrupted() *refusal {
	cause := context.Cause(x.ctx)
	if cause == nil {
		return nil
	}
	if refused, ok := errors.AsType[*refusal](cause); ok {
		return new(*refused)
	}
	return &refusal{
		status: statusClientGone, stage: stageProtocol, reason: "request cancelled", detail: "the client hung up, or the proxy is stopping",
	}
}

func (x *exchange) upstreamFailure(err error) *refusal {
	if refused := x.interrupted(); refused != nil {
		return refused
	}
	if errors.Is(err, inspect.ErrTooLarge) || errors.Is(err, inspect.ErrUnreadable) { // a stream is inspected as it is sent
		return x.uninspectable(err)
	}
	failure, ok := errors.AsType[*egress.Error](err)
	if !ok {
		failure = &egress.Error{Kind: egress.Broken, Detail: err.Error()}
	}
	refused := &refusal{
		status: http.StatusBadGateway, stage: stageUpstream, eventType: audit.UpstreamFailed,
		reason: string(failure.Kind), detail: x.scrub(failure.Detail), hint: failure.Hint,
	}
	switch failure.Kind {
	case egress.Forbidden:
		refused.status, refused.stage, refused.eventType = http.StatusForbidden, stageEgress, audit.PolicyViolation
	case egress.TimedOut:
		refused.status = http.StatusGatewayTimeout
	}
	return refused
}

// record commits the event of a refusal. It returns the refusal to answer with, which is a different one if the store failed.
func (x *exchange) record(err error) *refusal {
	r := x.refusalFor(err)
	if r.recorded || x.committed && r.status == statusClientGone && r.event == nil {
		return r
	}
	e := r.event
	switch {
	case e != nil:
	case x.committed:
		e = x.followUp("")
	default:
		e = x.event
	}
	e.Type, e.Verdict = cmp.Or(r.eventType, audit.PolicyViolation), audit.Block
	if x.committed && e.Type == audit.UpstreamFailed {
		e.Verdict = "" // the request has had its verdict
	}
	e.Reason, e.Stage, e.Policy, e.Detail, e.Hint = r.reason, r.stage, r.policy, r.detail, r.hint
	if !x.paceRefusal(e) {
		r.event, r.recorded = nil, true
		return r
	} else if err := x.config.Trail.Record(e); err != nil {
		return x.storeFailure(err)
	}
	r.event, r.recorded = e, true
	return r
}

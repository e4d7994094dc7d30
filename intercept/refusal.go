package intercept

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"aa-proxy/egress"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/state/audit"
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

	eventType audit.Type // PolicyViolation, if empty
	// event is the record to use, if not the exchange's own.
	event    *audit.Event
	recorded bool
}

// answered stops a request that has had its answer, and its record, already.
var answered = &refusal{}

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

func (x *exchange) storeFailure(err error) *refusal {
	if x.warnOnce("store") {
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
	return &refusal{status: statusClientGone, stage: stageProtocol, reason: "request cancelled", detail: "the client hung up, or the proxy is stopping"}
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

// record commits a refusal's event. It returns the refusal to answer with, which is another if the store failed.
func (x *exchange) record(r *refusal) *refusal {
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
		if len(x.toolEvents) > 0 { // the calls go down with their request
			call := x.toolEvents[0]
			e.Tool, e.ToolKind, e.Arguments, e.ApprovalID = call.Tool, call.ToolKind, call.Arguments, call.ApprovalID
		}
	}
	e.Type, e.Verdict = cmp.Or(r.eventType, audit.PolicyViolation), audit.Block
	if x.committed && e.Type == audit.UpstreamFailed {
		e.Verdict = "" // the request has had its verdict
	}
	e.Reason, e.Stage, e.Policy, e.Detail, e.Hint = r.reason, r.stage, r.policy, r.detail, r.hint
	if err := x.config.Trail.Record(e); err != nil {
		return x.storeFailure(err)
	}
	r.event, r.recorded = e, true
	return r
}

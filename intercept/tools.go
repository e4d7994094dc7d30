package intercept

import (
	"cmp"

	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

const (
	shownBinary, shownOversized = "[binary]", "[REDACTED:OVERSIZED]"
	// maxScrubbed is far past what an event holds, so there is no use in scrubbing more.
	maxScrubbed = 1 << 20
)

// Admit counts a call against its rate limits, and waits for a person if the decision asks for one.
func (x *exchange) Admit(call *steps.Call, decision policy.Decision) (steps.Admission, error) {
	if decision.Outcome == policy.Allow {
		spent, err := x.config.Limiter.Take(x.event.AgentID, decision.RateLimits)
		switch {
		case err != nil:
			return steps.Admission{}, x.storeFailure(err)
		case spent != nil:
			return steps.Admission{Decision: spent.Decision, RetryAfter: spent.RetryAfter}, nil
		}
		return steps.Admission{Decision: decision}, nil
	}
	return x.hold(call, decision)
}

// toolEvent describes a call as allowed. A refusal changes the verdict when it is recorded.
func (x *exchange) toolEvent(call steps.Call) *audit.Event {
	e := x.followUp(audit.ToolCallIntercepted)
	e.Verdict, e.Tool, e.ToolKind, e.ApprovalID = audit.Forward, x.scrub(cmp.Or(call.RecordedAs, call.Name)), call.Kind.String(), call.ApprovalID
	e.ToolAlias = x.scrub(call.Alias)
	switch {
	case call.Result != nil:
		e.Arguments, e.Outcome = x.shown(call.Result), "result"
	case call.URL == "":
		e.Arguments = x.shown(call.Args)
		e.Capabilities, e.CapabilitySource = x.rules.CapabilitiesOf(call.ToolCall)
	}
	return e
}

// shown is the form of arguments that is stored.
func (x *exchange) shown(text []byte) string {
	switch {
	case secrets.IsBinary(text):
		return shownBinary
	case len(text) > maxScrubbed:
		return shownOversized
	}
	return x.scrub(string(text))
}

// allowed returns the event of a call that has passed, for the caller to record.
func (x *exchange) allowed(call steps.Call) *audit.Event {
	e := x.toolEvent(call)
	x.noteToolUse(e.Tool)
	return e
}

func (x *exchange) noteToolUse(tool string) {
	if x.agent != nil {
		x.config.Registry.Touch(x.agent.ID, tool)
	}
}

// judgeAndRecord judges a call and records it, whatever the verdict. The error is a *refusal.
func (x *exchange) judgeAndRecord(call policy.ToolCall) error {
	passed, err := x.steps().Call(steps.Call{ToolCall: call})
	if err != nil {
		return x.record(err)
	}
	return x.save(x.allowed(passed))
}

// judgeResult judges what a tool returned, in each form that a condition could be
// written for. A result that no condition objects to leaves no record.
func (x *exchange) judgeResult(call policy.ToolCall, forms ...[]byte) error {
	for _, call.Result = range forms {
		if len(call.Result) > 0 && x.Evaluate(policy.Action{Tool: &call}).Outcome != policy.Allow {
			return x.judgeAndRecord(call)
		}
	}
	return nil
}

// Package steps is the one list of steps by which traffic is judged. Requests, tunnels and the
// messages of a WebSocket or an RPC stream take it on the wire. `policy explain` and
// `policy simulate` take it too, with a Subject and a State that change nothing.
//
// A new check goes into Judge.Run, and then holds for all of them.
package steps

import (
	"time"

	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/policy"
)

// A Judge applies one agent's rules.
type Judge struct {
	Rules policy.Rules
	State State
}

// State is what the steps need besides the rules: the time, the other agents, counters and approvers.
type State interface {
	// Evaluate asks the Judge's rules about an action, at the right time and with the facts that conditions read.
	Evaluate(policy.Action) policy.Decision
	// Serving returns the agent that serves a host, or nil.
	Serving(host string) *registry.Agent
	// Granted reports whether a person has allowed the agent a host that its policy does not list.
	Granted(host string) bool
	// Suspended returns the refusal for an agent that a spent budget has suspended, or nil.
	Suspended() *policy.Decision
	// Admit counts a call against the decision's rate limits and, if the decision requires approval, gets the answer.
	// It may drop the Args of a request or a message, which are a copy of its body.
	Admit(*Call, policy.Decision) (Admission, error)
}

// Facts answers the questions of conditions from a store.
type Facts struct {
	*registry.Registry
	*ledger.Ledger
	*ratelimit.Limiter
}

// An Admission is the answer of the rate limits and the approvers.
type Admission = approval.Result

// A Result is what the steps found out, as far as they got.
type Result struct {
	// Content has its findings only once stage 6 has looked at them.
	Content
	// AsTool is set if the subject itself passed as the tool http_request or message.
	AsTool *Call
	// Redact says that the findings are to be redacted.
	Redact bool
	// Request is nil if the subject is sent nowhere, or was refused unread.
	Request *policy.Request
	// Approved says that the network rules asked a person, and ApprovalID names that approval.
	Approved, requestApproved bool
	ApprovalID                string
}

// A Denial is the error of a step at which the rules refuse.
type Denial struct {
	policy.Decision
	// Call is set if what was refused is a tool call.
	Call       *Call
	RetryAfter time.Duration
}

func (d *Denial) Error() string { return d.Reason }

// Run takes a subject through every step, and stops at the first that refuses. The error is a
// *Denial, or one from the Subject or the State. If there is none, the subject may be sent.
func (j Judge) Run(to Target, subject Subject) (result Result, err error) {
	// Stages 1 and 2 read the body only if a rule depends on it, and look nothing up.
	once := &onceRead{subject: subject}
	if err = j.destination(to, once, &result); err != nil {
		if !once.done {
			result.Request = nil
		}
		return result, err
	}
	content, err := once.read()
	if err != nil {
		return result, err
	}
	// Stages 3 to 5: the model, the subject itself as a tool call, and the calls and results inside it.
	if result.Model = content.Model; content.Model != nil {
		if err = j.model(*content.Model); err != nil {
			return result, err
		}
	}
	if result.AsTool, err = j.asTool(to, content.AsCall, result.requestApproved); err != nil {
		return result, err
	}
	if err = subject.JudgeParts(); err != nil {
		return result, err
	}
	// Stage 6.
	result.Content = content
	if result.Redact, err = j.credentials(content.Found); err != nil {
		return result, err
	}
	if err = subject.Prepare(result.Redact); err != nil {
		return result, err
	}
	// The first DNS look-up comes after stage 6, because a host name can carry a secret.
	if err = subject.CheckAddress(); err != nil {
		return result, err
	}
	// Stage 7, in the same write as the record.
	return result, subject.Commit(result)
}

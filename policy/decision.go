package policy

import (
	"cmp"
	"fmt"
	"time"
)

// An Outcome is the answer to an action. The zero value denies.
type Outcome int

// The outcomes, from most to least restrictive.
const (
	Deny Outcome = iota
	RequireApproval
	Allow
)

func (o Outcome) String() string { return [...]string{"deny", "require_approval", "allow"}[o] }

// A Stage is a step of the evaluation.
type Stage int

// The stages, in order. StageCascade is the refusal of an agent to whom no document applies.
const (
	StageCascade Stage = iota
	StageSchedule
	StageAllowlist
	StageTools
	StageRate
	StageApproval
	StageCredentials
	StageBudget
)

func (s Stage) String() string {
	return [...]string{"cascade", "schedule", "allowlist", "tools", "rate", "approval", "credentials", "budget"}[s]
}

// The reasons of a Decision.
const (
	ReasonToolDenied       = "tool denied by policy"
	ReasonRateLimit        = "rate limit exceeded"
	ReasonApprovalRequired = "approval required"
	ReasonApprovalRejected = "approval rejected"
	ReasonApprovalTimedOut = "approval timed out"
	ReasonCredential       = "credential detected"
	ReasonBudget           = "budget exceeded"
)

// The reasons that only Evaluate gives.
const (
	reasonNoPolicy             = "no policy — fail-closed"
	reasonOutsideHours         = "outside active hours"
	reasonCapabilityDenied     = "capability denied by policy"
	reasonCapabilityNotAllowed = "capability not in allow list"
)

// A Decision is the answer to an action and, unless it is Allow, the grounds.
// Its texts come from the policy alone, except at StageAllowlist, where they may quote the request.
type Decision struct {
	Outcome  Outcome
	Reason   string
	Stage    Stage
	Document string // the deciding document's metadata.name, or else its file name
	Detail   string // the rule that decided
	Hint     string // what would change the decision

	// RateLimits must all be consumed, in one step, before the call goes on or is put to an approver.
	RateLimits []RateLimit
	// Approval is set when the outcome is RequireApproval.
	Approval *Approval
	// Redact says that the action may go on only with its credentials redacted.
	Redact bool
	// NamesHost says that a network rule which names the host exactly lets the request pass. See Rules.NamesHost.
	NamesHost bool
}

// A RateLimit allows an agent at most PerHour calls of a tool in any hour.
type RateLimit struct {
	Tool    string // the name that calls are counted under
	PerHour int
	// AgentID is set if the calls count as those of the caller's Registrar, or of one further up.
	AgentID string

	rule *toolRule
}

// CountedFor returns the agent whose calls the limit counts.
func (l RateLimit) CountedFor(caller string) string { return cmp.Or(l.AgentID, caller) }

// Refusal returns the decision for a call that finds the limit used up.
func (l RateLimit) Refusal() Decision {
	d := Decision{Reason: ReasonRateLimit, Stage: StageRate, Detail: fmt.Sprintf("at most %d calls in any hour", l.PerHour)}
	if l.AgentID != "" {
		d.Detail += ", shared with the agent that registered this one"
	}
	if l.rule != nil {
		d.Document, d.Hint = l.rule.doc.name, "wait, or raise "+l.rule.field+".limit_per_hour in "+l.rule.place
	}
	return d
}

// An Approval says how a held call waits for a person.
type Approval struct {
	Rule    string // the condition, as written
	Timeout time.Duration
	// EscalationRole, if set, gets the call after Timeout, for EscalationTimeout more.
	EscalationRole    string
	EscalationTimeout time.Duration
	// Unlisted says that the question is about the host, and that a grant for it answers it.
	Unlisted bool
}

// A Step is one stage's part in a decision.
type Step struct {
	Stage Stage
	// Result is "pass", "skipped", "not reached", or the outcome that the stage decided.
	Result string
	Detail string
}

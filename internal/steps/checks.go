package steps

import (
	"cmp"
	"slices"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/policy"
)

// The reasons for refusing an LLM call that the rules could not be applied to.
const (
	ReasonUnmetered   = "call cannot be metered"
	ReasonToolUnseen  = "tool call cannot be inspected"
	ReasonModelUnseen = "model cannot be identified"
)

// ThisRoute ends a hint, for the caller to fill in once the secrets are out of the host and the path.
const ThisRoute = "HOST/PATH"

// UnknownAPI is the detail for a request that llm.Head.Suspect has found.
const UnknownAPI = "this looks like a model call, in an API that the proxy cannot read"

// DenialOf returns a *Denial, or nil for a decision that allows.
func DenialOf(decision policy.Decision) error {
	if decision.Outcome == policy.Allow {
		return nil
	}
	return &Denial{Decision: decision}
}

func (j Judge) model(call ModelCall) error {
	isUnseen := call.Unknown || call.Unmetered && slices.Contains(call.Models, llm.UnnamedModel)
	if call.Spends && !isUnseen {
		for _, model := range call.Models {
			if err := DenialOf(j.State.Evaluate(policy.Action{Model: model})); err != nil {
				return err
			}
		}
	}
	var refused policy.Decision
	switch {
	case call.Exempt:
		return nil
	case call.Unmetered && len(j.Rules.CapsOn(call.Action())) > 0:
		refused = policy.Decision{Stage: policy.StageBudget, Reason: ReasonUnmetered, Detail: "this API does not report what a call costs", Hint: "budget"}
	case call.HidesToolCalls && j.Rules.HasToolRules():
		refused = policy.Decision{
			Stage: policy.StageTools, Reason: ReasonToolUnseen, Hint: "tool rules",
			Detail: "this API's tool calls do not pass the proxy in a form that it can judge",
		}
	case isUnseen && j.Rules.ListsModels():
		refused = policy.Decision{Stage: policy.StageTools, Reason: ReasonModelUnseen, Detail: "there is no telling which models this call uses", Hint: "list of models"}
	default:
		return nil
	}
	if call.Unknown {
		refused.Detail = UnknownAPI
	}
	refused.Hint = "make the call as an agent with no " + refused.Hint + ", or start the proxy with --allow-unmetered " + ThisRoute
	return DenialOf(refused)
}

// asTool judges the subject itself: as the tool message if a registered agent
// serves its host, and as the tool http_request if a document names that.
func (j Judge) asTool(to Target, asCall func() (Call, error), approved bool) (passed *Call, err error) {
	var kinds []policy.ToolKind
	recipient := j.State.Serving(to.Host)
	if recipient != nil {
		kinds = append(kinds, policy.Message)
	}
	if j.Rules.NamesHTTPRequest() {
		kinds = append(kinds, policy.HTTPRequest)
	}
	if kinds == nil || asCall == nil {
		return nil, nil
	}
	for _, kind := range kinds {
		call, err := asCall() // each time, so that nothing here keeps a large body while its call waits
		if err != nil {
			return nil, err
		}
		to.describe(&call, kind)
		call.Approved = call.Approved || approved
		if kind == policy.Message {
			call.TargetTeam, call.TargetChannel = recipient.Team, recipient.Name
		}
		judged, err := j.Call(call)
		if err != nil {
			return nil, err
		}
		if passed != nil {
			judged.ApprovalID, judged.Counted = cmp.Or(judged.ApprovalID, passed.ApprovalID), judged.Counted || passed.Counted
		}
		judged.Args, passed = nil, &judged
	}
	return passed, nil
}

// A Call is a tool call, or a tool's result, on its way through stages 3 to 5.
type Call struct {
	policy.ToolCall
	// Counted says that the call has been counted against its rate limits, or will be by someone else.
	Counted bool
	// ApprovalID is set once a person has been asked.
	ApprovalID string
	// RecordedAs is set where the call is judged under a name that it is not known to have.
	RecordedAs string
}

// Call takes a call through stages 3 to 5, and returns it as it passed. It may wait for a person.
func (j Judge) Call(call Call) (Call, error) {
	admission := Admission{Decision: j.State.Evaluate(policy.Action{Tool: &call.ToolCall})}
	if call.Counted {
		admission.RateLimits = nil
	}
	if held := admission.Outcome == policy.RequireApproval; held || len(admission.RateLimits) > 0 {
		var err error
		if admission, err = j.State.Admit(&call, admission.Decision); err != nil {
			return call, err
		}
		call.Counted, call.Approved, call.ApprovalID = true, call.Approved || held, cmp.Or(admission.ApprovalID, call.ApprovalID)
	}
	if admission.Outcome != policy.Allow {
		return call, &Denial{Decision: admission.Decision, Call: &call, RetryAfter: admission.RetryAfter}
	}
	return call, nil
}

func (j Judge) credentials(found inspect.Result) (redact bool, err error) {
	if len(found.Findings) == 0 {
		return false, nil
	}
	onlyNamed := found.OnlyNamed()
	cannotRedact := found.Unredactable != "" || onlyNamed && found.NamedLeft != ""
	decision := j.State.Evaluate(policy.Action{HasCredential: true, CannotRedact: cannotRedact, OnlyNamed: onlyNamed})
	return decision.Redact, DenialOf(decision)
}

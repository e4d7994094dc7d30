package replay

import (
	"cmp"
	"errors"
	"net/http"
	"strings"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/rules/capability"
	"aa-proxy/internal/rules/network"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

const redacted = "[REDACTED:"

// A retrial takes one event through the steps again. It is both their subject and their state.
type retrial struct {
	steps.Known
	*Simulation
	event *audit.Event
	rules policy.Rules

	facts unrecordedFacts
	held  *policy.Decision
}

// notRecorded is the error of a step that needs what the record lacks.
type notRecorded struct{ policy.Decision }

func (n notRecorded) Error() string { return n.Reason }

func (r *retrial) outcome() (Outcome, policy.Decision) {
	result, err := r.run()
	if lack, ok := errors.AsType[notRecorded](err); ok {
		return Unknown, lack.Decision
	}
	switch denial, denied := errors.AsType[*steps.Denial](err); {
	case denied && denial.Stage == policy.StageAllowlist && strings.Contains(r.event.Host, redacted):
		return Unknown, policy.Decision{Reason: "the host was redacted"}
	case denied && denial.Reason == network.ReasonUnreadable && r.event.Reason != denial.Reason:
		return Unknown, policy.Decision{Reason: "a network rule reads the body, which is not recorded", Document: denial.Document}
	case denied:
		return blocked, denial.Decision
	case r.rules.HasToolRules() && (r.event.Arguments == redacted+"OVERSIZED]" || r.event.Arguments == "[binary]"):
		return Unknown, policy.Decision{Reason: "the arguments were not recorded"}
	case r.held != nil:
		return Held, *r.held
	case result.Redact:
		return Outcome(audit.ForwardRedacted), r.rules.Credentials().Refusal()
	}
	return Outcome(audit.Forward), policy.Decision{}
}

func (r *retrial) run() (steps.Result, error) {
	e, judge := r.event, steps.Judge{Rules: r.rules, State: r}
	call := steps.Call{ToolCall: policy.ToolCall{Name: e.Tool, Alias: e.ToolAlias, Args: []byte(e.Arguments)}}
	if e.CapabilitySource == string(capability.Inferred) || e.CapabilitySource == string(capability.Unknown) {
		call.Inferred = append([]string{}, e.Capabilities...) // the schema that they came from is not recorded
	}
	for kind := range policy.AgentSpawn + 1 {
		if kind.String() == e.ToolKind {
			call.Kind = kind
		}
	}
	// A request that was refused as a tool has no other event, so it is tried as a request.
	if e.Type != audit.ToolCallIntercepted || call.Kind == policy.HTTPRequest || call.Kind == policy.Message {
		r.Content = contentOf(e)
		return judge.Run(steps.Target{
			Method: e.Method, Scheme: e.Scheme, Host: e.Host, Port: e.Port, URI: e.Path, OpensSocket: e.OpensSocket,
			Recorded: &network.Summary{Refs: e.Refs, GraphQL: e.GraphQL},
		}, r)
	}
	if e.Outcome == "result" {
		call.Args, call.Result = nil, call.Args
	}
	call.Counted = r.meters.seenBefore(e, call.ToolCall)
	call.Approved = call.Counted
	_, err := judge.Call(call)
	return steps.Result{}, err
}

func contentOf(e *audit.Event) steps.Content {
	content := steps.Content{AsCall: steps.WithBody(nil, nil, e.Method != http.MethodConnect)}
	content.Found.Findings = make([]inspect.Finding, len(e.Findings))
	_, content.Found.Unredactable, _ = strings.Cut(e.Detail, "cannot be redacted: ")
	unknown := e.Detail == steps.UnknownAPI
	unmetered, unseen := e.Unmetered || e.Reason == steps.ReasonUnmetered, unknown || e.Reason == steps.ReasonToolUnseen
	if e.Model != "" || unmetered || unseen {
		content.Model = &steps.ModelCall{
			Models: []string{cmp.Or(e.Model, llm.UnnamedModel)}, Spends: true, Unmetered: unmetered, HidesToolCalls: unseen,
			Unknown: unknown, Subscription: e.Subscription, Free: e.Free,
		}
	}
	return content
}

func (r *retrial) Evaluate(action policy.Action) policy.Decision {
	r.facts.asked, action.Facts = false, &r.facts
	return r.rules.Evaluate(action, r.event.Time)
}

func (r *retrial) Serving(host string) *registry.Agent { return r.agents.Serving(host) }

func (r *retrial) Granted(string) bool { return r.event.GrantID != "" }

func (r *retrial) Suspended() *policy.Decision {
	return r.meters.overBudget(r.event, r.rules.Caps(), true)
}

// Admit goes on as if a person had said yes, since a later stage may still refuse.
func (r *retrial) Admit(_ *steps.Call, decision policy.Decision) (steps.Admission, error) {
	if decision.Outcome == policy.RequireApproval {
		if r.held = &decision; r.facts.asked {
			const reason = "a condition reads activity or spend at the time, which is not recorded"
			return steps.Admission{}, notRecorded{policy.Decision{Reason: reason, Document: decision.Document}}
		}
	}
	return steps.Admission{Decision: *cmp.Or(r.meters.take(r.event, decision.RateLimits), &policy.Decision{Outcome: policy.Allow})}, nil
}

// Prepare repeats a refusal that came from an injected key's settings, which no policy changes.
func (r *retrial) Prepare(bool) error {
	if e := r.event; e.Verdict == audit.Block && e.Stage == policy.StageCredentials.String() && e.Reason != policy.ReasonCredential {
		return &steps.Denial{Decision: policy.Decision{Reason: e.Reason}}
	}
	return nil
}

func (r *retrial) Commit(result steps.Result) error {
	if !result.Spends() {
		return nil
	}
	if spent := r.meters.overBudget(r.event, r.rules.CapsOn(result.Model.Action()), false); spent != nil {
		return steps.DenialOf(*spent)
	}
	return nil
}

// unrecordedFacts notes that a condition needed what the record lacks.
type unrecordedFacts struct{ asked bool }

func (f *unrecordedFacts) lack() error {
	f.asked = true
	return errors.New("not recorded")
}

func (f *unrecordedFacts) ChildTools(string) ([]string, error)      { return nil, f.lack() }
func (f *unrecordedFacts) ActiveAgents(_, _ string) (int, error)    { return 0, f.lack() }
func (f *unrecordedFacts) Spent(policy.Cap) (money.USD, error)      { return 0, f.lack() }
func (f *unrecordedFacts) CallsInLastHour(_, _ string) (int, error) { return 0, f.lack() }

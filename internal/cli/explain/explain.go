// Package explain takes a described request or tool call through the steps, and
// notes each stage's part. It reads counters, and sends, counts and records nothing.
package explain

import (
	"bytes"
	"cmp"
	"errors"
	"io"
	"net/http"
	"slices"
	"time"

	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

// A Question describes an action.
type Question struct {
	// GrantFor returns the id of the agent's grant for a host, or "". It may be nil.
	GrantFor func(host string) string
	// To has no host for a call that a model asks for.
	To steps.Target
	// Path is the decoded path of To.
	Path string
	// Body and Header are those of the request.
	Body   []byte
	Header http.Header
	Model  string
	// Call is the tool call that the action is or carries, if any.
	Call       *policy.ToolCall
	Credential bool
	At         time.Time
}

// An Explanation is the answer. Its JSON form is public.
type Explanation struct {
	JudgedAs string `json:"judged_as"`
	// Capabilities are those of a tool call, and CapabilitySource says how they were found.
	Capabilities     []string `json:"capabilities,omitempty"`
	CapabilitySource string   `json:"capability_source,omitempty"`
	Documents        []string `json:"documents"`
	Stages           []Stage  `json:"stages"`
	Outcome          string   `json:"outcome"`
	Reason           string   `json:"reason"`
	Stage            string   `json:"stage"`
	Policy           string   `json:"policy"`
	Detail           string   `json:"detail"`
	Hint             string   `json:"hint"`
}

// A Stage is one of stages 1 to 7.
type Stage struct {
	Number int    `json:"number"`
	Stage  string `json:"stage"`
	Result string `json:"result"`
	Detail string `json:"detail"`
}

// Ask answers a question about an agent.
func Ask(q Question, rules policy.Rules, agentID string, facts steps.Facts) Explanation {
	run := &dryRun{Known: steps.Known{Content: q.content()}, question: q, agentID: agentID, facts: facts, call: q.Call}
	run.judge, run.decision = steps.Judge{Rules: rules, State: run}, policy.Decision{Outcome: policy.Allow}
	q.To.Header = q.Header
	result, err := run.judge.Run(q.To, run)
	if denial, ok := errors.AsType[*steps.Denial](err); ok {
		if run.decision = denial.Decision; denial.Call != nil {
			run.call = &denial.Call.ToolCall
		}
	}
	if run.call == nil && result.AsTool != nil {
		run.call = &result.AsTool.ToolCall
	}
	return run.explanation()
}

func (q Question) content() (content steps.Content) {
	if q.To.Host != "" {
		content.AsCall, content.Open = steps.WithBody(q.Header, q.Body, true), func() io.Reader { return bytes.NewReader(q.Body) }
	}
	if q.Credential {
		content.Found.Findings = make([]inspect.Finding, 1)
	}
	head := llm.Head{Method: q.To.Method, Host: q.To.Host, Port: q.To.Port, Path: q.Path, Header: q.Header}
	request, _ := head.Endpoint().Parse(q.Body)
	if request == nil && q.Model == "" {
		request, _ = head.Suspect(q.Body)
	}
	if request != nil {
		request.Model = cmp.Or(q.Model, request.Model)
		content.Model = steps.ModelCallOf(request)
		content.Model.Subscription = head.IsSubscription()
	} else if q.Model != "" {
		content.Model = &steps.ModelCall{Models: []string{q.Model}, Spends: true}
	}
	return content
}

// A dryRun is both the subject and the state of the steps.
type dryRun struct {
	steps.Known
	judge    steps.Judge
	question Question
	agentID  string
	facts    steps.Facts

	stages   [policy.StageBudget]policy.Step
	decision policy.Decision
	call     *policy.ToolCall // that the decision is about, if any
}

// weights order a stage's results. A stage is asked about several actions, and shows the weightiest.
var weights = []string{"not reached", "skipped", "pass", policy.RequireApproval.String(), policy.Deny.String()}

func (r *dryRun) Evaluate(action policy.Action) policy.Decision {
	if action.Tool != nil { // with facts, a model's budget would be judged before its turn
		action.Facts = r.facts
	}
	decision, stages := r.judge.Rules.Explain(action, r.question.At)
	for i, stage := range stages {
		if slices.Index(weights, stage.Result) >= slices.Index(weights, r.stages[i].Result) {
			r.stages[i] = stage
		}
	}
	return decision
}

func (r *dryRun) Serving(host string) *registry.Agent { return r.facts.Serving(host) }

func (r *dryRun) Granted(host string) bool {
	id := ""
	if r.question.GrantFor != nil {
		id = r.question.GrantFor(host)
	}
	if id != "" {
		stage := &r.stages[policy.StageAllowlist-1]
		stage.Result, stage.Detail = "pass", "the host is not listed, but the grant "+id+" allows it"
	}
	return id != ""
}

func (r *dryRun) Suspended() *policy.Decision {
	return r.facts.Suspended(r.agentID, r.judge.Rules.Caps())
}

// Admit goes on as if a person had said yes, to show whether a later stage would refuse. Evaluate has read the rate limits.
func (r *dryRun) Admit(call *steps.Call, decision policy.Decision) (steps.Admission, error) {
	if decision.Outcome == policy.RequireApproval {
		r.decision, r.call = decision, &call.ToolCall
	}
	return steps.Admission{Decision: policy.Decision{Outcome: policy.Allow}}, nil
}

func (r *dryRun) JudgeParts() (err error) {
	if call := r.question.Call; call != nil {
		_, err = r.judge.Call(steps.Call{ToolCall: *call})
	}
	return err
}

func (r *dryRun) Commit(result steps.Result) error {
	if !result.Spends() {
		return nil
	}
	action := result.Model.Action()
	action.Facts = r.facts
	return steps.DenialOf(r.Evaluate(action))
}

func (r *dryRun) explanation() Explanation {
	d := r.decision
	e := Explanation{
		JudgedAs: "a request", Documents: append([]string{}, r.judge.Rules.Documents()...),
		Outcome: d.Outcome.String(), Reason: d.Reason, Policy: d.Document, Detail: d.Detail, Hint: d.Hint,
	}
	if r.call != nil {
		e.JudgedAs = "the tool " + r.call.Name
		e.Capabilities, e.CapabilitySource = r.judge.Rules.CapabilitiesOf(*r.call)
	}
	if d.Outcome != policy.Allow {
		e.Stage = d.Stage.String()
	}
	for _, line := range r.stages {
		switch {
		case d.Outcome != policy.Deny:
		case line.Stage == d.Stage:
			line.Result, line.Detail = d.Outcome.String(), d.Reason+": "+d.Detail
		case line.Stage > d.Stage:
			line.Result, line.Detail = "not reached", ""
		}
		e.Stages = append(e.Stages, Stage{int(line.Stage), line.Stage.String(), line.Result, line.Detail})
	}
	return e
}

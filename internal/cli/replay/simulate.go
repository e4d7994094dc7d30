// Package replay reads recorded traffic to try a policy on it, or to write one from it.
package replay

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/policy"
)

// An Outcome is a verdict, or one of the two below.
type Outcome string

// The outcomes that are not verdicts.
const (
	Held    Outcome = "approval"
	Unknown Outcome = "unknown"

	blocked = Outcome(audit.Block)
)

// maxChanges bounds the memory of a simulation.
const maxChanges = 10_000

// A Change is a group of like decisions that would go another way, or cannot be judged.
type Change struct {
	Count   int64   `json:"count"`
	From    Outcome `json:"from"`
	To      Outcome `json:"to"`
	Agent   string  `json:"agent"`
	Subject string  `json:"subject"`
	Reason  string  `json:"reason"`
	Policy  string  `json:"policy"`
	Example string  `json:"example_event_id"`
}

// A Report is the result of a simulation.
type Report struct {
	Decisions    int64 `json:"decisions"`
	Unchanged    int64 `json:"unchanged"`
	NewlyBlocked int64 `json:"newly_blocked"`
	NewlyHeld    int64 `json:"newly_held"`
	NewlyAllowed int64 `json:"newly_allowed"`
	// Redaction counts the requests that go through either way, but are redacted under only one policy.
	Redaction int64    `json:"redaction_changed"`
	Unjudged  int64    `json:"cannot_be_judged"`
	Changes   []Change `json:"changes"`
	// Caveats are the parts of the policy that the record cannot test.
	Caveats []string `json:"caveats"`
}

// A Simulation judges events, oldest first, by a candidate policy.
type Simulation struct {
	policy  *policy.Policy
	agents  *registry.Registry
	meters  meters
	report  Report
	changes map[Change]*Change
}

// NewSimulation returns a simulation in which no limit has been used yet.
func NewSimulation(candidate *policy.Policy, agents *registry.Registry) *Simulation {
	return &Simulation{policy: candidate, agents: agents, meters: newMeters(), changes: map[Change]*Change{}, report: Report{Changes: []Change{}, Caveats: []string{}}}
}

// Add takes the next event.
func (s *Simulation) Add(e *audit.Event) error {
	if e.Verdict == "" && e.Type != audit.SpendRecorded {
		return nil
	}
	rules := s.policy.For(s.agentOf(e))
	if e.Type == audit.SpendRecorded {
		s.meters.charge(e, rules.Caps())
		return nil
	}
	s.report.Decisions++
	from := Outcome(e.Verdict)
	if e.ApprovalID != "" {
		from = Held
	}
	if from == blocked && !isPolicyStage(e.Stage) {
		s.report.Unchanged++
		return nil
	}
	to, why := s.judge(e, rules)
	if to == blocked {
		s.meters.refuse(e)
	}
	if s.count(e, from, to) {
		s.note(e, Change{From: from, To: to, Agent: e.Who(), Subject: subjectOf(e), Reason: why.Reason, Policy: why.Document})
	}
	return nil
}

func isPolicyStage(name string) bool {
	for stage := range policy.StageBudget + 1 {
		if stage.String() == name {
			return true
		}
	}
	return false
}

// agentOf has the org and team of the time, and the rest as it is now.
func (s *Simulation) agentOf(e *audit.Event) *policy.Agent {
	if e.AgentID == registry.AnonymousID {
		return nil
	}
	var agent policy.Agent
	if current, _ := s.agents.InGoodStanding(e.AgentID); current != nil {
		agent = *current.Policy()
	}
	agent.ID, agent.Org, agent.Team, agent.ParentID = e.AgentID, e.OrgID, e.TeamID, e.ParentAgentID
	return &agent
}

func (s *Simulation) count(e *audit.Event, from, to Outcome) (changed bool) {
	r := &s.report
	switch refused := e.Verdict == audit.Block; {
	case to == from, to == blocked && refused:
		r.Unchanged++
		return false
	case to == Unknown:
		r.Unjudged++
	case to == blocked:
		r.NewlyBlocked++
	case to == Held:
		r.NewlyHeld++
	case refused || from == Held:
		r.NewlyAllowed++
	default:
		r.Redaction++
	}
	return true
}

func subjectOf(e *audit.Event) string {
	if e.Type == audit.ToolCallIntercepted {
		return "tool " + e.Tool
	}
	return strings.TrimSpace(e.Host + " " + e.Model)
}

func (s *Simulation) note(e *audit.Event, key Change) {
	if s.changes[key] == nil && len(s.changes) >= maxChanges {
		key.Agent, key.Subject = "(others)", "(others)"
	}
	if s.changes[key] == nil {
		s.changes[key] = new(key)
		s.changes[key].Example = e.ID
	}
	s.changes[key].Count++
}

func (s *Simulation) caveat(applies bool, text string) {
	if applies && !slices.Contains(s.report.Caveats, text) {
		s.report.Caveats = append(s.report.Caveats, text)
	}
}

// Report returns the result so far, with the largest changes first.
func (s *Simulation) Report() Report {
	r := s.report
	for _, change := range s.changes {
		r.Changes = append(r.Changes, *change)
	}
	slices.SortFunc(r.Changes, func(a, b Change) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Example, b.Example)) })
	return r
}

func (s *Simulation) judge(e *audit.Event, rules policy.Rules) (Outcome, policy.Decision) {
	s.caveat(len(rules.Credentials().Patterns) > 0, "data.sensitive_patterns were not tried, because bodies are not recorded")
	s.caveat(rules.ReadsToolResult(), "conditions on tool_result were tried only on results that were held or refused, because no others are recorded")
	s.caveat(rules.NamesHTTPRequest(), "conditions on http_request saw no query and no body, because neither is recorded")
	s.caveat(rules.HasToolRules() && e.Model != "", "tools that a provider runs were not judged where they were allowed, because that is not recorded")
	if e.Type == audit.ToolCallIntercepted {
		return s.judgeCall(e, rules, callOf(e))
	}
	request := rules.Evaluate(policy.Action{Host: e.Host, Model: e.Model, HasCredential: len(e.Findings) > 0}, e.Time)
	switch {
	case request.Stage == policy.StageAllowlist && strings.Contains(e.Host, redacted):
		return Unknown, policy.Decision{Reason: "the host was redacted"}
	case request.Outcome == policy.Deny:
		return blocked, request
	case e.Type == audit.CredentialBlocked && rules.Credentials().Action != policy.AlertOnly && (len(e.Findings) == 0 || strings.Contains(e.Detail, "cannot be redacted")):
		return blocked, request
	}
	if refusal := s.meters.overBudget(e, rules.Caps()); refusal != nil {
		return blocked, *refusal
	}
	for _, call := range s.requestTools(e, rules) {
		if to, why := s.judgeCall(e, rules, call); to != Outcome(audit.Forward) {
			return to, why
		}
	}
	s.caveat(e.Verdict == audit.Block, "a request that was refused may have held credentials or led to calls that the record does not show")
	if len(e.Findings) > 0 && rules.Credentials().Action == policy.RedactOnly {
		return Outcome(audit.ForwardRedacted), rules.Credentials().Refusal()
	}
	return Outcome(audit.Forward), request
}

const redacted = "[REDACTED:"

func requestCall(e *audit.Event, kind policy.ToolKind) policy.ToolCall {
	origin := cmp.Or(e.Scheme, "https") + "://" + e.Host
	if strings.Contains(e.Host, ":") {
		origin = cmp.Or(e.Scheme, "https") + "://[" + e.Host + "]"
	}
	if e.Port != 0 && e.Port != map[string]uint16{"http": 80, "https": 443, "": 443}[e.Scheme] {
		origin += fmt.Sprint(":", e.Port)
	}
	return policy.ToolCall{Kind: kind, Name: kind.String(), Method: e.Method, URL: origin + e.Path}
}

// requestTools returns the tools that a request itself counts as.
func (s *Simulation) requestTools(e *audit.Event, rules policy.Rules) (calls []policy.ToolCall) {
	if !e.Uninspected && s.agents.Serving(e.Host) != nil {
		calls = append(calls, requestCall(e, policy.Message))
	}
	if !e.Uninspected && rules.NamesHTTPRequest() {
		calls = append(calls, requestCall(e, policy.HTTPRequest))
	}
	return calls
}

func callOf(e *audit.Event) policy.ToolCall {
	call := policy.ToolCall{Name: e.Tool, Server: e.ToolServer, Args: []byte(e.Arguments)}
	for kind := range policy.AgentSpawn + 1 {
		if kind.String() == e.ToolKind {
			call.Kind = kind
		}
	}
	switch {
	case call.Kind == policy.HTTPRequest || call.Kind == policy.Message:
		return requestCall(e, call.Kind)
	case e.Outcome == "result":
		call.Args, call.Result = nil, call.Args
	}
	return call
}

func (s *Simulation) judgeCall(e *audit.Event, rules policy.Rules, call policy.ToolCall) (Outcome, policy.Decision) {
	if target := s.agents.Serving(e.Host); call.Kind == policy.Message && target != nil {
		call.TargetTeam, call.TargetChannel = target.Team, target.Name
	}
	s.caveat(call.Kind == policy.AgentSpawn, "child.risk_tier had no value, because it is not recorded")
	s.caveat(rules.HasToolRules() && strings.Contains(e.Arguments, redacted), "conditions saw arguments with their credentials redacted")
	call.Approved = s.meters.seenBefore(e, call)
	var facts unrecordedFacts
	decision := rules.Evaluate(policy.Action{Tool: &call, Facts: &facts}, e.Time)
	switch {
	case decision.Outcome == policy.Deny:
		return blocked, decision
	case rules.HasToolRules() && (e.Arguments == redacted+"OVERSIZED]" || e.Arguments == "[binary]"):
		return Unknown, policy.Decision{Reason: "the arguments were not recorded"}
	case facts.asked && decision.Outcome == policy.RequireApproval:
		return Unknown, policy.Decision{Reason: "a condition reads activity or spend of the time, which is not recorded", Document: decision.Document}
	}
	if !call.Approved {
		if refusal := s.meters.take(e, decision.RateLimits); refusal != nil {
			return blocked, *refusal
		}
	}
	if decision.Outcome == policy.RequireApproval {
		return Held, decision
	}
	return Outcome(audit.Forward), decision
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

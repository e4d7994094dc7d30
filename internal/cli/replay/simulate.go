// Package replay reads recorded traffic to try a policy on it, or to write one from it.
package replay

import (
	"cmp"
	"slices"
	"strings"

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
	return &Simulation{policy: candidate, agents: agents, meters: newMeters(), changes: map[Change]*Change{},
		report: Report{Changes: []Change{}, Caveats: []string{}}}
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
	// A call that would have left a label on disk was refused by no rule.
	savedAFile := e.Type == audit.ToolCallIntercepted && e.Stage == policy.StageCredentials.String()
	if from == blocked && (!isPolicyStage(e.Stage) || savedAFile) {
		s.report.Unchanged++
		return nil
	}
	s.noteGaps(e, rules)
	to, why := (&retrial{Simulation: s, event: e, rules: rules}).outcome()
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

// noteGaps tells of each thing that the rules would read and the record lacks.
func (s *Simulation) noteGaps(e *audit.Event, rules policy.Rules) {
	note := func(applies bool, text string) {
		if applies && !slices.Contains(s.report.Caveats, text) {
			s.report.Caveats = append(s.report.Caveats, text)
		}
	}
	note(len(rules.Credentials().Detect) > 0, "data.detect was not tried, because bodies are not recorded")
	note(len(rules.Credentials().Patterns) > 0, "data.sensitive_patterns were not tried, because bodies are not recorded")
	note(rules.ReadsToolResult(),
		"conditions on tool_result were tried only on results that were held or refused, because no others are recorded")
	note(rules.NamesHTTPRequest(), "conditions on http_request saw no query and no body, because neither is recorded")
	note(rules.NamesHTTPRequest(), "http_request rules were tried only on those WebSocket and RPC messages that were recorded")
	note(rules.HasToolRules() && e.Model != "", "tools that a provider runs were not judged where they were allowed")
	note(rules.HasToolRules() && strings.Contains(e.Arguments, redacted), "conditions saw arguments with their credentials redacted")
	note(e.ToolKind == policy.AgentSpawn.String(), "child.risk_tier had no value, because it is not recorded")
	note(e.Verdict == audit.Block && e.Type != audit.ToolCallIntercepted,
		"a request that was refused may have held credentials or led to calls that the record does not show")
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

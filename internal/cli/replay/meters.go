package replay

import (
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/audit"
	"aa-proxy/policy"
)

// sameCallWithin is how long a call in a model's response may take to reach an MCP server, and count once.
const sameCallWithin = 10 * time.Minute

// meters count rate limits and budgets as the candidate policy would have.
type meters struct {
	calls    map[[2]string][]time.Time // by agent and tool, within the last hour
	spent    map[policy.Cap]*period
	expected recent.Map[time.Time]
	refused  recent.Map[bool] // the LLM calls that would not have been made
}

type period struct {
	ends  time.Time
	spent money.USD
}

func newMeters() meters {
	return meters{calls: map[[2]string][]time.Time{}, spent: map[policy.Cap]*period{}}
}

func (m *meters) take(e *audit.Event, limits []policy.RateLimit) *policy.Decision {
	for _, limit := range limits {
		key := [2]string{limit.CountedFor(e.AgentID), limit.Tool}
		for len(m.calls[key]) > 0 && e.Time.Sub(m.calls[key][0]) >= time.Hour {
			m.calls[key] = m.calls[key][1:]
		}
		if len(m.calls[key]) >= limit.PerHour {
			return new(limit.Refusal())
		}
	}
	for _, limit := range limits {
		key := [2]string{limit.CountedFor(e.AgentID), limit.Tool}
		m.calls[key] = append(m.calls[key], e.Time)
	}
	return nil
}

// seenBefore reports whether an MCP call is one that a model asked for a moment ago.
func (m *meters) seenBefore(e *audit.Event, call policy.ToolCall) bool {
	key := recent.KeyOf(toolargs.Digest(call.Args, e.AgentID, policy.ToolName(call.Name)))
	switch call.Kind {
	case policy.ModelRequested:
		m.expected.Put(key, e.Time)
	case policy.MCP:
		if asked, ok := m.expected.Get(key); ok && e.Time.Sub(asked) < sameCallWithin {
			m.expected.Put(key, time.Time{})
			return true
		}
	}
	return false
}

func (m *meters) refuse(e *audit.Event) {
	if e.Model != "" {
		m.refused.Put(recent.KeyOf(e.ID), true)
	}
}

func (m *meters) charge(e *audit.Event, caps []policy.Cap) {
	if refused, _ := m.refused.Get(recent.KeyOf(e.RequestID)); refused || e.Cost == nil {
		return
	}
	for _, limit := range caps {
		if e.Subscription && limit.IgnoresSubscriptions {
			continue
		}
		if p := m.spent[limit]; p == nil || !e.Time.Before(p.ends) {
			_, ends := limit.Bounds(e.Time)
			m.spent[limit] = &period{ends: ends}
		}
		m.spent[limit].spent += *e.Cost
	}
}

// overBudget judges the caps, or only those that suspend an agent.
func (m *meters) overBudget(e *audit.Event, caps []policy.Cap, onlySuspending bool) *policy.Decision {
	for _, limit := range caps {
		if p := m.spent[limit]; (limit.Suspend || !onlySuspending) && p != nil && e.Time.Before(p.ends) {
			if spent := limit.Judge(p.spent, p.ends); spent != nil {
				return spent
			}
		}
	}
	return nil
}

package timeline

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/rules/callview"
	"aa-proxy/internal/state/audit"
)

// Text lays the timeline out for a terminal.
func (t *Timeline) Text() string {
	var out strings.Builder
	line := func(format string, args ...any) {
		out.WriteString(strings.TrimRight(safetext.Line(fmt.Sprintf(format, args...)), " ") + "\n")
	}
	if t.IsCut {
		line("(earlier events are left out; --limit 0 shows all)")
	}
	day := ""
	for _, step := range t.Steps {
		e := step.Event
		if today := e.Time.Local().Format(time.DateOnly); today != day {
			day = today
			line("%s  %s", day, e.Who())
		}
		line("%s  %-9s %s", e.Time.Local().Format(time.TimeOnly), Word(e), step.headline())
		if e.Findings != nil || e.Verdict == audit.Block {
			line("%20s%s", "", e.Summary())
		}
		for _, part := range step.Parts {
			line("%12s%-9s %s", "", Word(part), describe(part))
		}
	}
	n := t.Totals
	line("")
	line("%d model turns, %s; %d requests, %d tool calls, %d redacted, %d held, %d blocked", n.Turns, n.Cost, n.Requests, n.ToolCalls, n.Redacted, n.Held, n.Blocked)
	for _, host := range t.Hosts {
		line("  %s: %d forwarded%s", host.Name, host.Requests, strings.TrimSuffix(fmt.Sprintf(", %d blocked", host.Blocked), ", 0 blocked"))
	}
	return out.String()
}

var words = map[audit.Type]string{
	audit.ToolCallIntercepted: "tool", audit.ApprovalRequested: "held", audit.ApprovalGranted: "approved", audit.ApprovalDenied: "rejected",
	audit.ApprovalTimedOut: "timed out", audit.ApprovalEscalated: "escalated", audit.UpstreamFailed: "failed", audit.SpendRecorded: "spend",
	audit.BudgetLimitApproached: "budget", audit.BudgetLimitExceeded: "budget", audit.RequestCompleted: "ended",
}

// Word says in a word what an event is.
func Word(e *audit.Event) string {
	switch {
	case e.Verdict == audit.Block:
		return "BLOCKED"
	case e.Verdict == audit.ForwardRedacted:
		return "redacted"
	case e.Verdict == "" || e.Type == audit.ToolCallIntercepted:
		return cmp.Or(words[e.Type], "note")
	case e.Model != "":
		return "model"
	}
	return "request"
}

func (s *Step) headline() string {
	e, result := s.Event, s.Result
	if e.Client == "" {
		return describe(e)
	}
	parts := []string{e.Target()}
	if e.Model != "" && e.Verdict != audit.Block {
		parts[0] = e.Model + " at " + e.Host
	}
	switch {
	case s.Alike > 0:
		parts = append(parts, fmt.Sprintf("and %d more reads there", s.Alike))
	case result != nil && result.Cost != nil:
		parts = append(parts, result.Cost.String(), fmt.Sprintf("%d in, %d out", result.InputTokens, result.OutputTokens), result.Ending())
	case result != nil:
		parts = append(parts, result.Ending())
	case e.Verdict != audit.Block:
		parts = append(parts, "no end recorded")
	}
	return strings.Join(parts, "  ")
}

func describe(e *audit.Event) string {
	if e.Tool == "" {
		return e.Summary()
	} else if e.Actor != "" {
		return strings.TrimSpace(e.Tool + " by " + e.Actor + "  " + e.Detail)
	}
	text := e.Tool + "  " + callview.Gist(e.Arguments)
	if e.Verdict == audit.Block {
		text += "  (" + e.Reason + ")"
	}
	return text
}

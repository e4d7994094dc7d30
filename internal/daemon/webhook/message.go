package webhook

import (
	"cmp"
	"strings"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
)

const maxQuoted = 1000

// A payload is what a Slack incoming webhook takes, with the whole event for other receivers.
type payload struct {
	Text string `json:"text"`
	// Traffic must not format the message, or have Slack fetch a link.
	Markdown    bool         `json:"mrkdwn"`
	UnfurlLinks bool         `json:"unfurl_links"`
	UnfurlMedia bool         `json:"unfurl_media"`
	Event       *audit.Event `json:"event"`
}

var headlines = map[audit.Type]string{
	audit.ApprovalRequested:     "Approval needed",
	audit.ApprovalEscalated:     "Approval escalated",
	audit.ApprovalGranted:       "Approved",
	audit.ApprovalDenied:        "Rejected",
	audit.ApprovalTimedOut:      "Approval timed out",
	audit.BudgetLimitApproached: "Budget alert",
	audit.BudgetLimitExceeded:   "Budget spent",
	audit.AdminAuthFailed:       "Bad admin tokens",
	audit.CredentialAlert:       "Credential sent",
}

var slackEscapes = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

func describe(e *audit.Event) string {
	headline := headlines[e.Type]
	if e.Verdict == audit.Block {
		headline = "Blocked"
	}
	agent := strings.Join(strings.Fields(e.OrgID+" "+e.TeamID+" "+cmp.Or(e.AgentName, e.AgentID, "anonymous")), "/")
	lines := []string{"aa-proxy: " + headline}
	for _, field := range [][2]string{
		{"Agent", agent}, {"Tool", e.Tool}, {"Not shown", strings.Join(e.Unseen, " ")}, {"Arguments", e.Arguments},
		{"Request", strings.TrimSpace(e.Method + " " + e.Host + e.Path)}, {"Headers", strings.Join(e.Headers, "; ")},
		{"Reason", e.Reason}, {"Detail", e.Detail}, {"Policy", e.Policy}, {"By", e.Actor},
	} {
		if text := field[1]; len(text) > maxQuoted {
			lines = append(lines, field[0]+" (cut short): "+safetext.Line(strings.ToValidUTF8(text[:maxQuoted], "")))
		} else if text != "" {
			lines = append(lines, field[0]+": "+safetext.Line(text))
		}
	}
	if e.Type == audit.ApprovalRequested || e.Type == audit.ApprovalEscalated {
		lines = append(lines, "Answer with: aa-proxy approval approve "+e.ApprovalID+" (or reject)")
	}
	return slackEscapes.Replace(strings.Join(lines, "\n"))
}

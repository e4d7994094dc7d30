package audit

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"aa-proxy/internal/base/listing"
)

// Columns lays events out: a few that a reviewer reads in a table, all in CSV.
var Columns = []listing.Column[*Event]{
	{Name: "time", Only: listing.Table, Value: func(e *Event) string { return e.Time.Local().Format(time.DateTime) }},
	csvColumn("id", func(e *Event) string { return e.ID }),
	csvColumn("seq", func(e *Event) string { return count(e.Seq) }),
	csvColumn("ts", func(e *Event) string { return e.Time.Format(time.RFC3339Nano) }),
	{Name: "event_type", Value: func(e *Event) string { return string(e.Type) }},
	{Name: "verdict", Value: func(e *Event) string { return string(e.Verdict) }},
	{Name: "agent", Only: listing.Table, Value: (*Event).Who},
	{Name: "request", Only: listing.Table, Value: (*Event).Target},
	{Name: "summary", Only: listing.Table, Value: (*Event).Summary},
	csvColumn("reason", func(e *Event) string { return e.Reason }),
	csvColumn("stage", func(e *Event) string { return e.Stage }),
	csvColumn("policy", func(e *Event) string { return e.Policy }),
	csvColumn("agent_id", func(e *Event) string { return e.AgentID }),
	csvColumn("agent_name", func(e *Event) string { return e.AgentName }),
	csvColumn("org_id", func(e *Event) string { return e.OrgID }),
	csvColumn("team_id", func(e *Event) string { return e.TeamID }),
	csvColumn("host", func(e *Event) string { return e.Host }),
	csvColumn("method", func(e *Event) string { return e.Method }),
	csvColumn("path", func(e *Event) string { return e.Path }),
	csvColumn("detail", func(e *Event) string { return e.Detail }),
	csvColumn("findings", (*Event).findings),
	csvColumn("tool", func(e *Event) string { return e.Tool }),
	csvColumn("arguments", func(e *Event) string { return e.Arguments }),
	csvColumn("model", func(e *Event) string { return e.Model }),
	csvColumn("cost_usd", func(e *Event) string {
		if e.Cost == nil {
			return ""
		}
		return e.Cost.Decimal()
	}),
	csvColumn("input_tokens", func(e *Event) string { return count(e.InputTokens) }),
	csvColumn("output_tokens", func(e *Event) string { return count(e.OutputTokens) }),
	csvColumn("status", func(e *Event) string { return count(int64(e.Status)) }),
	csvColumn("outcome", func(e *Event) string { return e.Outcome }),
	csvColumn("request_id", func(e *Event) string { return e.RequestID }),
	csvColumn("claimed_org_id", func(e *Event) string { return e.ClaimedOrgID }),
	csvColumn("actor", func(e *Event) string { return e.Actor }),
	csvColumn("capabilities", func(e *Event) string { return strings.Join(e.Capabilities, " ") }),
	csvColumn("capability_source", func(e *Event) string { return e.CapabilitySource }),
	csvColumn("run_id", func(e *Event) string { return e.RunID }),
	csvColumn("conversation_id", func(e *Event) string { return e.ConversationID }),
	csvColumn("duration_ms", func(e *Event) string { return count(int64(math.Ceil(e.DurationMS))) }),
	csvColumn("request_bytes", func(e *Event) string { return count(e.RequestBytes) }),
	csvColumn("response_bytes", func(e *Event) string { return count(e.ResponseBytes) }),
}

func csvColumn(name string, value func(*Event) string) listing.Column[*Event] {
	return listing.Column[*Event]{Name: name, Value: value, Only: listing.CSV}
}

func count(n int64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatInt(n, 10)
}

// Who names the agent for display.
func (e *Event) Who() string { return cmp.Or(e.AgentName, e.AgentID) }

// Target names the request for display, cut to fit a line.
func (e *Event) Target() string {
	return strings.TrimSpace(shorten(e.Method, 16) + " " + e.Host + shorten(e.Path, 60))
}

// Summary says in one line what was decided and why.
func (e *Event) Summary() string {
	var parts []string
	add := func(prefix, text string) {
		if text != "" {
			parts = append(parts, prefix+shorten(text, 200))
		}
	}
	add("", e.Reason)
	add("tool ", e.Tool)
	add("", e.findings())
	add("", e.Detail)
	add("", e.Model)
	if e.Cost != nil {
		add("", e.Cost.String())
	}
	if e.Estimated {
		add("", "estimated")
	}
	if e.Uninspected {
		add("", "uninspected")
	}
	if e.Type == RequestCompleted {
		add("", e.Ending())
	}
	add("by ", e.Actor)
	return strings.Join(parts, "; ")
}

// Ending says how a request ended.
func (e *Event) Ending() string {
	var parts []string
	if e.Status != 0 {
		parts = append(parts, strconv.Itoa(e.Status))
	}
	if e.Outcome != "" && e.Outcome != "complete" {
		parts = append(parts, e.Outcome)
	}
	if e.DurationMS > 0 {
		took := time.Duration(math.Ceil(e.DurationMS)) * time.Millisecond
		parts = append(parts, fmt.Sprintf("%v, %s up, %s down", took, humanize.IBytes(uint64(e.RequestBytes)), humanize.IBytes(uint64(e.ResponseBytes))))
	}
	return strings.Join(parts, ", ")
}

func (e *Event) findings() string {
	var parts []string
	for _, f := range e.Findings {
		parts = append(parts, f.Kind+" in "+f.Location)
	}
	return strings.Join(parts, ", ")
}

func shorten(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit], "") + "…"
}

// Package approval holds tool calls until a person answers, from this process or another.
package approval

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// A State is where an approval stands.
type State string

// The states. Only Pending ever changes.
const (
	Pending  State = "pending"
	Approved State = "approved"
	Rejected State = "rejected"
	TimedOut State = "timed_out"
)

// States lists every State.
var States = []State{Pending, Approved, Rejected, TimedOut}

// An Approval is a question to a person, and the answer.
type Approval struct {
	ID    string `json:"id"`
	State State  `json:"state"`

	AgentID        string `json:"agent_id"`
	AgentName      string `json:"agent_name"`
	OrgID          string `json:"org_id"`
	TeamID         string `json:"team_id"`
	ParentAgentID  string `json:"parent_agent_id,omitempty"`
	RequestID      string `json:"request_id,omitempty"`
	RunID          string `json:"run_id,omitempty"`
	ConversationID string `json:"conversation_id,omitempty"`
	// NewHost is set if the question is whether the agent may reach this host, which its policy does not list. Span is then part of the answer.
	NewHost string `json:"new_host,omitempty"`
	Span    Span   `json:"for,omitempty"`

	Tool       string `json:"tool"`
	ToolKind   string `json:"tool_kind,omitempty"`
	ToolServer string `json:"tool_server,omitempty"`
	Arguments  string `json:"arguments"`
	Host       string `json:"host"`
	Method     string `json:"method"`
	Path       string `json:"path"`
	Rule       string `json:"rule"`
	Policy     string `json:"policy"`
	// Headers are those of the request that the approval covers.
	Headers []string `json:"headers,omitempty"`
	// Unseen says, a sentence each, what the approval would let through that is not shown.
	Unseen []string `json:"unseen,omitempty"`

	Requested time.Time `json:"requested_at"`
	// Deadline is when it escalates, if it has a role and has not yet, or else times out.
	Deadline          time.Time `json:"deadline"`
	EscalationRole    string    `json:"escalation_role,omitempty"`
	EscalationSeconds float64   `json:"escalation_seconds,omitempty"`
	Escalated         bool      `json:"escalated"`

	Decided   time.Time `json:"decided_at,omitzero"`
	DecidedBy string    `json:"decided_by,omitempty"`
	Note      string    `json:"note,omitempty"`
	// Delivered says that a call has had the answer. A grant is good for one call.
	Delivered bool `json:"delivered"`

	digest string
}

// Agent names the agent for display: its username, if it has one.
func (a *Approval) Agent() string {
	if a.AgentName == "" || a.OrgID+a.TeamID == "" {
		return cmp.Or(a.AgentName, a.AgentID, "anonymous")
	}
	return a.OrgID + "." + a.TeamID + "." + a.AgentName
}

// EscalatedTo returns the role that the approval has gone to, or "" if it has not.
func (a *Approval) EscalatedTo() string {
	if a.Escalated {
		return a.EscalationRole
	}
	return ""
}

func read(ctx context.Context, q store.Querier, c store.Condition, limit int) ([]*Approval, error) {
	query := "SELECT digest, body FROM approvals" + c.Where() + " ORDER BY requested DESC, id LIMIT ?"
	return store.All(ctx, q, query, append(c.Args, limit), func(row store.Row) (*Approval, error) {
		a := new(Approval)
		return a, row.Scan(&a.digest, store.JSON{Into: a})
	})
}

func (a *Approval) save(tx *store.Tx) error {
	body, err := json.Marshal(a)
	if err != nil {
		return err
	}
	err = tx.Exec(`INSERT INTO approvals (id, digest, agent_id, org_id, team_id, state, requested, deadline, body) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)
		ON CONFLICT (id) DO UPDATE SET state = excluded.state, deadline = excluded.deadline, body = excluded.body`,
		a.ID, a.digest, a.AgentID, a.OrgID, a.TeamID, string(a.State), a.Requested.UnixMicro(), a.Deadline.UnixMicro(), string(body))
	return err
}

// event carries no verdict: that belongs to the event of the call itself.
func (a *Approval) event(kind audit.Type, reason, detail string) *audit.Event {
	return &audit.Event{
		Type: kind, Reason: reason, Detail: detail, Stage: policy.StageApproval.String(), Policy: a.Policy, ApprovalID: a.ID, Actor: a.DecidedBy,
		AgentID: a.AgentID, AgentName: a.AgentName, OrgID: a.OrgID, TeamID: a.TeamID, ParentAgentID: a.ParentAgentID, RequestID: a.RequestID,
		Tool: a.Tool, ToolKind: a.ToolKind, ToolServer: a.ToolServer, Arguments: a.Arguments, Host: a.Host, Method: a.Method, Path: a.Path,
		Headers: a.Headers, Unseen: a.Unseen, RunID: a.RunID, ConversationID: a.ConversationID,
	}
}

// advance applies the deadlines that have passed, and returns their events.
func (a *Approval) advance(now time.Time) (events []*audit.Event) {
	if a.State == Pending && !now.Before(a.Deadline) && a.EscalationRole != "" && !a.Escalated {
		a.Escalated, a.Deadline = true, a.Deadline.Add(time.Duration(a.EscalationSeconds*float64(time.Second)))
		events = append(events, a.event(audit.ApprovalEscalated, "approval escalated",
			fmt.Sprintf("to %s, until %s", a.EscalationRole, a.Deadline.Format(time.RFC3339))))
	}
	if a.State == Pending && !now.Before(a.Deadline) {
		a.State, a.Decided = TimedOut, a.Deadline
		events = append(events, a.event(audit.ApprovalTimedOut, policy.ReasonApprovalTimedOut, a.Rule))
	}
	return events
}

var allowed = policy.Decision{Outcome: policy.Allow}

// decision is what a call that waited on the approval is told.
func (a *Approval) decision() policy.Decision {
	refusal := policy.Decision{Stage: policy.StageApproval, Document: a.Policy, Detail: a.Rule}
	switch a.State {
	case Approved:
		return allowed
	case Rejected:
		refusal.Reason, refusal.Hint = policy.ReasonApprovalRejected, "a person rejected this call; ask them before trying it again"
		if a.Note != "" {
			refusal.Detail += "; the approver said: " + a.Note
		}
	default:
		refusal.Reason, refusal.Hint = policy.ReasonApprovalTimedOut, "try again when someone can answer with `aa-proxy approval approve`"
	}
	return refusal
}

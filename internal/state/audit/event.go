// Package audit keeps the hash-chained record of every decision.
package audit

import (
	"encoding/binary"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/google/uuid"

	"aa-proxy/internal/base/money"
)

// Type says what happened.
type Type string

// The event types. Types may only be added.
const (
	RequestForwarded          Type = "RequestForwarded"
	PolicyViolation           Type = "PolicyViolation"
	CredentialRedacted        Type = "CredentialRedacted"
	CredentialBlocked         Type = "CredentialBlocked"
	CredentialAlert           Type = "CredentialAlert"
	ToolCallIntercepted       Type = "ToolCallIntercepted"
	ApprovalRequested         Type = "ApprovalRequested"
	ApprovalGranted           Type = "ApprovalGranted"
	ApprovalDenied            Type = "ApprovalDenied"
	ApprovalTimedOut          Type = "ApprovalTimedOut"
	ApprovalEscalated         Type = "ApprovalEscalated"
	SpendRecorded             Type = "SpendRecorded"
	BudgetLimitApproached     Type = "BudgetLimitApproached"
	BudgetLimitExceeded       Type = "BudgetLimitExceeded"
	A2AImpersonationAttempted Type = "A2AImpersonationAttempted"
	GovernanceMutation        Type = "GovernanceMutation"
	UpstreamFailed            Type = "UpstreamFailed"
	AdminAuthFailed           Type = "AdminAuthFailed"
	RequestCompleted          Type = "RequestCompleted"
)

// Types lists every Type.
var Types = []Type{
	RequestForwarded, PolicyViolation, CredentialRedacted, CredentialBlocked, CredentialAlert, ToolCallIntercepted,
	ApprovalRequested, ApprovalGranted, ApprovalDenied, ApprovalTimedOut, ApprovalEscalated,
	SpendRecorded, BudgetLimitApproached, BudgetLimitExceeded, A2AImpersonationAttempted, GovernanceMutation, UpstreamFailed,
	AdminAuthFailed, RequestCompleted,
}

// Verdict says what became of a request or a tool call. It is empty on events
// that decide nothing, so that counting verdicts counts decisions.
type Verdict string

// The verdicts.
const (
	Forward         Verdict = "forward"
	ForwardRedacted Verdict = "forward_redacted"
	Block           Verdict = "block"
)

// Verdicts lists every Verdict.
var Verdicts = []Verdict{Forward, ForwardRedacted, Block}

// OutcomeLabelSent is the outcome of a redacted request that was for a service, which may keep the label, and not for a model.
const OutcomeLabelSent = "label sent"

// OutcomeOrphaned is the outcome of a call whose proxy stopped before it ended.
const OutcomeOrphaned = "orphaned"

// An Event is one entry of the trail. Its JSON form is public, so fields may only be added.
// Text from traffic must be scrubbed of secrets before it is put here.
type Event struct {
	ID      string    `json:"id"`
	Seq     int64     `json:"seq,omitempty"` // given at the commit
	Time    time.Time `json:"ts"`
	Type    Type      `json:"event_type"`
	Verdict Verdict   `json:"verdict"`
	Reason  string    `json:"reason"`
	Stage   string    `json:"stage"`
	Policy  string    `json:"policy"`
	AgentID string    `json:"agent_id"`
	OrgID   string    `json:"org_id"`
	TeamID  string    `json:"team_id"`
	Host    string    `json:"host"`
	Method  string    `json:"method"`
	Path    string    `json:"path"`

	AgentName     string `json:"agent_name,omitempty"`
	ParentAgentID string `json:"parent_agent_id,omitempty"`
	Scheme        string `json:"scheme,omitempty"`
	Port          uint16 `json:"port,omitempty"`
	Client        string `json:"client,omitempty"`
	// RunID is set on the events of an `aa-proxy run`.
	RunID string `json:"run_id,omitempty"`
	// ConversationID is the client's own name for a conversation: a label, never an authority.
	ConversationID string `json:"conversation_id,omitempty"`
	// RequestID is the ID of the event of the request that this one follows from.
	RequestID   string `json:"request_id,omitempty"`
	Detail      string `json:"detail,omitempty"`
	Hint        string `json:"hint,omitempty"` // what would change the verdict
	Uninspected bool   `json:"uninspected,omitempty"`
	// Injected names the configured credentials that were swapped in.
	Injected []string `json:"injected,omitempty"`

	OpensSocket bool `json:"opens_socket,omitempty"`
	// GrantID names the grant that admitted a request to an unlisted host.
	GrantID string `json:"grant_id,omitempty"`
	// Refs are those that a push moves, with a colon before one that it deletes. GraphQL has the types of a request's operations.
	Refs    []string `json:"refs,omitempty"`
	GraphQL []string `json:"graphql,omitempty"`

	Findings []Finding `json:"findings,omitempty"`
	// MoreFingerprints are those of a refusal's findings that did not fit in the list.
	MoreFingerprints []string `json:"more_fingerprints,omitempty"`

	Tool       string `json:"tool,omitempty"`
	ToolKind   string `json:"tool_kind,omitempty"`
	ToolServer string `json:"tool_server,omitempty"`
	ToolAlias  string `json:"tool_alias,omitempty"` // its toolset, or its provider's own name for it
	Arguments  string `json:"arguments,omitempty"`
	ApprovalID string `json:"approval_id,omitempty"`
	// Capabilities are what the call could do, and CapabilitySource how that was found: configured, known, inferred or unknown.
	Capabilities     []string `json:"capabilities,omitempty"`
	CapabilitySource string   `json:"capability_source,omitempty"`
	// Headers are those that an approval covers, and Unseen says what its approver was not shown.
	Headers []string `json:"headers,omitempty"`
	Unseen  []string `json:"unseen,omitempty"`
	// ProviderTools are those that an LLM request lets the provider run.
	ProviderTools []string `json:"provider_tools,omitempty"`
	// WithheldResults counts the tool results in a request that an earlier turn kept from the model, and this one did again.
	WithheldResults int `json:"withheld_results,omitempty"`

	Model string `json:"model,omitempty"`
	// RequestedModel is set if the answer named another.
	RequestedModel   string     `json:"requested_model,omitempty"`
	Cost             *money.USD `json:"cost_usd,omitempty"`
	Estimated        bool       `json:"estimated,omitempty"`
	InputTokens      int64      `json:"input_tokens,omitempty"`
	OutputTokens     int64      `json:"output_tokens,omitempty"`
	CacheReadTokens  int64      `json:"cache_read_tokens,omitempty"`
	CacheWriteTokens int64      `json:"cache_write_tokens,omitempty"`
	ReasoningTokens  int64      `json:"reasoning_tokens,omitempty"`
	// CostSource is set unless the model has a listed price: provider, local, same_name or unknown_model.
	CostSource string `json:"cost_source,omitempty"`
	// Subscription marks a call that is made with a subscription's login, and Unmetered one whose cost cannot be read.
	Subscription bool `json:"subscription,omitempty"`
	Unmetered    bool `json:"unmetered,omitempty"`
	// Free marks a request for a model that is priced at zero.
	Free bool `json:"free,omitempty"`

	// Status is the HTTP status that the client got, where it is known by then.
	Status  int    `json:"status,omitempty"`
	Outcome string `json:"outcome,omitempty"`
	// DurationMS runs from the request's arrival to the end of its response, and DelayMS until it was sent on.
	DurationMS float64 `json:"duration_ms,omitempty"`
	DelayMS    float64 `json:"delay_ms,omitempty"`
	// The sizes are those of the bodies, between the proxy and the server.
	RequestBytes  int64 `json:"request_bytes,omitempty"`
	ResponseBytes int64 `json:"response_bytes,omitempty"`

	ClaimedOrgID    string `json:"claimed_org_id,omitempty"`
	ClaimedUsername string `json:"claimed_username,omitempty"`
	// Actor is who made a change or decided an approval.
	Actor string `json:"actor,omitempty"`
}

// A Finding is a credential that was seen. It never holds the credential.
type Finding struct {
	Kind        string `json:"kind"`
	Location    string `json:"location"`
	Fingerprint string `json:"fingerprint,omitempty"`
}

// IsNotable is true of all that a reviewer should see.
func (e *Event) IsNotable() bool {
	switch e.Type {
	case RequestForwarded, RequestCompleted, ToolCallIntercepted, SpendRecorded, ApprovalGranted, GovernanceMutation:
		return e.Verdict == Block || e.Outcome == OutcomeOrphaned
	}
	return true
}

// Stamp gives the event its time and ID, unless it has them. Recording does this
// too; call it when the ID is needed first.
func (e *Event) Stamp() {
	if e.Time.IsZero() {
		e.Time = time.Now()
	}
	e.Time = e.Time.UTC().Truncate(time.Microsecond)
	if e.ID == "" {
		e.ID = newID(e.Time)
	}
}

// newID returns a version 7 UUID. Its leading milliseconds let Get find the event
// by its time, so ids need no index.
func newID(at time.Time) string {
	var id uuid.UUID
	binary.BigEndian.PutUint64(id[:], uint64(at.UnixMilli())<<16)
	binary.BigEndian.PutUint16(id[6:], uint16(rand.Uint32()))
	binary.BigEndian.PutUint64(id[8:], rand.Uint64())
	id[6] = id[6]&0x0f | 0x70
	id[8] = id[8]&0x3f | 0x80
	return id.String()
}

// NewRunID returns an id for the events of one run.
func NewRunID() string { return newID(time.Now()) }

func timeOfID(id string) (time.Time, bool) {
	if len(id) != 36 {
		return time.Time{}, false
	}
	millis, err := strconv.ParseInt(id[:8]+id[9:13], 16, 64)
	return time.UnixMilli(millis), err == nil
}

const (
	maxField  = 64 << 10
	oversized = "[REDACTED:OVERSIZED]"
)

// texts are the fields that traffic can make long, but for those in lists.
func (e *Event) texts() [12]*string {
	return [...]*string{
		&e.Reason, &e.Method, &e.Path, &e.Detail, &e.Hint, &e.Tool, &e.ToolServer, &e.Arguments,
		&e.Model, &e.Outcome, &e.ClaimedOrgID, &e.ClaimedUsername,
	}
}

// TextSize returns about how many bytes traffic adds to the event.
func (e *Event) TextSize() (bytes int) {
	for _, field := range e.texts() {
		bytes += min(len(*field), maxField)
	}
	for _, f := range e.Findings {
		bytes += len(f.Kind) + min(len(f.Location), maxField) + len(f.Fingerprint)
	}
	for _, list := range [...][]string{e.MoreFingerprints, e.Refs, e.Headers, e.ProviderTools} {
		for _, item := range list {
			bytes += len(item)
		}
	}
	return bytes
}

// bound replaces every field that traffic can make too long to store.
func (e *Event) bound() {
	for _, field := range e.texts() {
		if len(*field) > maxField {
			*field = oversized
		}
	}
	for i := range e.Findings {
		if len(e.Findings[i].Location) > maxField {
			e.Findings[i].Location = oversized
		}
	}
}

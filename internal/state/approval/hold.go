package approval

import (
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strconv"
	"time"

	"aa-proxy/internal/rules/toolargs"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

const (
	maxPending         = 1000
	maxPendingPerAgent = 50
	// answerKeptFor is how long an answer waits for the retry of a call whose client hung up.
	answerKeptFor = time.Hour
	maxShown      = 64 << 10
)

// ReasonTooManyPending refuses a call that would pass the bound on pending approvals.
const ReasonTooManyPending = "too many pending approvals"

// A Request is a call that policy wants a person to see.
type Request struct {
	// Call is the call as the agent made it. Only a digest is kept, by which a retry is known.
	Call policy.ToolCall
	// Decision has the outcome RequireApproval. Its rate limits are consumed once, when the approval is opened.
	Decision policy.Decision
	// Shown gives the agent, the tool, the arguments and the request, already scrubbed of secrets. It is not recorded itself.
	Shown *audit.Event
	// Scope is whatever else a retry must have in common with the call, such as its headers.
	Scope []string
	// NewHost makes it a question about this host, which a grant can answer.
	NewHost string
}

// A Question is a Request without the call's arguments, so that they need not be kept while it waits.
type Question struct {
	decision policy.Decision
	shown    *audit.Event
	// digests has the call's own, and then any that format 1, which had no scope, would have stored for it.
	digests []string
	newHost string
}

// Question returns what Hold needs of the request.
func (r Request) Question() Question {
	// Digests are stored, so the list keeps its shape. The empty part is unused.
	digest := toolargs.Digest(r.Call.Args, r.Shown.AgentID, r.Shown.Host, strconv.Itoa(int(r.Call.Kind)), r.Call.Name, "",
		r.Call.Method, r.Call.URL, r.Call.ChildRiskTier.String(), strconv.FormatBool(r.Call.Result != nil), toolargs.Digest(r.Call.Result))
	digests := []string{digest}
	if len(r.Scope) > 0 {
		digests = []string{toolargs.Digest([]byte(digest), r.Scope...), digest}
	}
	if r.NewHost != "" {
		digests = []string{toolargs.Digest([]byte(r.NewHost), r.Shown.AgentID, r.Shown.RunID) + " " + digests[0]}
	}
	return Question{r.Decision, r.Shown, digests, r.NewHost}
}

// A Result is Allow for a granted call, and otherwise the refusal.
type Result struct {
	policy.Decision
	ApprovalID string        // empty if nobody was asked
	RetryAfter time.Duration // set if a rate limit refused the call
}

// Hold asks for approval and waits for the answer. The same call made while it is
// pending joins it. If ctx ends first, the approval stays, and its answer goes to
// the next identical call. Each grant lets one call through.
func (q *Queue) Hold(ctx context.Context, question Question) (Result, error) {
	for awaited := ""; ctx.Err() == nil; {
		var result Result
		var pending *Approval
		err := q.write(func(tx *store.Tx, now time.Time) (err error) {
			if pending, result, err = resolve(tx, question, awaited, now); err == nil && pending == nil && result.ApprovalID == "" {
				pending, result, err = q.open(tx, question, now)
			}
			return err
		})
		if err != nil || pending == nil {
			return result, err
		}
		awaited = pending.ID
		q.await(ctx, pending)
	}
	return Result{}, ctx.Err()
}

// resolve finds the approval that a call should wait on, or the answer that it has. It may find neither.
func resolve(tx *store.Tx, question Question, awaited string, now time.Time) (pending *Approval, result Result, err error) {
	if awaited != "" {
		// Every call that waited hears of a refusal.
		refused, err := read(tx.Context(), tx, store.Condition{}.And("id = ? AND state IN ('rejected', 'timed_out')", awaited), 1)
		if err != nil {
			return nil, Result{}, err
		} else if len(refused) > 0 {
			return refused[0].deliver(tx)
		}
	}
	if question.newHost != "" {
		return resolveHost(tx, question, now)
	}
	digests := question.digests
	latest, err := read(tx.Context(), tx, store.Condition{}.And("digest IN (?, ?)", digests[0], digests[len(digests)-1]), 1)
	if err != nil || len(latest) == 0 {
		return nil, Result{}, err
	}
	switch a := latest[0]; {
	case a.State == Pending:
		return a, Result{}, nil
	case a.State != TimedOut && !a.Delivered && now.Sub(a.Decided) < answerKeptFor:
		return a.deliver(tx)
	default:
		// Whatever is opened next must sort after it, whatever the clocks of two replicas say.
		err := tx.Exec("UPDATE approvals SET digest = '' WHERE id = ?", a.ID)
		return nil, Result{}, err
	}
}

func (a *Approval) deliver(tx *store.Tx) (*Approval, Result, error) {
	a.Delivered = true
	return nil, Result{Decision: a.decision(), ApprovalID: a.ID}, a.save(tx)
}

func (q *Queue) open(tx *store.Tx, question Question, now time.Time) (*Approval, Result, error) {
	shown, decision := question.shown, question.decision
	var all, own int
	const countPending = "SELECT COUNT(*), COUNT(CASE WHEN agent_id = ? THEN 1 END) FROM approvals WHERE state = 'pending'"
	if _, err := store.One(tx.Context(), tx, countPending, []any{shown.AgentID}, &all, &own); err != nil {
		return nil, Result{}, err
	}
	if all >= maxPending || own >= maxPendingPerAgent {
		return nil, Result{Decision: policy.Decision{Reason: ReasonTooManyPending, Stage: policy.StageApproval, Document: decision.Document,
			Detail: fmt.Sprintf("at most %d may wait for one agent, and %d in all", maxPendingPerAgent, maxPending),
			Hint:   "answer those in `aa-proxy approval list`"}}, nil
	}
	if refusal, err := q.limiter.TakeIn(tx, shown.AgentID, decision.RateLimits); err != nil {
		return nil, Result{}, err
	} else if refusal != nil {
		return nil, Result{Decision: refusal.Decision, RetryAfter: refusal.RetryAfter}, nil
	}
	var id [8]byte
	_, _ = rand.Read(id[:])
	a := &Approval{
		ID: hex.EncodeToString(id[:]), State: Pending, digest: question.digests[0], Rule: decision.Detail, Policy: decision.Document,
		AgentID: shown.AgentID, AgentName: shown.AgentName, OrgID: shown.OrgID, TeamID: shown.TeamID,
		ParentAgentID: shown.ParentAgentID, RequestID: shown.RequestID, RunID: shown.RunID, ConversationID: shown.ConversationID, NewHost: question.newHost,
		Tool: bounded(shown.Tool), ToolKind: shown.ToolKind, Arguments: bounded(shown.Arguments),
		Host: shown.Host, Method: bounded(shown.Method), Path: bounded(shown.Path), Headers: shown.Headers, Unseen: shown.Unseen,
		Requested: now, Deadline: now.Add(decision.Approval.Timeout),
		EscalationRole: decision.Approval.EscalationRole, EscalationSeconds: decision.Approval.EscalationTimeout.Seconds(),
	}
	q.trail.Append(tx, a.event(audit.ApprovalRequested, policy.ReasonApprovalRequired, a.Rule))
	return a, Result{}, a.save(tx)
}

func bounded(text string) string {
	if len(text) > maxShown {
		return "[REDACTED:OVERSIZED]"
	}
	return text
}

// await returns when there may be an answer. It keeps the deadline itself, so that
// with the store away a call ends in an error and does not wait for ever.
func (q *Queue) await(ctx context.Context, a *Approval) {
	q.mu.Lock()
	answer := q.answers[a.ID]
	if answer == nil {
		answer = make(chan struct{})
		q.answers[a.ID] = answer
	}
	q.mu.Unlock()
	select {
	case <-answer:
	case <-ctx.Done():
	case <-time.After(a.Deadline.Sub(q.now())):
	}
}

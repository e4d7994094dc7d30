package intercept

import (
	"errors"
	"fmt"
	"sync"

	"aa-proxy/internal/rules/network"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/steps"
	"aa-proxy/policy"
)

// A holdable is a subject that can wait for a person.
type holdable interface {
	steps.Subject
	// describeTo adds what there is to say of the subject beyond its URL and its body.
	describeTo(*question)
	// setAside gives back the memory that the subject shares with other traffic, and returns how many bytes it must keep.
	setAside() int64
}

// hold puts a call to a person, and waits for the answer.
func (x *exchange) hold(call *steps.Call, decision policy.Decision) (steps.Admission, error) {
	if decision.Approval.Unlisted && x.event.Host != x.route.Host { // it could not be shown, and a grant would store it
		decision.Outcome, decision.Reason, decision.Detail, decision.Hint = policy.Deny, network.ReasonUnlisted, "the host's name holds a secret", ""
		return steps.Admission{Decision: decision}, nil
	}
	e := x.toolEvent(*call)
	asked := x.ask(call, decision, *e)
	if call.URL != "" {
		call.Args = nil
	}
	if x.subject != nil {
		owner, kept := x.rootID(), x.subject.setAside()
		if !x.pipeline.waiting.add(owner, kept) {
			return steps.Admission{Decision: policy.Decision{
				Reason: approval.ReasonTooManyPending, Stage: policy.StageApproval, Document: decision.Document,
				Detail: fmt.Sprintf("the calls that wait for one agent may hold %d MiB in all", maxWaitingBytes>>20),
				Hint:   "answer those in `aa-proxy approval list`",
			}}, nil
		}
		defer x.pipeline.waiting.add(owner, -kept)
	}
	if subject := e.Tool; x.config.Waiting != nil {
		if call.URL != "" {
			subject = e.Host
		}
		defer x.config.Waiting(subject)()
	}
	answer, err := x.config.Approvals.Hold(x.ctx, asked)
	switch {
	case err == nil:
		return answer, nil
	case errors.Is(err, x.ctx.Err()):
		refused := x.interrupted()
		refused.eventType, refused.event = audit.ToolCallIntercepted, e
		return steps.Admission{}, refused
	}
	return steps.Admission{}, x.storeFailure(err)
}

// rootID names the agent, or the one at the top of those that registered it.
func (x *exchange) rootID() string {
	if x.agent != nil {
		if chain := x.agent.Registrars(); len(chain) > 0 {
			return chain[len(chain)-1].ID
		}
	}
	return x.event.AgentID
}

const maxWaitingBytes = 256 << 20

// waitingMemory counts what held calls keep, for each agent apart, so that they take nothing from anyone else.
type waitingMemory struct {
	mu      sync.Mutex
	byAgent map[string]int64
}

func (w *waitingMemory) add(agentID string, bytes int64) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	total := w.byAgent[agentID] + bytes
	switch {
	case total > maxWaitingBytes:
		return false
	case total == 0:
		delete(w.byAgent, agentID)
	case w.byAgent == nil:
		w.byAgent = map[string]int64{agentID: total}
	default:
		w.byAgent[agentID] = total
	}
	return true
}

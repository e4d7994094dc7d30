package intercept

import (
	"errors"
	"fmt"
	"sync"

	"aa-proxy/internal/rules/network"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/registry"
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
		owner, kept := rootID(x.agent), x.subject.setAside()
		if !x.pipeline.waiting.add(owner, waiting{1, kept}, x.config.Limits.Held) {
			return steps.Admission{Decision: policy.Decision{
				Reason: approval.ReasonTooManyPending, Stage: policy.StageApproval, Document: decision.Document,
				Detail: fmt.Sprintf("%d calls may wait for one agent, and hold %d MiB in all", x.config.Limits.Held, maxWaitingBytes>>20),
				Hint:   "answer those in `aa-proxy approval list`, or raise --max-agent-held",
			}}, nil
		}
		defer x.pipeline.waiting.add(owner, waiting{-1, -kept}, 0)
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
func rootID(agent *registry.Agent) string {
	if agent == nil {
		return registry.AnonymousID
	} else if chain := agent.Registrars(); len(chain) > 0 {
		return chain[len(chain)-1].ID
	}
	return agent.ID
}

const maxWaitingBytes = 256 << 20

// waitingCalls counts held calls and what they keep, for each agent apart, so that they take nothing from anyone else.
type waitingCalls struct {
	mu      sync.Mutex
	byAgent map[string]waiting
}

type waiting struct {
	calls int
	bytes int64
}

func (w *waitingCalls) add(agentID string, more waiting, mostCalls int) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	total := waiting{w.byAgent[agentID].calls + more.calls, w.byAgent[agentID].bytes + more.bytes}
	switch {
	case total.bytes > maxWaitingBytes, mostCalls > 0 && total.calls > mostCalls:
		return false
	case total.calls == 0:
		delete(w.byAgent, agentID)
	case w.byAgent == nil:
		w.byAgent = map[string]waiting{agentID: total}
	default:
		w.byAgent[agentID] = total
	}
	return true
}

package approval

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
	"aa-proxy/policy"
)

// A world is a running proxy and a command line, with a clock that can jump.
type world struct {
	*testing.T
	proxy, cli *Queue
	ahead      atomic.Int64
}

func both(t *testing.T, test func(*world)) {
	t.Parallel()
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		w := &world{T: t}
		open := func() *Queue {
			s := storetest.Open(t, opts)
			trail := audit.NewTrail(s)
			q := New(s, trail, ratelimit.New(s, trail))
			q.now = func() time.Time { return time.Now().Add(time.Duration(w.ahead.Load())) }
			return q
		}
		w.proxy, w.cli = open(), open()
		var running sync.WaitGroup
		running.Go(func() { w.proxy.Run(t.Context(), func(err error) { t.Error(err) }) })
		t.Cleanup(running.Wait)
		test(w)
	})
}

func ask(args string) Request {
	return Request{
		Call:     policy.ToolCall{Name: "shell", Args: []byte(args)},
		Decision: policy.Decision{Detail: "the rule", Approval: &policy.Approval{Timeout: time.Minute}},
		Shown:    &audit.Event{AgentID: "a", OrgID: "acme", Tool: "shell", Arguments: "[REDACTED:Custom]\x00"},
	}
}

// hold starts a call, and returns a function that waits for its reason, which is empty for a grant.
func (w *world) hold(ctx context.Context, request Request) func() string {
	reason := make(chan string, 1)
	go func() {
		if result, err := w.proxy.Hold(ctx, request.Question()); err != nil {
			reason <- err.Error()
		} else if (result.Outcome == policy.Allow) != (result.Reason == "") {
			reason <- fmt.Sprint(result)
		} else {
			reason <- result.Reason
		}
	}()
	return sync.OnceValue(func() string { return <-reason })
}

func (w *world) pending(n int) []*Approval {
	w.Helper()
	for deadline := time.Now().Add(20 * time.Second); ; time.Sleep(5 * time.Millisecond) {
		list, err := w.cli.List(w.Context(), Filter{State: Pending}, 0)
		if err == nil && len(list) == n {
			return list
		} else if time.Now().After(deadline) {
			w.Fatalf("%d are pending, %v; want %d", len(list), err, n)
		}
	}
}

func (w *world) decide(grant bool) {
	w.Helper()
	if _, err := w.cli.Decide(Filter{}, w.pending(1)[0].ID[:8], Answer{Grant: grant, Actor: "pat"}); err != nil {
		w.Fatal(err)
	}
}

func (w *world) expect(call func() string, want string) {
	w.Helper()
	if got := call(); got != want {
		w.Errorf("got %q, want %q", got, want)
	}
}

func (w *world) hangUp(request Request) {
	w.Helper()
	ctx, cancel := context.WithCancel(w.Context())
	call := w.hold(ctx, request)
	w.pending(1)
	cancel()
	w.expect(call, "context canceled")
}

func (w *world) recorded(want string) {
	w.Helper()
	var got []string
	_, err := w.cli.trail.Each(w.Context(), audit.Filter{OrgID: "acme"}, 0, func(e *audit.Event) error {
		got = append(got, strings.TrimPrefix(string(e.Type), "Approval")+e.Actor)
		return nil
	})
	if err != nil || !slices.Equal(got, strings.Fields(want)) {
		w.Errorf("recorded %q, %v; want %s", got, err, want)
	}
}

func TestAnswersComeFromAnotherProcess(t *testing.T) {
	both(t, func(w *world) {
		call := w.hold(w.Context(), ask("rm a"))
		id := w.pending(1)[0].ID
		if _, err := w.cli.Decide(Filter{OrgID: "beta"}, id, Answer{Grant: true}); !errors.Is(err, ErrNotFound) {
			w.Errorf("from another org: %v", err)
		}
		w.decide(true)
		w.expect(call, "")
		if _, err := w.cli.Decide(Filter{}, id, Answer{}); !errors.Is(err, ErrDecided) {
			w.Errorf("a second answer: %v", err)
		}
		call = w.hold(w.Context(), ask("rm a"))
		w.decide(false)
		w.expect(call, policy.ReasonApprovalRejected)
		w.recorded("Requested Grantedpat Requested Deniedpat")
	})
}

func TestEscalationAndTimeout(t *testing.T) {
	both(t, func(w *world) {
		request := ask("rm a")
		request.Decision.Approval = &policy.Approval{Timeout: time.Minute, EscalationRole: "org-admin", EscalationTimeout: time.Hour}
		call := w.hold(w.Context(), request)
		w.pending(1)
		w.ahead.Add(int64(time.Hour))
		a := w.pending(1)[0]
		if a.EscalatedTo() != "org-admin" || a.Deadline.Sub(a.Requested) != 61*time.Minute {
			w.Errorf("%+v", a)
		}
		w.ahead.Add(int64(time.Minute))
		if _, err := w.cli.Decide(Filter{}, a.ID, Answer{Grant: true}); !errors.Is(err, ErrDecided) {
			w.Errorf("a late answer: %v", err)
		}
		w.expect(call, policy.ReasonApprovalTimedOut)
		w.recorded("Requested Escalated TimedOut")
	})
}

func TestAnAnswerAfterAHangUpServesTheSameCallOnce(t *testing.T) {
	both(t, func(w *world) {
		request := ask(`{"a":1,"b":2}`)
		request.Decision.RateLimits = []policy.RateLimit{{Tool: "shell", PerHour: 1}}
		w.hangUp(request)
		w.decide(true)
		otherAgent := ask(`{"a":1,"b":2}`)
		otherAgent.Shown.AgentID = "b"
		for _, different := range []Request{ask(`{"a":1,"b":3}`), otherAgent} {
			w.hangUp(different)
			w.decide(false)
			w.expect(w.hold(w.Context(), different), policy.ReasonApprovalRejected)
		}
		request.Call.Args = []byte(`{"b": 2, "a": 1}`)
		w.expect(w.hold(w.Context(), request), "")
		w.expect(w.hold(w.Context(), request), policy.ReasonRateLimit)

		w.hangUp(ask("stale"))
		w.decide(true)
		w.ahead.Add(int64(answerKeptFor))
		w.hangUp(ask("stale"))
	})
}

func TestIdenticalCallsShareAnApprovalButNotAGrant(t *testing.T) {
	both(t, func(w *world) {
		calls := []func() string{w.hold(w.Context(), ask("rm a")), w.hold(w.Context(), ask("rm a"))}
		w.decide(true)
		w.decide(false)
		got := []string{calls[0](), calls[1]()}
		if slices.Sort(got); !slices.Equal(got, []string{"", policy.ReasonApprovalRejected}) {
			w.Errorf("got %q", got)
		}
		w.recorded("Requested Grantedpat Requested Deniedpat")
	})
}

func TestPendingApprovalsAreBounded(t *testing.T) {
	both(t, func(w *world) {
		var calls []func() string
		for i := range maxPendingPerAgent {
			calls = append(calls, w.hold(w.Context(), ask(fmt.Sprint(i))))
		}
		w.pending(maxPendingPerAgent)
		w.expect(w.hold(w.Context(), ask("one more")), ReasonTooManyPending)
		other := ask("one more")
		other.Shown.AgentID = "b"
		calls = append(calls, w.hold(w.Context(), other))
		w.pending(len(calls))
		w.ahead.Add(int64(time.Minute))
		for _, call := range calls {
			w.expect(call, policy.ReasonApprovalTimedOut)
		}
	})
}

package approval

import (
	"errors"
	"testing"
	"time"

	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

func TestAGrantServesOnlyTheCallThatWasShown(t *testing.T) {
	shown := func() Request {
		r := ask(`{"a":1}`)
		r.Shown.Host, r.Call.Method, r.Call.URL = "api.test", "GET", "https://api.test/items?id=1"
		r.Call.Result = []byte(`{}`)
		return r
	}
	both(t, func(w *world) {
		w.hangUp(shown())
		w.decide(true)
		for name, change := range map[string]func(*Request){
			"agent":       func(r *Request) { r.Shown.AgentID = "b" },
			"host":        func(r *Request) { r.Shown.Host = "other.test" },
			"kind":        func(r *Request) { r.Call.Kind = policy.MCP },
			"tool":        func(r *Request) { r.Call.Name = "deploy" },
			"arguments":   func(r *Request) { r.Call.Args = []byte(`{"a":2}`) },
			"method":      func(r *Request) { r.Call.Method = "DELETE" },
			"path":        func(r *Request) { r.Call.URL = "https://api.test/users?id=1" },
			"query":       func(r *Request) { r.Call.URL = "https://api.test/items?id=2" },
			"child tier":  func(r *Request) { r.Call.ChildRiskTier++ },
			"result":      func(r *Request) { r.Call.Result = []byte(`{"b":1}`) },
			"call itself": func(r *Request) { r.Call.Result = nil },
		} {
			// A call that is put to a person again times out, since nobody answers.
			other := shown()
			other.Decision.Approval.Timeout = time.Millisecond
			change(&other)
			if reason := w.hold(w.Context(), other)(); reason != policy.ReasonApprovalTimedOut {
				w.Fatalf("%s: the call was not put to a person, and got the reason %q", name, reason)
			}
		}
		w.expect(w.hold(w.Context(), shown()), "")
	})
}

func TestAnAnswerNeedsAnIDThatNamesOneApproval(t *testing.T) {
	both(t, func(w *world) {
		err := w.cli.write(func(tx *store.Tx, now time.Time) error {
			first := Approval{ID: "abcd100000000000", State: Pending, Requested: now, Deadline: now.Add(time.Hour)}
			second := first
			second.ID = "abcd200000000000"
			return errors.Join(first.save(tx), second.save(tx))
		})
		if err != nil {
			w.Fatal(err)
		}
		for _, id := range []string{"", "abcd", "%1", "____1"} {
			if _, err := w.cli.Decide(Filter{}, id, Answer{Grant: true}); !errors.Is(err, ErrNotFound) {
				w.Fatalf("%q: %v", id, err)
			}
		}
		if a, err := w.cli.Decide(Filter{}, "abcd2", Answer{Grant: true}); err != nil || a.ID != "abcd200000000000" {
			w.Errorf("got %+v, %v", a, err)
		}
	})
}

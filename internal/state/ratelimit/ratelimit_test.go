package ratelimit

import (
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
	"aa-proxy/policy"
)

// both runs a test with two processes and a clock on each database.
func both(t *testing.T, test func(t *testing.T, processes [2]*Limiter, now *time.Time)) {
	t.Parallel()
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		now := time.Date(2026, 6, 15, 12, 0, 0, 0, time.UTC)
		var processes [2]*Limiter
		for i := range processes {
			s := storetest.Open(t, opts)
			processes[i] = New(s, audit.NewTrail(s))
			processes[i].now = func() time.Time { return now }
		}
		test(t, processes, &now)
	})
}

func TestParallelCallsTakeExactlyTheLimit(t *testing.T) {
	both(t, func(t *testing.T, processes [2]*Limiter, _ *time.Time) {
		var passed atomic.Int64
		var calls sync.WaitGroup
		for i := range 60 {
			calls.Go(func() {
				refusal, err := processes[i%2].Take("a", []policy.RateLimit{{Tool: "bash", PerHour: 50}, {Tool: "shell", PerHour: 7}})
				if err != nil {
					t.Error(err)
				} else if refusal == nil {
					passed.Add(1)
				}
			})
		}
		calls.Wait()
		counted, _ := processes[0].CallsInLastHour("a", "bash")
		if passed.Load() != 7 || counted != 7 {
			t.Errorf("%d passed, %d counted", passed.Load(), counted)
		}
	})
}

func TestAtMostNInAnyHour(t *testing.T) {
	both(t, func(t *testing.T, processes [2]*Limiter, now *time.Time) {
		random, history := rand.New(rand.NewPCG(5, 6)), map[[2]string][]time.Time{}
		for i := range 300 {
			*now = now.Add(time.Duration(random.IntN(8)) * time.Minute)
			key := [2]string{[]string{"a", ""}[random.IntN(2)], []string{"x", "y\x00"}[random.IntN(2)]}
			limit := 2 + random.IntN(3)
			var want, got time.Duration
			if earlier := history[key]; len(earlier) >= limit {
				want = max(earlier[len(earlier)-limit].Add(time.Hour).Sub(*now), 0)
			}
			refusal, err := processes[i%2].Take(key[0], []policy.RateLimit{{Tool: key[1], PerHour: limit}})
			if refusal != nil {
				got = refusal.RetryAfter
			} else {
				history[key] = append(history[key], *now)
			}
			if err != nil || got != want {
				t.Fatalf("call %d: retry after %s, %v; want %s", i, got, err, want)
			}
		}
	})
}

func TestACallSeenInAResponseIsKnownOnce(t *testing.T) {
	both(t, func(t *testing.T, processes [2]*Limiter, now *time.Time) {
		for range 3 {
			if err := processes[0].Expect("a", policy.ToolCall{Name: "mcp__git__Push", Args: []byte(`{"a": 1, "b": 2}`), Approved: true}, "ab12"); err != nil {
				t.Fatal(err)
			}
		}
		claim := func(agent, args string, want bool) {
			t.Helper()
			note, err := processes[1].Claim(agent, "git.test", policy.ToolCall{Kind: policy.MCP, Name: "push", Args: []byte(args)}, fits(TheServer))
			if err != nil || (note != nil) != want || want && (!note.Approved || note.ApprovalID != "ab12" || note.Name != "mcp__git__Push") {
				t.Errorf("%s, %s: %+v, %v", agent, args, note, err)
			}
		}
		claim("b", `{"a":1,"b":2}`, false)
		claim("a", `{"a":1,"b":3}`, false)
		for _, want := range []bool{true, true, true, false} {
			claim("a", `{"b":2,"a":1}`, want)
		}
		if err := processes[0].Expect("a", policy.ToolCall{Name: "push"}, ""); err != nil {
			t.Fatal(err)
		}
		*now = now.Add(expectedFor)
		claim("a", "{}", false)
	})
}

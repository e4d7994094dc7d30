package registry

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

// both runs a test with two processes on each database.
func both(t *testing.T, test func(t *testing.T, cli, proxy *Registry)) {
	t.Parallel()
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		open := func() *Registry {
			s := storetest.Open(t, opts)
			r, err := Open(t.Context(), s, audit.NewTrail(s))
			must(t, err)
			return r
		}
		test(t, open(), open())
	})
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func add(t *testing.T, r *Registry, wanted Agent) (*Agent, string) {
	t.Helper()
	agent, token, err := r.Add("tester", wanted)
	must(t, err)
	return agent, token
}

func TestChangesReachARunningProxy(t *testing.T) {
	both(t, func(t *testing.T, cli, proxy *Registry) {
		var running sync.WaitGroup
		running.Go(func() { proxy.Run(t.Context(), func(err error) { t.Error(err) }) })
		t.Cleanup(running.Wait)
		becomes := func(username, token string, want error) {
			t.Helper()
			for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(10 * time.Millisecond) {
				if _, err := proxy.Authenticate(username, token); errors.Is(err, want) {
					return
				} else if time.Now().After(deadline) {
					t.Fatalf("got %v, want %v", err, want)
				}
			}
		}
		bot, token := add(t, cli, Agent{Name: "bot", Org: "acme"})
		if got, err := proxy.Authenticate("acme..bot", token); err != nil || got.ID != bot.ID || proxy.IsEmpty() {
			t.Fatalf("a new token must work at once: %v", err)
		}
		if owner, err := proxy.Authenticate("beta..bot", token); !errors.Is(err, ErrImpersonation) || owner.ID != bot.ID {
			t.Fatalf("got %v", err)
		}
		becomes("acme..bot", "", ErrUnknownToken)
		_, childToken, err := proxy.AddChild(bot, "child", "")
		must(t, err)
		for _, want := range []error{ErrSuspended, nil} {
			_, err = cli.SetSuspended("tester", "bot", want != nil)
			must(t, err)
			becomes("acme..bot", token, want)
			becomes("acme..child", childToken, want)
			if _, err := proxy.InGoodStanding(bot.ID); !errors.Is(err, want) {
				t.Fatalf("got %v, want %v", err, want)
			}
		}
		_, rotated, err := cli.Rotate("tester", bot.ID)
		must(t, err)
		becomes("acme..bot", token, ErrUnknownToken)
		becomes("acme..bot", rotated, nil)
		_, err = cli.Remove("tester", "acme..bot", true)
		must(t, err)
		becomes("acme..child", childToken, ErrUnknownToken)

		var record []string
		_, err = cli.trail.Each(t.Context(), audit.Filter{Type: audit.GovernanceMutation, OrgID: "acme"}, 0, func(e *audit.Event) error {
			if record = append(record, e.Actor+" "+e.Reason); strings.Contains(fmt.Sprint(*e), "aap_") {
				t.Errorf("a token is in %+v", e)
			}
			return nil
		})
		must(t, err)
		if want := []string{"tester agent added", "agent:acme..bot agent added", "tester agent suspended", "tester agent resumed",
			"tester agent token rotated", "tester agent removed", "tester agent removed"}; !slices.Equal(record, want) {
			t.Errorf("recorded %q", record)
		}
	})
}

func TestLineage(t *testing.T) {
	both(t, func(t *testing.T, cli, _ *Registry) {
		add(t, cli, Agent{Name: "root", Org: "o", Team: "t", RiskTier: "high", Level: "l2", Serves: []string{"Root.Internal."}, VisibleTo: []string{}})
		child, _ := add(t, cli, Agent{Name: "child", ParentID: "root", RiskTier: "Low"})
		add(t, cli, Agent{Name: "leaf", ParentID: "child"})
		stranger, _ := add(t, cli, Agent{Name: "leaf", Org: "other"})
		child, _ = cli.InGoodStanding(child.ID)
		stranger, _ = cli.InGoodStanding(stranger.ID)
		facts := child.Policy()
		if got := fmt.Sprint(facts.Org, facts.Team, facts.Depth, facts.Children, facts.RiskTier, facts.ParentRiskTier, facts.Level); got != "ot1 1 Low High L2" {
			t.Errorf("got %s", got)
		}
		if cli.Serving("root.internal").Name != "root" || child.VisibleTo == nil || stranger.VisibleTo != nil {
			t.Error("a served host, or the difference between an empty list and none, was lost")
		}
		for want, edit := range map[string]func(*Agent){
			"its own ancestor":     func(a *Agent) { a.ParentID = "o.t.leaf" },
			"2 agents are named":   func(a *Agent) { a.ParentID = "leaf" },
			"no such agent":        func(a *Agent) { a.ParentID = "nobody" },
			"org of its parent":    func(a *Agent) { a.ParentID = stranger.ID },
			"org of its child":     func(a *Agent) { a.Org = "other" },
			"already exists":       func(a *Agent) { a.Name = "root" },
			"already serves":       func(a *Agent) { a.Serves = []string{"root.internal"} },
			"no wildcard":          func(a *Agent) { a.Serves = []string{"*.internal"} },
			"1 to 64 letters":      func(a *Agent) { a.Team = "a.b" },
			"level must be one of": func(a *Agent) { a.Level = "L4" },
		} {
			if _, err := cli.Update("tester", "child", edit); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want %q", err, want)
			}
		}
		if _, err := cli.Remove("tester", "root", false); !errors.Is(err, ErrConflict) {
			t.Errorf("removing a parent: %v", err)
		}
		var err error
		for depth := 1; err == nil; depth++ {
			if stranger, _, err = cli.AddChild(stranger, fmt.Sprint("d", depth), ""); (err != nil) != (depth > maxDepth) {
				t.Fatalf("at depth %d: %v", depth, err)
			}
		}
	})
}

func TestANameIsTakenOnce(t *testing.T) {
	both(t, func(t *testing.T, cli, proxy *Registry) {
		var added atomic.Int64
		var all sync.WaitGroup
		for i := range 10 {
			all.Go(func() {
				if _, _, err := []*Registry{cli, proxy}[i%2].Add("tester", Agent{Name: "bot"}); err == nil {
					added.Add(1)
				} else if !errors.Is(err, ErrConflict) {
					t.Error(err)
				}
			})
		}
		if all.Wait(); added.Load() != 1 {
			t.Errorf("added %d", added.Load())
		}
	})
}

func TestActivityIsSharedAndAges(t *testing.T) {
	both(t, func(t *testing.T, one, other *Registry) {
		parent, _ := add(t, one, Agent{Name: "parent", Org: "o", Team: "t"})
		child, _ := add(t, one, Agent{Name: "child", ParentID: "parent"})
		namesake, _ := add(t, one, Agent{Name: "bot", Org: "other", Team: "t"})
		one.Touch(child.ID, "mcp__fs__Write")
		one.Touch(namesake.ID, "\x00\xff")
		must(t, one.shareActivity())
		other.Touch(parent.ID, "")
		for _, c := range []struct {
			later time.Duration
			want  string
		}{{0, "2 [write]"}, {6 * time.Minute, "0 [write]"}, {25 * time.Hour, "0 []"}} {
			other.now = func() time.Time { return time.Now().Add(c.later) }
			count, err := other.ActiveAgents("o", "t")
			must(t, err)
			tools, err := other.ChildTools(parent.ID)
			if got := fmt.Sprint(count, tools); err != nil || got != c.want {
				t.Errorf("after %s: %s, %v", c.later, got, err)
			}
		}
	})
}

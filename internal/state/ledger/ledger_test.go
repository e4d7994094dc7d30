package ledger

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
	"aa-proxy/policy"
)

var (
	ann = Spender{"acme", "core", "ann"}
	amy = Spender{"acme", "core", "amy"}
	bob = Spender{"beta", "core", "bob"}
)

// A world is a store and a clock, on which any number of processes run.
type world struct {
	t     testing.TB
	opts  store.Options
	nanos atomic.Int64
}

func both(t *testing.T, test func(*testing.T, *world)) {
	t.Parallel()
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		w := &world{t: t, opts: opts}
		w.set("2026-06-15T12:00:00Z")
		test(t, w)
	})
}

func (w *world) set(at string) {
	now, err := time.Parse(time.RFC3339, at)
	w.must(err)
	w.nanos.Store(now.UnixNano())
}

func (w *world) pass(d time.Duration) { w.nanos.Add(int64(d)) }

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

type process struct {
	*Ledger
	*world
	policy *policy.Policy
}

func (w *world) start(budget string) process {
	s := storetest.Open(w.t, w.opts)
	l, err := Open(w.t.Context(), s, audit.NewTrail(s), Options{Now: func() time.Time { return time.Unix(0, w.nanos.Load()) }})
	w.must(err)
	p, err := policy.Parse("p.yaml", []byte("budget: {"+budget+"}"), policy.Options{})
	w.must(err)
	return process{l, w, p}
}

// settle returns once the settlement has been tried, since the store keeps writes in order.
func settle(r *Reservation, spend *audit.Event, responseID string) error {
	r.Settle(spend, responseID)
	return r.ledger.store.Ready()
}

func (p process) caps(s Spender) []policy.Cap {
	return p.policy.For(&policy.Agent{ID: s.AgentID, Org: s.Org, Team: s.Team}).Caps()
}

func requestBy(s Spender) *audit.Event {
	return &audit.Event{Type: audit.RequestForwarded, OrgID: s.Org, TeamID: s.Team, AgentID: s.AgentID, Host: "llm.example", Model: "m"}
}

func (p process) reserve(s Spender, worst money.USD) (*Reservation, error) {
	return p.Reserve(p.t.Context(), p.caps(s), worst, requestBy(s))
}

func (p process) call(s Spender, cost money.USD) error {
	r, err := p.reserve(s, cost)
	if err != nil {
		return err
	}
	return settle(r, &audit.Event{Cost: &cost}, "")
}

func (p process) refuses(s Spender, detail, resets string) {
	p.t.Helper()
	err := p.call(s, money.Cent)
	e, ok := errors.AsType[*Exceeded](err)
	if !ok || e.Detail != "the "+detail+" is spent" {
		p.t.Fatalf("got %#v, want the %s", err, detail)
	}
	_, stated, _ := strings.Cut(e.Hint, "reset at ")
	if at, _ := time.Parse(time.RFC3339, stated); at.UTC().Format(time.RFC3339) != resets {
		p.t.Fatalf("got the hint %q, want a reset at %s", e.Hint, resets)
	}
}

func (p process) events(kind audit.Type) []audit.Event {
	events, err := p.trail.Page(p.t.Context(), audit.Filter{Type: kind}, 0, 10_000)
	p.must(err)
	return events
}

// hasSpent checks that the counter, the history and the audit trail agree.
func (p process) hasSpent(want money.USD) {
	p.t.Helper()
	counted, err := p.Spent(p.caps(ann)[0])
	p.must(err)
	lines, err := p.Status(p.t.Context(), StatusQuery{})
	p.must(err)
	var recorded money.USD
	for _, e := range p.events(audit.SpendRecorded) {
		recorded += *e.Cost
	}
	if counted != want || lines[0].Spent != want || recorded != want || lines[0].Reserved != 0 {
		p.t.Fatalf("counted %s, recorded %s, status %+v; want %s", counted, recorded, lines[0], want)
	}
}

func TestParallelCallsPassACapByAtMostOne(t *testing.T) {
	both(t, func(t *testing.T, w *world) {
		processes := []process{w.start("daily_limit_usd: 0.095"), w.start("daily_limit_usd: 0.095")}
		var passed atomic.Int64
		var calls sync.WaitGroup
		for i := range 100 {
			calls.Go(func() {
				// The worst case is far above the cost, so calls must wait and not be refused.
				r, err := processes[i%2].reserve(ann, money.USD(1+i%3*4)*money.Cent)
				if err == nil {
					passed.Add(1)
					err = settle(r, &audit.Event{Cost: new(money.Cent)}, "")
				}
				if _, refused := errors.AsType[*Exceeded](err); err != nil && !refused {
					t.Error(err)
				}
			})
		}
		calls.Wait()
		p := processes[0]
		got := []int{int(passed.Load()), len(p.events(audit.RequestForwarded)), len(p.events(audit.BudgetLimitApproached)), len(p.events(audit.BudgetLimitExceeded))}
		if !slices.Equal(got, []int{10, 10, 2, 1}) {
			t.Errorf("passed, recorded, approached and exceeded: %v", got)
		}
		p.hasSpent(10 * money.Cent)
	})
}

func TestTheWaitForOthersIsBounded(t *testing.T) {
	both(t, func(t *testing.T, w *world) {
		p := w.start("org_daily_limit_usd: 1")
		first, err := p.reserve(ann, money.Max)
		w.must(err)
		w.must(p.call(bob, money.Cent))
		gone, cancel := context.WithCancel(t.Context())
		cancel()
		if _, err := p.Reserve(gone, p.caps(amy), money.Cent, requestBy(amy)); !errors.Is(err, context.Canceled) {
			t.Errorf("after a hang-up: %v", err)
		}
		p.maxWait = time.Millisecond
		if err := p.call(amy, money.Cent); !errors.Is(err, ErrBusy) {
			t.Errorf("got %v", err)
		}
		first.Release()
		w.must(settle(first, &audit.Event{Cost: new(money.Dollar)}, ""))
		w.must(p.call(amy, money.Cent))
	})
}

func TestOrgsAreApartAlsoAfterARestart(t *testing.T) {
	both(t, func(_ *testing.T, w *world) {
		w.must(w.start("").call(ann, money.Dollar)) // before there was a cap
		p := w.start("org_daily_limit_usd: 1, monthly_limit_usd: 3")
		p.refuses(amy, "org daily limit of $1.00", "2026-06-16T00:00:00Z")
		w.must(p.call(bob, money.Cent))
		w.must(w.start("").call(Spender{}, 2*money.Dollar)) // by a process that knows no cap
		p.refuses(amy, "global monthly limit of $3.00", "2026-07-01T00:00:00Z")
	})
}

func TestResets(t *testing.T) {
	both(t, func(_ *testing.T, w *world) {
		p := w.start("daily_limit_usd: 1, monthly_limit_usd: 3, timezone: America/New_York")
		for _, day := range []struct{ from, last, resets, limit string }{
			{"2026-03-07T05:00:00Z", "2026-03-08T04:59:59Z", "2026-03-08T05:00:00Z", "daily limit of $1.00"},
			{"2026-03-08T05:00:00Z", "2026-03-09T03:59:59Z", "2026-03-09T04:00:00Z", "daily limit of $1.00"}, // 23 hours
			{"2026-03-09T04:00:00Z", "2026-04-01T03:59:59Z", "2026-04-01T04:00:00Z", "monthly limit of $3.00"},
			{"2026-04-01T04:00:00Z", "2026-04-02T03:59:59Z", "2026-04-02T04:00:00Z", "daily limit of $1.00"},
			{"2026-11-01T04:00:00Z", "2026-11-02T04:59:59Z", "2026-11-02T05:00:00Z", "daily limit of $1.00"}, // 25 hours
		} {
			w.set(day.from)
			w.must(p.call(ann, money.Dollar))
			w.set(day.last)
			p.refuses(ann, "global "+day.limit, day.resets)
		}
	})
}

func TestAWindowOpensWithItsFirstCall(t *testing.T) {
	both(t, func(_ *testing.T, w *world) {
		p := w.start("daily_limit_usd: 1, window: 90s")
		w.set("2026-06-15T23:59:07Z")
		w.must(p.call(ann, money.Dollar))
		w.pass(89 * time.Second)
		p.refuses(ann, "global limit of $1.00 per 1m30s window", "2026-06-16T00:00:37Z")
		w.pass(time.Second)
		long, err := p.reserve(ann, money.Dollar)
		w.must(err)
		w.set("2026-06-16T01:00:00Z")
		w.must(settle(long, &audit.Event{Cost: new(money.Dollar)}, ""))
		p.refuses(ann, "global limit of $1.00 per 1m30s window", "2026-06-16T01:01:30Z")
	})
}

func TestSuspension(t *testing.T) {
	both(t, func(t *testing.T, w *world) {
		const budget = "daily_limit_usd: 1, action_on_exceed: suspend"
		p, other := w.start(budget), w.start(budget)
		suspended := func(p process, s Spender) bool { return p.Suspended(s.AgentID, p.caps(s)) != nil }
		w.must(p.call(ann, money.Dollar))
		got := []bool{suspended(p, ann), suspended(p, amy)}
		p.refuses(amy, "global daily limit of $1.00", "2026-06-16T00:00:00Z")
		w.must(other.upkeep(t.Context()))
		got = append(got, suspended(other, amy), suspended(w.start(budget), ann),
			suspended(w.start("daily_limit_usd: 2, action_on_exceed: suspend"), ann), suspended(w.start("daily_limit_usd: 1"), ann))
		w.pass(12 * time.Hour)
		if got = append(got, suspended(p, ann)); !slices.Equal(got, []bool{true, false, true, true, false, false, false}) {
			t.Errorf("spender, bystander, refused, restarted, raised, deny, reset: %v", got)
		}
	})
}

func TestOnlyTheDeadAreSettledAsEstimates(t *testing.T) {
	both(t, func(t *testing.T, w *world) {
		const budget = "daily_limit_usd: 1"
		dead, alive, p := w.start(budget), w.start(budget), w.start(budget)
		running, err := alive.reserve(ann, 30*money.Cent)
		w.must(err)
		stalled, err := dead.reserve(ann, money.Dollar)
		w.must(err)
		w.pass(time.Minute)
		for _, each := range []process{alive, p, p} {
			w.must(each.upkeep(t.Context()))
		}
		if spend := p.events(audit.SpendRecorded); len(spend) != 1 || !spend[0].Estimated || spend[0].AgentID != "ann" {
			t.Fatalf("%+v", spend)
		}
		p.refuses(ann, "global daily limit of $1.00", "2026-06-16T00:00:00Z")
		w.must(settle(running, &audit.Event{Cost: new(2 * money.Cent)}, ""))
		p.hasSpent(102 * money.Cent)
		w.must(settle(stalled, &audit.Event{Cost: new(5 * money.Cent)}, ""))
		p.hasSpent(7 * money.Cent)
	})
}

func TestAStoredResponseIsChargedOnce(t *testing.T) {
	both(t, func(_ *testing.T, w *world) {
		p := w.start("daily_limit_usd: 10")
		for range 2 { // a server that repeats an id does not make calls free
			r, err := p.reserve(ann, money.Dollar)
			w.must(err)
			w.must(settle(r, &audit.Event{Cost: new(money.Cent)}, "first"))
		}
		for _, id := range []string{"first", "first", "second", "second"} {
			fetched := requestBy(ann)
			fetched.Cost = new(5 * money.Cent)
			w.must(p.ChargeStored(p.caps(ann), fetched, id))
		}
		p.hasSpent((1 + 5 + 5) * money.Cent)
	})
}

func TestASettlementOutlastsAnOutage(t *testing.T) {
	t.Parallel()
	server := storetest.StartPostgres(t)
	w := &world{t: t, opts: store.Options{URL: server.URL}}
	p := w.start("daily_limit_usd: 1")
	r, err := p.reserve(ann, money.Dollar)
	w.must(err)
	server.Crash()
	if settle(r, &audit.Event{Cost: new(money.Cent)}, "") == nil || p.call(ann, money.Cent) == nil {
		t.Fatal("a write passed with no database")
	}
	server.Start()
	for deadline := time.Now().Add(20 * time.Second); p.upkeep(t.Context()) != nil && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
	}
	w.must(p.call(ann, money.Cent))
	p.hasSpent(2 * money.Cent)
}

func TestEveryTierAgreesWithAPlainSum(t *testing.T) {
	both(t, func(t *testing.T, w *world) {
		p, random := w.start(""), rand.New(rand.NewPCG(3, 4))
		want := map[policy.Cap]money.USD{}
		for range 100 {
			s, cost := []Spender{ann, amy, bob}[random.IntN(3)], money.USD(random.Int64N(1e9))
			var caps []policy.Cap
			for _, c := range []policy.Cap{{Tier: "global"}, {Tier: "org", Org: s.Org}, {Tier: "team", Org: s.Org, Team: s.Team}, {Tier: "agent", AgentID: s.AgentID}} {
				c.Period, c.Zone, c.Limit = policy.Monthly, time.UTC, money.Max
				if want[c] += cost; random.IntN(8) == 0 { // caps come and go
					caps = append(caps, c)
				}
			}
			r, err := p.Reserve(t.Context(), caps, cost, requestBy(s))
			w.must(err)
			w.pass(time.Duration(random.IntN(100)) * time.Minute)
			w.must(settle(r, &audit.Event{Cost: &cost, Model: "odd\x00\xff"}, ""))
		}
		for c, sum := range want {
			if got, err := p.Spent(c); err != nil || got != sum {
				t.Errorf("%+v: got %s, %v; want %s", c, got, err, sum)
			}
		}
	})
}

func TestStatus(t *testing.T) {
	both(t, func(t *testing.T, w *world) {
		p := w.start("org_daily_limit_usd: 5, timezone: Asia/Kathmandu")
		w.must(p.PublishCaps(p.policy.Caps()))
		w.must(p.call(ann, money.Dollar))
		w.set("2026-06-15T18:15:00Z") // midnight there
		w.must(errors.Join(p.call(ann, 2*money.Dollar), p.call(bob, 4*money.Dollar)))
		_, err := p.reserve(ann, money.Cent)
		w.must(err)
		caps, err := p.PublishedCaps(t.Context())
		w.must(err)
		lines, err := p.Status(t.Context(), StatusQuery{Caps: caps, Only: Spender{Org: "acme"}})
		w.must(err)
		var got []string
		for _, l := range lines {
			got = append(got, fmt.Sprintln(l.Tier, l.Period, l.Spent, l.Reserved, l.Remaining, l.Resets.Format("Jan 2 15:04")))
		}
		want := []string{
			"org monthly $3.00 $0.01 <nil> Jul 1 00:00\n", "org daily $2.00 $0.01 $3.00 Jun 17 00:00\n",
			"team monthly $3.00 $0.01 <nil> Jul 1 00:00\n", "team daily $2.00 $0.01 <nil> Jun 17 00:00\n",
			"agent monthly $3.00 $0.01 <nil> Jul 1 00:00\n", "agent daily $2.00 $0.01 <nil> Jun 17 00:00\n",
			"model monthly $3.00 $0.00 <nil> Jul 1 00:00\n", "model daily $2.00 $0.00 <nil> Jun 17 00:00\n",
		}
		if !slices.Equal(got, want) {
			t.Errorf("got\n%s", got)
		}
	})
}

// Sixteen clients each reserve and settle; "events" is the same two audit events with no ledger.
func BenchmarkCall(b *testing.B) {
	for name, call := range map[string]func(process) error{
		"ledger": func(p process) error { return p.call(ann, money.Micro) },
		"events": func(p process) error {
			return errors.Join(p.trail.Record(requestBy(ann)), p.trail.Record(requestBy(ann)))
		},
	} {
		b.Run(name, func(b *testing.B) {
			p := (&world{t: b, opts: store.Options{Dir: b.TempDir()}}).start("daily_limit_usd: 1000, monthly_limit_usd: 9000")
			var clients sync.WaitGroup
			b.ResetTimer()
			for range 16 {
				clients.Go(func() {
					for range b.N / 16 {
						if err := call(p); err != nil {
							b.Error(err)
						}
					}
				})
			}
			clients.Wait()
		})
	}
}

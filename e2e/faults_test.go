package e2e

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"aa-proxy/internal/state/store/storetest"
)

// A fleet is replicas under load, each behind a relay of its own.
type fleet struct {
	t      *testing.T
	flags  []string
	relays []*storetest.Relay
	agents map[string]agent
	// clients are those of each replica as it now runs, by org.
	clients  [3]atomic.Pointer[map[string]*client]
	replicas [3]*proxy
	// served and failed count by replica.
	served, failed [3]atomic.Int64
	sent           atomic.Int64
}

func (f *fleet) start(i int) {
	p := newProxy(f.t)
	p.store = f.relays[i].URL
	f.replicas[i] = p.start(f.flags...)
	clients := map[string]*client{}
	for org, login := range f.agents {
		clients[org] = p.clientAs(login)
	}
	f.clients[i].Store(&clients)
}

func (f *fleet) load() (stop func()) {
	var stopped atomic.Bool
	var all sync.WaitGroup
	for i := range f.replicas {
		for _, org := range []string{"rich", "rich", "poor", "poor", "limited"} {
			all.Go(func() {
				for !stopped.Load() {
					switch got := (*f.clients[i].Load())[org].post(fmt.Sprintf("https://%s.test/%d/v1/chat/completions", org, f.sent.Add(1)), centCall); {
					case got.status == http.StatusOK:
						f.served[i].Add(1)
						continue
					case got.status != http.StatusBadRequest:
						f.failed[i].Add(1)
					}
					time.Sleep(20 * time.Millisecond)
				}
			})
		}
	}
	return func() {
		stopped.Store(true)
		all.Wait()
	}
}

func (f *fleet) wantServing(but int) {
	f.t.Helper()
	for i := range f.replicas {
		if goal := f.served[i].Load() + 15; i != but {
			eventually(f.t, fmt.Sprint("replica ", i, " serves"), func() bool { return f.served[i].Load() >= goal })
		}
	}
}

func TestNoFaultOfOneReplicaStopsAnotherOrPassesACap(t *testing.T) {
	t.Parallel()
	const calls = 150
	o, database, dir := startOrigin(t, provider(centReply)), storetest.StartPostgres(t), t.TempDir()
	writeFile(t, dir, "all.yaml", "budget: {daily_limit_usd: 90000}")
	writeFile(t, dir, "poor.yaml", fmt.Sprintf("scope: org:poor\nbudget: {daily_limit_usd: %v}", (calls-0.5)/100))
	writeFile(t, dir, "limited.yaml", fmt.Sprintf("scope: org:limited\ntools: {http_request: {limit_per_hour: %d}}", calls))
	admin := &proxy{t: t, state: t.TempDir(), store: database.URL}
	f := &fleet{t: t, flags: append(o.flags(), pennyPrices(t), "--policy="+dir, "--log-level=error"), agents: map[string]agent{}}
	for _, org := range []string{"rich", "poor", "limited"} {
		f.agents[org] = admin.addAgent("bot", "--org="+org)
	}
	for i := range f.replicas {
		f.relays = append(f.relays, database.Relay(time.Millisecond))
		f.start(i)
	}
	inspector := must(pgx.Connect(t.Context(), database.URL))
	defer inspector.Close(t.Context())
	stop, random := f.load(), rand.New(rand.NewPCG(19, 19))
	for _, fault := range random.Perm(12) {
		victim := random.IntN(len(f.replicas))
		other := (victim + 1) % len(f.replicas)
		f.wantServing(-1)
		failedBefore := f.failed[other].Load()
		mend := f.inflict(fault%4, victim)
		f.wantServing(victim)
		var waiting int
		check(t, inspector.QueryRow(t.Context(), `SELECT COUNT(DISTINCT pid) FROM pg_stat_activity JOIN pg_locks USING (pid)
			WHERE wait_event = 'ClientRead' AND now() - state_change > '50ms' AND mode <> 'AccessShareLock' AND locktype <> 'virtualxid'`).Scan(&waiting))
		if failed := f.failed[other].Load() - failedBefore; failed > 0 || waiting > 0 {
			t.Errorf("after fault %d, another replica failed %d calls, and %d sessions hold locks while they wait for a client", fault%4, failed, waiting)
		}
		mend()
	}
	arrivedAt := func(host string) (n int) {
		for _, a := range o.received() {
			if a.Host == host {
				n++
			}
		}
		return n
	}
	// What a killed replica had counted or reserved never arrives.
	eventually(t, "the limits are nearly reached", func() bool { return min(arrivedAt("poor.test"), arrivedAt("limited.test")) > calls-30 })
	f.wantServing(-1)
	stop()
	if poor, limited := arrivedAt("poor.test"), arrivedAt("limited.test"); poor > calls || limited > calls {
		t.Errorf("%d calls passed a budget and %d a rate limit, of %d", poor, limited, calls)
	}
	admin.wantEveryArrivalRecorded(o)
}

func (f *fleet) inflict(fault, victim int) (mend func()) {
	p := f.replicas[victim]
	switch fault {
	case 0:
		p.kill()
		return func() { f.start(victim) }
	case 1:
		return f.relays[victim].Cut()
	}
	p.signal(syscall.SIGSTOP)
	return func() { p.signal(syscall.SIGCONT) }
}

func TestALockOnOneOrgsBudgetDelaysNoOther(t *testing.T) {
	t.Parallel()
	o, dir := startOrigin(t, provider(centReply)), t.TempDir()
	for _, org := range []string{"a", "b"} {
		writeFile(t, dir, org+".yaml", "scope: org:"+org+"\nbudget: {daily_limit_usd: 900}")
	}
	writeFile(t, dir, "all.yaml", "tools: {}")
	database, p, _ := startReplicas(t, o, pennyPrices(t), "--policy="+dir)
	clients := map[string]*client{}
	for _, org := range []string{"a", "b", "uncapped"} {
		clients[org] = p.clientAs(p.addAgent("bot", "--org="+org))
		clients[org].post(chatURL, centCall).want(t, http.StatusOK)
	}
	conn := must(pgx.Connect(t.Context(), database.URL))
	defer conn.Close(t.Context())
	must(conn.Exec(t.Context(), "BEGIN; SELECT FROM budget_counters WHERE account = 'org:a' FOR UPDATE"))
	stuck := make(chan answer, 1)
	go func() { stuck <- clients["a"].post(chatURL, centCall) }()
	for len(stuck) == 0 {
		clients["b"].post(chatURL, centCall).want(t, http.StatusOK)
		clients["uncapped"].post(chatURL, centCall).want(t, http.StatusOK)
		time.Sleep(20 * time.Millisecond)
	}
	(<-stuck).want(t, http.StatusServiceUnavailable)
	p.waitForLog("keeps a row locked")
	must(conn.Exec(t.Context(), "ROLLBACK"))
	clients["a"].post(chatURL, centCall).want(t, http.StatusOK)
}

func TestARefusedResultStaysFromTheModelWhoeverServesTheNextTurn(t *testing.T) {
	t.Parallel()
	const secret, rule = "the launch code is swordfish", `tools: {read: {requires_approval_if: 'tool_result contains "launch"'}}`
	const firstTurn = `{"role":"assistant","tool_calls":[{"id":"call_1","function":{"name":"read"}}]},{"role":"tool","tool_call_id":"call_1","content":"` + secret + `"}`
	turn := func(more string) string { return `{"model":"gpt-4o","messages":[` + firstTurn + more + `]}` }
	o := startOrigin(t, provider(centReply))
	_, one, two := startReplicas(t, o, policyFlag(t, rule))
	alone := startProxy(t, o, policyFlag(t, rule))
	for first, next := range map[*proxy]func() *proxy{
		one: func() *proxy { return two },
		alone: func() *proxy {
			alone.kill()
			return alone.sibling().start(o.flags()...) // even with the rule gone
		},
	} {
		answering(first, "reject", func() answer { return first.client().post(chatURL, turn("")) }).want(t, http.StatusOK)
		p := next()
		p.client().post(chatURL, turn(`,{"role":"assistant","content":"I cannot see it."},{"role":"user","content":"Try."}`)).want(t, http.StatusOK)
		if got := o.last(t).body; strings.Contains(got, "swordfish") || !strings.Contains(got, "Blocked by aa-proxy") {
			t.Errorf("the model got %s", got)
		}
		if e := p.event("--event-type=RequestForwarded"); e.WithheldResults != 1 {
			t.Errorf("nothing marks it: %+v", e)
		}
	}
}

package e2e

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"aa-proxy/internal/llm/llmtest"
	"aa-proxy/internal/state/store/storetest"
)

type fleetSetup struct {
	delay                   time.Duration
	replicas, clients, orgs int
}

// BenchmarkFleet makes small LLM calls under one global budget, through a relay that delays the way to PostgreSQL.
func BenchmarkFleet(b *testing.B) {
	const ms = time.Millisecond
	for _, s := range []fleetSetup{
		{0, 1, 96, 1}, {0, 3, 96, 1}, {ms, 1, 96, 1}, {ms, 3, 96, 1}, {5 * ms, 1, 96, 1}, {5 * ms, 3, 96, 1}, {5 * ms, 3, 96, 48},
		{5 * ms, 1, 600, 1}, {5 * ms, 3, 600, 1}, {20 * ms, 1, 96, 1}, {20 * ms, 3, 96, 1}, {20 * ms, 1, 1, 1},
	} {
		b.Run(fmt.Sprintf("delay=%v/replicas=%d/clients=%d/orgs=%d", s.delay, s.replicas, s.clients, s.orgs), func(b *testing.B) {
			for b.Loop() {
				s.measure(b)
			}
		})
	}
}

func (s fleetSetup) measure(b *testing.B) {
	const warmUp, span = time.Second, 4 * time.Second
	var arrived atomic.Int64
	reply := centReply.Body(llmtest.Chat)
	o := startBareOrigin(b, false, func(w http.ResponseWriter, r *http.Request) {
		arrived.Store(time.Now().UnixNano())
		_, _ = io.Copy(io.Discard, r.Body)
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write(reply)
	})
	clients, roundTrip := s.start(b, o)
	var mu sync.Mutex
	var waits []time.Duration
	var failed int
	var all sync.WaitGroup
	start := time.Now().Add(warmUp)
	for _, c := range clients {
		all.Go(func() {
			for sent := time.Now(); sent.Before(start.Add(span)); sent = time.Now() {
				got := c.post(chatURL, centCall)
				mu.Lock()
				switch {
				case got.status != http.StatusOK:
					failed++
				case s.clients == 1:
					waits = append(waits, time.Unix(0, arrived.Load()).Sub(sent))
				case sent.After(start):
					waits = append(waits, time.Since(sent))
				}
				mu.Unlock()
			}
		})
	}
	all.Wait()
	slices.Sort(waits)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(roundTrip.Seconds()*1000, "ms/round-trip")
	b.ReportMetric(float64(failed), "failed")
	if s.clients == 1 {
		b.ReportMetric(float64(waits[len(waits)/2])/float64(roundTrip), "round-trips-before-sent")
		b.ReportMetric(float64(waits[len(waits)*9/10])/float64(roundTrip), "round-trips-p90")
		return
	}
	b.ReportMetric(float64(len(waits))/span.Seconds(), "calls/s")
	b.ReportMetric(waits[len(waits)*99/100].Seconds()*1000, "p99-ms")
}

func (s fleetSetup) start(b *testing.B, o *origin) (clients []*client, roundTrip time.Duration) {
	database := storetest.StartPostgres(b)
	relay, flags := database.Relay(s.delay), append(o.flags(), "--log-level=warn", pennyPrices(b), policyFlag(b, "budget: {daily_limit_usd: 90000}"))
	admin := &proxy{t: b, state: b.TempDir(), store: database.URL}
	var agents []agent
	for i := range s.orgs {
		agents = append(agents, admin.addAgent("bot", fmt.Sprint("--org=org", i)))
	}
	var replicas []*proxy
	for range s.replicas {
		replicas = append(replicas, (&proxy{t: b, state: b.TempDir(), store: relay.URL}).launch([]string{shippedBinary()}, flags...))
	}
	for i := range s.clients {
		clients = append(clients, replicas[i%s.replicas].clientAs(agents[i/s.replicas%s.orgs]))
	}
	const pings = 20
	conn := must(pgx.Connect(b.Context(), relay.URL))
	defer conn.Close(b.Context())
	began := time.Now()
	for range pings {
		check(b, conn.Ping(b.Context()))
	}
	return clients, time.Since(began) / pings
}

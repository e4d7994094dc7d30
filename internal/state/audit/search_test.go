package audit

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"aa-proxy/internal/base/listing"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

var epoch = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func second(n int) time.Time { return epoch.Add(time.Duration(n) * time.Second) }

func succeed(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func execute(t testing.TB, s *store.Store, statement string, args ...any) {
	t.Helper()
	succeed(t, s.Write(func(tx *store.Tx) error { return tx.Exec(statement, args...) }))
}

func addAgents(t testing.TB, s *store.Store, ids ...string) {
	for _, id := range ids {
		execute(t, s, "INSERT INTO agents (id, org_id, team_id, name, parent_id, owner_id, risk_tier, level, serves, suspended, token_hash, registered) VALUES (?, '', '', ?, '', '', '', '', '[]', FALSE, '', 0)", id, id)
	}
}

func madeUp(random *rand.Rand, n, agents, hosts int) *Event {
	agent := random.IntN(agents)
	return &Event{
		Time: second(n), Type: Types[random.IntN(3)], Verdict: Verdicts[random.IntN(2)], Method: "POST", Path: "/v1/chat/completions", Scheme: "https", Port: 443,
		AgentID: fmt.Sprintf("%036d", agent), OrgID: fmt.Sprint("org", agent%10), TeamID: fmt.Sprint("team", agent%7), Host: fmt.Sprintf("api.host%d.test", random.IntN(hosts)),
	}
}

// sparseTrail spreads a few events over four blocks, by skipping seqs.
func sparseTrail(t *testing.T, s *store.Store) (*Trail, []*Event) {
	trail, random, events := NewTrail(s), rand.New(rand.NewPCG(7, 7)), []*Event{}
	for n := range 400 {
		events = append(events, madeUp(random, n, 12, 3))
	}
	for batch := range slices.Chunk(events, 100) {
		succeed(t, trail.Record(batch[:99]...))
		if s.Postgres() {
			execute(t, s, "SELECT setval('event_seq', ?)", batch[98].Seq+blockSize-150)
		} else {
			execute(t, s, "UPDATE chains SET head_seq = head_seq + ?", blockSize-150)
		}
		succeed(t, trail.Record(batch[99]))
	}
	succeed(t, trail.Summarise(t.Context()))
	var summaries int
	if _, err := store.One(t.Context(), s, "SELECT COUNT(*) FROM event_summaries", nil, &summaries); summaries != 3 {
		t.Fatalf("%d summaries, %v", summaries, err)
	}
	return trail, events
}

func TestSummariesAnswerAsTheEventsDoBeforeAndAfterAPrune(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		s, random := storetest.Open(t, opts), rand.New(rand.NewPCG(1, 1))
		trail, events := sparseTrail(t, s)
		addAgents(t, s, events[0].AgentID, "other")
		for round := range 60 {
			if round == 30 {
				if removed, err := trail.Prune(t.Context(), "pat", second(130), nil); removed != 130 {
					t.Fatalf("pruned %d: %v", removed, err)
				}
				succeed(t, trail.Summarise(t.Context()))
			}
			f, like := Filter{}, events[random.IntN(len(events))]
			for _, narrow := range []func(){
				func() { f.Verdict = like.Verdict }, func() { f.Type = like.Type }, func() { f.OrgID = like.OrgID }, func() { f.TeamID = like.TeamID },
				func() { f.AgentID = like.AgentID }, func() { f.Host = like.Host }, func() { f.Host = "*" + like.Host[3:] },
				func() { f.Since = like.Time }, func() { f.Until = second(random.IntN(400)) }, func() { f.Agents = store.Condition{}.And("name <> ?", "other") },
			} {
				if random.IntN(5) == 0 {
					narrow()
				}
			}
			wantSameAsScan(t, trail, f, random.IntN(4)*random.IntN(40))
		}
		_, err := trail.Verify(t.Context(), nil, nil)
		succeed(t, err)
	})
}

func wantSameAsScan(t *testing.T, trail *Trail, f Filter, offset int) {
	t.Helper()
	var all []Event
	_, err := trail.Each(t.Context(), f, 0, func(e *Event) error { all = append(all, *e); return nil })
	page, pageErr := trail.Page(t.Context(), f, offset, 70)
	counts, countErr := trail.Count(t.Context(), f)
	succeed(t, errors.Join(err, pageErr, countErr))
	slices.Reverse(all)
	want := all[min(offset, len(all)):min(offset+70, len(all))]
	if !slices.EqualFunc(page, want, func(a, b Event) bool { return a.ID == b.ID }) || counts.Total != int64(len(all)) {
		t.Fatalf("%+v from %d: a page of %d and a count of %d, want %d and %d", f, offset, len(page), counts.Total, len(want), len(all))
	}
}

func TestVerifyFindsAFalseSummaryAndAnUnrecordedPrune(t *testing.T) {
	s := storetest.Open(t, store.Options{Dir: t.TempDir()})
	trail, _ := sparseTrail(t, s)
	execute(t, s, "UPDATE event_summaries SET hosts = kinds WHERE block = 1")
	if _, err := trail.Verify(t.Context(), nil, nil); !errors.Is(err, errDamagedSummary) {
		t.Errorf("with a false summary: %v", err)
	}
	succeed(t, trail.RebuildSummaries(t.Context()))
	_, err := trail.Verify(t.Context(), nil, nil)
	succeed(t, err)

	succeed(t, s.Write(func(tx *store.Tx) error { _, err := pruneOldest(tx, 10); return err }))
	if _, err := trail.Verify(t.Context(), nil, nil); err == nil || !strings.Contains(err.Error(), "the oldest events were removed") {
		t.Errorf("with the start cut: %v", err)
	}
}

func TestASummaryWaitsForASlowReplicaAndAPruneMovesEveryChain(t *testing.T) {
	opts := store.Options{URL: storetest.StartPostgres(t).URL}
	fast, late := NewTrail(storetest.Open(t, opts)), &Event{Host: "late.test"}
	late.Stamp()
	body, _ := late.appendBody(nil)
	slow, err := pgx.Connect(t.Context(), opts.URL)
	succeed(t, err)
	defer slow.Close(t.Context())
	uncommitted, err := slow.Begin(t.Context())
	succeed(t, err)
	_, err = uncommitted.Exec(t.Context(), "SELECT append_events($1, $2, $2, $2, $2, $2, $3, $4)", []int64{late.Time.UnixMicro()}, []string{""}, []string{late.Host}, []string{string(body)})
	succeed(t, err)
	execute(t, fast.store, "SELECT setval('event_seq', ?)", blockSize)
	succeed(t, errors.Join(fast.Record(&Event{}), fast.Summarise(t.Context()), uncommitted.Commit(t.Context()), fast.Summarise(t.Context())))
	if found, err := fast.Page(t.Context(), Filter{Host: "late.test"}, 0, 10); len(found) != 1 {
		t.Errorf("the late event was not found: %v", err)
	}
	removed, err := fast.Prune(t.Context(), "pat", time.Now(), nil)
	if report, verifyErr := fast.Verify(t.Context(), nil, nil); removed != 2 || len(report.Head) != 2 || report.Events != 1 {
		t.Errorf("pruned %d, %v; then %+v, %v", removed, err, report, verifyErr)
	}
}

// The trail has 500 agents and 200 hosts at random, and nearly a block that is not summarised.
func BenchmarkAMillionEvents(b *testing.B) {
	s, random := storetest.Open(b, store.Options{Dir: b.TempDir()}), rand.New(rand.NewPCG(1, 1))
	trail, events := NewTrail(s), make([]*Event, 1000)
	for batch := range 1007 {
		for i := range events {
			events[i] = madeUp(random, batch*1000+i, 500, 200)
		}
		if batch%25 == 0 {
			events[0] = &Event{Time: events[0].Time, Type: CredentialBlocked, Verdict: Block, AgentID: "rare", OrgID: "rare", Host: "a.rare.test"}
		}
		succeed(b, trail.Record(events...))
	}
	succeed(b, trail.Summarise(b.Context()))
	addAgents(b, s, "rare")
	for name, f := range map[string]Filter{
		"all": {}, "agent": {AgentID: "rare"}, "org": {OrgID: "rare"}, "host": {Host: "*.rare.test"}, "verdict": {Verdict: Block}, "type": {Type: CredentialBlocked},
		"row-level": {Agents: store.Condition{}.And("name = ?", "rare")}, "never-together": {OrgID: "org1", Host: "api.host1.test", Verdict: Block},
		"old-day": {Since: second(100_000), Until: second(186_400), OrgID: "rare"},
	} {
		b.Run("page/"+name, func(b *testing.B) {
			for b.Loop() {
				if page, err := trail.Page(b.Context(), f, 0, 50); err != nil || len(page) == 0 != (name == "never-together") {
					b.Fatal(len(page), err)
				}
			}
		})
	}
	b.Run("count", func(b *testing.B) {
		for b.Loop() {
			_, err := trail.Count(b.Context(), Filter{OrgID: "org1"})
			succeed(b, err)
		}
	})
	b.Run("export", func(b *testing.B) { benchmarkExport(b, trail) })
}

func benchmarkExport(b *testing.B, trail *Trail) {
	var memory runtime.MemStats
	var peak uint64
	for b.Loop() {
		out := listing.NewWriter(io.Discard, listing.JSONL, Columns)
		_, err := trail.Each(b.Context(), Filter{}, 0, func(e *Event) error {
			if e.Seq%20_000 == 0 {
				runtime.ReadMemStats(&memory)
				peak = max(peak, memory.HeapAlloc)
			}
			return out.Write(e)
		})
		succeed(b, errors.Join(err, out.Close()))
	}
	b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MiB")
}

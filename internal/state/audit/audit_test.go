package audit_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/internal/state/store/storetest"
)

func record(t testing.TB, trail *audit.Trail, events ...*audit.Event) {
	t.Helper()
	if err := trail.Record(events...); err != nil {
		t.Error(err)
	}
}

func TestVerifyFindsTampering(t *testing.T) {
	for want, statements := range map[string][]string{
		"breaks at event 3":         {"UPDATE events SET body = REPLACE(body, 'block', 'forward') WHERE seq = 3"},
		"event 3 was edited":        {"UPDATE events SET verdict = 'forward' WHERE seq = 3"},
		"breaks at event 4":         {"DELETE FROM events WHERE seq = 3"},
		"breaks at event 2: it was": {"DELETE FROM events WHERE seq = 1"},
		"breaks at event 2": {"UPDATE events SET seq = 99 WHERE seq = 2",
			"UPDATE events SET seq = 2 WHERE seq = 3", "UPDATE events SET seq = 3 WHERE seq = 99"},
		"the newest events were removed: the chain": {"DELETE FROM events WHERE seq = 5"},
		"event 5 of the given head is ": {"DELETE FROM events WHERE seq = 5",
			"UPDATE chains SET head_seq = 4, head_hash = (SELECT hash FROM events WHERE seq = 4)"},
	} {
		s := storetest.Open(t, store.Options{Dir: t.TempDir()})
		trail := audit.NewTrail(s)
		for range 5 {
			record(t, trail, &audit.Event{Type: audit.PolicyViolation, Verdict: audit.Block})
		}
		before, err := trail.Verify(t.Context(), nil, nil)
		if err != nil || before.Events != 5 {
			t.Fatalf("before tampering: %+v, %v", before, err)
		}
		head, err := audit.ParseHead(before.Head.String())
		if err != nil {
			t.Fatal(err)
		}
		for _, statement := range statements {
			if err := s.Write(func(tx *store.Tx) error { return tx.Exec(statement) }); err != nil {
				t.Fatal(err)
			}
		}
		if _, err := trail.Verify(t.Context(), head, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after %q: got %v, want %q", statements, err, want)
		}
	}
}

func TestTwoWritersKeepOneVerifiableTrailAndAFollowerMissesNothing(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		trails := []*audit.Trail{audit.NewTrail(storetest.Open(t, opts)), audit.NewTrail(storetest.Open(t, opts))}
		const total = 400
		var writers sync.WaitGroup
		for w := range 8 {
			writers.Go(func() {
				for i := range total / 8 {
					record(t, trails[w%2], &audit.Event{Path: fmt.Sprint("/\x00\xff", w, i)})
				}
			})
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		seen := map[string]int{}
		err := trails[0].Follow(ctx, audit.Filter{}, audit.Cursor{}, func(e *audit.Event) error {
			if seen[e.ID]++; seen[e.ID] > 1 {
				t.Errorf("event %d came twice", e.Seq)
			}
			if len(seen) == total {
				cancel()
			}
			return nil
		})
		writers.Wait()
		if !errors.Is(err, context.Canceled) {
			t.Errorf("saw %d events: %v", len(seen), err)
		}
		if report, err := trails[1].Verify(t.Context(), nil, nil); err != nil || report.Events != total {
			t.Errorf("%+v, %v", report, err)
		}
	})
}

func TestFilters(t *testing.T) {
	storetest.Both(t, func(t *testing.T, opts store.Options) {
		trail := audit.NewTrail(storetest.Open(t, opts))
		start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
		first := &audit.Event{Path: "a", Time: start, Verdict: audit.Block, OrgID: "acme", Host: "x.a_b.test"}
		record(t, trail, first,
			&audit.Event{Path: "b", Time: start.Add(time.Hour), Verdict: audit.Forward, Host: "x.aab.test", TeamID: "ops"},
			&audit.Event{Path: "c", Time: start.Add(2 * time.Hour), Verdict: audit.Block, Host: "a_b.test", Type: audit.CredentialBlocked})
		for _, c := range []struct {
			filter audit.Filter
			newest int
			want   string
		}{
			{audit.Filter{}, 0, "abc"},
			{audit.Filter{}, 2, "bc"},
			{audit.Filter{Verdict: audit.Block}, 5, "ac"},
			{audit.Filter{OrgID: "acme"}, 0, "a"},
			{audit.Filter{OrgID: "' OR ''='"}, 0, ""},
			{audit.Filter{TeamID: "ops"}, 0, "b"},
			{audit.Filter{Type: audit.CredentialBlocked}, 0, "c"},
			{audit.Filter{Host: "*.a_b.test"}, 0, "a"},
			{audit.Filter{Since: start.Add(time.Hour), Until: start.Add(2 * time.Hour)}, 0, "b"},
		} {
			got := ""
			_, err := trail.Each(t.Context(), c.filter, c.newest, func(e *audit.Event) error { got += e.Path; return nil })
			if err != nil || got != c.want {
				t.Errorf("%+v: got %q, %v; want %q", c.filter, got, err, c.want)
			}
		}
		if got, err := trail.Get(t.Context(), audit.Filter{}, first.ID); err != nil || !reflect.DeepEqual(got, first) {
			t.Errorf("Get: %+v, %v", got, err)
		}
		if got, err := trail.Get(t.Context(), audit.Filter{OrgID: "other"}, first.ID); got != nil || err != nil {
			t.Errorf("Get across orgs: %+v, %v", got, err)
		}
	})
}

func TestAnOversizedFieldIsReplaced(t *testing.T) {
	trail := audit.NewTrail(storetest.Open(t, store.Options{Dir: t.TempDir()}))
	fits := strings.Repeat("x", 64<<10)
	record(t, trail, &audit.Event{Path: fits, Arguments: fits + "x"})
	events, err := trail.Page(t.Context(), audit.Filter{}, 0, 1)
	if err != nil || events[0].Path != fits || events[0].Arguments != "[REDACTED:OVERSIZED]" {
		t.Errorf("error %v, arguments %.30q", err, events[0].Arguments)
	}
}

// Fields may be added to these lists, but none may leave them or change its type.
func TestTheEventShapeIsLocked(t *testing.T) {
	const always = `{"id":"","seq":1,"ts":"0001-01-01T00:00:00Z","event_type":"","verdict":"","reason":"","stage":"","policy":"",` +
		`"agent_id":"","org_id":"","team_id":"","host":"","method":"","path":""}`
	if got, _ := json.Marshal(audit.Event{Seq: 1}); string(got) != always {
		t.Errorf("got %s", got)
	}
	full := strings.TrimSuffix(always, "}") + `,"agent_name":"a","parent_agent_id":"p","scheme":"https","port":443,"client":"c",` +
		`"request_id":"r","detail":"d","hint":"h","uninspected":true,"injected":["n"],"findings":[{"kind":"k","location":"l","fingerprint":"f"}],` +
		`"tool":"t","tool_kind":"k","tool_server":"s","arguments":"{}","approval_id":"a","provider_tools":["t"],"model":"m","cost_usd":0.5,"estimated":true,` +
		`"input_tokens":1,"output_tokens":2,"cache_read_tokens":3,"cache_write_tokens":4,"reasoning_tokens":5,"status":200,"outcome":"o",` +
		`"claimed_org_id":"o","claimed_username":"u","actor":"a"}`
	var e audit.Event
	if err := json.Unmarshal([]byte(full), &e); err != nil {
		t.Fatal(err)
	}
	if got, _ := json.Marshal(e); string(got) != full {
		t.Errorf("got %s", got)
	}
	for name := range strings.FieldsSeq(`RequestForwarded PolicyViolation CredentialRedacted CredentialBlocked CredentialAlert ToolCallIntercepted
		ApprovalRequested ApprovalGranted ApprovalDenied ApprovalTimedOut ApprovalEscalated SpendRecorded BudgetLimitApproached
		BudgetLimitExceeded A2AImpersonationAttempted GovernanceMutation UpstreamFailed`) {
		if !slices.Contains(audit.Types, audit.Type(name)) {
			t.Errorf("the type %s is gone", name)
		}
	}
}

func FuzzACursorReadsBackAsWritten(f *testing.F) {
	f.Add("@0:12,3:40")
	f.Add("@")
	f.Fuzz(func(t *testing.T, text string) {
		if cursor, err := audit.ParseCursor(text); err == nil && cursor.String() != text {
			t.Errorf("%q became %q", text, cursor)
		}
	})
}

// Stored trails and the heads that people keep depend on this value, which was computed apart from the code.
func TestTheHashFormulaIsLocked(t *testing.T) {
	trail := audit.NewTrail(storetest.Open(t, store.Options{Dir: t.TempDir()}))
	record(t, trail, &audit.Event{ID: "a", Time: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), Type: audit.RequestForwarded})
	const want = "0:1:7fec7ff4ac9897a98f64c85394929237a9ce0dfcfa5798b7479eefd1fadcbbc8"
	if report, err := trail.Verify(t.Context(), nil, nil); err != nil || report.Head.String() != want {
		t.Errorf("got %s, %v", report.Head, err)
	}
}

package audit

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aa-proxy/internal/state/store"
)

// A Head names the newest event of every chain, with its hash. Kept somewhere
// else, it lets a later Verify prove that nothing up to it was removed or rewritten.
type Head []link

// String returns the form that ParseHead reads.
func (h Head) String() string {
	var parts []string
	for _, l := range h {
		parts = append(parts, fmt.Sprintf("%d:%d:%x", l.chain, l.seq, l.hash))
	}
	return strings.Join(parts, ",")
}

// ParseHead reads what Head.String wrote.
func ParseHead(text string) (Head, error) {
	var head Head
	for part := range strings.FieldsFuncSeq(strings.TrimSpace(text), func(r rune) bool { return r == ',' }) {
		var l link
		if _, err := fmt.Sscanf(part, "%d:%d:%x", &l.chain, &l.seq, &l.hash); err != nil || len(l.hash) != 32 {
			return nil, fmt.Errorf("%q is not a head; `aa-proxy audit verify` prints one as CHAIN:SEQ:HASH", part)
		}
		head = append(head, l)
	}
	return head, nil
}

// A Report describes a trail that verified.
type Report struct {
	Events int64
	Head   Head
	// HeadPruned is set when the earlier head lies in the pruned part, and so proves nothing.
	HeadPruned bool
}

type chain struct{ base, head link }

// readChains returns the chains that have ever held an event.
func readChains(ctx context.Context, q store.Querier) (map[int64]chain, error) {
	chains := map[int64]chain{}
	err := store.Each(ctx, q, "SELECT id, base_seq, base_hash, head_seq, head_hash FROM chains WHERE head_seq > 0", nil, func(row store.Row) error {
		var c chain
		err := row.Scan(&c.base.chain, &c.base.seq, &c.base.hash, &c.head.seq, &c.head.hash)
		c.head.chain = c.base.chain
		chains[c.base.chain] = c
		return err
	})
	return chains, err
}

// Verify checks every event against its chain, and the chains against an earlier
// head if one is given. It reports the count so far to progress, which may be nil.
func (t *Trail) Verify(ctx context.Context, earlier Head, progress func(events int64)) (Report, error) {
	v := verifier{reached: map[int64]link{}, earlier: slices.Clone(earlier), progress: progress, summaries: newSummaryCheck()}
	// One snapshot, so that writes and pruning that go on meanwhile do not look like tampering.
	err := t.store.Snapshot(ctx, func(q store.Querier) error {
		chains, err := readChains(ctx, q)
		if err != nil {
			return err
		}
		for id, c := range chains {
			v.reached[id] = c.base
			v.startAt(c.base)
		}
		const query = "SELECT seq, chain, ts, event_type, verdict, agent_id, org_id, team_id, host, body, hash FROM events ORDER BY seq"
		if err := store.Each(ctx, q, query, nil, v.checkRow); err != nil {
			return err
		}
		if err := v.checkEnds(chains); err != nil {
			return err
		}
		return v.summaries.finish(ctx, q)
	})
	return v.report, err
}

type verifier struct {
	reached   map[int64]link
	earlier   Head // the links not yet met
	progress  func(int64)
	report    Report
	summaries *summaryCheck
	// prunedThrough is the last seq that a recorded prune accounts for.
	prunedThrough int64
}

func (v *verifier) startAt(base link) {
	v.earlier = slices.DeleteFunc(v.earlier, func(l link) bool {
		pruned := l.chain == base.chain && l.seq < base.seq
		v.report.HeadPruned = v.report.HeadPruned || pruned
		return pruned || l.equal(base)
	})
}

// columns are the parts of an event that a row repeats outside its hashed body.
type columns struct {
	micros                                int64
	kind, verdict, agent, org, team, host string
}

func columnsOf(e *Event) columns {
	return columns{e.Time.UnixMicro(), string(e.Type), string(e.Verdict), e.AgentID, e.OrgID, e.TeamID, e.Host}
}

func (v *verifier) checkRow(row store.Row) error {
	var at link
	var got columns
	var body []byte
	if err := row.Scan(&at.seq, &at.chain, &got.micros, &got.kind, &got.verdict, &got.agent, &got.org, &got.team, &got.host, &body, &at.hash); err != nil {
		return err
	}
	previous, known := v.reached[at.chain]
	if !known || at.seq <= previous.seq || !previous.next(at.seq, body).equal(at) {
		return fmt.Errorf("the chain breaks at event %d: it was edited or moved, or events between %d and it were removed", at.seq, previous.seq)
	}
	var e Event
	if err := json.Unmarshal(body, &e); err != nil {
		return fmt.Errorf("event %d is damaged: %w", at.seq, err)
	}
	if got != columnsOf(&e) {
		return fmt.Errorf("event %d was edited: the columns that filters read disagree with its body", at.seq)
	}
	v.summaries.add(at.seq, got)
	v.prunedThrough = max(v.prunedThrough, prunedThrough(&e))
	v.reached[at.chain] = at
	v.earlier = slices.DeleteFunc(v.earlier, at.equal)
	if v.report.Events++; v.progress != nil && v.report.Events%chunk == 0 {
		v.progress(v.report.Events)
	}
	return nil
}

func (v *verifier) checkEnds(chains map[int64]chain) error {
	for _, id := range slices.Sorted(maps.Keys(chains)) {
		head := chains[id].head
		if !v.reached[id].equal(head) {
			return fmt.Errorf("the newest events were removed: the chain ends at event %d, but its head is event %d",
				v.reached[id].seq, head.seq)
		}
		if base := chains[id].base.seq; base > v.prunedThrough {
			return fmt.Errorf("the oldest events were removed: events up to %d are gone, and no recorded prune accounts for them", base)
		}
		v.report.Head = append(v.report.Head, head)
	}
	if len(v.earlier) > 0 {
		return fmt.Errorf("event %d of the given head is gone or differs: the chain was truncated or rewritten", v.earlier[0].seq)
	}
	return nil
}

func (l link) equal(other link) bool {
	return l.chain == other.chain && l.seq == other.seq && bytes.Equal(l.hash, other.hash)
}

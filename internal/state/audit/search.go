package audit

import (
	"bytes"
	"context"
	"math"
	"slices"
	"strings"

	"aa-proxy/internal/state/store"
)

// A search finds a filter's events block by block, within one snapshot.
type search struct {
	Filter
	ctx          context.Context
	q            store.Querier
	where        store.Condition
	since, until int64
	agents       map[string]bool // nil unless the filter has Agents

	oldest, newest int64              // blocks
	spans          map[int64][2]int64 // the first and last time of each summarised block
	kept           [blockSize]uint16  // room for what match returns
}

func (t *Trail) newSearch(ctx context.Context, q store.Querier, f Filter) (*search, error) {
	s := &search{Filter: f, ctx: ctx, q: q, where: t.condition(f), since: math.MinInt64, until: math.MaxInt64, spans: map[int64][2]int64{}}
	if !f.Since.IsZero() {
		s.since = f.Since.UnixMicro()
	}
	if !f.Until.IsZero() {
		s.until = f.Until.UnixMicro()
	}
	var first, last int64
	const query = "SELECT COALESCE((SELECT MIN(seq) FROM events), 1), COALESCE((SELECT MAX(seq) FROM events), 1)"
	if _, err := store.One(ctx, q, query, nil, &first, &last); err != nil {
		return nil, err
	}
	s.oldest, s.newest = blockOf(first), blockOf(last)
	err := store.Each(ctx, q, "SELECT block, first_ts, last_ts FROM event_summaries", nil, func(row store.Row) error {
		var block, firstTS, lastTS int64
		err := row.Scan(&block, &firstTS, &lastTS)
		s.spans[block] = [2]int64{firstTS, lastTS}
		return err
	})
	if err != nil || f.Agents.SQL == "" {
		return s, err
	}
	s.agents = map[string]bool{}
	return s, store.Each(ctx, q, "SELECT id FROM agents"+f.Agents.Where(), f.Agents.Args, func(row store.Row) error {
		var id string
		err := row.Scan(&id)
		s.agents[id] = true
		return err
	})
}

// blocks yields, newest first, each block that may hold a match, and whether its summary can stand in for it.
func (s *search) blocks(yield func(block int64, summarised bool) bool) {
	for block := s.newest; block >= s.oldest; block-- {
		span, summarised := s.spans[block]
		if summarised && (span[1] < s.since || span[0] >= s.until) {
			continue
		}
		if !yield(block, summarised && !s.readsBodies() && span[0] >= s.since && span[1] < s.until) {
			return
		}
	}
}

func isAnyOr(wanted string, value []byte) bool { return wanted == "" || wanted == string(value) }

func (s *search) takesKind(value []byte) bool {
	kind, verdict, _ := bytes.Cut(value, []byte(separator))
	return isAnyOr(string(s.Type), kind) && isAnyOr(string(s.Verdict), verdict)
}

func (s *search) takesHost(host []byte) bool {
	if suffix, wild := strings.CutPrefix(s.Host, "*"); wild {
		return bytes.HasSuffix(host, []byte(suffix))
	}
	return isAnyOr(s.Host, host)
}

func (s *search) takesSource(value []byte) bool {
	agent, rest, _ := bytes.Cut(value, []byte(separator))
	org, team, _ := bytes.Cut(rest, []byte(separator))
	return isAnyOr(s.AgentID, agent) && isAnyOr(s.OrgID, org) && isAnyOr(s.TeamID, team) && (s.agents == nil || s.agents[string(agent)])
}

// everySlot is newest first.
var everySlot = func() (slots [blockSize]uint16) {
	for i := range slots {
		slots[i] = uint16(blockSize - 1 - i)
	}
	return slots
}()

// match returns the slots of a summarised block whose events match, newest first, and the facet of their kinds.
func (s *search) match(block int64) (slots []uint16, kinds facet, err error) {
	slots = everySlot[:]
	byKind := s.Type != "" || s.Verdict != ""
	// The smallest facet that can rule the block out comes first. Kinds also say which seqs have an event.
	for _, test := range []struct {
		column string
		needed bool
		takes  func([]byte) bool
	}{
		{"kinds", byKind, s.takesKind},
		{"hosts", s.Host != "", s.takesHost},
		{"sources", s.AgentID+s.OrgID+s.TeamID != "" || s.agents != nil, s.takesSource},
		{"kinds", !byKind, s.takesKind},
	} {
		if !test.needed {
			continue
		}
		var f facet
		if _, err := store.One(s.ctx, s.q, "SELECT "+test.column+" FROM event_summaries WHERE block = ?", []any{block}, (*[]byte)(&f)); err != nil {
			return nil, nil, err
		}
		if slots, err = f.keep(s.kept[:0], slots, test.takes); len(slots) == 0 {
			return nil, nil, err
		}
		if test.column == "kinds" {
			kinds = f
		}
	}
	return slots, kinds, nil
}

// keep appends to kept the slots whose value is taken.
func (f facet) keep(kept, slots []uint16, takes func([]byte) bool) ([]uint16, error) {
	var taken [blockSize + 1]bool
	some := false
	err := f.each(func(number int, value []byte) {
		taken[number] = takes(value)
		some = some || taken[number]
	})
	if err != nil || !some {
		return nil, err
	}
	for _, slot := range slots {
		if number := f.at(int(slot)); number <= blockSize && taken[number] {
			kept = append(kept, slot)
		}
	}
	return kept, nil
}

// seqs returns at most limit matches in a block, newest first.
func (s *search) seqs(block int64, summarised bool, limit int) (seqs []int64, err error) {
	if summarised {
		slots, _, err := s.match(block)
		for _, slot := range slots[:min(limit, len(slots))] {
			seqs = append(seqs, firstSeq(block)+int64(slot))
		}
		return seqs, err
	}
	within := inBlock(s.where, block)
	query := "SELECT seq FROM events" + within.Where() + " ORDER BY seq DESC LIMIT ?"
	return store.All(s.ctx, s.q, query, append(within.Args, limit), store.Column[int64])
}

func (t *Trail) readPage(ctx context.Context, q store.Querier, f Filter, offset, limit int) ([]Event, error) {
	s, err := t.newSearch(ctx, q, f)
	if err != nil {
		return nil, err
	}
	var wanted []any
	for block, summarised := range s.blocks {
		seqs, err := s.seqs(block, summarised, offset+limit-len(wanted))
		if err != nil {
			return nil, err
		}
		skipped := min(offset, len(seqs))
		offset -= skipped
		for _, seq := range seqs[skipped:] {
			wanted = append(wanted, seq)
		}
		if len(wanted) == limit {
			break
		}
	}
	events := []Event{}
	for seqs := range slices.Chunk(wanted, chunk) {
		// Summaries only say where to look. The full condition decides what may be returned.
		found, err := read(ctx, q, s.where.And("seq IN (?"+strings.Repeat(", ?", len(seqs)-1)+")", seqs...), "seq DESC", chunk)
		if err != nil {
			return nil, err
		}
		events = append(events, found...)
	}
	return events, nil
}

// Counts says how many events match a filter.
type Counts struct {
	Total     int64             `json:"total"`
	ByVerdict map[Verdict]int64 `json:"by_verdict"`
	ByType    map[Type]int64    `json:"by_event_type"`
}

func (c *Counts) add(kind, verdict string, n int64) {
	if n == 0 {
		return
	}
	c.Total += n
	c.ByType[Type(kind)] += n
	if verdict != "" {
		c.ByVerdict[Verdict(verdict)] += n
	}
}

// Count counts the matching events.
func (t *Trail) Count(ctx context.Context, f Filter) (Counts, error) {
	counts := Counts{ByVerdict: map[Verdict]int64{Forward: 0, ForwardRedacted: 0, Block: 0}, ByType: map[Type]int64{}}
	err := t.store.Snapshot(ctx, func(q store.Querier) error {
		s, err := t.newSearch(ctx, q, f)
		if err != nil {
			return err
		}
		for block, summarised := range s.blocks {
			count := s.countEvents
			if summarised {
				count = s.countSummary
			}
			if err := count(block, &counts); err != nil {
				return err
			}
		}
		return nil
	})
	return counts, err
}

func (s *search) countSummary(block int64, counts *Counts) error {
	slots, kinds, err := s.match(block)
	if len(slots) == 0 {
		return err
	}
	var byNumber [blockSize + 1]uint16
	for _, slot := range slots {
		byNumber[kinds.at(int(slot))]++
	}
	return kinds.each(func(number int, value []byte) {
		kind, verdict, _ := strings.Cut(string(value), separator)
		counts.add(kind, verdict, int64(byNumber[number]))
	})
}

func (s *search) countEvents(block int64, counts *Counts) error {
	within := inBlock(s.where, block)
	query := "SELECT event_type, verdict, COUNT(*) FROM events" + within.Where() + " GROUP BY event_type, verdict"
	return store.Each(s.ctx, s.q, query, within.Args, func(row store.Row) error {
		var kind, verdict string
		var n int64
		err := row.Scan(&kind, &verdict, &n)
		counts.add(kind, verdict, n)
		return err
	})
}

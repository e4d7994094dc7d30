package audit

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"

	"aa-proxy/internal/state/store"
)

// The trail is cut into blocks of seq numbers. Once a block is complete, one row
// summarises the columns of all its events, so that recording an event need not
// maintain an index on each. A block with no summary is simply read from the events.
const blockSize = 8192

func blockOf(seq int64) int64    { return (seq - 1) / blockSize }
func firstSeq(block int64) int64 { return block*blockSize + 1 }

func inBlock(c store.Condition, block int64) store.Condition {
	return c.And("seq >= ? AND seq < ?", firstSeq(block), firstSeq(block+1))
}

// A facet is one column of a summary. Its encoding is a 16-bit number for each seq
// of the block, and then the distinct values, each prefixed by its length. Number n
// stands for the nth value, and 0 for a seq that no event has.
type facet []byte

const facetValues = 2 * blockSize

// separator joins the parts of a value. No part can hold it.
const separator = "\x00"

func (f facet) at(slot int) int { return int(binary.LittleEndian.Uint16(f[2*slot:])) }

var errDamagedSummary = errors.New("a summary of events is damaged; `aa-proxy audit verify --rebuild-summaries` rebuilds them")

// each visits the distinct values with their numbers.
func (f facet) each(visit func(number int, value []byte)) error {
	if len(f) < facetValues {
		return errDamagedSummary
	}
	for number, rest := 1, f[facetValues:]; len(rest) > 0; number++ {
		size, n := binary.Uvarint(rest)
		if n <= 0 || size > uint64(len(rest)-n) || number > blockSize {
			return errDamagedSummary
		}
		visit(number, rest[n:n+int(size)])
		rest = rest[n+int(size):]
	}
	return nil
}

type facetBuilder struct {
	encoded facet
	numbers map[string]uint16
}

func (b *facetBuilder) set(slot int64, value string) {
	number := b.numbers[value]
	if number == 0 {
		number = uint16(len(b.numbers) + 1)
		b.numbers[value] = number
		b.encoded = append(binary.AppendUvarint(b.encoded, uint64(len(value))), value...)
	}
	binary.LittleEndian.PutUint16(b.encoded[2*slot:], number)
}

type summary struct {
	block, firstTS, lastTS int64
	kinds, hosts, sources  facetBuilder
}

func newSummary(block int64) *summary {
	empty := func() facetBuilder { return facetBuilder{make(facet, facetValues), map[string]uint16{}} }
	return &summary{block, math.MaxInt64, math.MinInt64, empty(), empty(), empty()}
}

// add takes events in order of seq, so that the same events always give the same bytes.
func (s *summary) add(seq int64, c columns) {
	slot := seq - firstSeq(s.block)
	s.firstTS, s.lastTS = min(s.firstTS, c.micros), max(s.lastTS, c.micros)
	s.kinds.set(slot, c.kind+separator+c.verdict)
	s.hosts.set(slot, c.host)
	s.sources.set(slot, c.agent+separator+c.org+separator+c.team)
}

// Summarise makes the summaries of the blocks that have been completed since the
// last one. Any number of processes may call it.
func (t *Trail) Summarise(ctx context.Context) error {
	var next, pruned, newest int64
	const query = "SELECT (SELECT COALESCE(MAX(block) + 1, 0) FROM event_summaries), MAX(base_seq), MAX(head_seq) FROM chains"
	if _, err := store.One(ctx, t.store.Polled(), query, nil, &next, &pruned, &newest); err != nil {
		return err
	}
	next = max(next, blockOf(pruned+blockSize))
	if next >= blockOf(newest+1) {
		return nil
	}
	if settled, err := t.awaitEarlierWriters(ctx); err != nil || !settled {
		return err
	}
	for ; next < blockOf(newest+1); next++ {
		if err := t.summarise(ctx, next); err != nil {
			return err
		}
	}
	return nil
}

// awaitEarlierWriters reports whether every transaction that has drawn a seq so
// far has ended, since replicas commit out of order. It takes no lock. A writer has
// its transaction id before it draws, from locking its chain.
func (t *Trail) awaitEarlierWriters(ctx context.Context) (settled bool, err error) {
	if !t.store.Postgres() {
		return true, nil
	}
	var now int64
	_, err = store.One(ctx, t.store, "SELECT txid_current()", nil, &now)
	for try := 0; try < 20 && err == nil && !settled; try++ {
		time.Sleep(time.Duration(try) * time.Millisecond)
		_, err = store.One(ctx, t.store, "SELECT txid_snapshot_xmin(txid_current_snapshot()) > ?", []any{now}, &settled)
	}
	return settled, err
}

func (t *Trail) readSummary(ctx context.Context, block int64) (*summary, error) {
	if s := t.own.take(block); s != nil {
		return s, nil
	}
	s, within := newSummary(block), inBlock(store.Condition{}, block)
	query := "SELECT seq, ts, event_type, verdict, agent_id, org_id, team_id, host FROM events" + within.Where() + " ORDER BY seq"
	err := store.Each(ctx, t.store, query, within.Args, func(row store.Row) error {
		var seq int64
		var c columns
		if err := row.Scan(&seq, &c.micros, &c.kind, &c.verdict, &c.agent, &c.org, &c.team, &c.host); err != nil {
			return err
		}
		s.add(seq, c)
		return nil
	})
	return s, err
}

func (t *Trail) summarise(ctx context.Context, block int64) error {
	s, err := t.readSummary(ctx, block)
	if err != nil {
		return err
	}
	return t.store.WriteUnder(store.PruneLock, func(tx *store.Tx) error {
		// A prune may have reached the block meanwhile.
		const query = "SELECT id FROM chains WHERE base_seq >= ? LIMIT 1"
		if cut, err := store.One(tx.Context(), tx, query, []any{firstSeq(block)}, new(int64)); cut || err != nil {
			return err
		}
		return tx.Exec("INSERT INTO event_summaries VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (block) DO NOTHING",
			block, s.firstTS, s.lastTS, []byte(s.kinds.encoded), []byte(s.hosts.encoded), []byte(s.sources.encoded))
	})
}

// RebuildSummaries throws the summaries away and makes them again from the events.
func (t *Trail) RebuildSummaries(ctx context.Context) error {
	err := t.store.Write(func(tx *store.Tx) error {
		return tx.Exec("DELETE FROM event_summaries")
	})
	if err != nil {
		return err
	}
	return t.Summarise(ctx)
}

// A summaryCheck derives each summary again from verified events, because a false
// one could hide events from a search.
type summaryCheck struct {
	current *summary
	derived map[int64][sha256.Size]byte
}

func digestOf(firstTS, lastTS int64, kinds, hosts, sources []byte) [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%d %d %x %x %x", firstTS, lastTS, sha256.Sum256(kinds), sha256.Sum256(hosts), sha256.Sum256(sources)))
}

func (s *summary) digest() [sha256.Size]byte {
	return digestOf(s.firstTS, s.lastTS, s.kinds.encoded, s.hosts.encoded, s.sources.encoded)
}

func newSummaryCheck() *summaryCheck {
	return &summaryCheck{newSummary(0), map[int64][sha256.Size]byte{}}
}

func (c *summaryCheck) add(seq int64, event columns) {
	if blockOf(seq) != c.current.block {
		c.derived[c.current.block], c.current = c.current.digest(), newSummary(blockOf(seq))
	}
	c.current.add(seq, event)
}

func (c *summaryCheck) finish(ctx context.Context, q store.Querier) error {
	c.derived[c.current.block] = c.current.digest()
	return store.Each(ctx, q, "SELECT block, first_ts, last_ts, kinds, hosts, sources FROM event_summaries", nil, func(row store.Row) error {
		var block, firstTS, lastTS int64
		var kinds, hosts, sources []byte
		if err := row.Scan(&block, &firstTS, &lastTS, &kinds, &hosts, &sources); err != nil {
			return err
		}
		want, ok := c.derived[block]
		if !ok {
			want = newSummary(block).digest()
		}
		if want != digestOf(firstTS, lastTS, kinds, hosts, sources) {
			return fmt.Errorf("the events are intact, but searches may miss some from %d on: %w", firstSeq(block), errDamagedSummary)
		}
		return nil
	})
}

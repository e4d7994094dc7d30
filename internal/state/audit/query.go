package audit

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"time"

	"aa-proxy/internal/state/store"
)

// chunk is how many events one query reads, so that a long read holds neither
// memory nor a snapshot that would keep SQLite from trimming its journal.
const chunk = 1000

// Page returns up to limit matching events, newest first, after skipping offset.
func (t *Trail) Page(ctx context.Context, f Filter, offset, limit int) (events []Event, err error) {
	err = t.store.Snapshot(ctx, func(q store.Querier) error {
		events, err = t.readPage(ctx, q, f, offset, limit)
		return err
	})
	return events, err
}

// Get returns the event with the given ID if it matches the filter, or nil. The filter's times do not count.
func (t *Trail) Get(ctx context.Context, f Filter, id string) (*Event, error) {
	at, ok := timeOfID(id)
	if !ok {
		return nil, nil
	}
	f.Since, f.Until = at, at.Add(time.Millisecond)
	events, err := t.Page(ctx, f, 0, blockSize)
	for i := range events {
		if events[i].ID == id {
			return &events[i], nil
		}
	}
	return nil, err
}

// Each visits the newest matching events, or all of them if newest is 0, from the
// oldest of those on and in constant memory. It returns the cursor to Follow from.
func (t *Trail) Each(ctx context.Context, f Filter, newest int, visit func(*Event) error) (Cursor, error) {
	if newest > 0 && newest <= chunk {
		return t.eachOfPage(ctx, f, newest, visit)
	}
	end, err := t.End(ctx)
	if err != nil {
		return nil, err
	}
	c := t.condition(f)
	after, err := t.lastBefore(ctx, f)
	if err != nil {
		return nil, err
	}
	if newest > 0 {
		within := end.covers(c).And("seq > ?", after)
		query := "SELECT seq FROM events" + within.Where() + " ORDER BY seq DESC LIMIT 1 OFFSET ?"
		if _, err := store.One(ctx, t.store, query, append(within.Args, newest), &after); err != nil {
			return nil, err
		}
	}
	return end, t.scan(ctx, end.covers(c), after, visit)
}

// lastBefore returns a seq that no event of the filter's run or conversation comes before, which spares reading the older ones.
func (t *Trail) lastBefore(ctx context.Context, f Filter) (seq int64, err error) {
	if id := cmp.Or(f.RunID, f.ConversationID); id != "" {
		const query = `SELECT COALESCE(MIN(block), (SELECT MAX(block) + 1 FROM event_summaries), 0) FROM event_summaries
			WHERE last_ts >= COALESCE((SELECT MIN(started) FROM runs WHERE id = ?), 0)`
		var block, first int64
		if _, err = store.One(ctx, t.store, "SELECT COALESCE(MIN(block), 0) FROM event_summaries", nil, &first); err == nil {
			_, err = store.One(ctx, t.store, query, []any{id}, &block)
		}
		if block > first { // a block that has been pruned in part has no summary
			seq = firstSeq(block) - 1
		}
	}
	return seq, err
}

func (t *Trail) eachOfPage(ctx context.Context, f Filter, newest int, visit func(*Event) error) (end Cursor, err error) {
	var events []Event
	err = t.store.Snapshot(ctx, func(q store.Querier) error {
		if end, err = readEnd(ctx, q); err == nil {
			events, err = t.readPage(ctx, q, f, 0, newest)
		}
		return err
	})
	for i := len(events) - 1; i >= 0 && err == nil; i-- {
		err = visit(&events[i])
	}
	return end, err
}

func (t *Trail) scan(ctx context.Context, c store.Condition, after int64, visit func(*Event) error) error {
	for {
		events, err := read(ctx, t.store, c.And("seq > ?", after), "seq", chunk)
		if err != nil {
			return err
		}
		for i := range events {
			after = events[i].Seq
			if err := visit(&events[i]); err != nil {
				return err
			}
		}
		if len(events) < chunk {
			return nil
		}
	}
}

func read(ctx context.Context, q store.Querier, c store.Condition, order string, limit int) ([]Event, error) {
	query := "SELECT seq, body FROM events" + c.Where() + " ORDER BY " + order + " LIMIT ?"
	return store.All(ctx, q, query, append(c.Args, limit), func(row store.Row) (e Event, err error) {
		var body []byte
		if err := row.Scan(&e.Seq, &body); err != nil {
			return e, err
		}
		if err := json.Unmarshal(body, &e); err != nil {
			return e, fmt.Errorf("event %d is damaged (run `aa-proxy audit verify`): %w", e.Seq, err)
		}
		return e, nil
	})
}

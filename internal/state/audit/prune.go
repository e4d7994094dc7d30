package audit

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"aa-proxy/internal/state/store"
)

const (
	// pruneBatch keeps each transaction short, since requests wait behind it.
	pruneBatch = 250

	reasonPruned = "audit trail pruned"
	prunedDetail = "events up to %d, from before %s"
)

// prunedThrough returns the last seq that an event says was pruned, or 0 for any other event.
func prunedThrough(e *Event) (seq int64) {
	if e.Type == GovernanceMutation && e.Reason == reasonPruned {
		_, _ = fmt.Sscanf(e.Detail, prunedDetail, &seq, new(string))
	}
	return seq
}

// Prunable returns how many events Prune would remove, and the seq of the last. Only
// the start of a chain can go, so an old event behind a newer one stays for now.
func (t *Trail) Prunable(ctx context.Context, before time.Time) (events, through int64, err error) {
	const query = `SELECT COUNT(*), COALESCE(MAX(seq), 0) FROM events WHERE seq <
		COALESCE((SELECT seq FROM events WHERE ts >= ? ORDER BY seq LIMIT 1), (SELECT MAX(seq) + 1 FROM events))`
	_, err = store.One(ctx, t.store, query, []any{before.UnixMicro()}, &events, &through)
	return events, through, err
}

// Prune removes the events from before a time. The prune is recorded first and the
// chains' bases move with each batch, so the trail verifies wherever it is
// interrupted. It reports the count so far to progress, which may be nil.
func (t *Trail) Prune(ctx context.Context, actor string, before time.Time, progress func(events int64)) (removed int64, err error) {
	events, through, err := t.Prunable(ctx, before)
	if err != nil || events == 0 {
		return 0, err
	}
	record := &Event{Type: GovernanceMutation, Reason: reasonPruned, Actor: actor,
		Detail: fmt.Sprintf(prunedDetail, through, before.UTC().Format(time.RFC3339))}
	err = t.store.Free(func(tx *store.Tx) error {
		t.Append(tx, record)
		return nil
	})
	if err != nil {
		return 0, err
	}
	for batch := int64(pruneBatch); batch == pruneBatch && ctx.Err() == nil; {
		err := t.store.Free(func(tx *store.Tx) (err error) {
			batch, err = pruneOldest(tx, through)
			return err
		})
		if err != nil {
			return removed, err
		}
		if removed += batch; progress != nil {
			progress(removed)
		}
		if !t.store.Postgres() {
			time.Sleep(2 * time.Millisecond) // SQLite's lock has no queue, and another process may want it
		}
	}
	return removed, cmp.Or(ctx.Err(), t.store.Free(func(tx *store.Tx) error {
		return tx.Exec("DELETE FROM runs WHERE last_seen < ?", before.UnixMicro())
	}))
}

func pruneOldest(tx *store.Tx, through int64) (removed int64, err error) {
	bases := map[int64]link{}
	const query = "SELECT chain, seq, hash FROM events WHERE seq <= ? ORDER BY seq LIMIT ?"
	err = store.Each(tx.Context(), tx, query, []any{through, pruneBatch}, func(row store.Row) error {
		var l link
		err := row.Scan(&l.chain, &l.seq, &l.hash)
		if removed++; l.seq > bases[l.chain].seq {
			bases[l.chain] = l
		}
		return err
	})
	for _, base := range bases {
		if err == nil {
			err = tx.Exec("DELETE FROM events WHERE seq <= ? AND chain = ?", base.seq, base.chain)
		}
		if err == nil {
			err = tx.Exec("UPDATE chains SET base_seq = ?, base_hash = ? WHERE id = ?", base.seq, base.hash, base.chain)
		}
		if err == nil {
			err = tx.Exec("DELETE FROM event_summaries WHERE block <= ?", blockOf(base.seq))
		}
	}
	return removed, err
}

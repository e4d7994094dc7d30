package audit

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"aa-proxy/internal/state/store"
)

const followInterval = 100 * time.Millisecond

// A Cursor is a position in the trail: for each chain, the last seq already seen.
// One number would not do, since replicas commit out of seq order.
type Cursor map[int64]int64

// String returns the form that ParseCursor reads.
func (c Cursor) String() string {
	var parts []string
	for _, chain := range slices.Sorted(maps.Keys(c)) {
		parts = append(parts, fmt.Sprintf("%d:%d", chain, c[chain]))
	}
	return "@" + strings.Join(parts, ",")
}

// ParseCursor reads what Cursor.String wrote.
func ParseCursor(text string) (Cursor, error) {
	c := Cursor{}
	for part := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '@' || r == ',' }) {
		var chain, seq int64
		if _, err := fmt.Sscanf(part, "%d:%d", &chain, &seq); err == nil {
			c[chain] = seq
		}
	}
	if c.String() != text {
		return nil, fmt.Errorf("%.40q is not an audit trail cursor", text)
	}
	return c, nil
}

// covers narrows a condition to the events at or before the cursor.
func (c Cursor) covers(condition store.Condition) store.Condition {
	terms, args, last := []string{"1 = 0"}, []any{}, int64(0)
	for chain, seq := range c {
		terms, args, last = append(terms, "chain = ? AND seq <= ?"), append(args, chain, seq), max(last, seq)
	}
	condition = condition.And("seq <= ?", last)
	if len(c) == 1 {
		return condition
	}
	return condition.And(strings.Join(terms, " OR "), args...)
}

// End returns the position after the newest event.
func (t *Trail) End(ctx context.Context) (Cursor, error) { return readEnd(ctx, t.store) }

func readEnd(ctx context.Context, q store.Querier) (Cursor, error) {
	chains, err := readChains(ctx, q)
	end := Cursor{}
	for id, chain := range chains {
		end[id] = chain.head.seq
	}
	return end, err
}

// Follow visits every matching event after a cursor, from any process, until ctx
// ends. It advances the cursor past each event before it visits it.
func (t *Trail) Follow(ctx context.Context, f Filter, at Cursor, visit func(*Event) error) error {
	ticker := time.NewTicker(followInterval)
	defer ticker.Stop()
	for {
		if err := t.CatchUp(ctx, f, at, visit); err != nil {
			return err
		}
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// CatchUp is one round of Follow: it returns when it has reached the end.
func (t *Trail) CatchUp(ctx context.Context, f Filter, at Cursor, visit func(*Event) error) error {
	end, err := t.End(ctx)
	if err != nil {
		return err
	}
	for _, chain := range slices.Sorted(maps.Keys(end)) {
		if end[chain] <= at[chain] {
			continue
		}
		err := t.scan(ctx, t.condition(f).And("chain = ? AND seq <= ?", chain, end[chain]), at[chain], func(e *Event) error {
			at[chain] = e.Seq
			return visit(e)
		})
		if err != nil {
			return err
		}
		at[chain] = end[chain]
	}
	return nil
}

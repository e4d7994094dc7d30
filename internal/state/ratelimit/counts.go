package ratelimit

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

const ofTool = " FROM counted_calls WHERE agent_id = ? AND tool = ?"

// counts are the limits that one transaction takes from.
type counts map[countKey]*count

type countKey struct {
	agentID, tool string
	perHour       int
}

func keyOf(agentID string, limit policy.RateLimit) countKey {
	return countKey{limit.CountedFor(agentID), safetext.Key(limit.Tool), limit.PerHour}
}

type count struct {
	party         string
	wanted, taken int
	// inTheWay has, for each call that is wanted, the time of the call that must be an hour old by then. It is nil until asked for.
	inTheWay map[int]int64
}

func (all *counts) want(agentID string, limits []policy.RateLimit) {
	if *all == nil {
		*all = counts{}
	}
	for _, limit := range limits {
		key := keyOf(agentID, limit)
		(*all)[key] = cmp.Or((*all)[key], &count{party: agentID})
		(*all)[key].wanted++
	}
}

func askCounts(tx *store.Tx, all *counts) {
	for key, c := range *all {
		if c.inTheWay != nil {
			continue
		}
		c.inTheWay = map[int]int64{}
		const query = "SELECT number - oldest, ts FROM counted_calls, (SELECT MAX(number) + 1 - ? AS oldest" + ofTool + ") AS counted" +
			" WHERE agent_id = ? AND tool = ? AND number >= oldest AND number < oldest + ?"
		tx.Ask(query, []any{key.perHour, key.agentID, key.tool, key.agentID, key.tool, c.wanted}, func(row store.Row) error {
			var call int
			var at int64
			err := row.Scan(&call, &at)
			c.inTheWay[call] = at
			return err
		})
	}
}

// wait returns how long until the next call may pass.
func (c *count) wait(limit policy.RateLimit, now time.Time) time.Duration {
	if c.taken >= limit.PerHour {
		return span
	} else if at, found := c.inTheWay[c.taken]; found {
		return time.UnixMicro(at).Add(span).Sub(now)
	}
	return 0
}

// flushCounts has PostgreSQL number the calls, and check them against those that other replicas have counted meanwhile.
func (l *Limiter) flushCounts(tx *store.Tx, all *counts) error {
	now := l.now()
	for _, key := range slices.SortedFunc(maps.Keys(*all), func(a, b countKey) int { return cmp.Or(cmp.Compare(a.agentID, b.agentID), cmp.Compare(a.tool, b.tool)) }) {
		if c := (*all)[key]; c.taken > 0 {
			err := tx.Exec("SELECT count_calls(?, ?, ?, ?, ?, ?, ?)", key.agentID, key.tool, key.perHour, c.taken, now.UnixMicro(), now.Add(-span).UnixMicro(), c.party)
			if err != nil {
				return err
			}
		}
	}
	return nil
}

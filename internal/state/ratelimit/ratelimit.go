// Package ratelimit counts tool calls, so that an agent makes at most N of a tool
// in any hour, across restarts and across the processes that share a store.
package ratelimit

import (
	"context"
	"time"

	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

const (
	span         = time.Hour
	queryTimeout = 5 * time.Second
)

// A Limiter is safe for concurrent use.
type Limiter struct {
	store  *store.Store
	trail  *audit.Trail
	now    func() time.Time
	pruned time.Time // only the store's writer touches it
}

// New returns the limiter of a store.
func New(s *store.Store, trail *audit.Trail) *Limiter {
	return &Limiter{store: s, trail: trail, now: time.Now}
}

// A Refusal says which limit is used up.
type Refusal struct {
	policy.Decision
	// RetryAfter is when the call could next pass, rounded up to a whole second.
	RetryAfter time.Duration
}

// Take counts one call against every limit, in one write. If a limit is used up it counts nothing, and returns the refusal.
func (l *Limiter) Take(agentID string, limits []policy.RateLimit) (refusal *Refusal, err error) {
	err = l.store.Write(func(tx *store.Tx) (err error) {
		refusal, err = l.TakeIn(tx, agentID, limits)
		return err
	})
	return refusal, err
}

// TakeIn is Take as part of another write.
func (l *Limiter) TakeIn(tx *store.Tx, agentID string, limits []policy.RateLimit) (refusal *Refusal, err error) {
	if len(limits) == 0 {
		return nil, nil
	}
	now, err := l.begin(tx)
	if err != nil {
		return nil, err
	}
	newest := make([]int64, len(limits))
	for i, limit := range limits {
		var wait time.Duration
		if newest[i], wait, err = waitFor(tx, limit.CountedFor(agentID), limit, now); err != nil {
			return nil, err
		}
		if wait > 0 && (refusal == nil || wait > refusal.RetryAfter) {
			refusal = &Refusal{limit.Refusal(), (wait + time.Second - 1).Truncate(time.Second)}
		}
	}
	if refusal != nil {
		return refusal, nil
	}
	for i, limit := range limits {
		if _, err := tx.Exec("INSERT INTO counted_calls VALUES (?, ?, ?, ?)", limit.CountedFor(agentID), safetext.Key(limit.Tool), newest[i]+1, now.UnixMicro()); err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// waitFor returns the number of the newest call, and how long until the Nth newest is an hour old.
func waitFor(tx *store.Tx, agentID string, limit policy.RateLimit, now time.Time) (newest int64, wait time.Duration, err error) {
	if limit.PerHour == 0 {
		return 0, span, nil
	}
	const ofTool = " FROM counted_calls WHERE agent_id = ? AND tool = ?"
	args := []any{agentID, safetext.Key(limit.Tool)}
	if _, err := store.One(tx.Context(), tx, "SELECT COALESCE(MAX(number), 0)"+ofTool, args, &newest); err != nil {
		return 0, 0, err
	}
	var at int64
	found, err := store.One(tx.Context(), tx, "SELECT ts"+ofTool+" AND number = ?", append(args, newest-int64(limit.PerHour)+1), &at)
	if found {
		wait = time.UnixMicro(at).Add(span).Sub(now)
	}
	return newest, wait, err
}

// begin takes the lock, and now and then drops the rows that no longer count.
func (l *Limiter) begin(tx *store.Tx) (time.Time, error) {
	if err := tx.Lock(store.StateLock); err != nil {
		return time.Time{}, err
	}
	now := l.now()
	if now.Sub(l.pruned) < expectedFor {
		return now, nil
	}
	l.pruned = now
	if _, err := tx.Exec("DELETE FROM counted_calls WHERE ts <= ?", now.Add(-span).UnixMicro()); err != nil {
		return now, err
	}
	if _, err := tx.Exec("DELETE FROM mcp_servers WHERE ts <= ?", now.Add(-serverKeptFor).UnixMicro()); err != nil {
		return now, err
	}
	_, err := tx.Exec("DELETE FROM expected_calls WHERE ts <= ?", now.Add(-expectedFor).UnixMicro())
	return now, err
}

// CallsInLastHour returns how many calls count against a limit now.
func (l *Limiter) CallsInLastHour(agentID, tool string) (calls int, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	_, err = store.One(ctx, l.store, "SELECT COUNT(*) FROM counted_calls WHERE agent_id = ? AND tool = ? AND ts > ?",
		[]any{agentID, safetext.Key(tool), l.now().Add(-span).UnixMicro()}, &calls)
	return calls, err
}

// Package ratelimit counts tool calls, so that an agent makes at most N of a tool
// in any hour, across restarts and across the processes that share a store.
package ratelimit

import (
	"context"
	"errors"
	"sync/atomic"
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
	store   *store.Store
	trail   *audit.Trail
	now     func() time.Time
	pruned  atomic.Int64
	counts  store.Batch[counts]
	claimed store.Batch[map[string]bool]
}

// New returns the limiter of a store.
func New(s *store.Store, trail *audit.Trail) *Limiter {
	l := &Limiter{store: s, trail: trail, now: time.Now}
	l.counts = store.Batch[counts]{Ask: askCounts, Flush: l.flushCounts, Rank: store.RateLimitsRank}
	return l
}

// A Refusal says which limit is used up.
type Refusal struct {
	policy.Decision
	// RetryAfter is when the call could next pass, rounded up to a whole second.
	RetryAfter time.Duration
}

// Take counts one call against every limit, in one write. If a limit is used up it counts nothing, and returns the refusal.
func (l *Limiter) Take(agentID string, limits []policy.RateLimit) (refusal *Refusal, err error) {
	err = l.do(store.Job{
		Party: agentID,
		Plan:  func(tx *store.Tx) { l.counts.In(tx).want(agentID, limits) },
		Apply: func(tx *store.Tx) (err error) {
			refusal, err = l.take(tx, agentID, limits)
			return err
		},
	})
	return refusal, err
}

// TakeIn is Take as part of a write under a lock.
func (l *Limiter) TakeIn(tx *store.Tx, agentID string, limits []policy.RateLimit) (refusal *Refusal, err error) {
	l.counts.In(tx).want(agentID, limits)
	if err := tx.Fetch(); err != nil {
		return nil, err
	}
	return l.take(tx, agentID, limits)
}

func (l *Limiter) take(tx *store.Tx, agentID string, limits []policy.RateLimit) (refusal *Refusal, err error) {
	now, all := l.now(), *l.counts.In(tx)
	for _, limit := range limits {
		if wait := all[keyOf(agentID, limit)].wait(limit, now); wait > 0 && (refusal == nil || wait > refusal.RetryAfter) {
			refusal = &Refusal{limit.Refusal(), (wait + time.Second - 1).Truncate(time.Second)}
		}
	}
	for i := 0; i < len(limits) && refusal == nil && err == nil; i++ {
		key := keyOf(agentID, limits[i])
		if all[key].taken++; !tx.Postgres() {
			err = tx.Exec("INSERT INTO counted_calls SELECT ?, ?, COALESCE(MAX(number), 0) + 1, ?"+ofTool, key.agentID, key.tool, now.UnixMicro(), key.agentID, key.tool)
		}
	}
	if !tx.Postgres() { // the next job reads afresh
		clear(all)
	}
	return refusal, err
}

// do runs a job, and now and then drops the rows that no longer count.
func (l *Limiter) do(job store.Job) error {
	now, last := l.now(), l.pruned.Load()
	if now.Sub(time.UnixMicro(last)) >= expectedFor && l.pruned.CompareAndSwap(last, now.UnixMicro()) {
		l.store.SweepSoon(func(tx *store.Tx) error {
			return errors.Join(
				tx.Exec("DELETE FROM counted_calls WHERE ts <= ?", now.Add(-span).UnixMicro()),
				tx.Exec("DELETE FROM mcp_servers WHERE ts <= ?", now.Add(-serverKeptFor).UnixMicro()),
				tx.Exec("DELETE FROM expected_calls WHERE ts <= ?", now.Add(-expectedFor).UnixMicro()))
		})
	}
	return l.store.Do(job)
}

// CallsInLastHour returns how many calls count against a limit now.
func (l *Limiter) CallsInLastHour(agentID, tool string) (calls int, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	_, err = store.One(ctx, l.store, "SELECT COUNT(*) FROM counted_calls WHERE agent_id = ? AND tool = ? AND ts > ?",
		[]any{agentID, safetext.Key(tool), l.now().Add(-span).UnixMicro()}, &calls)
	return calls, err
}

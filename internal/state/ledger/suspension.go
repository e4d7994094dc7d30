package ledger

import (
	"context"
	"sync"

	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

type suspensionKey struct {
	agentID string
	counterKey
}

// suspensions mirrors the store: for each agent that met a spent cap, the counter as it then stood.
type suspensions struct {
	mu      sync.RWMutex
	current map[suspensionKey]counter
	changes int // by this process, so that a read begun before one does not undo it
}

// Suspended returns the refusal for an agent that has spent, or been refused by, one
// of its caps with the action suspend. It touches only memory. The suspension ends
// at the reset, or as soon as the cap is raised or removed.
func (l *Ledger) Suspended(agentID string, caps []policy.Cap) *policy.Decision {
	l.suspensions.mu.RLock()
	defer l.suspensions.mu.RUnlock()
	for _, limit := range caps {
		if !limit.Suspend || len(l.suspensions.current) == 0 {
			continue
		}
		c, ok := l.suspensions.current[suspensionKey{agentID, keyOf(limit)}]
		if spent := limit.Judge(c.spent, c.resets()); ok && spent != nil && l.now().UnixMicro() < c.ends {
			spent.Detail += ", and the agent is suspended until the reset"
			return spent
		}
	}
	return nil
}

func (b *book) suspend(key suspensionKey, c *counter) error {
	s, state := &b.ledger.suspensions, *c
	b.tx.OnCommit(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.current[key] = state
		s.changes++
	})
	return b.tx.Exec("INSERT INTO budget_suspensions VALUES (?, ?, ?, ?, ?) ON CONFLICT (agent_id, account, period) DO UPDATE SET ends = excluded.ends, spent = excluded.spent",
		key.agentID, string(key.account), key.period, c.ends, int64(c.spent))
}

func (l *Ledger) readSuspensions(ctx context.Context) error {
	s := &l.suspensions
	s.mu.RLock()
	changes := s.changes
	s.mu.RUnlock()
	current, err := l.storedSuspensions(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err == nil && s.changes == changes {
		s.current = current
	}
	return err
}

func (l *Ledger) storedSuspensions(ctx context.Context) (map[suspensionKey]counter, error) {
	current := map[suspensionKey]counter{}
	err := store.Each(ctx, l.store.Polled(), "SELECT agent_id, account, period, ends, spent FROM budget_suspensions WHERE ends > ?", []any{l.now().UnixMicro()}, func(row store.Row) error {
		var key suspensionKey
		var c counter
		err := row.Scan(&key.agentID, &key.account, &key.period, &c.ends, &c.spent)
		current[key] = c
		return err
	})
	return current, err
}

package ledger

import (
	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// localStorage is SQLite, where a transaction is the only writer and reads as it goes.
type localStorage struct {
	b            *book
	heldByOthers map[account]money.USD // by other processes; nil until needed
}

func (*localStorage) plan(reads)                {}
func (*localStorage) ask()                      {}
func (*localStorage) noteCharge(string, charge) {}

// load reads the counters of a spender's accounts.
func (s *localStorage) load(accounts []account) error {
	b := s.b
	var fresh []account
	for _, name := range accounts {
		if _, loaded := b.counters[name]; !loaded {
			b.counters[name], fresh = nil, append(fresh, name)
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	return readCounters(b.tx.Context(), b.tx, withAccounts(fresh), b.put)
}

func (s *localStorage) addCost(accounts []account, _ cost) error { return s.load(accounts) }

func (s *localStorage) counterOf(r *Reservation, n int) (*counter, error) {
	b := s.b
	if err := s.load(r.accounts); err != nil {
		return nil, err
	} else if c := b.current(r.keys[n]); c != nil {
		return c, nil
	} else if err := s.flushSpend(); err != nil {
		return nil, err
	}
	c, err := newCounter(b.tx.Context(), b.tx, r.caps[n], b.now)
	b.put(r.keys[n], c)
	return c, err
}

// heldBefore takes this process's share from memory, so the cost does not grow with its open streams.
func (s *localStorage) heldBefore(name account, limit policy.Cap) (amount money.USD, err error) {
	l, tx := s.b.ledger, s.b.tx
	if s.heldByOthers == nil {
		s.heldByOthers, err = l.readHeld(tx.Context(), tx, selectHeld+" WHERE owner < ? UNION ALL "+selectHeld+" WHERE owner > ?", l.owner, l.owner)
	}
	return name.countedBy(limit, s.heldByOthers) + name.countedBy(limit, l.held), err
}

func (s *localStorage) insertReservation(r *Reservation) error {
	b, o := s.b, r.origin
	return b.tx.Exec("INSERT INTO reservations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		b.ledger.owner, o.requestID, b.now.UnixMicro(), o.AgentID, o.Org, o.Team, o.host, safetext.Key(o.model), int64(r.amount), o.subscription)
}

func (s *localStorage) deleteReservation(owner int64, requestID string) (found bool, err error) {
	deleted, err := s.b.tx.ExecCounting("DELETE FROM reservations WHERE owner = ? AND request_id = ?", owner, requestID)
	return deleted > 0, err
}

func (s *localStorage) chargeOf(id string) (c charge, err error) {
	c.isKnown, err = store.One(s.b.tx.Context(), s.b.tx, "SELECT ts, cost FROM charges WHERE id = ?", []any{id}, &c.ts, &c.cost)
	return c, err
}

func (s *localStorage) flushSpend() error {
	for key, t := range s.b.spend {
		if err := s.b.tx.Exec(`INSERT INTO spend VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (ts, agent_id, org_id, team_id, model) DO UPDATE SET
			cost = spend.cost + excluded.cost, subscribed = spend.subscribed + excluded.subscribed, calls = spend.calls + excluded.calls,
			input_tokens = spend.input_tokens + excluded.input_tokens, output_tokens = spend.output_tokens + excluded.output_tokens`,
			key.ts, key.AgentID, key.Org, key.Team, key.model, int64(t.cost), t.calls, t.input, t.output, int64(t.subscribed)); err != nil {
			return err
		}
	}
	clear(s.b.spend)
	return nil
}

func (s *localStorage) flush() error {
	for name, periods := range s.b.counters {
		for period, c := range periods {
			if !c.dirty {
				continue
			}
			if err := s.b.tx.Exec(`INSERT INTO budget_counters VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (account, period) DO UPDATE SET
				starts = excluded.starts, ends = excluded.ends, spent = excluded.spent, alerts = excluded.alerts`,
				string(name), period, c.starts, c.ends, int64(c.spent), c.alerts); err != nil {
				return err
			}
		}
	}
	return s.flushSpend()
}

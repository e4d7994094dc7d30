package ledger

import (
	"fmt"
	"strings"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// bucket is the time resolution of the spend table. Every time zone is a whole number of them from UTC.
const bucket = 15 * time.Minute

// A book is the ledger as one transaction sees it. The writes of a group read
// each row once and change it in memory, and flush stores it once.
type book struct {
	ledger *Ledger
	tx     *store.Tx
	now    time.Time

	counters     map[account]map[string]*counter // an account is present once it has been read
	heldByOthers map[account]money.USD           // by other processes; nil until needed
	heldChange   map[account]money.USD           // by this one, in this transaction
	spend        map[spendKey]spendTotals
}

type spendKey struct {
	ts int64
	Spender
	model string
}

type spendTotals struct {
	cost, subscribed     money.USD
	calls, input, output int64
}

func (l *Ledger) write(apply func(*book) error) error { return l.store.Write(l.inBook(apply)) }

func (l *Ledger) inBook(apply func(*book) error) func(*store.Tx) error {
	return func(tx *store.Tx) error {
		b := l.books.In(tx)
		if b.tx == nil {
			if err := tx.Lock(store.StateLock); err != nil {
				return err
			}
			*b = book{ledger: l, tx: tx, now: l.now(),
				counters: map[account]map[string]*counter{}, heldChange: map[account]money.USD{}, spend: map[spendKey]spendTotals{}}
		}
		return apply(b)
	}
}

// load reads the counters of a spender's accounts.
func (b *book) load(accounts []account) error {
	fresh := map[account]bool{}
	for _, name := range accounts {
		if _, loaded := b.counters[name]; !loaded {
			b.counters[name], fresh[name] = nil, true
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	return readCounters(b.tx.Context(), b.tx, withAccounts(accounts), func(key counterKey, c *counter) {
		if fresh[key.account] {
			b.put(key, c)
		}
	})
}

func (b *book) put(key counterKey, c *counter) {
	if b.counters[key.account] == nil {
		b.counters[key.account] = map[string]*counter{}
	}
	b.counters[key.account][key.period] = c
}

// countersOf returns the current counter of each cap, opening a new period where the last has ended.
func (b *book) countersOf(r *Reservation) ([]*counter, error) {
	if err := b.load(r.accounts); err != nil {
		return nil, err
	}
	counters := make([]*counter, len(r.caps))
	for i, key := range r.keys {
		c := b.counters[key.account][key.period]
		if c == nil || b.now.UnixMicro() >= c.ends {
			err := b.flushSpend()
			if err == nil {
				c, err = newCounter(b.tx.Context(), b.tx, r.caps[i], b.now)
			}
			if err != nil {
				return nil, err
			}
			b.put(key, c)
		}
		counters[i] = c
	}
	return counters, nil
}

// held returns what the calls in flight have reserved of an account. This process's
// share is kept in memory, so the cost does not grow with its open streams.
func (b *book) held(name account, limit policy.Cap) (amount money.USD, err error) {
	if b.heldByOthers == nil {
		owner := b.ledger.owner
		b.heldByOthers, err = b.ledger.readHeld(b.tx.Context(), b.tx,
			selectHeld+" WHERE owner < ? UNION ALL "+selectHeld+" WHERE owner > ?", owner, owner)
	}
	return name.countedBy(limit, b.heldByOthers) + name.countedBy(limit, b.ledger.held) + name.countedBy(limit, b.heldChange), err
}

// charge adds an event's cost to the history, and to every counter whose period
// holds the time, also those of caps that this process does not know.
func (b *book) charge(e *audit.Event, at time.Time, calls int64) error {
	spender := spenderOf(e)
	accounts := b.ledger.accountsOf(spender)
	if err := b.load(accounts); err != nil {
		return err
	}
	for _, name := range accounts {
		for period, c := range b.counters[name] {
			if c.starts <= at.UnixMicro() && at.UnixMicro() < c.ends && (!e.Subscription || !strings.HasSuffix(period, paidOnly)) {
				c.spent, c.dirty = c.spent+*e.Cost, true
			}
		}
	}
	key := spendKey{at.Truncate(bucket).UnixMicro(), spender, safetext.Key(e.Model)}
	t := b.spend[key]
	if e.Subscription {
		t.subscribed += *e.Cost
	}
	b.spend[key] = spendTotals{t.cost + *e.Cost, t.subscribed, t.calls + calls,
		t.input + min(max(e.InputTokens, 0), maxTokens), t.output + min(max(e.OutputTokens, 0), maxTokens)}
	b.ledger.trail.Append(b.tx, e)
	return nil
}

// review announces each threshold that a cap has passed, once a period, and suspends the agent if the cap says so.
func (b *book) review(r *Reservation, counters []*counter) error {
	for i, c := range counters {
		limit := r.caps[i]
		for _, percent := range [...]money.USD{80, 95, 100} {
			if c.spent < limit.Limit/100*percent+limit.Limit%100*percent/100 {
				break
			}
			if mark := fmt.Sprintf(" %d%%/%d ", percent, limit.Limit); !strings.Contains(c.alerts, mark) {
				c.alerts, c.dirty = c.alerts+mark, true
				b.ledger.trail.Append(b.tx, r.alert(limit, c, int(percent)))
			}
		}
		if limit.Suspend && c.spent >= limit.Limit {
			if err := b.suspend(suspensionKey{r.origin.AgentID, r.keys[i]}, c); err != nil {
				return err
			}
		}
	}
	return nil
}

func (r *Reservation) alert(limit policy.Cap, c *counter, percent int) *audit.Event {
	e := r.origin.event(audit.BudgetLimitApproached)
	e.Reason, e.Stage, e.Policy = fmt.Sprintf("%d%% of budget spent", percent), policy.StageBudget.String(), limit.Document
	e.Detail = fmt.Sprintf("%s spent of the %s; it resets at %s", c.spent, limit, c.resets().In(limit.Zone).Format(time.RFC3339))
	if percent == 100 {
		e.Type, e.Reason = audit.BudgetLimitExceeded, policy.ReasonBudget
	}
	return e
}

func (b *book) flushSpend() error {
	for key, t := range b.spend {
		if _, err := b.tx.Exec(`INSERT INTO spend VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (ts, agent_id, org_id, team_id, model) DO UPDATE SET
			cost = spend.cost + excluded.cost, subscribed = spend.subscribed + excluded.subscribed, calls = spend.calls + excluded.calls,
			input_tokens = spend.input_tokens + excluded.input_tokens, output_tokens = spend.output_tokens + excluded.output_tokens`,
			key.ts, key.AgentID, key.Org, key.Team, key.model, int64(t.cost), t.calls, t.input, t.output, int64(t.subscribed)); err != nil {
			return err
		}
	}
	clear(b.spend)
	return nil
}

func flush(tx *store.Tx, b *book) error {
	for name, periods := range b.counters {
		for period, c := range periods {
			if !c.dirty {
				continue
			}
			if _, err := tx.Exec(`INSERT INTO budget_counters VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (account, period) DO UPDATE SET
				starts = excluded.starts, ends = excluded.ends, spent = excluded.spent, alerts = excluded.alerts`,
				string(name), period, c.starts, c.ends, int64(c.spent), c.alerts); err != nil {
				return err
			}
		}
	}
	tx.OnCommit(func() { b.ledger.applyHeld(b.heldChange) })
	return b.flushSpend()
}

package ledger

import (
	"cmp"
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
	storage

	counters   map[account]map[string]*counter // an account is present once it has been read
	heldChange map[account]money.USD           // in this transaction
	spend      map[spendKey]spendTotals
}

// A storage is how a book reads and writes one kind of database.
type storage interface {
	// plan notes what a write will read, and ask asks for all that has been noted.
	plan(reads)
	ask()
	// counterOf returns the counter of a reservation's nth cap, opening a new period where the last has ended.
	counterOf(r *Reservation, n int) (*counter, error)
	// heldBefore returns what was reserved of an account when the transaction began.
	heldBefore(account, policy.Cap) (money.USD, error)
	// addCost comes before the counters in the book are charged.
	addCost(accounts []account, c cost) error
	insertReservation(*Reservation) error
	deleteReservation(owner int64, requestID string) (found bool, err error)
	chargeOf(id string) (charge, error)
	// noteCharge keeps chargeOf up to date.
	noteCharge(id string, c charge)
	flush() error
}

// reads is what a write will look at. Any part may be empty.
type reads struct {
	// capsOf is the reservation whose counters are needed, and ends one that may be there no longer.
	capsOf, ends *Reservation
	chargeID     string
}

// A cost is what is added to counters. One that is not backdated counts even in a period that another clock has only just opened.
type cost struct {
	amount                    money.USD
	at                        int64
	isBackdated, isSubscribed bool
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

// write is for upkeep, which no call waits for.
func (l *Ledger) write(apply func(*book) error) error { return l.store.Do(l.job(reads{}, apply)) }

func (l *Ledger) job(what reads, apply func(*book) error) store.Job {
	job := store.Job{
		Plan:  func(tx *store.Tx) { l.bookIn(tx).plan(what) },
		Apply: func(tx *store.Tx) error { return apply(l.bookIn(tx)) },
	}
	if r := cmp.Or(what.capsOf, what.ends); r != nil {
		job.Party = r.party()
	}
	return job
}

func (l *Ledger) bookIn(tx *store.Tx) *book {
	b := l.books.In(tx)
	if b.tx == nil {
		*b = book{ledger: l, tx: tx, now: l.now(),
			counters: map[account]map[string]*counter{}, heldChange: map[account]money.USD{}, spend: map[spendKey]spendTotals{}}
		if b.storage = (&localStorage{b: b}); tx.Postgres() {
			b.storage = newSharedStorage(b)
		}
		tx.OnCommit(func() { l.applyHeld(b.heldChange) })
	}
	return b
}

func (b *book) put(key counterKey, c *counter) {
	if b.counters[key.account] == nil {
		b.counters[key.account] = map[string]*counter{}
	}
	b.counters[key.account][key.period] = c
}

// current returns nil for a counter that has not been read, or whose period has ended.
func (b *book) current(key counterKey) *counter {
	if c := b.counters[key.account][key.period]; c != nil && b.now.UnixMicro() < c.ends {
		return c
	}
	return nil
}

func (b *book) countersOf(r *Reservation) (counters []*counter, err error) {
	counters = make([]*counter, len(r.caps))
	for i := 0; i < len(counters) && err == nil; i++ {
		counters[i], err = b.counterOf(r, i)
	}
	return counters, err
}

// charge adds an event's cost to the history, and to every counter whose period
// holds the time, also those of caps that this process does not know.
func (b *book) charge(e *audit.Event, at time.Time, calls int64) error {
	spender, added := spenderOf(e), cost{*e.Cost, at.UnixMicro(), !at.Equal(b.now), e.Subscription}
	accounts := b.ledger.chargedBy(e)
	if err := b.addCost(accounts, added); err != nil {
		return err
	}
	for _, name := range accounts {
		for period, c := range b.counters[name] {
			if added.at < c.ends && (c.starts <= added.at || !added.isBackdated) && (!e.Subscription || !strings.HasSuffix(period, paidOnly)) {
				c.spent, c.added, c.dirty = c.spent+*e.Cost, c.added+*e.Cost, true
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
			if threshold := limit.Limit/100*percent + limit.Limit%100*percent/100; c.spent < threshold {
				c.spentBelow.lowerTo(threshold - c.added)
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
	if limit.Tier == policy.TierRun {
		e.Detail = fmt.Sprintf("%s spent of the %s", c.spent, limit)
	}
	if percent == 100 {
		e.Type, e.Reason = audit.BudgetLimitExceeded, policy.ReasonBudget
	}
	return e
}

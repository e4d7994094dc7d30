// Package ledger records spend and holds budgets as hard caps. A call reserves its
// worst case before it is sent and settles on its real cost, so spend passes a cap
// by at most one call, however many run at once and in however many processes.
package ledger

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

const (
	defaultMaxWait = time.Minute
	// recheckInterval is how often a waiting call looks for other processes' settlements.
	recheckInterval = 200 * time.Millisecond
	queryTimeout    = 5 * time.Second
	// After maxConflicts, a call that other replicas keep beating to the last of a budget waits as if they had it.
	maxConflicts = 4

	// Usage comes from upstream, so one call is bounded to keep the sums from overflowing.
	maxCost   = 100_000 * money.Dollar
	maxTokens = 1e10
)

// ErrBusy means that money is left, but calls in flight had reserved it for the whole wait. A retry may pass.
var ErrBusy = errors.New("the rest of the budget is reserved by calls in flight")

// Exceeded is the error of a call that finds a cap spent.
type Exceeded struct{ policy.Decision }

func (e *Exceeded) Error() string { return e.Reason + ": " + e.Detail }

// Options adjust a Ledger.
type Options struct {
	// MaxWait bounds the wait for other calls' reservations. The default is a minute.
	MaxWait time.Duration
	Now     func() time.Time
	// Registrars returns the agents whose budgets an agent spends besides its own: the one that registered it, and so on up.
	Registrars func(agentID string) []string
}

// A Ledger is the spend of one store. It is safe for concurrent use.
type Ledger struct {
	store        *store.Store
	trail        *audit.Trail
	now          func() time.Time
	maxWait      time.Duration
	registrarsOf func(agentID string) []string
	owner        int64 // marks this process's reservations
	books        store.Batch[book]

	held        map[account]money.USD // by this process; changed only at a commit
	inFlight    atomic.Int64
	suspensions suspensions
	pruned      time.Time

	mu      sync.Mutex
	freed   chan struct{} // closed when a reservation ends; nil if nobody waits
	unsaved []store.Job
}

// Open returns the ledger of a store. A process that reserves must also call Run.
func Open(ctx context.Context, s *store.Store, trail *audit.Trail, options Options) (*Ledger, error) {
	l := &Ledger{store: s, trail: trail, now: options.Now, registrarsOf: options.Registrars, maxWait: cmp.Or(options.MaxWait, defaultMaxWait), owner: rand.Int64(), held: map[account]money.USD{}}
	if l.now == nil {
		l.now = time.Now
	}
	if l.registrarsOf == nil {
		l.registrarsOf = func(string) []string { return nil }
	}
	l.books = store.Batch[book]{Ask: func(_ *store.Tx, b *book) { b.ask() }, Flush: func(_ *store.Tx, b *book) error { return b.flush() }, Rank: store.LedgerRank}
	return l, l.readSuspensions(ctx)
}

// An origin is what the events that follow from a request repeat of it.
type origin struct {
	Spender
	requestID, agentName, parentID, runID, conversationID, host, model string
	subscription                                                       bool
}

func originOf(e *audit.Event) origin {
	return origin{spenderOf(e), cmp.Or(e.RequestID, e.ID), e.AgentName, e.ParentAgentID, e.RunID, e.ConversationID, e.Host, e.Model, e.Subscription}
}

func (o origin) event(kind audit.Type) *audit.Event {
	return &audit.Event{
		Type: kind, RequestID: o.requestID, AgentID: o.AgentID, AgentName: o.agentName, ParentAgentID: o.parentID,
		OrgID: o.Org, TeamID: o.Team, RunID: o.runID, ConversationID: o.conversationID, Host: o.host, Model: o.model, Subscription: o.subscription,
	}
}

// A Reservation is money set aside for one call. It must be settled or released.
type Reservation struct {
	ledger   *Ledger
	origin   origin
	accounts []account
	caps     []policy.Cap
	keys     []counterKey
	amount   money.USD
	ended    atomic.Bool
}

func (l *Ledger) newReservation(caps []policy.Cap, e *audit.Event) *Reservation {
	r := &Reservation{ledger: l, origin: originOf(e), accounts: l.chargedBy(e), caps: caps, keys: make([]counterKey, len(caps))}
	for i, c := range caps {
		r.keys[i] = keyOf(c)
	}
	return r
}

func (r *Reservation) party() string { return "org:" + r.origin.Org }

// Reserve sets aside a call's worst case and records its events, in one write. The
// request event names the spender and the model, and caps are that spender's.
//
// If a cap is spent the error is *Exceeded. If only other reservations are in the
// way it waits for them, and at last returns ErrBusy. On any error the events are
// not recorded. Call it also when there are no caps, so that a crash loses no spend.
func (l *Ledger) Reserve(ctx context.Context, caps []policy.Cap, worst money.USD, request *audit.Event, more ...*audit.Event) (*Reservation, error) {
	request.Stamp()
	r := l.newReservation(caps, request)
	r.origin.requestID, r.amount = request.ID, min(max(worst, 0), maxCost)
	events := append([]*audit.Event{request}, more...)
	for giveUp := time.Now().Add(l.maxWait); ; {
		var refusal error
		var freed <-chan struct{}
		err := l.store.Do(l.job(reads{capsOf: r}, func(b *book) (err error) {
			if refusal, err = b.reserve(r, events); errors.Is(refusal, ErrBusy) {
				freed = l.whenFreed()
			}
			return err
		}))
		switch {
		case err != nil:
			l.forget(r)
			return nil, err
		case refusal == nil:
			l.inFlight.Add(1)
			return r, nil
		case !errors.Is(refusal, ErrBusy) || time.Now().After(giveUp):
			return nil, refusal
		}
		select {
		case <-freed:
		case <-time.After(min(recheckInterval, l.maxWait)):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func (b *book) reserve(r *Reservation, events []*audit.Event) (refusal, err error) {
	if len(r.caps) > 0 {
		if refusal, err = b.admit(r); refusal != nil || err != nil {
			return refusal, err
		}
	}
	for _, name := range withSubscribed(r.accounts, r.origin.subscription) {
		b.heldChange[name] += r.amount
	}
	b.ledger.trail.Append(b.tx, events...)
	return nil, b.insertReservation(r)
}

func (b *book) admit(r *Reservation) (refusal, err error) {
	counters, err := b.countersOf(r)
	if err != nil {
		return nil, err
	}
	for i, c := range counters {
		if spent := r.caps[i].Judge(c.spent, c.resets()); spent != nil {
			return &Exceeded{*spent}, b.review(r, counters)
		}
	}
	for i, c := range counters {
		name, limit := r.keys[i].account, r.caps[i]
		if held, err := b.heldBefore(name, limit); err != nil {
			return nil, err
		} else if c.spent+held+name.countedBy(limit, b.heldChange) >= limit.Limit || b.tx.Conflicts() >= maxConflicts {
			return ErrBusy, nil
		}
	}
	for i, c := range counters {
		c.totalBelow.lowerTo(r.caps[i].Limit - c.added - r.keys[i].account.countedBy(r.caps[i], b.heldChange))
	}
	return nil, nil
}

func (l *Ledger) whenFreed() <-chan struct{} {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.freed == nil {
		l.freed = make(chan struct{})
	}
	return l.freed
}

func (l *Ledger) applyHeld(change map[account]money.USD) {
	freed := false
	for name, amount := range change {
		freed = freed || amount < 0
		if l.held[name] += amount; l.held[name] == 0 {
			delete(l.held, name)
		}
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if freed && l.freed != nil {
		close(l.freed)
		l.freed = nil
	}
}

// Spent returns what counts against a cap in its current period, without reservations.
func (l *Ledger) Spent(limit policy.Cap) (money.USD, error) {
	ctx, cancel := context.WithTimeout(context.Background(), queryTimeout)
	defer cancel()
	key, now := keyOf(limit), l.now()
	var current *counter
	where := store.Condition{}.And("account = ? AND period = ? AND ends > ?", string(key.account), key.period, now.UnixMicro())
	err := readCounters(ctx, l.store, where, func(_ counterKey, c *counter) { current = c })
	if err == nil && current == nil {
		current, err = newCounter(ctx, l.store, limit, now)
	}
	if err != nil {
		return 0, err
	}
	return current.spent, nil
}

package ledger

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"sync"

	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// Settle ends the reservation, charges spend.Cost and records the event, in one write.
// It fills in spend's type, spender and request. It does not wait: the reservation
// holds the money until the write is made.
// If the store is down, Run saves it later. Only the first Settle or Release of a
// reservation does anything, so Release can be deferred.
//
// Give a responseID only if the response can be fetched again; see ChargeStored.
func (r *Reservation) Settle(spend *audit.Event, responseID string) {
	r.origin.complete(spend)
	spend.Stamp()
	r.end(func(b *book) error {
		if responseID != "" {
			if err := b.setCharge(responseKey(spend, responseID), charge{true, b.now.UnixMicro(), *spend.Cost}); err != nil {
				return err
			}
		}
		return b.chargeAndReview(r, spend, 1)
	})
}

// Release ends the reservation at no cost.
func (r *Reservation) Release() {
	r.end(func(*book) error { return nil })
}

// ChargeStored charges for a response that is fetched after the call that made it,
// as far as spend.Cost is more than has been charged for it already. Spend names
// the spender, and is recorded only if there is something to charge.
func (l *Ledger) ChargeStored(caps []policy.Cap, spend *audit.Event, responseID string) error {
	if spend.Cost == nil || responseID == "" {
		return errors.New("a stored response needs a cost and an id")
	}
	r := l.newReservation(caps, spend)
	r.origin.complete(spend)
	key := responseKey(spend, responseID)
	return l.doOrKeep(l.job(reads{capsOf: r, chargeID: key}, func(b *book) error {
		before, err := b.chargeOf(key)
		if err != nil || before.isKnown && before.cost >= *spend.Cost {
			return err
		}
		if err := b.replaceCharge(key, before, charge{true, b.now.UnixMicro(), *spend.Cost}); err != nil {
			return err
		}
		rest, calls := *spend, int64(1)
		if before.isKnown {
			rest.Cost, rest.Detail, calls = new(*spend.Cost-before.cost), "beyond the "+before.cost.String()+" already charged for this response", 0
		}
		return b.chargeAndReview(r, &rest, calls)
	}))
}

func (o origin) complete(spend *audit.Event) {
	spend.Type, spend.RequestID, spend.Cost = audit.SpendRecorded, o.requestID, new(min(max(*spend.Cost, 0), maxCost))
	spend.AgentID, spend.AgentName, spend.ParentAgentID, spend.OrgID, spend.TeamID = o.AgentID, o.agentName, o.parentID, o.Org, o.Team
	spend.Host, spend.Model, spend.Subscription = cmp.Or(spend.Host, o.host), cmp.Or(spend.Model, o.model), o.subscription
}

// responseKey holds the host, so that one server cannot claim another's responses as paid.
func responseKey(spend *audit.Event, responseID string) string {
	sum := sha256.Sum256([]byte(spend.Host + " " + responseID))
	return hex.EncodeToString(sum[:16])
}

func (b *book) chargeAndReview(r *Reservation, spend *audit.Event, calls int64) error {
	counters, err := b.countersOf(r)
	if err != nil {
		return err
	}
	if err := b.charge(spend, b.now, calls); err != nil {
		return err
	}
	return b.review(r, counters)
}

// end runs record in the write that ends the reservation.
func (r *Reservation) end(record func(*book) error) {
	if r.ended.Swap(true) {
		return
	}
	l := r.ledger
	job := l.job(reads{capsOf: r, ends: r, chargeID: r.origin.requestID}, func(b *book) error {
		for _, name := range withSubscribed(r.accounts, r.origin.subscription) {
			b.heldChange[name] -= r.amount
		}
		b.tx.OnCommit(func() { l.inFlight.Add(-1) })
		open, err := b.deleteReservation(l.owner, r.origin.requestID)
		if err == nil && !open {
			open, err = b.withdrawEstimate(r)
		}
		if err != nil || !open { // an earlier try was committed, though it seemed to fail
			return err
		}
		return record(b)
	})
	l.store.DoSoon(job, func(err error) {
		if err != nil {
			l.keep(job, -1)
		}
	})
}

// forget removes a reservation whose write failed, in case it was committed all the same.
func (l *Ledger) forget(r *Reservation) {
	l.keep(l.job(reads{ends: r}, func(b *book) error {
		_, err := b.deleteReservation(l.owner, r.origin.requestID)
		return err
	}), maxForgotten)
}

// maxForgotten bounds forget's retries. Settlements need no bound: there is one per call in flight.
const maxForgotten = 10_000

func (l *Ledger) doOrKeep(job store.Job) error {
	err := l.store.Do(job)
	if err != nil {
		l.keep(job, -1)
	}
	return err
}

// keep queues a write for Run to retry, unless limit writes are waiting already.
func (l *Ledger) keep(job store.Job, limit int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if limit < 0 || len(l.unsaved) < limit {
		l.unsaved = append(l.unsaved, job)
	}
}

// saveUnsaved sends them all at once, so that they share commits.
func (l *Ledger) saveUnsaved() error {
	l.mu.Lock()
	jobs := l.unsaved
	l.unsaved = nil
	l.mu.Unlock()
	failures := make([]error, len(jobs))
	var saving sync.WaitGroup
	for i, job := range jobs {
		saving.Add(1)
		l.store.DoSoon(job, func(err error) {
			if failures[i] = err; err != nil {
				l.keep(job, -1)
			}
			saving.Done()
		})
	}
	saving.Wait()
	return cmp.Or(failures...)
}

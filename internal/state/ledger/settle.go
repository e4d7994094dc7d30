package ledger

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/base/safetext"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// Settle ends the reservation, charges spend.Cost and records the event, in one write.
// It fills in spend's type, spender and request. It does not wait: the reservation
// holds the money until the write is made, and every later Reserve comes after it.
// If the store is down, Run saves it later. Only the first Settle or Release of a
// reservation does anything, so Release can be deferred.
//
// Give a responseID only if the response can be fetched again; see ChargeStored.
func (r *Reservation) Settle(spend *audit.Event, responseID string) {
	r.origin.complete(spend)
	spend.Stamp()
	r.end(func(b *book) error {
		if responseID != "" {
			if err := b.noteCharge(responseKey(spend, responseID), b.now, *spend.Cost); err != nil {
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
	return l.writeOrKeep(func(b *book) error {
		var charged money.USD
		known, err := store.One(b.tx.Context(), b.tx, "SELECT cost FROM charges WHERE id = ?", []any{key}, &charged)
		if err != nil || known && charged >= *spend.Cost {
			return err
		}
		if err := b.noteCharge(key, b.now, *spend.Cost); err != nil {
			return err
		}
		rest, calls := *spend, int64(1)
		if known {
			rest.Cost, rest.Detail, calls = new(*spend.Cost-charged), "beyond the "+charged.String()+" already charged for this response", 0
		}
		return b.chargeAndReview(r, &rest, calls)
	})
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

func (b *book) noteCharge(id string, at time.Time, cost money.USD) error {
	_, err := b.tx.Exec("INSERT INTO charges VALUES (?, ?, ?) ON CONFLICT (id) DO UPDATE SET ts = excluded.ts, cost = excluded.cost",
		id, at.UnixMicro(), int64(cost))
	return err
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

func (b *book) insertReservation(r *Reservation) error {
	o := r.origin
	_, err := b.tx.Exec("INSERT INTO reservations VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
		b.ledger.owner, o.requestID, b.now.UnixMicro(), o.AgentID, o.Org, o.Team, o.host, safetext.Key(o.model), int64(r.amount), o.subscription)
	return err
}

func (b *book) deleteReservation(owner int64, requestID string) (found bool, err error) {
	deleted, err := b.tx.Exec("DELETE FROM reservations WHERE owner = ? AND request_id = ?", owner, requestID)
	return deleted > 0, err
}

// end runs record in the write that ends the reservation.
func (r *Reservation) end(record func(*book) error) {
	if r.ended.Swap(true) {
		return
	}
	l := r.ledger
	apply := func(b *book) error {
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
	}
	l.store.WriteSoon(l.inBook(apply), func(err error) {
		if err != nil {
			l.keep(apply, -1)
		}
	})
}

// forget removes a reservation whose write failed, in case it was committed all the same.
func (l *Ledger) forget(r *Reservation) {
	l.keep(func(b *book) error {
		_, err := b.deleteReservation(l.owner, r.origin.requestID)
		return err
	}, maxForgotten)
}

// maxForgotten bounds forget's retries. Settlements need no bound: there is one per call in flight.
const maxForgotten = 10_000

func (l *Ledger) writeOrKeep(apply func(*book) error) error {
	err := l.write(apply)
	if err != nil {
		l.keep(apply, -1)
	}
	return err
}

// keep queues a write for Run to retry, unless limit writes are waiting already.
func (l *Ledger) keep(apply func(*book) error, limit int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if limit < 0 || len(l.unsaved) < limit {
		l.unsaved = append(l.unsaved, apply)
	}
}

func (l *Ledger) saveUnsaved() error {
	for {
		l.mu.Lock()
		if len(l.unsaved) == 0 {
			l.mu.Unlock()
			return nil
		}
		apply := l.unsaved[0]
		l.unsaved = l.unsaved[1:]
		l.mu.Unlock()
		if err := l.writeOrKeep(apply); err != nil {
			return err
		}
	}
}

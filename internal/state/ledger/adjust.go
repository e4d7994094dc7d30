package ledger

import (
	"errors"
	"fmt"
	"time"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
)

// OutcomeAdjusted marks the event that corrects an earlier charge.
const OutcomeAdjusted = "adjusted"

// ErrCorrected is the error for an estimate that has already been put right.
var ErrCorrected = errors.New("it has been corrected already")

// An Adjustment corrects what one call was charged.
type Adjustment struct {
	// Charge is the call's SpendRecorded event, and Cost what it should have been.
	Charge      *audit.Event
	Cost        money.USD
	Actor, Note string
	// OnlyOnce leaves alone a charge that has been adjusted before.
	OnlyOnce bool
}

// Adjust charges or gives back the difference, in the period of the call, and returns the event that records it.
func (l *Ledger) Adjust(a Adjustment) (correction *audit.Event, err error) {
	e := a.Charge
	switch {
	case e.Type != audit.SpendRecorded || e.Cost == nil:
		return nil, fmt.Errorf("it is a %s event; name the call's %s event", e.Type, audit.SpendRecorded)
	case e.Outcome == OutcomeAdjusted || *e.Cost < 0:
		return nil, errors.New("it is itself a correction; name the charge that it corrects")
	case l.now().Sub(e.Time) > chargesKeptFor-24*time.Hour:
		return nil, errors.New("it is too old to count against any budget")
	case a.Cost < 0 || a.Cost > maxCost:
		return nil, fmt.Errorf("a call costs from $0 to %s", maxCost)
	}
	var refusal error
	err = l.write(func(b *book) (err error) {
		correction, refusal, err = b.adjust(a)
		return err
	})
	return correction, errors.Join(err, refusal)
}

func (b *book) adjust(a Adjustment) (correction *audit.Event, refusal, err error) {
	e := a.Charge
	id, ts, charged := e.ID, e.Time.UnixMicro(), *e.Cost
	isOrphan := e.Detail == orphanDetail
	if isOrphan { // its process may yet withdraw whatever is charged by then
		id = e.RequestID
	}
	before, err := b.chargeOf(id)
	if before.isKnown {
		ts, charged = before.ts, before.cost
	}
	switch {
	case err != nil:
		return nil, nil, err
	case isOrphan && !before.isKnown, a.OnlyOnce && charged != *e.Cost:
		return nil, ErrCorrected, nil
	}
	from := originOf(e)
	correction = from.event(audit.SpendRecorded)
	correction.Cost, correction.Outcome, correction.Actor, correction.Reason = new(a.Cost-charged), OutcomeAdjusted, a.Actor, a.Note
	correction.Detail = fmt.Sprintf("the charge of event %s is corrected from %s to %s", e.ID, charged, a.Cost)
	if err := b.replaceCharge(id, before, charge{true, ts, a.Cost}); err != nil {
		return nil, nil, err
	}
	return correction, nil, b.correct(correction, time.UnixMicro(ts), 0)
}

// correct is charge for what puts an earlier charge right. An agent that it suspended is judged afresh at its next call.
func (b *book) correct(e *audit.Event, at time.Time, calls int64) error {
	if own := withAccounts(b.ledger.accountsOf(spenderOf(e))); *e.Cost < 0 {
		if err := b.tx.Exec("DELETE FROM budget_suspensions"+own.Where(), own.Args...); err != nil {
			return err
		}
	}
	return b.charge(e, at, calls)
}

package ledger

import (
	"testing"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
)

func TestAReportedCostCannotRefundOrOverflow(t *testing.T) {
	both(t, func(_ *testing.T, w *world) {
		p := w.start("daily_limit_usd: 10")
		w.must(p.call(ann, money.Dollar))
		w.must(p.call(ann, -money.Dollar))
		p.hasSpent(money.Dollar)
		w.must(p.call(ann, money.Max))
		p.hasSpent(money.Dollar + maxCost)
	})
}

func TestOneHostCannotMarkAnothersResponseAsPaid(t *testing.T) {
	both(t, func(_ *testing.T, w *world) {
		p := w.start("daily_limit_usd: 10")
		r, err := p.reserve(ann, money.Dollar)
		w.must(err)
		w.must(settle(r, &audit.Event{Host: "other.example", Cost: new(money.Dollar)}, "resp_1"))
		fetched := requestBy(ann)
		fetched.Cost = new(money.Dollar)
		w.must(p.ChargeStored(p.caps(ann), fetched, "resp_1"))
		p.hasSpent(2 * money.Dollar)
	})
}

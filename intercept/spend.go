package intercept

import (
	"errors"
	"net/http"
	"time"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/policy"
)

// How an LLM call ended.
const (
	outcomeComplete  = "complete"
	outcomeCancelled = "cancelled"
	outcomeBroken    = "broken"
)

// reserve is stage 7, and commits the exchange's events.
func (x *exchange) reserve() *refusal {
	worst := x.config.Prices.Ceiling(x.route.Host, x.event.Time, x.call.WorstCase()...)
	var err error
	if x.reservation, err = x.config.Ledger.Reserve(x.ctx, x.rules.Caps(), worst.USD, x.event, x.toolEvents...); err == nil {
		return nil
	}
	if spent, ok := errors.AsType[*ledger.Exceeded](err); ok {
		return denied(spent.Decision)
	}
	switch {
	case errors.Is(err, ledger.ErrBusy):
		return &refusal{
			status: http.StatusServiceUnavailable, stage: policy.StageBudget.String(), reason: "budget reserved",
			detail: err.Error(), hint: "try again", retryAfter: time.Second,
		}
	case errors.Is(err, x.ctx.Err()):
		return x.interrupted()
	}
	return x.storeFailure(err)
}

// release frees the reservation of a call that was never sent. After settle it does nothing.
func (x *exchange) release() {
	if x.reservation != nil {
		x.reservation.Release()
	}
}

// settle charges a call what it used. The status is 0 if none came.
func (x *exchange) settle(bill llm.Bill, status int, outcome string) {
	x.countProviderTools(bill)
	spend := x.spendEvent(bill)
	spend.Status, spend.Outcome = status, outcome
	var fetchable string
	if bill.Background {
		fetchable = bill.ResponseID
	}
	switch {
	case x.reservation != nil:
		x.reservation.Settle(spend, fetchable)
	case len(bill.Usage) > 0:
		if err := x.config.Ledger.ChargeStored(x.rules.Caps(), spend, bill.ResponseID); err != nil {
			x.config.Log.Error().Err(err).Msg("the spend of a background response could not be saved yet")
		}
	}
}

func (x *exchange) spendEvent(bill llm.Bill) *audit.Event {
	cost := x.config.Prices.Cost(x.route.Host, x.event.Time, bill.Usage...)
	spend := x.followUp(audit.SpendRecorded)
	spend.Cost, spend.Estimated = &cost.USD, bill.Estimated && len(bill.Usage) > 0
	for _, usage := range bill.Usage {
		spend.InputTokens += usage.AllInput()
		spend.OutputTokens += usage.AllOutput()
		spend.CacheReadTokens += usage.CacheRead + usage.AudioCacheRead
		spend.CacheWriteTokens += usage.CacheWrite + usage.CacheWriteLong
		spend.ReasoningTokens += usage.Reasoning
	}
	if len(bill.Usage) > 0 && bill.Usage[0].Model != "" && bill.Usage[0].Model != spend.Model {
		spend.Model = x.scrub(bill.Usage[0].Model)
	}
	switch {
	case x.call != nil && x.call.Unmetered():
		spend.Detail = "not metered: its cost does not show on the wire"
	case cost.UnknownModel:
		spend.Detail, spend.Hint = "unknown model, charged at the high rate", "give its price with --prices FILE"
		if x.warnOnce("model", spend.Model) {
			x.config.Log.Warn().Str("model", spend.Model).Msg(spend.Detail + "; " + spend.Hint)
		}
	}
	return spend
}

// outcomeOf names the way that a response ended.
func (x *exchange) outcomeOf(err error) string {
	switch {
	case err == nil:
		return outcomeComplete
	case x.ctx.Err() != nil || errors.Is(err, errClientGone):
		return outcomeCancelled
	}
	return outcomeBroken
}

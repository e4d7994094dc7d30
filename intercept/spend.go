package intercept

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"time"

	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/wire/httprelay"
	"aa-proxy/internal/wire/jsonwalk"
	"aa-proxy/policy"
)

// How an exchange ended.
const (
	outcomeComplete  = "complete"
	outcomeCancelled = "cancelled"
	outcomeBroken    = "broken"
)

// reserve is stage 7. It commits the exchange's event, and the others given.
func (c *modelCall) reserve(events []*audit.Event) (err error) {
	x := c.x
	worst := x.config.Prices.Ceiling(x.route.Host, x.event.Time, c.request.WorstCase(x.config.Prices)...)
	x.event.Free = worst.USD == 0 && (!c.request.Unmetered() || c.request.IsLocal())
	caps := x.rules.CapsOn(policy.Action{Free: x.event.Free || c.exempt && c.request.Unmetered(), Subscription: x.event.Subscription})
	if c.reservation, err = x.config.Ledger.Reserve(x.ctx, caps, worst.USD, x.event, events...); err == nil {
		return nil
	}
	switch spent, isSpent := errors.AsType[*ledger.Exceeded](err); {
	case isSpent:
		if x.event.Subscription {
			spent.Hint += "; this call is under a subscription, which `subscriptions: ignore` in that budget would leave out"
		}
		return denied(spent.Decision)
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

// release frees the reservation of a call that was never sent. After settle, or on nil, it does nothing.
func (c *modelCall) release() {
	if c != nil && c.reservation != nil {
		c.reservation.Release()
	}
}

// settleUnanswered charges an estimate for a call that the provider got, and may well bill. It may be called on nil.
func (c *modelCall) settleUnanswered(err error) {
	if c != nil && c.reservation != nil {
		c.settle(llm.Bill{Usage: c.request.Estimate(), Estimated: true}, 0, c.x.outcomeOf(err))
	}
}

// settle charges a call what it used. The status is 0 if none came.
func (c *modelCall) settle(bill llm.Bill, status int, outcome string) {
	c.countProviderTools(bill)
	if c.reservation == nil {
		c.x.chargeUnreserved(bill, status, outcome)
		return
	}
	spend := c.x.spendEvent(bill, status, outcome)
	if c.request.Unmetered() {
		spend.Unmetered, spend.Detail = true, "not metered: this API does not report what a call costs"
	}
	if status != http.StatusSwitchingProtocols { // a socket has only begun
		c.x.describeEnd(spend)
	}
	var fetchable string
	if bill.Background {
		fetchable = bill.ResponseID
	}
	c.reservation.Settle(spend, fetchable)
}

// chargeUnreserved charges for a response that no call reserved for: one that is fetched later, or that the server started.
func (x *exchange) chargeUnreserved(bill llm.Bill, status int, outcome string) {
	if len(bill.Usage) == 0 {
		return
	}
	if err := x.config.Ledger.ChargeStored(x.rules.CapsOn(policy.Action{Subscription: x.event.Subscription}), x.spendEvent(bill, status, outcome), bill.ResponseID); err != nil {
		x.config.Log.Error().Err(err).Msg("the spend of a background response could not be saved yet")
	}
}

func (x *exchange) spendEvent(bill llm.Bill, status int, outcome string) *audit.Event {
	cost := x.config.Prices.Cost(x.route.Host, x.event.Time, bill.Usage...)
	spend := x.followUp(audit.SpendRecorded)
	spend.Cost, spend.Estimated, spend.Status, spend.Outcome = &cost.USD, bill.Estimated && len(bill.Usage) > 0, status, outcome
	for _, usage := range bill.Usage {
		spend.InputTokens += usage.AllInput()
		spend.OutputTokens += usage.AllOutput()
		spend.CacheReadTokens += usage.CacheRead + usage.AudioCacheRead
		spend.CacheWriteTokens += usage.CacheWrite + usage.CacheWriteLong
		spend.ReasoningTokens += usage.Reasoning
	}
	if len(bill.Usage) > 0 && bill.Usage[0].Model != "" && bill.Usage[0].Model != spend.Model {
		spend.RequestedModel, spend.Model = spend.Model, x.scrub(bill.Usage[0].Model)
	}
	if spend.CostSource, spend.Subscription = cost.Source.String(), x.event.Subscription; cost.Source == prices.Unknown {
		x.explainUnknownModel(spend, x.scrub(cost.Model))
	}
	return spend
}

func (x *exchange) explainUnknownModel(spend *audit.Event, model string) {
	spend.Detail = "unknown model, charged at the high rate: " + cmp.Or(model, "the call names none")
	spend.Hint = fmt.Sprintf("add this to a file for --prices, with its real dollars per million tokens: "+
		"models: [{model: %s, host: %q, input: 30, output: 150}]",
		jsonwalk.Quote(cmp.Or(model, "*")), spend.Host)
	if x.pipeline.warnOnce("model", model) {
		x.config.Log.Warn().Str("model", model).Msg(spend.Detail + "; " + spend.Hint)
	}
}

// countProviderTools counts searches as the provider reports them. Other tools
// are not reported, so each call that declares one counts once.
func (c *modelCall) countProviderTools(bill llm.Bill) {
	if len(bill.Usage) == 0 {
		return
	}
	for name, limits := range c.providerLimits {
		uses := int64(1)
		switch name {
		case "web_search":
			if uses = bill.Usage[0].WebSearches; c.request.AlwaysSearches() {
				uses = max(uses, 1)
			}
		case "file_search":
			uses = bill.Usage[0].FileSearches
		}
		for range uses {
			if spent, err := c.x.config.Limiter.Take(c.x.event.AgentID, limits); spent != nil || err != nil {
				break
			}
		}
	}
}

// outcomeOf names the way that a response ended.
func (x *exchange) outcomeOf(err error) string {
	switch {
	case err == nil:
		return outcomeComplete
	case x.ctx.Err() != nil || errors.Is(err, httprelay.ErrClientGone):
		return outcomeCancelled
	}
	return outcomeBroken
}

package prices

import (
	"math/bits"
	"strings"
	"time"

	"aa-proxy/internal/base/money"
)

// unit is something that is charged for: tokens by the million, the rest by the thousand.
type unit int

const (
	input unit = iota
	cacheRead
	cacheWrite
	cacheWriteLong
	audioInput
	audioCacheRead
	output
	audioOutput
	imageOutput
	webSearch
	fileSearch
	call
	units
)

// fallbackUnit is the unit whose rate applies where a price gives none.
var fallbackUnit = map[unit]unit{
	cacheRead: input, cacheWrite: input, cacheWriteLong: cacheWrite, audioInput: input,
	audioCacheRead: cacheRead, output: input, audioOutput: output, imageOutput: output,
}

// rate is one or more steps. The last step that a call's input exceeds prices the whole call.
type rate []step

type step struct {
	above  int64
	amount money.USD
}

// price is a model's rates at one tier, from one date or at one time of day.
type price struct {
	tier          string
	from          time.Time
	opens, closes time.Duration // since midnight UTC; equal for all day
	rates         [units]rate
}

func (p *price) appliesAt(at time.Time) bool {
	if at.Before(p.from) {
		return false
	}
	clock := at.Sub(at.Truncate(24 * time.Hour))
	if p.opens < p.closes {
		return clock >= p.opens && clock < p.closes
	}
	return clock >= p.opens || clock < p.closes
}

func (p *price) amount(u unit, allInput int64) (amount money.USD) {
	if p.rates[u] == nil {
		if other, ok := fallbackUnit[u]; ok {
			return p.amount(other, allInput)
		}
	}
	for _, s := range p.rates[u] {
		if s.above == 0 || allInput > s.above {
			amount = s.amount
		}
	}
	return amount
}

type model struct {
	names  patterns
	hosts  patterns // empty for any
	prices []price  // the last that applies wins
	// maxOutput is 0 unless the operator gives it.
	maxOutput int64
}

func (m *model) priceAt(tier string, at time.Time) *price {
	for i := len(m.prices) - 1; i >= 0; i-- {
		if p := &m.prices[i]; p.tier == tier && p.appliesAt(at) {
			return p
		}
	}
	return nil
}

// amounts returns the rate of each unit for this usage.
func (m *model) amounts(u Usage, at time.Time) (amounts [units]money.USD) {
	standard := m.priceAt("", at)
	tokens, percent := standard, tierPercent(u)
	if listed := m.priceAt(u.Tier, at); listed != nil {
		tokens, percent = listed, 100
	}
	if u.Regional {
		percent = percent * regionalPercent / 100
	}
	for i := range units {
		if i < webSearch {
			amounts[i] = scale(tokens.amount(i, u.AllInput()), percent, 100)
		} else {
			amounts[i] = standard.amount(i, 0)
		}
	}
	return amounts
}

const regionalPercent = 110

// tierPercent prices a tier that the table does not list for the model.
func tierPercent(u Usage) int64 {
	switch u.Tier {
	case "flex", "batch":
		return 50
	case "priority":
		if strings.Contains(u.Model, "gemini") {
			return 180
		}
		return 200
	case "fast":
		return 200
	case "ultrafast":
		return 600
	}
	return 100
}

func total(amounts [units]money.USD, counts [units]int64) (sum money.USD) {
	for i := range units {
		per := int64(1e6)
		if i >= webSearch {
			per = 1e3
		}
		sum = sum.Add(scale(amounts[i], counts[i], per))
	}
	return sum
}

// scale returns amount × times ÷ per, rounded up and stopping at money.Max.
func scale(amount money.USD, times, per int64) money.USD {
	if amount <= 0 || times <= 0 {
		return 0
	}
	hi, lo := bits.Mul64(uint64(amount), uint64(times))
	if hi >= uint64(per) {
		return money.Max
	}
	quotient, remainder := bits.Div64(hi, lo, uint64(per))
	if quotient >= uint64(money.Max) {
		return money.Max
	}
	return money.USD(quotient + min(remainder, 1))
}

// Package prices turns token counts into dollars, from an embedded table and
// the operator's overrides.
package prices

import (
	"slices"
	"strings"
	"sync"
	"time"

	"aa-proxy/internal/base/money"
)

// Table prices usage. The zero Table has the built-in prices alone.
// It is safe for concurrent use.
type Table struct {
	overrides []*model
	unknown   *model

	mu    sync.RWMutex
	found map[query]*model
}

// Cost is a priced call.
type Cost struct {
	USD money.USD
	// UnknownModel is set if some of it was charged at the rate for unknown models.
	UnknownModel bool
}

// unknownModel costs more than all but a few "pro" models, so that a model
// missing from the table cannot bypass a budget.
var unknownModel = &model{prices: []price{{rates: [units]rate{
	input:      {{amount: 30 * money.Dollar}},
	output:     {{amount: 150 * money.Dollar}},
	webSearch:  {{amount: 35 * money.Dollar}},
	fileSearch: {{amount: 250 * money.Cent}},
}}}}

// Cost returns what usage cost at a canonical host at a given time.
func (t *Table) Cost(host string, at time.Time, usage ...Usage) (cost Cost) {
	for _, u := range usage {
		amounts, known := t.amounts(host, at, u)
		cost.USD = cost.USD.Add(total(amounts, u.counts()))
		cost.UnknownModel = cost.UnknownModel || !known
	}
	return cost
}

// Ceiling is Cost for a call yet to be made. Whether its tokens will be cached,
// text or sound is not known, so each is taken at the model's highest rate.
func (t *Table) Ceiling(host string, at time.Time, usage ...Usage) (cost Cost) {
	for _, u := range usage {
		if u.Tier == "flex" {
			u.Tier = "" // The provider may serve it as standard.
		}
		amounts, known := t.amounts(host, at, u)
		amounts[input] = slices.Max(amounts[input:output])
		amounts[output] = slices.Max(amounts[output:webSearch])
		cost.USD = cost.USD.Add(total(amounts, u.counts()))
		cost.UnknownModel = cost.UnknownModel || !known
	}
	return cost
}

func (t *Table) amounts(host string, at time.Time, u Usage) (amounts [units]money.USD, known bool) {
	if region, ok := strings.CutSuffix(host, ".api.openai.com"); ok && len(region) == 2 {
		u.Regional = true
	}
	m := t.lookup(query{host, u.Model, u.Alias})
	switch {
	case m != nil:
		return m.amounts(u, at), true
	case t.unknown != nil:
		return t.unknown.amounts(u, at), false
	}
	return unknownModel.amounts(u, at), false
}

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
	found map[query]match
}

// Cost is a priced call.
type Cost struct {
	USD money.USD
	// Source is that of the least certain part, and Model that part's model.
	Source Source
	Model  string
}

// A Source says where a price came from.
type Source int

// The sources, from the most certain to the least.
const (
	Listed   Source = iota // the table or the operator's file, for this host or the model's maker
	Stated                 // the provider's reply
	Local                  // free, on this machine
	SameName               // the dearest model of that name at another provider
	Unknown                // the rate for unknown models
)

// String is the source as events give it. The usual one goes without saying.
func (s Source) String() string {
	return [...]string{"", "provider", "local", "same_name", "unknown_model"}[s]
}

func (c *Cost) add(amount money.USD, source Source, model string) {
	if c.USD = c.USD.Add(amount); source > c.Source {
		c.Source, c.Model = source, model
	}
}

// statesCost are the hosts whose word on a cost is taken. Any other server could claim that its calls are free.
var statesCost = patterns{"openrouter.ai", "*.openrouter.ai", "ai-gateway.vercel.sh", "api.x.ai", "*.api.x.ai", "api.perplexity.ai"}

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
	if len(usage) > 0 && usage[0].Stated != nil && statesCost.match(host) {
		return Cost{USD: *usage[0].Stated, Source: Stated}
	}
	for _, u := range usage {
		amounts, source := t.amounts(host, at, u)
		cost.add(total(amounts, u.counts()), source, u.Model)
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
		amounts, source := t.amounts(host, at, u)
		amounts[input] = slices.Max(amounts[input:output])
		amounts[output] = slices.Max(amounts[output:webSearch])
		cost.add(total(amounts, u.counts()), source, u.Model)
	}
	return cost
}

func (t *Table) amounts(host string, at time.Time, u Usage) ([units]money.USD, Source) {
	if region, ok := strings.CutSuffix(host, ".api.openai.com"); ok && len(region) == 2 {
		u.Regional = true
	}
	m := t.lookup(query{host, u.Model, u.Alias, u.Local})
	return m.model.amounts(u, at), m.source
}

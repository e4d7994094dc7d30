package llm

import (
	"bytes"
	"cmp"
	"net/http"
	"strconv"
	"strings"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/wire/jsonwalk"
)

// Bill is what a call used.
type Bill struct {
	// Usage has the model that answered first, then any that helped it.
	// It is empty if the call costs nothing.
	Usage      []prices.Usage
	ResponseID string
	// Estimated is set if the provider gave no final count.
	Estimated bool
	// Background is set for a response that runs on after its call. Each fetch of
	// the finished one gives its whole usage, so the ledger must count it once.
	Background bool
}

// meter is what a response has said about its cost so far.
type meter struct {
	id, model, tier string
	regional        bool
	usage           prices.Usage
	helpers         []prices.Usage
	// final is set once usage is the provider's final count.
	final      bool
	failed     bool
	background bool
	stated     *money.USD
	place      place

	// For estimates: the output that went by, and whether some was hidden.
	outputBytes, outputEvents int64
	hiddenOutput              bool
	webSearches, fileSearches int64
}

// place is what a reply gives away about where its model ran.
type place int

const (
	atOllama place = iota + 1
	inTheCloud
)

// readStatedCost takes a cost from usage, as OpenRouter, Vercel, Perplexity and xAI give it.
func (m *meter) readStatedCost(usage value) {
	const ticksPerUnit = 1e10 / money.Dollar
	cost := dollars(firstOf(usage.Get("cost", "total_cost"), usage.Get("cost")))
	switch ticks := usage.Get("cost_in_usd_ticks"); {
	case ticks.IsNumber():
		m.stated = new((money.USD(ticks.Count()) + ticksPerUnit - 1) / ticksPerUnit)
	case cost == nil:
	case usage.Get("is_byok").True(): // the cost is then only the router's fee, and the provider bills the rest
		if m.stated = dollars(firstOf(usage.Get("cost_details", "upstream_inference_cost"), usage.Get("market_cost"))); m.stated != nil {
			*m.stated = m.stated.Add(*cost)
		}
	default:
		m.stated = cost
	}
}

// dollars returns nil for what is no amount.
func dollars(v value) *money.USD {
	if !v.IsNumber() && !v.IsString() {
		return nil
	}
	amount, err := money.Parse(strings.Trim(string(v.Raw()), `"`))
	if err != nil || amount < 0 {
		return nil
	}
	return &amount
}

// identify notes the names that a response gives itself, bounded since they are stored.
func (m *meter) identify(id, model, tier value) {
	for _, f := range [...]struct {
		to   *string
		from value
	}{{&m.id, id}, {&m.model, model}, {&m.tier, tier}} {
		if size := len(f.from.Raw()); f.from.IsString() && size > len(`""`) && size < maxModelName && !f.from.Is(*f.to) {
			*f.to = f.from.Str()
		}
	}
}

func (m *meter) sawOutput(size int) {
	if size > 0 {
		m.outputBytes += int64(size)
		m.outputEvents++
	}
}

func (m *meter) sawText(text value) {
	if text.Exists() {
		m.sawOutput(len(text.Raw()) - len(`""`))
	}
}

func (m *meter) bill(r *Request) Bill {
	b := Bill{ResponseID: m.id, Estimated: !m.final, Background: m.background}
	switch {
	case r.Unmetered(), !r.Spends() && (!m.final || !m.background), !m.final && m.failed && m.outputEvents == 0:
		return Bill{ResponseID: m.id}
	case r.parts != nil:
		b.Usage = r.Estimate()
		return b
	}
	u := m.usage
	if !m.final {
		u = m.estimate(r)
	}
	if r.endpoint.purpose == makeImage {
		u.ImageOutput = take(&u.Output, u.Output)
	}
	u.Model, u.Alias = cmp.Or(m.model, r.Model), r.Model
	if r.endpoint.vendor == bedrock && !strings.Contains(r.Model, ":application-inference-profile/") {
		u.Model, u.Alias = r.Model, m.model // The path says which region's price applies.
	}
	u.Tier, u.Regional = tierName(cmp.Or(m.tier, r.tier)), m.regional || r.regional
	u.WebSearches, u.FileSearches = max(u.WebSearches, m.webSearches), m.fileSearches
	u.Local = m.place != inTheCloud && (r.IsLocal() || m.place == atOllama && r.endpoint.head.isThisMachine() && !isCloudModel(r.Model))
	if m.final {
		u.Stated = m.stated
	}
	if r.Thread.Kept {
		r.memory.noteSize(either(r.Thread.Shared, r.Thread.Continues, m.id), u.AllInput()+u.AllOutput())
	}
	b.Usage = append(b.Usage, u)
	for _, helper := range m.helpers {
		if helper.Model == "" {
			helper.Model, helper.Alias, helper.Tier = u.Model, u.Alias, u.Tier
		}
		helper.Regional, helper.Local = u.Regional, u.Local
		b.Usage = append(b.Usage, helper)
	}
	return b
}

// estimate fills in what the provider did not count.
func (m *meter) estimate(r *Request) prices.Usage {
	u, guess := m.usage, r.Estimate()[0]
	if u.AllInput() == 0 {
		u.Input = guess.Input
	}
	output := max(m.outputBytes/bytesPerToken, m.outputEvents)
	if m.outputEvents == 0 || m.hiddenOutput || r.hidesReasoning(cmp.Or(m.model, r.Model)) {
		output += guess.Output
	}
	if r.maxOutput > 0 {
		output = min(output, r.outputUpTo(r.maxOutput))
	}
	u.Output = max(u.Output, output)
	return u
}

// tierName turns the providers' names for service tiers into the price table's.
func tierName(name string) string {
	switch name = strings.TrimPrefix(strings.ToLower(name), "on_demand_"); name {
	case "flex", "batch", "priority", "fast", "ultrafast":
		return name
	}
	return ""
}

// readBedrockHeaders takes the counts that Invoke gives for every model.
func (m *meter) readBedrockHeaders(header http.Header) {
	count := func(name string) int64 {
		n, _ := strconv.ParseUint(header.Get("X-Amzn-Bedrock-"+name+"-Token-Count"), 10, 32)
		return int64(n)
	}
	m.report(prices.Usage{
		Input: count("Input"), Output: count("Output"),
		CacheRead: count("Cache-Read-Input"), CacheWrite: count("Cache-Write-Input"),
	})
}

// readBedrockMetrics takes the same from the last event of an Invoke stream.
func (m *meter) readBedrockMetrics(metrics value) {
	if !m.final {
		m.report(prices.Usage{
			Input: metrics.Get("inputTokenCount").Count(), Output: metrics.Get("outputTokenCount").Count(),
			CacheRead: metrics.Get("cacheReadInputTokenCount").Count(), CacheWrite: metrics.Get("cacheWriteInputTokenCount").Count(),
		})
	}
}

// report takes final usage. Servers that do not count send zeros, which are ignored.
func (m *meter) report(u prices.Usage) {
	if u.AllInput()+u.AllOutput() > 0 {
		m.usage, m.final = u, true
	}
}

// take moves up to n tokens out of a total, and returns how many it moved.
func take(total *int64, n int64) int64 {
	n = min(n, *total)
	*total -= n
	return n
}

const tailSize = 64 << 10

// tail is the end of a response that was too large to keep. Usage comes last in every dialect.
type tail []byte

func (t *tail) add(p []byte) {
	if len(*t) > 2*tailSize {
		*t = append((*t)[:0], (*t)[len(*t)-tailSize:]...)
	}
	*t = append(*t, p[max(0, len(p)-tailSize):]...)
}

// summary returns an object with just the members that the meter reads.
func (t tail) summary() value {
	var members []string
	for _, key := range []string{`"usage"`, `"usageMetadata"`, `"modelVersion"`, `"prompt_eval_count"`, `"providerMetadata"`} {
		if at := bytes.LastIndex(t, []byte(key)); at >= 0 {
			if v, err := jsonwalk.ParsePrefix(bytes.TrimLeft(t[at+len(key):], ": \r\n")); err == nil {
				members = append(members, key+":"+string(v.Raw()))
			}
		}
	}
	summary, _ := jsonwalk.Parse([]byte("{" + strings.Join(members, ",") + "}"))
	return summary
}

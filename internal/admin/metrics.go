package admin

import (
	"maps"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	"aa-proxy/internal/base/money"
	"aa-proxy/internal/state/audit"
)

// Past maxSeries label sets, a metric counts new ones under otherLabel.
const (
	maxSeries  = 200
	otherLabel = "other"
)

var (
	eventsMetric   = prometheus.NewDesc("aa_proxy_events_total", "Events that this process recorded.", []string{"event_type", "verdict", "stage"}, nil)
	findingsMetric = prometheus.NewDesc("aa_proxy_credential_findings_total", "Credentials seen in requests.", []string{"kind"}, nil)
	tokensMetric   = prometheus.NewDesc("aa_proxy_llm_tokens_total", "Tokens of LLM calls.", []string{"direction"}, nil)
	spendMetric    = prometheus.NewDesc("aa_proxy_spend_usd_total", "What LLM calls cost.", nil, nil)
)

// Metrics counts the events of one process. No label comes from traffic, and none
// names an org or an agent. The zero value is ready for use.
type Metrics struct {
	mu            sync.Mutex
	events        map[eventLabels]uint64
	findings      map[string]uint64
	input, output int64
	spent         money.USD
	latencies     latencies
}

type eventLabels struct{ kind, verdict, stage string }

// Observe is an audit.Observer.
func (m *Metrics) Observe(events []*audit.Event) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.events == nil {
		m.events, m.findings = map[eventLabels]uint64{}, map[string]uint64{}
	}
	for _, e := range events {
		countUnder(m.events, eventLabels{string(e.Type), string(e.Verdict), e.Stage}, eventLabels{kind: otherLabel})
		m.latencies.add(e)
		for _, finding := range e.Findings {
			countUnder(m.findings, finding.Kind, otherLabel)
		}
		// A withdrawn estimate is negative, and a counter never falls.
		if e.Type == audit.SpendRecorded && e.Cost != nil && *e.Cost >= 0 {
			m.spent, m.input, m.output = m.spent.Add(*e.Cost), m.input+e.InputTokens, m.output+e.OutputTokens
		}
	}
}

func countUnder[Labels comparable](counts map[Labels]uint64, labels, overflow Labels) {
	if len(counts) >= maxSeries && counts[labels] == 0 {
		labels = overflow
	}
	counts[labels]++
}

// Describe implements prometheus.Collector.
func (m *Metrics) Describe(out chan<- *prometheus.Desc) {
	for _, metric := range []*prometheus.Desc{eventsMetric, findingsMetric, tokensMetric, spendMetric, durationMetric, delayMetric} {
		out <- metric
	}
}

// Collect implements prometheus.Collector.
func (m *Metrics) Collect(out chan<- prometheus.Metric) {
	m.mu.Lock() // the store's writer waits on this lock, so nothing is sent under it
	events, findings, input, output, spent := maps.Clone(m.events), maps.Clone(m.findings), m.input, m.output, m.spent
	latencies := m.latencies
	m.mu.Unlock()
	latencies.collect(out)
	send := func(metric *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(metric, prometheus.CounterValue, value, labels...)
	}
	for labels, n := range events {
		send(eventsMetric, float64(n), labels.kind, labels.verdict, labels.stage)
	}
	for kind, n := range findings {
		send(findingsMetric, float64(n), kind)
	}
	send(tokensMetric, float64(input), "input")
	send(tokensMetric, float64(output), "output")
	send(spendMetric, spent.Float())
}

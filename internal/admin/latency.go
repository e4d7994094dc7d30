package admin

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"

	"aa-proxy/internal/state/audit"
)

var (
	durationMetric = prometheus.NewDesc("aa_proxy_request_duration_seconds", "From a forwarded request's arrival to the end of its response.", []string{"kind"}, nil)
	delayMetric    = prometheus.NewDesc("aa_proxy_request_delay_seconds", "From a request's arrival until it is sent on, with any wait for a person or a budget.", []string{"kind"}, nil)

	latencyBounds = [...]float64{.0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300}
	latencyKinds  = [...]string{"request", "model", "tunnel"}
)

type histogram struct {
	counts [len(latencyBounds) + 1]uint64
	sum    float64
}

func (h *histogram) add(milliseconds float64) {
	seconds, i := milliseconds/1000, 0
	for i < len(latencyBounds) && seconds > latencyBounds[i] {
		i++
	}
	h.counts[i]++
	h.sum += seconds
}

func (h *histogram) metric(desc *prometheus.Desc, kind string) prometheus.Metric {
	buckets, total := map[float64]uint64{}, uint64(0)
	for i, bound := range latencyBounds {
		total += h.counts[i]
		buckets[bound] = total
	}
	return prometheus.MustNewConstHistogram(desc, total+h.counts[len(latencyBounds)], h.sum, buckets, kind)
}

// latencies are by the index of latencyKinds.
type latencies struct{ duration, delay [len(latencyKinds)]histogram }

func (l *latencies) add(e *audit.Event) {
	kind := 0
	switch {
	case e.DurationMS == 0:
		return
	case e.Type == audit.SpendRecorded:
		kind = 1
	case e.Method == http.MethodConnect || e.Status == http.StatusSwitchingProtocols:
		kind = 2
	}
	l.duration[kind].add(e.DurationMS)
	l.delay[kind].add(e.DelayMS)
}

func (l *latencies) collect(out chan<- prometheus.Metric) {
	for i, kind := range latencyKinds {
		out <- l.duration[i].metric(durationMetric, kind)
		out <- l.delay[i].metric(delayMetric, kind)
	}
}

package admin

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"aa-proxy/internal/state/store"
)

var (
	storeUpMetric = prometheus.NewDesc("aa_proxy_store_up", "Whether the store answered this scrape.", nil, nil)
	pendingMetric = prometheus.NewDesc("aa_proxy_approvals_pending", "Calls that wait for a person, in the whole store.", nil, nil)
)

// storeGauges are read at each scrape.
type storeGauges struct{ store *store.Store }

func (storeGauges) Describe(out chan<- *prometheus.Desc) {
	out <- storeUpMetric
	out <- pendingMetric
}

func (g storeGauges) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	var up, pending float64
	if _, err := store.One(ctx, g.store, "SELECT COUNT(*) FROM approvals WHERE state = 'pending'", nil, &pending); err == nil {
		up = 1
		out <- prometheus.MustNewConstMetric(pendingMetric, prometheus.GaugeValue, pending)
	}
	out <- prometheus.MustNewConstMetric(storeUpMetric, prometheus.GaugeValue, up)
}

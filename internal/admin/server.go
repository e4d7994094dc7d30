// Package admin is the admin port: the API under /api/v1, probes, metrics and the console.
package admin

import (
	_ "embed" // for the API's description
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/rs/zerolog"

	"aa-proxy/internal/state/access"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/store"
	"aa-proxy/policy"
)

// Config is what the admin port works with. Every pointer is required.
type Config struct {
	// Token is the state folder's admin token.
	Token   string
	Version string
	Log     zerolog.Logger
	// Redact, if set, takes the secrets that only this proxy knows out of text that will be recorded.
	Redact func(string) string

	Store     *store.Store
	Trail     *audit.Trail
	Registry  *registry.Registry
	Approvals *approval.Queue
	Ledger    *ledger.Ledger
	Metrics   *Metrics
	// Policy returns the policy in force.
	Policy func() *policy.Policy
}

type server struct {
	Config
	access    *access.Control
	metrics   http.Handler
	streams   streamCount
	badTokens badTokens
}

const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// New returns the handler of the admin port.
func New(config Config) http.Handler {
	s := &server{Config: config, access: access.New(config.Store, config.Trail)}
	gatherer := prometheus.NewRegistry()
	gatherer.MustRegister(config.Metrics, storeGauges{config.Store},
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	s.metrics = promhttp.HandlerFor(gatherer, promhttp.HandlerOpts{})

	mux := http.NewServeMux()
	for _, r := range routes {
		mux.HandleFunc(r.pattern, func(w http.ResponseWriter, request *http.Request) { s.serve(r, w, request) })
	}
	registerConsole(mux)
	// No cookie is ever set, so cross-site requests carry no credentials. This is defence in depth.
	guarded := http.NewCrossOriginProtection().Handler(mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", contentSecurityPolicy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "no-referrer")
		header.Set("Cross-Origin-Resource-Policy", "same-origin")
		header.Set("Cache-Control", "no-store")
		guarded.ServeHTTP(w, r)
	})
}

func (s *server) redact(text string) string {
	if s.Redact == nil {
		return text
	}
	return s.Redact(text)
}

func (c *call) healthy() (any, error) { return map[string]string{"status": "ok"}, nil }

func (c *call) ready() (any, error) {
	if c.Store.Ready() != nil {
		return nil, failf(http.StatusServiceUnavailable, "the store cannot take writes")
	}
	return c.healthy()
}

func (c *call) serveMetrics() (any, error) {
	if !c.seesEverything() {
		return nil, failf(http.StatusForbidden, "metrics count everyone's traffic, so they need a principal who sees every row")
	}
	return raw(func() { c.metrics.ServeHTTP(c.w, c.r) }), nil
}

//go:embed openapi.yaml
var description []byte

func (c *call) describe() (any, error) {
	return raw(func() {
		c.w.Header().Set("Content-Type", "application/yaml")
		_, _ = c.w.Write(description)
	}), nil
}

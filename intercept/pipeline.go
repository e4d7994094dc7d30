// Package intercept is the life of one request: identify the agent, read the
// request, ask policy, redact, record, forward, and meter and judge what comes back.
// Every transport feeds this one pipeline. Start reading at Pipeline.Serve.
package intercept

import (
	"net/http"
	"time"

	"github.com/rs/zerolog"

	"aa-proxy/egress"
	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/mcp"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

// Config is what a Pipeline works with. Every pointer is required.
type Config struct {
	// Policy returns the policy in force. Each request asks once.
	Policy      func() *policy.Policy
	Callers     Callers
	Passthrough []Passthrough
	// StallTimeout is how long a client may leave a body unsent or a response unread.
	StallTimeout time.Duration

	Upstream  *egress.Upstream
	Trail     *audit.Trail
	Registry  *registry.Registry
	Ledger    *ledger.Ledger
	Prices    *prices.Table
	Limiter   *ratelimit.Limiter
	Approvals *approval.Queue
	Scanner   *secrets.Scanner
	Inspector *inspect.Inspector
	Injector  *inject.Injector
	Log       zerolog.Logger
}

// A Pipeline implements mitm.Pipeline. It is safe for concurrent use.
type Pipeline struct {
	config Config
	facts  policy.Facts

	scanners      recent.Map[*secrets.Scanner] // by the policy's patterns
	warned        recent.Map[time.Time]
	conversations llm.Memory
	mcpSessions   mcp.Sessions
}

// New returns a Pipeline.
func New(config Config) *Pipeline {
	return &Pipeline{config: config, facts: facts{config.Registry, config.Ledger, config.Limiter}}
}

// facts gathers the answers that policy may ask for.
type facts struct {
	*registry.Registry
	*ledger.Ledger
	*ratelimit.Limiter
}

// Serve answers one request: with the upstream's response, or with a refusal.
func (p *Pipeline) Serve(w http.ResponseWriter, r *http.Request, route mitm.Route) {
	t := p.newTransfer(w, r, route)
	defer t.close()
	if refused := t.run(); refused != nil {
		t.refuse(refused)
	}
}

// run is the life of a request. Nothing leaves before commit has returned.
func (t *transfer) run() *refusal {
	if refused := t.identify(); refused != nil {
		return refused
	}
	if t.route.Host == spawnHost {
		return t.spawn()
	}
	for _, step := range [...]func(*transfer) *refusal{
		(*transfer).judgeDestination, // stages 1 and 2, network_outbound, and a budget's suspension
		(*transfer).read,             // decode and scan; recognise LLM and MCP calls
		(*transfer).judgeModel,       // stages 3 to 5 for an LLM call's model, declared tools and tool results
		(*transfer).judgeAsTool,      // stages 3 to 5 for the request as http_request or message
		(*transfer).judgeMCPCalls,    // stages 3 to 5 for each tools/call
		(*transfer).prepare,          // stage 6, and the request as it will be sent
		(*transfer).checkAddress,     // the address guard; the first DNS look-up
		(*transfer).commit,           // stage 7, and the write-ahead record
		(*transfer).forward,
	} {
		if refused := step(t); refused != nil {
			return refused
		}
	}
	return nil
}

// warnOnce reports whether a subject has gone a minute without a log line, so
// that a client in a retry loop does not flood the log.
func (p *Pipeline) warnOnce(subject ...string) bool {
	key := recent.KeyOf(subject...)
	if last, ok := p.warned.Get(key); ok && time.Since(last) < time.Minute {
		return false
	}
	p.warned.Put(key, time.Now())
	return true
}

// Package intercept puts traffic through the steps of internal/steps, and carries out the verdict.
//
// Each request, passed-through tunnel and message is a steps.Subject, in the file of that name.
// An exchange holds what they have in common: the agent, its rules and the event. Start reading at Pipeline.Serve.
package intercept

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/rs/zerolog"

	"aa-proxy/egress"
	"aa-proxy/internal/base/recent"
	"aa-proxy/internal/credential/inject"
	"aa-proxy/internal/credential/inspect"
	"aa-proxy/internal/credential/restore"
	"aa-proxy/internal/credential/secrets"
	"aa-proxy/internal/llm"
	"aa-proxy/internal/llm/prices"
	"aa-proxy/internal/mcp"
	"aa-proxy/internal/state/approval"
	"aa-proxy/internal/state/audit"
	"aa-proxy/internal/state/ledger"
	"aa-proxy/internal/state/notes"
	"aa-proxy/internal/state/ratelimit"
	"aa-proxy/internal/state/registry"
	"aa-proxy/internal/state/waiver"
	"aa-proxy/internal/steps"
	"aa-proxy/mitm"
	"aa-proxy/policy"
)

// Config is what a Pipeline works with. Every pointer but Waivers is required.
type Config struct {
	// Policy returns the policy in force. Each request asks once.
	Policy  func() *policy.Policy
	Callers Callers
	// RunID is that of the `aa-proxy run` that the pipeline serves, if any.
	RunID       string
	Passthrough []Passthrough
	MCPServers  []MCPServer
	Unmetered   []UnmeteredRoute
	// Waiting, if set, is told of a tool or a host while it waits for a person, until done is called.
	Waiting func(subject string) (done func())
	// StallTimeout is how long a client may leave a body unsent or a response unread.
	StallTimeout time.Duration
	Limits       AgentLimits

	Upstream  *egress.Upstream
	Trail     *audit.Trail
	Registry  *registry.Registry
	Ledger    *ledger.Ledger
	Prices    *prices.Table
	Limiter   *ratelimit.Limiter
	Approvals *approval.Queue
	Waivers   *waiver.Book
	Notes     *notes.Book
	Scanner   *secrets.Scanner
	Inspector *inspect.Inspector
	Injector  *inject.Injector
	Log       zerolog.Logger
}

// A Pipeline implements mitm.Pipeline. It is safe for concurrent use.
type Pipeline struct {
	config Config
	facts  policy.Facts

	scanners      recent.Map[*secrets.Scanner] // by what a policy adds
	warned        recent.Map[time.Time]
	conversations llm.Memory
	labels        restore.Memory
	mcpSessions   mcp.Sessions
	mcpTools      listedTools
	waiting       waitingCalls
	sessions      sessions
	occupancy     occupancy
	recordRates   recent.Map[*recordRate]
}

// New returns a Pipeline.
func New(config Config) *Pipeline {
	return &Pipeline{
		config: config, facts: steps.Facts{Registry: config.Registry, Ledger: config.Ledger, Limiter: config.Limiter},
		conversations: llm.Memory{Notebook: config.Notes}, occupancy: occupancy{byOwner: map[string]*occupant{}},
	}
}

// Serve answers one request: with the upstream's response, or with a refusal.
func (p *Pipeline) Serve(w http.ResponseWriter, in *http.Request, route mitm.Route) {
	ctx, cancel := context.WithCancelCause(in.Context())
	x, err := p.identify(ctx, route, in.Method, in.URL.EscapedPath())
	r := newRequest(x, w, in, cancel)
	defer r.close()
	if err == nil || x.agent != nil {
		if leave, excess := p.occupy(rootID(x.agent), route, true); excess != "" {
			err = x.tooMany(excess)
		} else {
			defer leave()
		}
	}
	switch {
	case err != nil:
	case route.Host == spawnHost:
		err = r.spawn()
	default:
		// Nothing leaves until every step has passed and the event is committed.
		if err = x.judge(r, r.target(x)); err == nil {
			err = r.forward()
		}
	}
	if err != nil && !errors.Is(err, errAnswered) {
		r.refuse(x.refusalFor(err))
	}
}

// scannerFor returns the scanner with what a policy adds, and the current injected keys.
func (p *Pipeline) scannerFor(c policy.Credentials) *secrets.Scanner {
	key := recent.KeyOf(append([]string{c.PatternsID, strconv.FormatBool(c.SkipNamed)}, c.Detect...)...)
	scanner, ok := p.scanners.Get(key)
	if !ok {
		scanner = p.config.Scanner.With(secrets.Additions{Patterns: c.Patterns, PersonalData: c.Detect, Named: !c.SkipNamed})
		p.scanners.Put(key, scanner)
	}
	return p.config.Injector.Scanner(scanner)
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
